"""Acquisition functions and chance constraints, all as logarithms."""

from collections.abc import Callable

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr

from cosim.interfaces import Array

from .surrogate import Belief

#: Scores candidates, given the proxy for the best objective under this context. Higher is better.
Acquisition = Callable[[Belief, float], Array]


def log_within(belief: Belief, tolerated: Array | float = 0.0) -> Array:
    """Return log Π_i P(g_i ≤ tolerated_i)."""
    return np.asarray(log_ndtr((tolerated - belief.g_mean) / belief.g_std).sum(axis=1))


def sigmas_inside(belief: Belief) -> Array:
    """Return by how many σ each candidate keeps its tightest limit."""
    return np.asarray((-belief.g_mean / belief.g_std).min(axis=1, initial=1e6))


def log_expected_improvement(mean: Array, std: Array, best: float) -> Array:
    """Return log(σ (w Φ(w) + φ(w))) with w = (best − μ) / σ, also where that underflows."""
    w = (best - mean) / std
    above, below = np.maximum(w, -1.0), np.clip(w, -1e4, -1.0)
    direct = np.log(above * ndtr(above) + np.exp(-0.5 * above**2) / np.sqrt(2 * np.pi))
    # w Φ + φ = φ (1 + w Φ / φ), where Φ / φ is a scaled complementary error function.
    ratio = np.log1p(below * np.sqrt(np.pi / 2) * erfcx(-below / np.sqrt(2)))
    tail = -0.5 * w**2 - 0.5 * np.log(2 * np.pi) + ratio
    return np.asarray(np.log(std) + np.where(w > -1, direct, tail))


def log_cpei(belief: Belief, proxy: float) -> Array:
    """Constrained proxy expected improvement."""
    return log_within(belief) + log_expected_improvement(belief.mean, belief.std, proxy)
