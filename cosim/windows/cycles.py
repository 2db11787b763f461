"""A signal that cycles: its period, and its mean over that."""

import math

import numpy as np
from scipy.signal import correlate, detrend, find_peaks

from cosim.interfaces import Array

#: A cycle comes this many times, each correlated at least that well with the next.
_FEWEST, _ALIKE = 3, 0.6
#: Its swing in the second half is at least this share of that in the first, or it is dying away.
_LASTING = 0.8


def find_cycle(values: Array) -> float:
    """Return the period of evenly spaced samples, in samples; NaN if they do not cycle."""
    count = len(values)
    if count < 4 * _FEWEST:
        return math.nan
    wave = detrend(values)
    early, late = (half.std() for half in np.array_split(wave, 2))
    if late <= 1e-7 * np.abs(values).max() or not _LASTING * early < late < early / _LASTING:
        return math.nan
    likeness = correlate(wave, wave, method="fft")[count - 1 :] / np.arange(count, 0, -1)
    likeness /= likeness[0]
    peaks = find_peaks(likeness[: 2 * count // _FEWEST], _ALIKE, prominence=_ALIKE)[0]
    peaks = peaks[peaks <= count / _FEWEST]
    if not len(peaks):
        return math.nan
    # Every multiple of the period has a peak too, and far ones tell it to a share of a sample.
    # A near one is lowered where it falls between two samples.
    high_enough = likeness[peaks] >= 0.9 * likeness[peaks].max() - 3 / peaks
    period, times = float(peaks[high_enough][0]), 1
    while (2 * times + 0.25) * period < 0.7 * count:
        times *= 2
        low, high = round((times - 0.25) * period), round((times + 0.25) * period)
        period = (low + int(likeness[low : high + 1].argmax())) / times
    return period


def cycle_means(values: Array, period: float) -> Array:
    """Return the mean over the `period` samples around each, or the nearest that there are."""
    total, edges = np.r_[0, np.cumsum(values - values[-1])], np.arange(len(values) + 1)
    begins = (edges[:-1] + 0.5 - period / 2).clip(0, len(values) - period)
    sums = np.interp(begins + period, edges, total) - np.interp(begins, edges, total)
    return np.asarray(values[-1] + sums / period)
