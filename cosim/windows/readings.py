"""From a window's samples of one signal to its reading."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cosim.interfaces import Array
from cosim.problem import Constraint

#: The share of a window that the "tail" reading averages.
TAIL_SHARE = 0.2
HOUR = 3600.0


class Series(NamedTuple):
    """A signal's samples, `step` seconds apart, and its value one step before the first."""

    values: Array
    before: float
    step: float


def read(method: str, series: Series) -> float:
    return _read(method, series)[0]


def read_limit(
    method: str, series: Series, limit: Constraint, variables: Mapping[str, Array]
) -> tuple[float, float]:
    """Return the reading and its g, from the samples at which the limit applies; NaN if none.

    `variables` has the samples of whatever the limit depends on.
    """
    own = {name: variables[name] for name in limit.variables}
    if limit.when:
        applies, values = own[limit.when] != 0, series.values
        if method == "increase":  # a meter that stands still while the limit does not apply
            values = series.before + np.cumsum(np.diff(values, prepend=series.before) * applies)
        series = series._replace(values=values[applies])
        own = {name: samples[applies] for name, samples in own.items()}
    if not len(series.values):
        return math.nan, math.nan
    if method == "worst":
        worst = float(limit.g(series.values, own).max())
        return worst, worst
    if method == "exceedance":
        total = float(np.maximum(limit.g(series.values, own), 0).sum() * series.step / HOUR)
        return total, total
    value, part = _read(method, series)
    return value, float(limit.g(value, {name: own[name][part].mean() for name in own}))


def _read(method: str, series: Series) -> tuple[float, slice]:
    """Return the reading, and the samples at which a limit that moves is taken."""
    values, last = series.values, slice(-1, None)
    if method in ("mean", "tail"):
        part = slice(-math.ceil(TAIL_SHARE * len(values)) if method == "tail" else 0, None)
        return float(values[part].mean()), part
    if method in ("max", "min"):
        at = int(values.argmax() if method == "max" else values.argmin())
        return float(values[at]), slice(at, at + 1)
    if method in ("integral", "sum"):
        return float(values.sum() * (series.step if method == "integral" else 1)), last
    if method == "increase":
        return float(values[-1] - series.before), last
    return float(values[-1]), last
