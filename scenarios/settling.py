"""How long should a window be on the built-in plant? The step survey of `cosim settling`, in brief.

Usage: python scenarios/settling.py
"""

import cosim

scenario = cosim.load_scenario("recurring")
study = cosim.settling(
    scenario, "runs/settling", moves=6, contexts=1, sweep=False, jobs=1, overwrite=True
)

print(study.tables["steps"].groupby("signal")["settling_time"].describe())
print(study.summary["reason"])
print("Report: runs/settling/report.html")
