"""Signals that go round a circle: between 350° and 10° lies north, and not south."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from cosim.interfaces import Array

_TURNS = {"deg|degrees?|°|º|grad": 360.0, "rad|radians?": 2 * np.pi}
_DIRECTION = r"direction|azimut|richtung|wind.?dir|\b(wd|wdir|drct)\b"


def turns_of(
    frame: pd.DataFrame, units: Mapping[str, str], columns: Mapping[str, str]
) -> dict[str, float]:
    """Return a full turn for each signal whose unit or name says angle, if its values fit one."""
    turns = {}
    for signal, unit in units.items():
        name, values = f"{signal} {columns.get(signal, '')}".lower(), frame[signal].to_numpy()
        unit = unit.lower() or "deg" * bool(re.search(_DIRECTION, name))
        for like, turn in _TURNS.items():
            if re.fullmatch(rf"({like})( ?\w+)?" if "dir" in name else like, unit):
                low = _lowest(values, turn)
                if "temp" not in name and not (abs(values - low - turn / 2) > 0.501 * turn).any():
                    turns[signal] = turn
    return turns


def interpolate(at: Array, times: Array, values: Array, turn: float) -> Array:
    """Interpolate linearly, and the shorter way round unless `turn` is 0."""
    if not turn:
        return np.interp(at, times, values)
    low = _lowest(values, turn)
    return (np.interp(at, times, np.unwrap(values, period=turn)) - low) % turn + low


def crossings(seconds: Array, arriving: Array, leaving: Array, turn: float) -> Array:
    """Return the times at which the angle passes the end of its range."""
    known, low = np.isfinite(leaving), _lowest(leaving, turn)
    times, first, last = seconds[known], leaving[known][:-1] - low, arriving[known][1:] - low
    rows = np.flatnonzero(np.abs(last - first) > turn / 2)
    before, after = (np.minimum(v[rows], turn - v[rows]).clip(0) for v in (first, last))
    share = before / np.maximum(before + after, 1e-12)
    return np.asarray(times[rows] + share * (times[rows + 1] - times[rows]))


def step_at_crossings(arriving: Array, leaving: Array, turn: float) -> bool:
    """Make the rows at the `crossings` steps from one end of the range to the other, in place."""
    first, last, middle = leaving[:-1], arriving[1:], _lowest(leaving, turn) + turn / 2
    leap = turn * np.sign(last - first) * (np.abs(last - first) > turn / 2)
    first_is_at_end = np.abs(first - middle) > np.abs(last - middle)
    first += leap * first_is_at_end
    last -= leap * ~first_is_at_end
    return bool(leap.any())


def _lowest(values: Array, turn: float) -> float:
    """Angles count from 0, or from half a turn back."""
    return -turn / 2 if (values < 0).any() else 0.0
