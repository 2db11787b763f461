"""Running totals that wrap round, are reset, or read 0 for a moment."""

import math
from typing import NamedTuple

import numpy as np

from cosim.interfaces import Array

#: A fall is a break if it takes half of the reading, and this many of the largest step so far.
_STEPS = 3


class Break(NamedTuple):
    #: "wrapped", "was reset" or "read 0".
    kind: str
    #: The number of the first low sample, and the reading before it.
    sample: int
    before: float


class Meter:
    """Turns readings into a total that goes on through breaks. Other falls are left as they are.

    The result does not depend on how the readings are divided among the calls of `total`.
    """

    def __init__(self) -> None:
        self.breaks: list[Break] = []
        #: The steps in which it rose, and those in which it fell without a break.
        self.rises = self.falls = 0
        self._last, self._offset, self._largest, self._count = math.nan, 0.0, 0.0, 0
        #: Whether it reads 0 after a break, of a kind that only the next reading will tell.
        self._down = False

    def total(self, readings: Array) -> Array:
        """Return the total at each of the next readings, in their unit; NaN stays NaN."""
        steps = np.diff(readings, prepend=self._last)
        if self._down or not (steps >= 0).all():
            return np.array([self._next(reading) for reading in readings.tolist()])
        if len(readings):
            self._last, self._largest = float(readings[-1]), max(self._largest, float(steps.max()))
            self.rises, self._count = self.rises + int((steps > 0).sum()), self._count + len(steps)
        return readings + self._offset

    def _next(self, reading: float) -> float:
        last, self._count = self._last, self._count + 1
        if math.isnan(reading):
            return reading
        if self._down or (
            not self.falls and 0 <= reading < last / 2 and last - reading > _STEPS * self._largest
        ):
            if not self._down:
                self.breaks.append(Break("read 0", self._count - 1, last))
            self._down = reading == 0
            if self._down:
                return last + self._offset
            if reading < last:
                self._carry(reading)
        else:
            self._largest = max(self._largest, reading - last)
            self.rises, self.falls = self.rises + (reading > last), self.falls + (reading < last)
        self._last = reading
        return reading + self._offset

    def _carry(self, reading: float) -> None:
        """A register ends at a power of 10 or of 2. One that was not near its end was reset."""
        last = self._last
        end = min(float(base) ** math.ceil(math.log(last, base) - 1e-12) for base in (10, 256))
        wrapped = end - last <= 2 * (self._largest or reading)
        self._offset += end if wrapped else last
        self.breaks[-1] = self.breaks[-1]._replace(kind="wrapped" if wrapped else "was reset")
