"""What is known of one signal: the readings that are believed, and those that are doubted."""

import copy
import math
from typing import Literal

import numpy as np

from cosim.interfaces import Array

from .given_model import GivenModel
from .ground import SAME, Ground, redundant
from .kernel import EPOCH
from .model import Data, TrendModel
from .reading import Reading, as_data

#: A reading is wild if it misses its prediction by this many σ and by this share of the signal's
#: size. Both count for more while there are few readings per input.
WILD, MATERIAL, YOUNG = 4.5, 0.08, 6
#: A reading is odd, and worth new hyperparameters, from this many σ on.
ODD = 3.0
#: A limit that is missed by this many σ has a jump there, which no smooth model can follow.
SHEER = 25.0
#: Two wild readings this close together, as a share of a range, may have one cause.
ALIKE = 0.3
#: In hindsight, a reading is doubted if the others miss it by this many times their usual miss.
BELIED = 3.5
#: Hyperparameters are found again once the readings have grown by this share or this number.
RETUNE_GROWTH, RETUNE_AT_LEAST = 0.15, 150
#: The σ of an abrupt limit counts 1 + this many times, until it has 3 readings per input; then
#: the surplus fades.
EARLY_DOUBT = 1.0
#: The weight of the latest reading in the running measure of overconfidence.
RECENCY = 0.15
#: A meter that has only read 0 is bound to show something one day: up to this many sizes.
FIRST_SIGHT = 3
#: The log odds that a sudden change needs, and needs again for each earlier surprise that was none.
#: Over whole windows, one event often shows in two of them.
CHANGE_ODDS, LAGGING_CHANGE_ODDS = 12.0, 36.0
_MOST_DOUBTED = 16

#: Readings this few apart belong together.
_SOON = 5
#: An abrupt limit may lie just beyond the tried ground, so only this near counts as amid it.
_AMID = 0.002

#: "moved" is a change in some places only.
Verdict = Literal["believed", "wild", "changed", "moved"]


