"""What is known of one signal: the readings that are believed, and those that are doubted."""

import copy
import math
from typing import Literal

import numpy as np

from cosim.interfaces import Array

from .fitted import Fitted
from .given_model import GivenModel
from .ground import SAME, Ground
from .kernel import EPOCH
from .model import Data, SignalModel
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
#: Two violations are twins if they differ by less than this share.
TWIN = 0.15
#: In hindsight, a reading is doubted if the others miss it by this many times their usual miss.
BELIED = 3.5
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


class Record(Fitted):
    """A wild reading stays out of the model until a second one bears it out."""

    def __init__(self, model: SignalModel | GivenModel, memory: int, is_limit: bool) -> None:
        super().__init__(model, memory, is_limit)
        self.doubted: list[Reading] = []
        #: Whether the last reading was wild. The next one shows whether the plant has changed.
        self.checking = False
        #: The cost of the readings that were shown to be false.
        self.refund = 0.0

    @property
    def shift(self) -> float:
        """Until it is checked, a wild reading towards a limit is taken for a sudden change."""
        return max(self.doubted[-1].error, 0.0) if self.checking and self._is_limit else 0.0

    def add(self, reading: Reading, ground: Ground) -> Verdict:
        z, reading.error = self._first_look(reading)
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

    def has_twin(self, reading: Reading) -> bool:
        """Whether another violation that is in doubt was as high, as those past a wall are."""
        others = (r for r in self.doubted if r is not reading and r.y > 0 and not r.refuted)
        return reading.y > 0 and any(abs(r.y / reading.y - 1) < TWIN for r in others)

    def vouch(self, readings: list[Reading]) -> None:
        """Take readings for real, and charge again what was refunded for them."""
        for reading in readings:
            self.refund -= reading.refundable * reading.refuted
            reading.confirmed, reading.refuted = True, False

    def _first_look(self, reading: Reading) -> tuple[float, float]:
        return self._surprise(reading)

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
        if alike and ground.surrounds(reading.x) and ground.surrounds(alike[0].x):
            # Nor has the plant changed there, if it has read as usual since.
            since = [r for r in self.believed if r.time > alike[-1].time]
            alike *= not any(ground.distance(r.x, reading.x) < SAME for r in since)
        sheer = self._is_sheer(reading)
        within = _AMID if self.abrupt or (sheer and not self._is_limit) else SAME / 2
        inside = bool(alike) and ground.surrounds(reading.x, within=within)
        broken = inside and self._is_limit and min(reading.error, reading.y, alike[0].y) > 0
        if broken and ground.surrounds(alike[0].x):
            self._change([*alike, reading])
            return "moved"
        # A wall would spoil the fit on its near side, so it is only kept off. Over whole windows
        # it is rather a thermostat that has lost its hold, which the model must learn.
        if alike and sheer and self._is_limit and not self.model.lagging:
            self.vouch([*alike, reading])
        elif alike:
            self._confirm([*alike, reading])
            return "believed"
        self.doubted, self.checking = [*self.doubted[1 - _MOST_DOUBTED :], reading], not alike
        return "wild"

    def _refutes(self, reading: Reading, old: Reading, ground: Ground) -> bool:
        """An ordinary reading refutes a doubted one at the same place. Amid tried ground it is
        enough that the set-points are the same, or that the trouble has stayed away.

        A wall may lie between the two if it was hit twice alike, or if the signal has not yet
        been as high as it was expected to be there.
        """
        if self.abrupt or old.confirmed or self.has_twin(old):
            return ground.surrounds(old.x, within=_AMID)
        if self._is_limit and old.error > 0:
            mean, std, _ = self.predict(old.inputs(self.epoch)[None])
            if mean[0] - 2 * std[0] > max(r.y for r in [*self.believed, reading]):
                return False
        if ground.distance(old.x, reading.x) < 2 * SAME:
            return True
        apart = np.linalg.norm((old.x - reading.x)[: ground.space.size]) / ground.unit
        return bool(apart < 2 * SAME or self.seen - old.number > _SOON) and ground.surrounds(old.x)

    def _has_changed(self, readings: list[Reading]) -> bool:
        """Whether a sudden change explains the latest readings far better than any one plant."""
        assert isinstance(self.model, SignalModel) and self._tuned_spans is not None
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
        self.doubted = [old for old in self.doubted if old not in readings]
        super()._believe(readings)

    def _confirm(self, readings: list[Reading]) -> None:
        self.vouch(readings)
        self._believe(readings)
        self._due = 0

    def _change(self, readings: list[Reading]) -> None:
        self.epoch, began = self.epoch + 1, min(reading.time for reading in readings)
        for reading in [*readings, *(r for r in self.believed if r.time > began)]:
            reading.epoch = self.epoch
        self._confirm(readings)
        self.doubted = []

    def _review(self, data: Data, spans: Array) -> bool:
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
