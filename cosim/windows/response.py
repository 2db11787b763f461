"""The mathematics of a step response: when it settled, and where it is heading."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cosim.interfaces import Array

_BINS = 24
#: The share of the samples, from the start, that a forecast ignores: fast modes and dead time.
_SKIPPED = 0.35
_FEWEST = 8
_SLOW_PENALTY = 2.0
#: When the forecast is evaluated, in multiples of the time elapsed. The last stands for infinity.
_AHEAD = np.array([1.0, 1.15, 1.3, 1.5, 1.75, 2.0, 2.5, 3.0, 4.0, 1000.0])


def settling_time(times: Array, values: Array, final: float, tolerance: float) -> float:
    """Return the time of the first sample after the last exit from the band; NaN if outside."""
    outside = np.flatnonzero(np.abs(values - final) > tolerance)
    if not outside.size:
        return float(times[0])
    return float(times[outside[-1] + 1]) if outside[-1] + 1 < len(times) else math.nan


def overshoot(values: Array, before: float, final: float) -> float:
    """Return how far the response passes its final value, as a share of the change."""
    change = final - before
    return max(float(((values - final) / change).max()), 0.0) if change else math.nan


def noise_level(values: Array) -> float:
    """Estimate the standard deviation of white noise on a smooth signal."""
    if len(values) < _FEWEST:
        return 0.0
    # Third differences of white noise have 20 times its variance; 0.6745 is the median of |z|.
    y = values[len(values) // 4 :]
    sizes = np.sort(np.abs(y[3:] - y[:-3] - 3 * (y[2:-1] - y[1:-2])))
    return float(sizes[len(sizes) // 2]) / 0.6745 / math.sqrt(20)


class Forecast(NamedTuple):
    final: float
    #: The standard deviation of `final`.
    spread: float
    #: The furthest that the signal is still expected to move from where it is.
    remaining: float


def forecast(values: Array, before: float, noise: float) -> Forecast:
    """Extrapolate evenly spaced samples of a response that began at `before`."""
    return forecasts(values[None], [before], noise)[0]


def forecasts(values: Array, before: Sequence[float], noise: float) -> list[Forecast]:
    """Extrapolate each row of `values`, which is quicker than one by one.

    This averages over a few hundred first- and second-order tails, each weighted by its
    marginal likelihood. Ringing tails are what tells the top of an overshoot from a plateau;
    slow ones keep the spread honest when noise could hide a creep.
    """
    rows, count = values.shape
    ranges = zip(before, values.min(axis=1).tolist(), values.max(axis=1).tolist(), strict=True)
    sizes = [max(high - start, start - low) for start, low, high in ranges]
    if count < _FEWEST or not all(sizes):
        if rows > 1:
            return [forecast(row, start, noise) for row, start in zip(values, before, strict=True)]
        # A window of one step is taken at its word: that is how a static plant is run.
        last_change = float(np.ptp(values[0, -2:]))
        return [Forecast(float(values[0, -1]), last_change, last_change)]

    levels, y = _binned(values)
    y /= np.array(sizes)[:, None]
    tails = _tails()
    seen = (y @ tails.basis).reshape(rows, 2, -1)
    squares = seen * seen
    unexplained = np.vecdot(y, y)[:, None] - squares[:, 0] - squares[:, 1]
    # Misfit is smooth, not independent from bin to bin, so it counts for more than noise.
    from_noise = [(noise / size) ** 2 / max(count * (1 - _SKIPPED) / _BINS, 1) for size in sizes]
    pairs = zip(from_noise, unexplained.min(axis=1).tolist(), strict=True)
    variance = np.array(
        [[own + 6 * max(least / (_BINS - 3) - own, 0) + 3e-4**2] for own, least in pairs]
    )

    # Each mode's amplitude has a standard normal prior, in units of the response's size.
    precision = np.reciprocal(tails.power + variance[:, None])
    squares *= precision
    misses = unexplained / variance + squares[:, 0] + squares[:, 1] + tails.penalty
    weights = np.exp(-0.5 * np.minimum(misses - misses.min(axis=1, keepdims=True), 200))
    weights *= np.sqrt(precision[:, 0] * precision[:, 1])
    weights /= weights.sum(axis=1, keepdims=True)
    seen *= precision
    paths = (weights[:, None] * seen).reshape(rows, -1) @ tails.ahead
    seen *= tails.ends
    precision *= tails.squared_ends
    between = seen[:, 0] + seen[:, 1] - paths[:, -1:]
    doubts = (precision[:, 0] + precision[:, 1]) * variance + between * between
    spreads = np.vecdot(weights, doubts).tolist()
    return [
        Forecast(
            level + size * path[-1],
            size * math.sqrt(spread + own / _BINS),
            size * max(max(path) - path[0], path[0] - min(path)),
        )
        for level, size, path, spread, own in zip(
            levels, sizes, paths.tolist(), spreads, from_noise, strict=True
        )
    ]


def _binned(values: Array) -> tuple[list[float], Array]:
    """Return the mean of each row's bins, and the bins less that mean."""
    places, shares = _sampling(values.shape[1])
    bins = np.vecdot(values.take(places, axis=1), shares)
    means = bins.sum(axis=1, keepdims=True) / _BINS
    return means[:, 0].tolist(), bins - means


