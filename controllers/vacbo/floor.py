"""Readings at a sensor's floor, which only say that the signal was no higher."""

import math
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.special import log_ndtr

from cosim.interfaces import Array

_VAGUE = 1e3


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
