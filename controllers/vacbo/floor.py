"""Readings at a floor or on a plateau, which only say that the signal was no higher."""

import math
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.special import log_ndtr

from cosim.interfaces import Array

#: A limit's lowest value is a floor if it is 0, or was read this often.
FLOOR_COUNT = 3
#: So is a band of this share of its range, if it holds most readings.
FLOOR_BAND = 0.02
#: A plateau is a margin that is read this often, and in this share of all windows.
PLATEAU_COUNT, CROWD = 5, 0.2
#: Those readings differ by less than the first share, at set-points that span the second.
LEVEL, SPAN = 0.05, 0.15
#: It is at least this share of the widest margin. A smaller one is a limit that is being followed.
DEPTH = 0.08
#: A thermostat hunts by up to this share of its margin, which says nothing of losing its hold.
HUNTING = 0.3
_VAGUE = 1e3


def floor_of(y: Array, points: Array, lagging: bool) -> float | None:
    """Return the level up to which a limit's readings y, at those set-points, hide its margin."""
    # The slightest rise from the lowest level may be the only warning, until the limit was broken.
    held = _plateau(y, points) if lagging else None
    if held and (y.max() > 0 or y.min() < (1 + HUNTING) * held):
        return min((1 - HUNTING) * held, float(y.max()))
    lowest, band = float(y.min()), float(y.min() + FLOOR_BAND * np.ptp(y))
    if lowest and y.max() > lowest / 2 and (y <= band).sum() > max(len(y) / 2, FLOOR_COUNT):
        return band
    return lowest if lowest == 0 or (y == lowest).sum() >= FLOOR_COUNT else None


def _plateau(y: Array, points: Array) -> float | None:
    """Return the g at which a thermostat holds the signal. On mild days it may well be lower."""
    levels = y[y < DEPTH * min(y.min(), 0)]
    if not len(levels):
        return None
    near = np.abs(y / levels[:, None] - 1) < LEVEL
    own = near[commonest := near.sum(axis=1).argmax()]
    if own.sum() < max(CROWD * len(y), PLATEAU_COUNT) or np.ptp(points[own], axis=0).max() < SPAN:
        return None
    return float(levels[commonest])


def inverse_of(matrix: Array) -> tuple[Array, float]:
    """Return the inverse and the log determinant of a matrix; NaN unless positive definite."""
    factor, failed = lapack.dpotrf(matrix, lower=True, clean=True)
    if failed:
        return np.eye(len(matrix)), math.nan
    lower = lapack.dpotri(factor, lower=True)[0]
    inverse = lower + lower.T
    inverse.flat[:: len(matrix) + 1] /= 2
    return inverse, 2 * float(np.log(factor.diagonal()).sum())


def propagate(k: Array, y: Array, noise: Array, floored: Any, sites: Array, sweeps: int) -> Array:
    """Return, for each floored reading, the value and variance of the normal observation that has
    the same effect on the posterior: expectation propagation (Rasmussen and Williams, section 3.6).

    k is the prior covariance, y has prior mean 0, and `sites` (floored, 2) is where to start.
    """
    targets, variance = y.copy(), noise.copy()
    value, spread = sites.T
    for _ in range(sweeps):
        targets[floored], variance[floored] = value, spread
        inverse = inverse_of(k + np.diag(variance))[0]
        precision = inverse.diagonal()[floored]
        # What all the other readings say about each.
        cavity = np.maximum(1 / precision - spread, 1e-10)
        mean = value - (inverse @ targets)[floored] / precision
        total = np.sqrt(cavity + noise[floored])
        z = (y[floored] - mean) / total
        ratio = np.exp(-0.5 * z * z - 0.5 * math.log(2 * math.pi) - log_ndtr(z))
        shrink = np.maximum(ratio * (z + ratio), 1e-12) / total**2
        new_spread = np.clip(1 / shrink - cavity, noise[floored], _VAGUE)
        new_value = mean - total / np.maximum(z + ratio, 1e-6)
        # Half a step, since neighbouring readings all say the same thing at once.
        weight = 1 / spread + 1 / new_spread
        value, spread = (value / spread + new_value / new_spread) / weight, 2 / weight
    return np.column_stack([value, spread])
