"""Three May days of a real typical year, with no download: pvlib ships one for Greensboro, NC.

Usage: pip install ".[tmy]" && python scenarios/typical_year.py
"""

from importlib.resources import files

import cosim

scenario = cosim.load_scenario(
    "recurring",
    weather=str(files("pvlib") / "data" / "723170TYA.CSV"),
    overrides={"context.start": "05-20T06:00", "run.duration": 3 * 86400, "window.length": 300},
)
fixed = cosim.run(scenario.with_supervisor("fixed"))
tuned = cosim.run(scenario, "runs/typical-year", overwrite=True)

for name, run in (("fixed", fixed), ("vacbo", tuned)):
    cost = run.summary["constraints"]["T_dis"]["violation_cost"]
    print(f"{name}: {run.summary['energy_kwh']:.1f} kWh, violation cost {cost:.2f}")
print("Report: runs/typical-year/report.html")
