"""The axes of a lookup table, from the contexts that were met."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from cosim.interfaces import Array

MOST_CELLS = 400
#: Intervals across a signal's range, for one signal and for several.
_INTERVALS_ALONE, _INTERVALS = 10, 6
#: Whole numbers in a row, up to this size, are a flag or a mode rather than a measurement.
_LARGEST_FLAG = 12
_ROUND_STEPS = (1, 1.5, 2, 2.5, 3, 4, 5, 10)


@dataclass(frozen=True)
class Axis:
    values: Array
    #: Whether the first value, and the last, is a step beyond those that the contexts lie among.
    beyond: tuple[bool, bool] = (False, False)


def choose_axes(seen: Mapping[str, Array], influence: Callable[[str], float]) -> dict[str, Axis]:
    """Return as fine a grid as MOST_CELLS allows, leaving out the least influential if need be."""
    names, ranking = list(seen), list[str]()
    while True:
        measured = sum(np.ptp(seen[name]) > 0 and not _is_flag(seen[name]) for name in names)
        # A grid finer than the data would take longer, and say no more.
        count = len(seen[names[0]]) if names else 0
        supported = max(round(count ** (1 / max(measured, 1)) / 1.5), 2)
        finest = min(_INTERVALS if measured > 1 else _INTERVALS_ALONE, supported)
        for intervals in range(finest, 1, -1):
            axes = {name: make_axis(seen[name], intervals) for name in names}
            if math.prod(len(axis.values) for axis in axes.values()) <= MOST_CELLS:
                return axes
        ranking = ranking or sorted((n for n in names if np.ptp(seen[n]) > 0), key=influence)
        names.remove(ranking.pop(0))


def make_axis(seen: Array, intervals: int) -> Axis:
    """Return evenly spaced values that reach a step past those seen, where the signal can."""
    distinct = np.unique(seen)
    low, high = float(distinct[0]), float(distinct[-1])
    if high - low <= 1e-9 * abs(high):
        return Axis(distinct[:1])
    if _is_flag(distinct):
        return Axis(np.arange(low, high + 1))
    gaps = np.diff(distinct)
    if len(gaps) <= intervals and len(seen) >= 2 * len(distinct) and np.allclose(gaps / gaps[0], 1):
        origin, step, first, last = low, float(gaps[0]), 0, len(gaps)  # levels, as of a tariff
    else:
        origin, step = 0.0, _round_step((high - low) / intervals)
        first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    # A signal that rests at 0, as sunshine does, or a share that rests at 1, goes no further.
    beyond = low != 0, not (low >= 0 and high == 1)
    values = origin + step * np.arange(first - beyond[0], last + beyond[1] + 1)
    return Axis(np.array([float(f"{value:.12g}") for value in values.round(14)]), beyond)


def _is_flag(seen: Array) -> bool:
    distinct = np.unique(seen)
    small = not (distinct % 1).any() and np.abs(distinct).max() <= _LARGEST_FLAG
    return bool(small and (np.diff(distinct) == 1).all())


def _round_step(least: float) -> float:
    decade = 10.0 ** math.floor(math.log10(least))
    return next(step * decade for step in _ROUND_STEPS if step * decade >= least * (1 - 1e-9))
