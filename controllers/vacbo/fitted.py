"""The readings of one signal that are believed, and a model that is kept up to date with them."""

import math

import numpy as np

from cosim.interfaces import Array

from .given_model import GivenModel
from .ground import redundant
from .kernel import EPOCH
from .model import Data, SignalModel
from .reading import Reading, as_data

#: Hyperparameters are found again once the readings have grown by this share or this number.
RETUNE_GROWTH, RETUNE_AT_LEAST = 0.15, 150
#: The σ of an abrupt limit counts 1 + this many times, until it has 3 readings per input; then
#: the surplus fades.
EARLY_DOUBT = 1.0


class Fitted:
    def __init__(self, model: SignalModel | GivenModel, memory: int, is_limit: bool) -> None:
        self.model, self._memory, self._is_limit = model, memory, is_limit
        self.believed: list[Reading] = []
        #: Whether it is a limit that hardly moved at first, and so may come all at once.
        self.abrupt = False
        self.epoch = self.seen = self._due = 0
        self._squares = 1.0
        self._tuned_spans: Array | None = None
        self._fitted = False

    @property
    def widening(self) -> float:
        """The factor by which recent readings have exceeded the predicted σ."""
        return math.sqrt(max(self._squares, 1.0))

    @property
    def at_floor(self) -> bool:
        """Whether it has read nothing but its floor."""
        return self.model.floor == max(reading.y for reading in self.believed)

    @property
    def young(self) -> bool:
        """Whether it has fewer than 3 readings per input."""
        return self.seen < 3 * self._inputs()

    def since_change(self) -> list[Reading]:
        return [reading for reading in self.believed if reading.epoch == self.epoch]

    def update(self, spans: Array) -> None:
        """Bring the model up to date. `spans` has the range of each context signal."""
        grown = self._tuned_spans is None or (spans > 1.5 * self._tuned_spans).any()
        retune = self.seen >= self._due or grown
        if self._fitted and not retune:
            return
        if len(self.believed) > self._memory:
            self._forget()
        known = np.where(spans > 0, spans, 1.0)
        for _ in range(3 if retune else 0):
            self.model.tune(data := as_data(self.believed), known, self.abrupt)
            self.model.fit(data)
            if not self._review(data, known):
                break
        else:
            self.model.fit(as_data(self.believed))
        if retune:
            self._due = self.seen + int(np.clip(RETUNE_GROWTH * self.seen, 1, RETUNE_AT_LEAST))
            self._tuned_spans = spans
        self._fitted = True

    def predict(self, x: Array) -> tuple[Array, Array, Array]:
        x[:, EPOCH] = self.epoch
        mean, std, unknown = self.model.predict(x, self._early_doubt())
        # Over whole windows a bad one is no sign of more to come, and the fitted noise covers it.
        widened = self._is_limit and not self.model.lagging
        return mean, std * (self.widening if widened else 1.0), unknown

    def _early_doubt(self) -> float:
        """Over whole windows, a limit that hardly moves is mostly one that a thermostat holds."""
        if not self.abrupt or self.model.lagging:
            return 1.0
        return 1 + EARLY_DOUBT * min(3 * self._inputs() / self.seen, 1.0) ** 2

    def _inputs(self) -> int:
        return len(self.believed[0].x) + 1

    def _surprise(self, reading: Reading) -> tuple[float, float]:
        """The objective has no scale until it has been read a few times."""
        if self._tuned_spans is None or self.seen < (1 if self._is_limit else 5):
            return 0.0, 0.0
        x = reading.inputs(self.epoch)
        return self.model.surprise(x, reading.y, reading.extra, self._early_doubt())

    def _believe(self, readings: list[Reading]) -> None:
        self.believed += readings
        self.seen, self._fitted = self.seen + len(readings), False
        if len(self.believed) > 2 * self._memory:
            self._forget()

    def _review(self, data: Data, spans: Array) -> bool:
        """Change what is believed, in the light of a fresh fit. Return whether anything was."""
        return False

    def _forget(self) -> None:
        """Drop the readings that lie nearest to a later one, as the model measures distance."""
        x = as_data(self.believed).x
        if self._tuned_spans is None:
            placed = x / np.where(np.ptp(x, axis=0) > 0, np.ptp(x, axis=0), 1.0)
        else:
            placed = self.model.weighted(x)
        gone = redundant(placed, len(x) - self._memory + self._memory // 20)
        self.believed = [r for index, r in enumerate(self.believed) if index not in gone]