class Record:
    """A wild reading stays out of the model until a second one bears it out."""

    def __init__(self, model: TrendModel | GivenModel, memory: int, is_limit: bool) -> None:
        self.model, self._memory, self._is_limit = model, memory, is_limit
        self.believed: list[Reading] = []
        self.doubted: list[Reading] = []
        #: Whether the last reading was wild. The next one shows whether the plant has changed.
        self.checking = False
        #: Whether it is a limit that hardly moved at first, and so may come all at once.
        self.abrupt = False
        #: The cost of the readings that were shown to be false.
        self.refund = 0.0
        self.epoch = self.seen = self._due = 0
        self._squares = 1.0
        self._tuned_spans: Array | None = None
        self._fitted = False

    @property
    def widening(self) -> float:
        """The factor by which recent readings have exceeded the predicted σ."""
        return math.sqrt(max(self._squares, 1.0))

    @property
    def shift(self) -> float:
        """Until it is checked, a wild reading towards a limit is taken for a sudden change."""
        return max(self.doubted[-1].error, 0.0) if self.checking and self._is_limit else 0.0

    @property
    def at_floor(self) -> bool:
        """Whether it has read nothing but its floor."""
        return self.model.floor == max(reading.y for reading in self.believed)

    @property
    def young(self) -> bool:
        """Whether it has fewer than 3 readings per input."""
        return self.seen < 3 * self._inputs()

    def add(self, reading: Reading, ground: Ground) -> Verdict:
        z, reading.error = self._surprise(reading)
        reading.epoch, reading.number = self.epoch, self.seen
        checked, self.checking = self.doubted[-1:] if self.checking else [], False
        alike = checked and abs(z) > ODD and 0.3 < reading.error / checked[0].error < 3.3
        if alike and self._has_changed([*checked, reading]):
            latest = self.since_change()
            undone = self.epoch and len(latest) <= _SOON and reading.error < 0 < latest[0].error
            if undone and self._is_limit:
                self._confirm([*checked, reading])
                return "moved"
            self._change([*checked, reading])
            return "changed"
        # A steep warp makes little of any jump, so this one is judged in the signal's own unit.
        hit = self.abrupt and reading.y > 0 and not self.at_floor
        if (hit and self._is_sheer(reading, 0.5)) or self._is_wild(z, reading.error):
            return self._doubt(reading, ground)
        for old in self.doubted if not checked else ():
            if not (old.refuted or (old.confirmed and old.cost)) and self._refutes(
                reading, old, ground
            ):
                old.refuted, self.refund = True, self.refund + old.refundable
        square = min(z * z, 25.0) if z > 0 else min(z * z, 1.0) / 2
        self._squares += RECENCY * (square - self._squares)
        if abs(z) > ODD:
            self._due = min(self._due, self.seen + len(self.believed) // 25)
        self._believe([reading])
        return "believed"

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
        for _ in range(3 if retune else 0):
            self.model.tune(
                data := as_data(self.believed), np.where(spans > 0, spans, 1.0), self.abrupt
            )
            self.model.fit(data)
            if not self._review(data):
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

    def _is_wild(self, z: float, error: float) -> bool:
        if abs(z) <= WILD:
            return False
        young = 1 + YOUNG / max(self.seen - self._inputs(), 1)
        first_sight = self.model.floor == 0 and self.at_floor
        material = abs(error) > (FIRST_SIGHT if first_sight else MATERIAL * young) * self.model.size
        return material and abs(z) > WILD * self.widening * math.sqrt(young)

    def _is_sheer(self, reading: Reading, share: float = 1.0) -> bool:
        std = self.predict(reading.inputs(self.epoch)[None])[1][0]
        return bool(reading.error > share * SHEER * std)

    def _doubt(self, reading: Reading, ground: Ground) -> Verdict:
        alike = [
            old
            for old in self.doubted
            if 0.2 < reading.error / old.error < 5
            and ground.distance(old.x, reading.x) < ALIKE
            and (self.seen - old.number <= _SOON or (old.error > 0 and not old.refuted))
        ]
        if alike and ground.surrounds(reading.x, under_any_context=True):
            # Only at the edge may a wall lie between a reading and what seemed to refute it.
            alike = [old for old in alike if not old.refuted]
        sheer = self._is_sheer(reading)
        within = _AMID if self.abrupt or (sheer and not self._is_limit) else SAME / 2
        inside = bool(alike) and ground.surrounds(reading.x, within=within)
        broken = inside and self._is_limit and min(reading.error, reading.y, alike[0].y) > 0
        if broken and ground.surrounds(alike[0].x):
            self._change([*alike, reading])
            return "moved"
        # A jump would spoil the fit on its near side, so it is only kept off.
        if alike and sheer and (self._is_limit or not inside):
            self._vouch([*alike, reading])
        elif alike and (self._is_limit or reading.error < 0 or inside):
            self._confirm([*alike, reading])
            return "believed"
        self.doubted, self.checking = [*self.doubted[1 - _MOST_DOUBTED :], reading], not alike
        return "wild"

    def _refutes(self, reading: Reading, old: Reading, ground: Ground) -> bool:
        """An ordinary reading refutes a doubted one at the same place. Amid tried ground it is
        enough that the set-points are the same, or that the trouble has stayed away."""
        if self.abrupt or old.confirmed:
            return ground.surrounds(old.x, within=_AMID)
        if ground.distance(old.x, reading.x) < 2 * SAME:
            return True
        apart = np.linalg.norm((old.x - reading.x)[: ground.space.size]) / ground.unit
        return bool(apart < 2 * SAME or self.seen - old.number > _SOON) and ground.surrounds(old.x)

    def _has_changed(self, readings: list[Reading]) -> bool:
        """Whether a sudden change explains the latest readings far better than any one plant."""
        assert isinstance(self.model, TrendModel) and self._tuned_spans is not None
        held = self.model.floor is not None or (self.abrupt and self.model.lagging)
        if held and readings[0].error > 0 >= readings[0].y:
            return False  # it has only left its floor
        spans, densities = np.where(self._tuned_spans > 0, self._tuned_spans, 1.0), []
        for step in (0, 1):
            data = as_data(self.believed + readings)
            data.x[-len(readings) :, EPOCH] += step
            densities.append(copy.copy(self.model).tune(data, spans, self.abrupt, afresh=True))
        surprises = sum(r.confirmed or r.belied for r in self.since_change()[2:])
        surprises += sum(not r.refuted for r in self.doubted[:-1])
        odds = LAGGING_CHANGE_ODDS if self.model.lagging else CHANGE_ODDS
        return densities[1] - densities[0] > odds * (1 + surprises)

    def _believe(self, readings: list[Reading]) -> None:
        self.believed += readings
        self.doubted = [old for old in self.doubted if old not in readings]
        self.seen, self._fitted = self.seen + len(readings), False
        if len(self.believed) > 2 * self._memory:
            self._forget()

    def _vouch(self, readings: list[Reading]) -> None:
        for reading in readings:
            self.refund -= reading.refundable * reading.refuted
            reading.confirmed, reading.refuted = True, False

    def _confirm(self, readings: list[Reading]) -> None:
        self._vouch(readings)
        self._believe(readings)
        self._due = 0

    def _change(self, readings: list[Reading]) -> None:
        self.epoch, began = self.epoch + 1, min(reading.time for reading in readings)
        for reading in [*readings, *(r for r in self.believed if r.time > began)]:
            reading.epoch = self.epoch
        self._confirm(readings)
        self.doubted = []

    def _review(self, data: Data) -> bool:
        """Believe what the model now explains, or doubt one reading that the others belie."""
        settled = self.doubted[: -1 if self.checking else None]
        explained = [r for r in settled if not r.refuted and abs(self._surprise(r)[0]) < BELIED]
        if explained:
            for reading in explained:
                reading.confirmed |= reading.belied
            self._believe(explained)
            return True
        if len(self.believed) < 8:
            return False
        z, errors = self.model.left_out(data)
        bar = max(BELIED * 1.48 * float(np.median(np.abs(z))), BELIED / 1.75)
        open_to_doubt = np.array([*map(self._open_to_doubt, self.believed[:-1]), False])
        z = np.abs(z) * open_to_doubt * (np.abs(errors) > MATERIAL * self.model.size)
        if z.max() < bar:
            return False
        reading = self.believed.pop(worst := int(z.argmax()))
        reading.error, reading.number, reading.belied = float(errors[worst]), self.seen, True
        self.doubted.insert(0, reading)
        return True

    def _open_to_doubt(self, reading: Reading) -> bool:
        """A violation that came twice is never explained away, nor is anything doubted twice."""
        return not (reading.confirmed and (reading.belied or (self._is_limit and reading.y > 0)))

    def _forget(self) -> None:
        """Drop the readings that lie nearest to a later one, as the model measures distance."""
        x = as_data(self.believed).x
        if self._tuned_spans is None:
            placed = x / np.where(np.ptp(x, axis=0) > 0, np.ptp(x, axis=0), 1.0)
        else:
            placed = self.model.weighted(x)
        gone = redundant(placed, len(x) - self._memory + self._memory // 20)
        self.believed = [r for index, r in enumerate(self.believed) if index not in gone]
