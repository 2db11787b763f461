"""How long should a window be on the built-in plant? A quick version of `cosim settling`.

Usage: python scenarios/settling.py
"""

import cosim

scenario = cosim.load_scenario("recurring", overrides={"run.windows": 40})
study = cosim.settling(
    scenario, "runs/settling", moves=8, lengths=[60, 180, 600], seeds=2, overwrite=True
)

print(study.tables["steps"].groupby("signal")["settling_time"].describe())
print(study.summary["reason"])
print("Report: runs/settling/report.html")
