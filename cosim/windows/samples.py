"""What is known inside an open window, and the reading that is taken from it."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cosim.interfaces import Array
from cosim.problem import Constraint
from cosim.windows import response

#: The default floor of the settling band, as a share of the signal's range so far in the run.
FLOOR_SHARE = 0.005
#: The share of a window that the "tail" reading averages.
TAIL_SHARE = 0.2


class Outlook(NamedTuple):
    """Where one signal stands, against the half-width `tolerance` of its settling band."""

    final: float
    spread: float
    remaining: float
    tolerance: float
    noise: float

    @property
    def settled(self) -> bool:
        return self.remaining + self.spread <= self.tolerance


@dataclass(frozen=True)
class Samples:
    """The signals since the set-points were applied: the objective, then the constraints."""

    #: Seconds since the window opened.
    age: float
    #: Seconds since the set-points were applied, one per sample.
    times: Array
    #: Shape (samples, signals).
    values: Array
    #: Each signal just before the set-points were applied.
    before: Array
    #: Whether the set-points differ from the previous window's.
    moved: bool
    band: float
    floor: Array
    #: Each signal's change per second that the weather accounts for.
    drift: Array
    #: The constraints, in the order of their signals.
    limits: Sequence[Constraint] = ()

    @functools.cached_property
    def outlooks(self) -> list[Outlook]:
        return [self._outlook(column) for column in range(len(self.before))]

    def _outlook(self, column: int) -> Outlook:
        values, before = self.values[:, column], float(self.before[column])
        noise = response.noise_level(values)
        ahead = response.forecast(values, before, noise)
        drifts = []
        if earlier := float(self.drift[column]):
            # The drift as it was, or what is left of it: the weather may have turned.
            drifts = [earlier, sorted([0.0, _slope(self.times, values, 0.75, 1), 1.5 * earlier])[1]]
        start = before
        for drift in drifts:
            behind = self.times - self.times[-1]
            shifted = before + drift * self.times[-1]
            level = response.forecast(values - drift * behind, shifted, noise)
            if level.remaining + level.spread < ahead.remaining + ahead.spread:
                ahead, start = level, shifted
        floor = max(self.floor[column], 2 * noise, 1e-5 * abs(before))
        return Outlook(*ahead, max(self.band * abs(ahead.final - start), floor), noise)

    def settling_time(self) -> float:
        """Return when the last signal entered its band for good; NaN unless all have settled."""
        if not all(outlook.settled for outlook in self.outlooks):
            return math.nan
        entries = []
        for values, outlook in zip(self.values.T, self.outlooks, strict=True):
            width = outlook.tolerance + 3 * outlook.noise
            entries.append(response.settling_time(self.times, values, values[-1], width))
        return max(entries)

    def reading(self, method: str) -> Array:
        if method == "extrapolate":
            return np.array([outlook.final for outlook in self.outlooks])
        if method == "last":
            return np.array(self.values[-1])
        count = math.ceil(TAIL_SHARE * len(self.times)) if method == "tail" else len(self.times)
        return np.asarray(self.values[-count:].mean(axis=0))

    def uncertainty(self, method: str) -> Array:
        """Return how far each reading may be from the value that it stands for."""
        # The average over a batch is itself the quantity wanted.
        if method == "mean" or all(outlook.settled for outlook in self.outlooks):
            return np.zeros(len(self.before))
        return np.array(
            [
                0.0 if o.settled else math.hypot(o.final - reading, o.spread)
                for o, reading in zip(self.outlooks, self.reading(method), strict=True)
            ]
        )

    def steady_slopes(self) -> Array:
        """Return each signal's slope where it ends on a straight line, else the drift as it was."""
        slopes = self.drift.copy()
        for column, values in enumerate(self.values.T):
            early, late = _slope(self.times, values, 0.6, 0.8), _slope(self.times, values, 0.8, 1)
            if abs(early - late) <= 0.3 * abs(late):
                slopes[column] = late
        return slopes


def _slope(times: Array, values: Array, begin: float, end: float) -> float:
    part = slice(int(begin * len(times)), int(end * len(times)))
    if len(times[part]) < 2:
        return 0.0
    t = times[part] - times[part].mean()
    return float(t @ (values[part] - values[part][0]) / (t @ t))
