"""Models of the objective and of each constraint over set-points and context."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from cosim.interfaces import Array
from cosim.problem import Observation, Problem, Values
from cosim.space import Space
from cosim.supervision.ledger import window_cap

from .memory import Memory
from .models import KernelModel, Model, ScalingModel

#: Hyperparameters are estimated again when the observations have grown by this share,
#: and at least once in so many observations.
RETUNE_GROWTH, RETUNE_AT_LEAST = 0.12, 150
#: A reading this many σ above its prediction shows the constraint model to be overconfident.
SURPRISE = 2.5
#: With this many observations, the spread of a constraint still counts double.
FEW = 15
MAX_WIDENING, WIDENING_DECAY = 4.0, 0.9


#: By "objective" and by constraint: the mean and the σ at each candidate.
Prediction = dict[str, tuple[list[float], list[float]]]


@dataclass(frozen=True)
class Belief:
    """Predictions at m candidates, under one context."""

    #: (m, set-points), in the unit cube.
    points: Array
    #: (m,), of the objective.
    mean: Array
    std: Array
    #: (m, constraints), of the reading of each g.
    g_mean: Array
    g_std: Array
    #: The part of that σ which more readings would remove. All of it, unless it is given.
    g_unknown: Any = None

    def __post_init__(self) -> None:
        if self.g_unknown is None:
            object.__setattr__(self, "g_unknown", self.g_std)

    def __getitem__(self, rows: Any) -> "Belief":
        return Belief(*(values[rows] for values in vars(self).values()))

    def by_name(self, constraints: Iterable[str]) -> Prediction:
        means, stds = np.c_[self.mean, self.g_mean].T, np.c_[self.std, self.g_std].T
        names = ["objective", *constraints]
        return {name: (means[i].tolist(), stds[i].tolist()) for i, name in enumerate(names)}

    def __add__(self, other: "Belief") -> "Belief":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Belief(*(np.concatenate(pair) for pair in pairs))


def scaling_models(problem: Problem) -> list[Model]:
    """The constraints' prior mean lies at the limit: nothing is safe until the data say so."""
    caps = [window_cap(limit) for limit in problem.constraints.values()]
    return [ScalingModel(None), *(ScalingModel(0.0, cap if cap < np.inf else 0.0) for cap in caps)]


def kernel_model(
    space: Space, signals: int, mean: float | None, kernel: Any, noise: float
) -> Model:
    stretch, shift = np.r_[space.span, np.ones(signals)], np.r_[space.low, np.zeros(signals)]
    return KernelModel(mean, kernel, noise, stretch, shift)


