"""A supervisor of your own, checked and then compared with VACBO.

Usage: python scenarios/own_supervisor.py
"""

import random

import cosim
from cosim.problem import Values


class HillClimber:
    """Tries a small random move, and keeps it if it was feasible and better. It ignores weather."""

    def __init__(self, problem: cosim.Problem, *, seed: int, stride: float = 0.1) -> None:
        self.problem, self.stride, self.rng = problem, stride, random.Random(seed)
        self.best, self.lowest = problem.safe, float("inf")

    def ask(self, context: Values) -> Values:
        answer = {}
        for name, setpoint in self.problem.setpoints.items():
            low, high = setpoint.bounds
            value = min(max(self.rng.gauss(self.best[name], self.stride * (high - low)), low), high)
            answer[name] = round(value) if setpoint.integer else value
        return answer

    def tell(self, observation: cosim.Observation) -> None:
        feasible = all(g <= 0 for g in observation.constraints.values())
        if feasible and observation.objective < self.lowest:
            self.best, self.lowest = observation.setpoints, observation.objective


if __name__ == "__main__":
    cosim.check_supervisor(HillClimber)
    study = cosim.compare(
        cosim.load_scenario("recurring", overrides={"run.windows": 25}),
        "runs/own",
        supervisors=[HillClimber, "vacbo"],
        budgets=[10],
        seeds=2,
        oracle=False,
        jobs=1,
        overwrite=True,
    )
    print(study.tables["table"][["supervisor", "saving", "T_dis_max_violation", "within_budget"]])
