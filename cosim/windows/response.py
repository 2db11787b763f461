"""The mathematics of a step response: when it settled, and where it is heading."""

import functools
import itertools
import math
from typing import NamedTuple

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
    """Extrapolate evenly spaced samples of a response that began at `before`.

    This averages over a few hundred first- and second-order tails, each weighted by its
    marginal likelihood. Ringing tails are what tells the top of an overshoot from a plateau;
    slow ones keep the spread honest when noise could hide a creep.
    """
    size = float(np.abs(values - before).max())
    if len(values) < _FEWEST or size == 0:
        # A window of one step is taken at its word: that is how a static plant is run.
        last_change = float(np.ptp(values[-2:]))
        return Forecast(float(values[-1]), last_change, last_change)

    grid, positions = _sampling(len(values))
    bins = np.interp(grid, positions, values).reshape(_BINS, -1).sum(axis=1) * (_BINS / len(grid))
    level = bins.sum() / _BINS
    y = (bins - level) / size

    basis, strength, ahead, log_prior = (
        _tails()
    )  # (2 * tails, bins), (2, tails), (2 * tails, ahead)
    seen = (basis @ y).reshape(2, -1)
    squares = seen * seen
    unexplained = np.maximum(y @ y - squares[0] - squares[1], 0)
    # Misfit is smooth, not independent from bin to bin, so it counts for more than noise.
    from_noise = (noise / size) ** 2 / max(len(values) * (1 - _SKIPPED) / _BINS, 1)
    misfit = max(unexplained.min() / (_BINS - 3) - from_noise, 0)
    variance = from_noise + 6 * misfit + 3e-4**2

    # Each mode's amplitude has a standard normal prior, in units of the response's size.
    total = strength * strength + variance
    misses = squares / total + np.log(total)
    log_evidence = log_prior - 0.5 * (unexplained / variance + misses[0] + misses[1])
    weights = np.exp(log_evidence - log_evidence.max())
    weights /= weights.sum()
    amplitudes, ends = seen * strength / total, ahead[:, -1].reshape(2, -1)
    path = (weights * amplitudes).ravel() @ ahead
    finals, within = amplitudes * ends, variance / total * ends * ends
    between = (finals[0] + finals[1] - path[-1]) ** 2
    spread = math.sqrt(weights @ (within[0] + within[1] + between) + from_noise / _BINS)
    remaining = float(np.abs(path - path[0]).max())
    return Forecast(float(level + size * path[-1]), size * spread, size * remaining)


@functools.lru_cache(256)
def _sampling(count: int) -> tuple[Array, Array]:
    """Return where to interpolate `count` samples, so that every bin averages equally many."""
    per_bin = math.ceil(count * (1 - _SKIPPED) / _BINS)
    return _bin_centres(_BINS * per_bin) * count - 1, np.arange(count, dtype=float)


def _bin_centres(count: int) -> Array:
    return _SKIPPED + (1 - _SKIPPED) * (np.arange(count) + 0.5) / count


@functools.cache
def _tails() -> tuple[Array, Array, Array, Array]:
    """Return the singular value decomposition of each tail's two modes, their futures, and the
    tail's log prior."""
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
    basis, futures = (np.concatenate([pair[:, 0], pair[:, 1]]) for pair in (basis, futures))
    return basis, strength.T.copy(), futures, log_prior
