"""Violation-aware contextual Bayesian optimisation. docs/supervisors.md gives the method."""

from typing import Any

import numpy as np

from controllers import acquisition as acquisitions
from controllers.acquisition import (
    Acquisition,
    expected_budget_share,
    log_cpei,
    log_within,
    sigmas_inside,
)
from controllers.base import DEFAULT_MEMORY, BayesianSupervisor, is_number, require
from controllers.budget import Budget, Schedule, step_risk
from controllers.kernels import make_kernel
from controllers.models import Model
from controllers.search import Score, Search
from controllers.surrogate import Belief, kernel_model
from cosim.errors import InputError, suggest
from cosim.interfaces import Array
from cosim.problem import Observation, Problem, Values

#: The proxy is the best mean among points that lie this many σ inside every limit.
PROXY_MARGIN = 1.5
#: The share of the remaining windows in which an improvement is expected to pay.
PAYING_SHARE = 0.3
#: Scouting past a limit needs a promise of this share of the gain so far, and stops once this
#: share of a budget is spent.
SCOUTING_PROMISE, SCOUTING_BUDGET = 0.08, 0.5


class Vacbo(BayesianSupervisor):
    def __init__(
        self,
        problem: Problem,
        *,
        seed: int,
        epsilon: float | None = None,
        delta: float | None = None,
        schedule: Schedule = 0.3,
        acquisition: str | Acquisition = "cpei",
        objective_kernel: Any = None,
        constraint_kernel: Any = None,
        noise: float = 0.0,
        max_move: float | Values | None = None,
        memory: int = DEFAULT_MEMORY,
    ) -> None:
        if not callable(acquisition) and acquisition not in acquisitions.NAMED:
            hint = suggest(str(acquisition), acquisitions.NAMED)
            raise InputError(f"unknown acquisition '{acquisition}'; {hint}")
        require(is_number(noise), "noise", "a standard deviation", noise)
        self.acquisition = acquisition if callable(acquisition) else acquisitions.NAMED[acquisition]
        self.epsilon = step_risk(epsilon, delta, problem.windows)
        self.budget = Budget(problem, schedule)
        self._kernels, self._noise = (objective_kernel, constraint_kernel), noise
        self._probe_due = np.zeros(len(problem.setpoints))
        super().__init__(problem, seed=seed, max_move=max_move, memory=memory)

    def make_models(self) -> list[Model]:
        models, inputs = super().make_models(), [*self.space.names, *self.signals]
        for i in range(len(models)):
            option, mean = ("constraint_kernel", 0.0) if i else ("objective_kernel", None)
            if (given := self._kernels[bool(i)]) is not None:
                kernel = make_kernel(option, given, inputs)
                models[i] = kernel_model(self.space, len(self.signals), mean, kernel, self._noise)
        return models

    def tell(self, observation: Observation) -> None:
        self.budget.book(observation)
        super().tell(observation)

    def chance_margin(self, share: float = 1.0) -> Score:
        """Return the margin of the chance constraint on `share` of this step's allowance."""
        allowance, limits = self.budget.allowance(), self.problem.constraints
        self.decision |= {f"{name}_allowance": value for name, value in allowance.items()}
        tolerated = np.array([limits[n].tolerated(share * value) for n, value in allowance.items()])
        tolerated /= np.nan_to_num(self.surrogate.hours, nan=1.0)
        return lambda belief: log_within(belief, tolerated) - np.log1p(-self.epsilon)

    def choose(self, search: Search, context: Array) -> Belief:
        admitted = self.chance_margin(), self.in_reach
        best = search.best(lambda b: -b.mean, *admitted, lambda b: sigmas_inside(b) - PROXY_MARGIN)
        self.count_admitted(search, *admitted)
        if best is None:
            self.decision["aim"] = "regain feasibility"
            return search.best(log_within, *admitted) or self.fall_back(search)
        proxy = self.decision["proxy"] = float(best.mean[0])
        gain = max(float(search.pool.mean[0]) - proxy, 0.0)  # the pool starts with the safe point
        if scout := self._scout(search, proxy, gain):
            self.decision["aim"] = "scout"
            return scout
        if probe := self._probe(search, best.points[0], *admitted):
            self.decision["aim"] = "probe"
            return probe
        self.decision["aim"] = "improve"
        worth = self._worth(proxy, gain)
        least = min(float(worth(best)[0]), 0.0)
        margins = *admitted, lambda belief: worth(belief) - least
        return search.best(lambda belief: self.acquisition(belief, proxy), *margins) or best

    def _worth(self, proxy: float, gain: float) -> Score:
        """Return what a trial is expected to earn later, less what it costs now.

        A whole budget is priced like the gain so far, over the whole run. Without this, CPEI
        spends the budget along an active limit on improvements too small to matter.
        """
        limits = list(self.problem.constraints.values())

        def worth(belief: Belief) -> Array:
            earned = PAYING_SHARE * self.budget.windows_left * np.exp(log_cpei(belief, proxy))
            spent = expected_budget_share(belief, limits) * gain * self.problem.windows
            return np.asarray(earned - np.maximum(belief.mean - proxy, 0) - spent)

        return worth

    def _probe(self, search: Search, best: Array, *admitted: Score) -> Belief | None:
        """Return a feasible move of a set-point that has been resting on a bound.

        Its slope was judged long ago and elsewhere, and the model may be sure and wrong. Each
        set-point is probed ever more rarely: at most once per doubling of the observations.
        """
        seen, stride = self.surrogate.seen, self.radius / 2
        recent = np.array(self.recent) if len(self.recent) == self.recent.maxlen else None
        if recent is None or self.budget.windows_left < len(recent):
            return None
        resting = (np.abs(recent - best.round()).max(axis=0) < stride / 4) & (
            seen >= self._probe_due
        )
        if not resting.any():
            return None
        axis = int(resting.argmax())
        probe = search.best(
            lambda belief: -belief.mean,
            *admitted,
            lambda belief: sigmas_inside(belief) - PROXY_MARGIN,
            lambda belief: np.abs(belief.points[:, axis] - best[axis]) - stride,
        )
        self._probe_due[axis] = 2 * seen if probe else seen + len(recent) // 2
        return probe

    def _scout(self, search: Search, proxy: float, gain: float) -> Belief | None:
        """Return a new, cheap point past a limit, if the objective promises much there.

        CPEI gives such a point no value, yet only such points lead across an infeasible ridge.
        """
        if not self.problem.constraints or self.budget.spent_share >= SCOUTING_BUDGET:
            return None
        return search.best(
            lambda belief: -belief.mean,
            self.chance_margin(SCOUTING_BUDGET),
            self.in_reach,
            lambda belief: PROXY_MARGIN - sigmas_inside(belief),
            lambda belief: proxy - belief.mean - belief.std - SCOUTING_PROMISE * gain,
            lambda belief: self.surrogate.distance_to_known(belief.points) - self.radius / 2,
        )


class Vabo(Vacbo):
    """The same, blind to the context: what the weather does looks like noise to it."""

    contextual = False
