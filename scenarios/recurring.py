"""VACBO against fixed set-points under recurring weather, and the policy it learned.

Usage: python scenarios/recurring.py
"""

import cosim

scenario = cosim.load_scenario("recurring")
fixed = cosim.run(scenario.with_supervisor("fixed"))
tuned = cosim.run(scenario, "runs/recurring", overwrite=True)

saving = 1 - tuned.summary["mean_objective"] / fixed.summary["mean_objective"]
cost = tuned.summary["constraints"]["T_dis"]["violation_cost"]
print(f"{saving:.1%} less power, at a violation cost of {cost:.2f} of 10")
print("At 27 °C and 50 %:", tuned.recommend({"temperature": 300.15, "humidity": 0.5}))
print("Report: runs/recurring/report.html")
