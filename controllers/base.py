"""What `vacbo`'s Bayesian peers share: one surrogate, one search, and a record of each decision."""

import copy
import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from cosim.interfaces import Array
from cosim.problem import Observation, Problem, Values
from cosim.space import Space

from .acquisition import log_within
from .models import Model
from .options import check_memory, move_limits
from .search import Score, Search
from .surrogate import Belief, Prediction, Surrogate, scaling_models

DEFAULT_MEMORY = 160
#: How far from tried set-points a cautious supervisor may go, in the unit cube: at first, the
#: factor by which that grows with each prediction that holds, and at most.
FIRST_REACH, REACH_GROWTH, FULL_REACH = 0.04, 1.4, 0.13
#: A recommendation keeps every limit with this probability.
RECOMMEND_CONFIDENCE = 0.95


class BayesianSupervisor:
    """Subclasses implement `choose`. `decision` explains the last answer."""

    def __init__(
        self,
        problem: Problem,
        *,
        seed: int,
        max_move: float | Values | None = None,
        memory: int = DEFAULT_MEMORY,
    ) -> None:
        check_memory(memory)
        self.problem, self.space = problem, Space(problem)
        self.signals = problem.context
        self.surrogate = Surrogate(problem, self.space, self.make_models(), self.signals, memory)
        self.decision: dict[str, Any] = {}
        self.reach = FIRST_REACH
        self._seed, self._rng = seed, np.random.default_rng(seed)
        self._max_move = move_limits(self.space, max_move)
        self._current = self.space.safe[0]
        self.recent: deque[Array] = deque(maxlen=12)
        self._expected: Belief | None = None

    def make_models(self) -> list[Model]:
        return scaling_models(self.problem)

    def choose(self, search: Search, context: Array) -> Belief:
        """Return the candidate to apply, and note reasons in `self.decision`."""
        raise NotImplementedError

    def ask(self, context: Values) -> Values:
        self.decision = {"fallback": ""}
        if not self.surrogate.ready:
            self.decision["fallback"] = "safe point"
            return self.problem.safe
        signals = self.surrogate.encode(context)
        box = (
            (self._current - self._max_move).clip(0, 1),
            (self._current + self._max_move).clip(0, 1),
        )
        search = self._search(self.surrogate, signals, box, self._rng)
        chosen = self._expected = self.choose(search, signals)
        self.decision |= {
            "candidates": len(search.pool.points),
            "objective_mean": chosen.mean[0],
            "objective_std": chosen.std[0],
        }
        for i, name in enumerate(self.problem.constraints):
            self.decision[f"{name}_g_mean"] = chosen.g_mean[0, i]
            self.decision[f"{name}_g_std"] = chosen.g_std[0, i]
            self.decision[f"{name}_widening"] = self.surrogate.widening[i]
        return self.space.decode(chosen.points[0])

    def tell(self, observation: Observation) -> None:
        point, expected = self.space.encode(observation.setpoints), self._expected
        if expected and not observation.failed and np.allclose(point, expected.points[0]):
            self.review(expected, observation)
        self._expected = None
        self.surrogate.add(observation)
        if not observation.prior:
            self._current = (
                self.space.safe[0] if observation.failed or observation.guarded else point
            )
            self.recent.append(point)

    def review(self, expected: Belief, observation: Observation) -> None:
        """Compare a reading with its prediction, and grow bolder or more careful."""
        if self.surrogate.review(expected, observation):
            self.reach = max(self.reach / 2, FIRST_REACH)
        else:
            self.reach = min(self.reach * REACH_GROWTH, FULL_REACH)

    def recommend(self, context: Values) -> Values:
        """Return the best set-points that are known, with confidence, to keep the limits."""
        if not self.surrogate.ready:
            return self.problem.safe
        box = np.zeros(self.space.size), np.ones(self.space.size)
        # A copy and a generator of its own, so that asking for advice changes no decision.
        surrogate, rng = copy.deepcopy(self.surrogate), np.random.default_rng(self._seed)
        search = self._search(surrogate, surrogate.encode(context), box, rng)
        level = np.log(RECOMMEND_CONFIDENCE)
        best = search.best(
            lambda b: -b.mean - b.std, lambda b: log_within(b) - level, self.in_reach
        )
        return self.space.decode((best or self.retreat(search)[0]).points[0])

    def predict(self, candidates: Sequence[Values], context: Values) -> Prediction:
        """Return the mean and σ of the objective and of each g, for each of the candidates."""
        if not self.surrogate.ready:
            return {}
        surrogate = copy.deepcopy(self.surrogate)
        surrogate.update(signals := surrogate.encode(context))
        points = np.array([self.space.encode(candidate) for candidate in candidates])
        return surrogate.predict(points, signals).by_name(self.problem.constraints)

    @property
    def radius(self) -> float:
        """The reach as a distance, which grows with the number of axes as a diagonal does."""
        return self.reach * math.sqrt(self.space.size / 3)

    def in_reach(self, belief: Belief) -> Array:
        """A margin: negative too far from what has been tried, and near a failure."""
        spare = self.radius - self.surrogate.distance_to_known(belief.points)
        return np.asarray(np.minimum(spare, self.clear(belief)))

    def clear(self, belief: Belief) -> Array:
        return self.surrogate.clearance(belief.points)

    def retreat(self, search: Search) -> tuple[Belief, str]:
        """With nothing admitted: a safe point, unless the data speak against it here."""
        safe = search.pool[: len(self.space.safe)]
        safe = safe[[np.argmax(log_within(safe))]]
        likeliest = search.best(log_within, self.in_reach) or safe
        doubted = (safe.g_mean > 0).any() or log_within(likeliest) > log_within(safe) + np.log(1.25)
        return (likeliest, "likeliest feasible") if doubted else (safe, "safe point")

    def fall_back(self, search: Search) -> Belief:
        chosen, self.decision["fallback"] = self.retreat(search)
        return chosen

    def count_admitted(self, search: Search, *margins: Score) -> None:
        inside = np.all([margin(search.pool) >= 0 for margin in margins], axis=0)
        self.decision["admitted"] = int(inside.sum())

    def _search(
        self,
        surrogate: Surrogate,
        context: Array,
        box: tuple[Array, Array],
        rng: np.random.Generator,
    ) -> Search:
        surrogate.update(context)
        tried = surrogate.memory.x[:, : self.space.size]
        some = tried[rng.choice(len(tried), min(len(tried), 30), replace=False)]
        anchors = np.vstack([self.space.safe, self._current, *self.recent, some])
        return Search(self.space, lambda x: surrogate.predict(x, context), anchors, box, rng)
