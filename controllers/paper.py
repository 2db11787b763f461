"""VACBO exactly as published."""

from typing import Any

import numpy as np

from controllers.acquisition import log_cpei
from controllers.base import require
from controllers.budget import Schedule
from controllers.models import Model
from controllers.search import Search
from controllers.surrogate import Belief
from controllers.vacbo import Vacbo
from cosim.interfaces import Array
from cosim.problem import Observation, Problem


class PaperVacbo(Vacbo):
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
        self._constraint_mean = 0.0 if prior_mean == "limit" else None
        super().__init__(
            problem,
            seed=seed,
            epsilon=epsilon,
            delta=delta,
            schedule=schedule,
            objective_kernel=objective_kernel or _default_kernel(problem, 15.0, 1 / 3),
            constraint_kernel=constraint_kernel or _default_kernel(problem, 2.0, 2 / 15),
            noise=noise,
            memory=10**9,
        )

    def make_models(self) -> list[Model]:
        models = super().make_models()
        for model in models[1:]:
            model.prior_mean = self._constraint_mean
        return models

    def review(self, expected: Belief, observation: Observation) -> None:
        """The published method trusts its model."""

    def in_reach(self, belief: Belief) -> Array:
        return self.clear(belief)

    def choose(self, search: Search, context: Array) -> Belief:
        admitted = self.chance_margin(), self.clear
        lowest = search.best(lambda belief: -belief.mean) or search.pool
        proxy = self.decision["proxy"] = float(np.min(lowest.mean))
        chosen = search.best(lambda belief: log_cpei(belief, proxy), *admitted)
        self.count_admitted(search, *admitted)
        return chosen or self.fall_back(search)


def _default_kernel(problem: Problem, variance: float, share: float) -> dict[str, Any]:
    scales = [share * (s.bounds[1] - s.bounds[0]) for s in problem.setpoints.values()]
    return {"variance": variance, "length_scales": scales + [1.0] * len(problem.context)}
