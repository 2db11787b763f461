"""Censored (Tobit) readings: those at a floor only say that the signal was no higher."""

import math
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.special import log_ndtr

from cosim.interfaces import Array

from .. import settings

#: The variance of a site that says nothing.
_VAGUE = 1e3


def floor_of(g: Array, points: Array, held: bool) -> float | None:
    """Return the level up to which a limit's readings g, at those set-points, hide its margin.

    That is the lowest reading if it is 0 or comes again. If a thermostat may be holding the
    signal, it is just above a margin that is read again and again at different set-points.
    """
    band, lowest = settings.PLATEAU_BAND, float(g.min())
    levels = g[g < 2 * band * min(lowest, 0)]  # a smaller margin is a limit that is being followed
    if held and len(levels):
        near = np.abs(g / levels[:, None] - 1) < band
        level, own = levels[commonest := near.sum(axis=1).argmax()], near[commonest]
        often = own.sum() >= max(settings.PLATEAU_SHARE * len(g), settings.FEW)
        if often and np.ptp(points[own], axis=0).max() > 4 * settings.SAME:
            return float(min((1 - settings.HUNTING) * level, g.max()))
    return lowest if lowest == 0 or (g == lowest).sum() > 2 else None


def inverse_of(matrix: Array) -> tuple[Array, float]:
    """Return the inverse and the log determinant of a matrix; NaN unless positive definite."""
    factor, failed = lapack.dpotrf(matrix, lower=True, clean=True)
    if failed:
        return np.eye(len(matrix)), math.nan
    lower = lapack.dpotri(factor, lower=True)[0]
    inverse = lower + lower.T
    inverse.flat[:: len(matrix) + 1] /= 2
    return inverse, 2 * float(np.log(factor.diagonal()).sum())


def propagate(
    k: Array, y: Array, noise: Array, censored: Any, sites: Array, sweeps: int
) -> tuple[Array, float]:
    """Expectation propagation (Rasmussen and Williams, section 3.6).

    k is the prior covariance, and y has prior mean 0. A site is the value and the variance of the
    normal observation that stands for a censored one. Starting from `sites` (censored, 2), return
    better ones, and the log of their normalising constants, which the evidence needs (eq. 3.65).
    """
    targets, variance = y.copy(), noise.copy()
    value, spread = sites.T
    for _ in range(sweeps):
        targets[censored], variance[censored] = value, spread
        inverse = inverse_of(k + np.diag(variance))[0]
        precision = inverse.diagonal()[censored]
        # What all the other readings say about each.
        cavity = np.maximum(1 / precision - spread, 1e-10)
        mean = value - (inverse @ targets)[censored] / precision
        total = np.sqrt(cavity + noise[censored])
        z = (y[censored] - mean) / total
        ratio = np.exp(-0.5 * z * z - 0.5 * math.log(2 * math.pi) - log_ndtr(z))
        shrink = np.maximum(ratio * (z + ratio), 1e-12) / total**2
        new_spread = np.clip(1 / shrink - cavity, noise[censored], _VAGUE)
        new_value = mean - total / np.maximum(z + ratio, 1e-6)
        # Half a step, since neighbouring readings all say the same thing at once.
        weight = 1 / spread + 1 / new_spread
        value, spread = (value / spread + new_value / new_spread) / weight, 2 / weight
    both = cavity + spread
    constants = log_ndtr(z) + 0.5 * (np.log(2 * math.pi * both) + (mean - value) ** 2 / both)
    return np.column_stack([value, spread]), float(constants.sum())