@functools.lru_cache(256)
def _sampling(count: int) -> tuple[Any, Array]:
    """Return each bin's samples and their shares, such that it averages evenly spaced points."""
    per_bin = math.ceil(count * (1 - _SKIPPED) / _BINS)
    grid = (_bin_centres(_BINS * per_bin) * count - 1).reshape(_BINS, per_bin)
    left = grid.astype(int)
    return np.hstack([left, left + 1]), np.hstack([left + 1 - grid, grid - left]) / per_bin


def _bin_centres(count: int) -> Array:
    return _SKIPPED + (1 - _SKIPPED) * (np.arange(count) + 0.5) / count


class _Tails(NamedTuple):
    """The singular value decomposition of each tail's two modes."""

    #: (bins, 2 × tails), and the squared singular values (2, tails).
    basis: Array
    power: Array
    #: Each mode's future (2 × tails, ahead) and its end (2, tails), times its singular value.
    ahead: Array
    ends: Array
    #: The squares of the ends as they are.
    squared_ends: Array
    #: −2 times each tail's log prior.
    penalty: Array


@functools.cache
def _tails() -> _Tails:
    t = np.concatenate([_bin_centres(_BINS), _AHEAD])
    lags = np.geomspace(0.03, 8, 17)
    modes = [(np.exp(-t / lag), 0 * t) for lag in np.geomspace(0.02, 8, 80)]
    modes += [(np.exp(-t / a), np.exp(-t / b)) for a, b in itertools.combinations(lags, 2)]
    modes += [
        (np.exp(-t / lag), np.exp(-t / slow))
        for lag in np.geomspace(0.05, 0.6, 40)
        for slow in (2, 8)
    ]
    modes += [
        (np.exp(-t / lag) * np.cos(turn * t), np.exp(-t / lag) * np.sin(turn * t))
        for lag in np.geomspace(0.1, 4, 12)
        for turn in np.geomspace(1, 25, 18)
    ]
    stacked = np.array(modes)
    # Noise can always hide a slow creep, so one needs some evidence to hold a window open.
    log_prior = -_SLOW_PENALTY * np.abs(stacked[:, :, -2]).max(axis=1) ** 0.25
    stacked -= stacked[:, :, :_BINS].mean(axis=2, keepdims=True)
    rotation, strength, basis = np.linalg.svd(stacked[:, :, :_BINS], full_matrices=False)
    futures = rotation.transpose(0, 2, 1) @ stacked[:, :, _BINS:]
    strength, ends = strength.T, futures[:, :, -1].T
    ahead = (futures.transpose(1, 0, 2) * strength[:, :, None]).reshape(-1, len(_AHEAD))
    basis = basis.transpose(2, 1, 0).reshape(_BINS, -1)
    parts = basis, strength**2, ahead, ends * strength, ends**2, -2 * log_prior
    return _Tails(*map(np.ascontiguousarray, parts))
