"""VACBO exactly as published."""

from typing import Any

import numpy as np

from cosim.interfaces import Array
from cosim.problem import Observation, Problem

from .acquisition import log_cpei, log_within
from .base import BayesianSupervisor
from .budget import Budget, Schedule, step_risk
from .kernels import make_kernel
from .models import Model
from .options import is_number, require
from .search import Score, Search
from .surrogate import Belief, kernel_model


class PaperVacbo(BayesianSupervisor):
    """Fixed RBF kernels, the unconstrained proxy, all the data, and no caution of our own.

    The paper gives no prior means. The objective's is the mean of its observations; a
    constraint's is its limit, or with `prior_mean = "data"` the mean of its observations.
    Kernels left out have the paper's variances, its length scales as shares of each set-point's
    range, and a length scale of 1 for each context signal.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        seed: int,
        epsilon: float | None = None,
        delta: float | None = None,
        schedule: Schedule = 0.3,
        objective_kernel: Any = None,
        constraint_kernel: Any = None,
        noise: float = 0.1,
        prior_mean: str = "limit",
    ) -> None:
        require(prior_mean in ("limit", "data"), "prior_mean", '"limit" or "data"', prior_mean)
        require(is_number(noise), "noise", "a standard deviation", noise)
        self.epsilon = step_risk(epsilon, delta, problem.windows)
        self.budget, self._noise = Budget(problem, schedule), noise
        inputs = [*problem.setpoints, *problem.context]
        of_objective = objective_kernel or _default_kernel(problem, 15.0, 1 / 3)
        of_limits = constraint_kernel or _default_kernel(problem, 2.0, 2 / 15)
        #: The prior mean and the kernel of the objective, then of each constraint.
        self._priors: list[tuple[float | None, Any]] = [
            (None, make_kernel("objective_kernel", of_objective, inputs))
        ]
        self._priors += [
            (
                0.0 if prior_mean == "limit" else None,
                make_kernel("constraint_kernel", of_limits, inputs),
            )
            for _ in problem.constraints
        ]
        super().__init__(problem, seed=seed, memory=10**9)

    def make_models(self) -> list[Model]:
        return [kernel_model(self.space, len(self.signals), *p, self._noise) for p in self._priors]

    def tell(self, observation: Observation) -> None:
        self.budget.book(observation)
        super().tell(observation)

    def review(self, expected: Belief, observation: Observation) -> None:
        """The published method trusts its model."""

    def in_reach(self, belief: Belief) -> Array:
        return self.clear(belief)

    def choose(self, search: Search, context: Array) -> Belief:
        admitted = self._chance_margin(), self.clear
        lowest = search.best(lambda belief: -belief.mean) or search.pool
        proxy = self.decision["proxy"] = float(np.min(lowest.mean))
        chosen = search.best(lambda belief: log_cpei(belief, proxy), *admitted)
        self.count_admitted(search, *admitted)
        return chosen or self.fall_back(search)

    def _chance_margin(self) -> Score:
        allowance, limits = self.budget.allowance(), self.problem.constraints
        self.decision |= {f"{name}_allowance": value for name, value in allowance.items()}
        tolerated = np.array([limits[name].tolerated(cost) for name, cost in allowance.items()])
        tolerated /= np.nan_to_num(self.surrogate.hours, nan=1.0)
        return lambda belief: log_within(belief, tolerated) - np.log1p(-self.epsilon)


def _default_kernel(problem: Problem, variance: float, share: float) -> dict[str, Any]:
    scales = [share * (s.bounds[1] - s.bounds[0]) for s in problem.setpoints.values()]
    return {"variance": variance, "length_scales": scales + [1.0] * len(problem.context)}
