"""VACBO against the safe set-points over a summer day in Zurich.

Usage: python scenarios/zurich.py WEATHER_FILE
"""

import sys

import cosim

try:
    scenario = cosim.load_scenario("zurich", weather=sys.argv[1] if sys.argv[1:] else None)
    summary = cosim.run(scenario, "runs/zurich", overwrite=True).summary
except cosim.InputError as error:
    sys.exit(f"{__doc__}\n{error}")

print(f"{summary['energy_kwh']:.2f} kWh against {summary['baseline']['energy_kwh']:.2f} kWh")
print(f"Worst violation: {summary['constraints']['T_dis']['max_violation']:.2f} K")
print("Report: runs/zurich/report.html")
