"""Model predictive control with no second model, beside VACBO and what HVAC engineers use.

Usage: python scenarios/mpc.py
"""

from typing import Any

import numpy as np
from scipy.optimize import minimize

import cosim
from cosim.problem import Values


class Mpc:
    """Tries set-points on a copy of the plant over the coming window, and applies the best.

    It knows the plant and the weather exactly, so it shows what is possible with a perfect model.
    The limit is held at the window's end, which is where this scenario reads it.
    """

    uses_budget = False
    real_valued = True

    def __init__(
        self, problem: cosim.Problem, *, seed: int, lookahead: Any, back_off: float = 0.05
    ) -> None:
        self.problem, self.lookahead, self.back_off = problem, lookahead, back_off
        self.low, self.high = np.array([own.bounds for own in problem.setpoints.values()]).T
        self.shares = (np.array(list(problem.safe.values())) - self.low) / (self.high - self.low)

    def ask(self, context: Values) -> Values:
        tried: dict[bytes, tuple[float, float]] = {}

        def outcome(shares: np.ndarray) -> tuple[float, float]:
            if (key := shares.tobytes()) not in tried:
                trace = self.lookahead.simulate([self.setpoints(shares)], self.problem.window)
                g = self.problem.constraints["T_dis"].g(trace["T_dis"].iloc[-1])
                tried[key] = trace["power"].mean() / 20, -g - self.back_off
            return tried[key]

        self.shares = minimize(
            lambda shares: outcome(shares)[0],
            self.shares,
            method="SLSQP",
            bounds=[(0, 1)] * len(self.shares),
            constraints={"type": "ineq", "fun": lambda shares: outcome(shares)[1]},
            options={"eps": 1e-4, "ftol": 1e-3},
        ).x
        return self.setpoints(self.shares)

    def tell(self, observation: cosim.Observation) -> None:
        """The copy always starts from the plant's true state, so there is nothing to estimate."""

    def setpoints(self, shares: np.ndarray) -> Values:
        values = (self.low + shares * (self.high - self.low)).clip(self.low, self.high)
        return dict(zip(self.problem.setpoints, values.tolist(), strict=True))


if __name__ == "__main__":
    study = cosim.compare(
        cosim.load_scenario("recurring", overrides={"run.windows": 12}),
        "runs/mpc",
        supervisors=[Mpc, "vacbo", "esc", "trim-respond"],
        budgets=[10],
        seeds=1,
        oracle=False,
        jobs=1,
        overwrite=True,
    )
    print(study.tables["table"][["supervisor", "saving", "T_dis_max_violation", "within_budget"]])
    print("Report: runs/mpc/report.html")
