"""The objective's record, which also knows of a jump, such as a second machine starting."""

import math
from dataclasses import replace

import numpy as np

from cosim.interfaces import Array

from .edge import Edges
from .given_model import GivenModel
from .ground import Ground, scale_of, under
from .jump import past_a_jump
from .model import Data, SignalModel
from .reading import Reading, as_data
from .record import WILD, Record, Verdict

#: The edge alone never makes it surer than this on which side a new reading lies.
SUREST = 0.97


class ObjectiveRecord(Record):
    """Readings past the jump have a level of their own in the model, and an edge parts them from
    the others. Predictions are for the near side."""

    def __init__(self, model: SignalModel | GivenModel, memory: int, safe: Array) -> None:
        super().__init__(model, memory, is_limit=False)
        self._edges, self._size = Edges(safe), len(safe)
        self._height, self._scale = 0.0, np.empty(0)

    @property
    def jumps(self) -> bool:
        return bool(self._edges.found)

    def update(self, spans: Array) -> None:
        super().update(spans)
        latest, self._scale = self.since_change(), scale_of(self._size, spans)
        past = [reading for reading in latest if reading.past]
        if not 0 < len(past) < len(latest):
            self._edges.found = []
            return
        good = np.array([reading.x for reading in latest if not reading.past]) * self._scale
        self._edges.update(good, {tuple(r.x.tolist()): r.x * self._scale for r in past})
        data = as_data(past)
        self._height = max(float(np.median(data.y - self.predict(data.x)[0])), 0.0)

    def toll(self, points: Array, context: Array, advice: bool) -> Array | float:
        """Return what the jump adds to the objective. A trial is let off most of a small chance,
        since what it shows is of use in every later window."""
        if not self.jumps:
            return 0.0
        return np.asarray(
            self._height * self._chance(under(points, context)) ** (1 if advice else 2)
        )

    def _chance(self, x: Array) -> Array:
        return np.asarray(np.max([e.chance(x * self._scale) for e in self._edges.found], axis=0))

    def _first_look(self, reading: Reading) -> tuple[float, float]:
        near = self._surprise(reading)
        if not self.jumps:
            return near
        far = self._surprise(replace(reading, past=True))
        chance = float(np.clip(self._chance(reading.x[None])[0], 1 - SUREST, SUREST))
        likelier = near[0] ** 2 - far[0] ** 2 > 2 * math.log(1 / chance - 1)
        reading.past = likelier and abs(far[0]) < WILD
        return far if reading.past else near

    def _doubt(self, reading: Reading, ground: Ground) -> Verdict:
        if reading.error > 0 and (self.doubted or self.jumps):
            self._due = 0
        return super()._doubt(reading, ground)

    def _review(self, data: Data, spans: Array) -> bool:
        return self._find_jump(spans) or super()._review(data, spans)

    def _find_jump(self, spans: Array) -> bool:
        """Mark the readings that lie past a jump. Return whether any mark has changed."""
        if not isinstance(self.model, SignalModel) or len(self.believed) <= self._inputs() + 2:
            return False
        old = [reading for reading in self.believed if reading.past]
        wild = [reading for reading in self.doubted if reading.error > 0]
        past = past_a_jump(self.model, self.believed, wild, spans)
        if past == old or (not old and len(set(self.believed) - set(past)) <= self._inputs()):
            return False
        if not old:  # the jump explains what passed for a sudden change
            self.epoch = 0
            for reading in self.believed + self.doubted:
                reading.epoch = 0
        self.checking &= not (self.doubted and self.doubted[-1] in past)
        self._believe([reading for reading in wild if reading in past])
        for reading in self.believed:
            reading.past = reading in past
        return True
