"""The guard: notice, inside a window, that a constraint has passed its cap."""

import numpy as np

from cosim.interfaces import Array
from cosim.problem import TOTAL_READINGS, Constraint
from cosim.scenario.signals import Signals
from cosim.supervision.ledger import window_cap
from cosim.windows.readings import HOUR


class Guard:
    """Follows each constraint's g, or for an exceedance or a total what has added up so far."""

    def __init__(self, signals: Signals, step: float) -> None:
        self._signals, self._step = signals, step
        self._readings = signals.readings[1:]
        self._watched = list(map(_watched_side, signals.constraints, self._readings))
        self._caps = np.array([window_cap(limit) for limit in signals.constraints])

    def begin(self, measured: Array) -> None:
        """Start a window, from the row of samples before it."""
        self._previous, self._totals = measured, np.zeros(len(self._caps))
        self._calmest = np.full(len(self._caps), np.inf)
        self._follow(measured, 0.0)

    def trips(self, measured: Array) -> bool:
        """Whether a constraint is past its cap, and getting worse rather than recovering."""
        for row in measured:
            g = self._follow(row, self._step)
        return bool(((g > self._caps) & (g > self._calmest)).any())

    def _follow(self, row: Array, seconds: float) -> Array:
        variables = {name: v[0] for name, v in self._signals.conditions(row[None]).items()}
        g = np.full(len(self._caps), -np.inf)
        for i, (limit, reading) in enumerate(zip(self._watched, self._readings, strict=True)):
            if limit is None or (limit.when and not variables[limit.when]):
                continue
            value = row[1 + i]
            if reading == "exceedance":
                g[i] = self._add(i, max(limit.g(value, variables), 0) * seconds / HOUR)
            elif reading in TOTAL_READINGS:
                more = value * seconds if reading == "integral" else value
                more = more - self._previous[1 + i] if reading == "increase" else more
                g[i] = limit.g(self._add(i, more), variables)
            else:
                g[i] = limit.g(value, variables)
        self._previous, self._calmest = row, np.fmin(self._calmest, g)
        return g

    def _add(self, i: int, amount: float) -> float:
        self._totals[i] += np.nan_to_num(amount)
        return float(self._totals[i])


def _watched_side(limit: Constraint, reading: str) -> Constraint | None:
    """Drop the side of a limit that the rest of the window may still come to meet."""
    unwatched = "max" if reading == "min" else "min" if reading in ("max", *TOTAL_READINGS) else ""
    limit = limit.model_copy(update={unwatched: None} if unwatched else {})
    return None if limit.min is None and limit.max is None else limit