class Surrogate:
    def __init__(
        self,
        problem: Problem,
        space: Space,
        models: list[Model],
        signals: tuple[str, ...],
        size: int,
    ) -> None:
        self.space, self.models, self.signals, self.size = space, models, signals, size
        self.names = ["objective", *problem.constraints]
        self.memory = Memory(space.size + len(signals), len(models))
        #: The factor on each constraint's predicted spread.
        self.widening = np.ones(len(problem.constraints))
        #: Where the margin of an exceedance is modelled: the most hours that a window has had.
        self.hours = np.full(len(problem.constraints), np.nan)
        #: Set-points at which the plant failed.
        self.failures = np.empty((0, space.size))
        self._low, self._high = np.full(len(signals), np.inf), np.full(len(signals), -np.inf)
        self.seen = self._due = 0
        self._tuned_spans = np.zeros(len(signals))
        self._fitted = False
        self._previous: Array | None = None

    @property
    def humility(self) -> float:
        """The factor on σ that stands for not knowing the hyperparameters yet."""
        return 1 + (FEW / max(self.seen, 1)) ** 2 if self.models[-1].estimated else 1.0

    @property
    def ready(self) -> bool:
        """Whether every model has data. A limit that has not applied yet has none."""
        return bool(np.isfinite(self.memory.y).any(axis=0).all())

    def _g(self, observation: Observation) -> list[float]:
        """An exceedance has no slope inside its limit, so its margin is modelled instead."""
        g = observation.constraints | observation.margins
        return [g[name] for name in self.names[1:]]

    def encode(self, context: Values) -> Array:
        return np.array([context[name] for name in self.signals], dtype=float)

    def add(self, observation: Observation) -> None:
        point, context = self.space.encode(observation.setpoints), self.encode(observation.context)
        if observation.failed:  # a made-up value would wreck the fit, so the place is shunned
            self.failures = np.vstack([self.failures, point])
            return
        y = np.array([observation.objective, *self._g(observation)])
        for i, name in enumerate(self.names[1:]):
            if observation.hours.get(name):
                self.hours[i] = np.fmax(self.hours[i], observation.hours[name])
        doubt = np.array([observation.uncertainty.get(name, 0.0) for name in self.names])
        if not (observation.settled or observation.uncertainty) and self._previous is not None:
            doubt = 0.25 * np.nan_to_num(np.abs(y - self._previous))
        doubt[1:] = np.where(
            y[1:] > 0, np.minimum(doubt[1:], y[1:] / 3), doubt[1:]
        )  # it did happen
        self.memory.add(np.r_[point, context], y, doubt**2)
        self._low, self._high = np.minimum(self._low, context), np.maximum(self._high, context)
        self._previous, self._fitted = y, False
        self.seen += 1

    def review(self, expected: Belief, observation: Observation) -> bool:
        """Widen the constraints whose reading was a surprise, and return whether any was."""
        names = self.names[1:]
        error = np.array(self._g(observation)) - expected.g_mean[0]
        doubt = [0.0 if observation.guarded else observation.uncertainty.get(n, 0.0) for n in names]
        z = error / np.hypot(expected.g_std[0], doubt)
        relaxed = 1 + WIDENING_DECAY * (self.widening - 1)
        self.widening = np.where(z > SURPRISE, self.widening * z / 2, relaxed).clip(1, MAX_WIDENING)
        if (np.abs(z) > 1.5 * SURPRISE).any():
            self._due = min(self._due, self.seen + len(self.memory) // 25)
        return bool((z > SURPRISE).any())

    def update(self, context: Array) -> None:
        """Bring the models up to date, for predictions under `context`."""
        spans = np.maximum(self._high, context) - np.minimum(self._low, context)
        retune = self.seen >= self._due or bool((spans > 1.5 * self._tuned_spans).any())
        if self._fitted and not retune:
            return
        memory, units = self.memory, np.where(spans > 0, spans, 1.0)
        if len(memory) > self.size:
            memory.shrink(self.size - self.size // 20, np.r_[np.ones(self.space.size), units])
        for column, model in enumerate(self.models):
            rows = np.isfinite(memory.y[:, column])
            data = (
                memory.x[rows],
                memory.y[rows, column],
                memory.counts[rows],
                memory.extra[rows, column],
            )
            if retune:
                model.tune(*data, units)
            model.fit(*data)
        if retune:
            self._due = self.seen + int(np.clip(RETUNE_GROWTH * self.seen, 1, RETUNE_AT_LEAST))
            self._tuned_spans = spans
        self._fitted = True

    def inputs(self, points: Array, context: Array) -> Array:
        x = np.empty((len(points), self.space.size + len(context)))
        x[:, : self.space.size], x[:, self.space.size :] = points, context
        return x

    def predict(self, points: Array, context: Array) -> Belief:
        x = self.inputs(points, context)
        g_mean, g_std = np.empty((2, len(x), len(self.widening)))
        for i, model in enumerate(self.models[1:]):
            g_mean[:, i], std = model.predict(x)
            # What varies from reading to reading may be the plant and not the sensor, so it counts.
            g_std[:, i] = self.widening[i] * np.hypot(self.humility * std, model.noise)
        return Belief(points, *self.models[0].predict(x), g_mean, g_std)

    def distance_to_known(self, points: Array) -> Array:
        """Return how far each point lies from the nearest set-points tried or declared safe."""
        known = np.vstack([self.memory.x[:, : self.space.size], self.space.safe])
        if self.space.stepped.any():  # one notch must always be within reach
            gaps = np.maximum(np.abs(points[:, None] - known) - self.space.notch, 0)
            return np.asarray(np.sqrt((gaps**2).sum(axis=2).min(axis=1)))
        return np.asarray(np.sqrt(cdist(points, known, "sqeuclidean").min(axis=1)))

    def clearance(self, points: Array) -> Array:
        """Return a value that is negative where a failure is nearer than any success."""
        if not len(self.failures):
            return np.ones(len(points))
        known = np.vstack([self.memory.x[:, : self.space.size], self.space.safe])
        return np.asarray(
            cdist(points, self.failures).min(axis=1) - 2 * cdist(points, known).min(axis=1)
        )
