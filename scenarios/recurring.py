"""What VACBO saves under recurring weather, and the set-points that it learned.

Usage: python scenarios/recurring.py
"""

import cosim

scenario = cosim.load_scenario("recurring", overrides={"run.windows": 40})
run = cosim.run(scenario, "runs/recurring", overwrite=True)

cost = run.summary["constraints"]["T_dis"]["violation_cost"]
print(f"{run.summary['saving']:.1%} less power, at a violation cost of {cost:.2f} of 10")
print("At 27 °C and 50 %:", run.recommend({"temperature": 300.15, "humidity": 0.5}))
print("Report: runs/recurring/report.html")
