"""Contextual SafeOpt."""

import numpy as np

from cosim.interfaces import Array
from cosim.problem import Problem, Values

from .acquisition import sigmas_inside
from .base import DEFAULT_MEMORY, BayesianSupervisor
from .options import is_number, require
from .search import Search
from .surrogate import Belief

_BATCH = 64


class SafeBo(BayesianSupervisor):
    """Samples the most uncertain safe point that may be the minimiser or may expand the safe set.

    Confidence bounds are μ ± beta σ; the default matches the risk per step of `vacbo`.
    """

    uses_budget = False

    def __init__(
        self,
        problem: Problem,
        *,
        seed: int,
        beta: float = 2.33,
        max_move: float | Values | None = None,
        memory: int = DEFAULT_MEMORY,
    ) -> None:
        require(is_number(beta), "beta", "a number, at least 0", beta)
        super().__init__(problem, seed=seed, max_move=max_move, memory=memory)
        self.beta = beta

    def safety(self, belief: Belief) -> Array:
        return sigmas_inside(belief) - self.beta

    def choose(self, search: Search, context: Array) -> Belief:
        best = search.best(lambda b: -b.mean - self.beta * b.std, self.safety, self.in_reach)
        self.count_admitted(search, self.safety, self.in_reach)
        if best is None:
            return self.fall_back(search)
        pool, models = search.pool, self.surrogate.models
        is_safe = self.safety(pool) >= 0
        safe = pool[is_safe & (self.in_reach(pool) >= 0)]
        lowest_upper = best.mean[0] + self.beta * best.std[0]
        minimiser = safe.mean - self.beta * safe.std <= lowest_upper
        scales = np.array([model.scale for model in models])
        width = (np.column_stack([safe.std, safe.g_std]) / scales).max(axis=1)
        # Only a point more uncertain than every minimiser can change the choice. And only unsafe
        # points that might beat the best are worth expanding to.
        order = np.argsort(-width, kind="stable")
        first = int(np.argmax(minimiser[order]))
        outside = pool[~is_safe & (pool.mean - self.beta * pool.std <= lowest_upper)]
        self.decision |= {"minimisers": int(minimiser.sum()), "role": "minimiser"}
        for start in range(0, first if len(outside.points) else 0, _BATCH):
            batch = safe[order[start : min(start + _BATCH, first)]]
            if (expands := self.expanders(batch, outside, context)).any():
                self.decision["role"] = "expander"
                return batch[[np.argmax(expands)]]
        return safe[[order[first]]]

    def expanders(self, candidates: Belief, outside: Belief, context: Array) -> Array:
        """Return 1 where the most hopeful reading would make some point of `outside` safe."""
        surrogate = self.surrogate
        here, there = (surrogate.inputs(b.points, context) for b in (candidates, outside))
        becomes_safe = np.ones((len(here), len(there)), dtype=bool)
        for i, model in enumerate(surrogate.models[1:]):
            # A rank-one update of the posterior, for a reading at the lower confidence bound.
            covariance = surrogate.widening[i] ** 2 * model.posterior_covariance(here, there)
            shift = covariance / candidates.g_std[:, i, None]
            std = np.sqrt(np.maximum(outside.g_std[:, i] ** 2 - shift**2, 0))
            becomes_safe &= outside.g_mean[:, i] - self.beta * shift + self.beta * std <= 0
        return becomes_safe.any(axis=1).astype(float)
