"""A May day of a real typical year, with no download: pvlib ships one for Greensboro, NC.

Usage: pip install ".[tmy]" && python scenarios/typical_year.py
"""

import cosim

scenario = cosim.load_scenario(
    "recurring",
    weather="pvlib:data/723170TYA.CSV",
    overrides={"context.start": "05-20T06:00", "run.duration": "12 h", "window.length": "10 min"},
)
tuned = cosim.run(scenario, "runs/typical-year", overwrite=True, report=False)

for name, run in (("safe set-points", tuned.baseline), ("vacbo", tuned)):
    cost = run.summary["constraints"]["T_dis"]["violation_cost"]
    print(f"{name}: {run.summary['energy_kwh']:.1f} kWh, violation cost {cost:.2f}")
print("For the plots: cosim report runs/typical-year")
