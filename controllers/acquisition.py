"""Acquisition functions and chance constraints, all as logarithms."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr

from controllers.surrogate import Belief
from cosim.interfaces import Array
from cosim.problem import Constraint

#: Scores candidates, given the proxy for the best objective under this context. Higher is better.
Acquisition = Callable[[Belief, float], Array]


def log_within(belief: Belief, tolerated: Array | float = 0.0) -> Array:
    """Return log Π_i P(g_i ≤ tolerated_i)."""
    return np.asarray(log_ndtr((tolerated - belief.g_mean) / belief.g_std).sum(axis=1))


def sigmas_inside(belief: Belief) -> Array:
    """Return by how many σ each candidate keeps its tightest limit."""
    return np.asarray((-belief.g_mean / belief.g_std).min(axis=1, initial=1e6))


def expected_budget_share(belief: Belief, limits: Sequence[Constraint]) -> Array:
    """Return Σ_i E[c_i(g_i⁺)] / B_i.

    Each cost is taken as the parabola that agrees with it at the cap of one window. That is
    exact for quadratic costs, and near enough for a price.
    """
    w = belief.g_mean / belief.g_std
    squared = belief.g_std**2 * (
        (w**2 + 1) * ndtr(w) + w * np.exp(-(w**2) / 2) / np.sqrt(2 * np.pi)
    )
    return np.asarray(np.maximum(squared, 0) @ np.array([_price(limit) for limit in limits]))


def _price(limit: Constraint) -> float:
    cap = min(limit.budget, limit.step_budget)
    tolerated = limit.tolerated(cap)
    return cap / tolerated**2 / limit.budget if 0 < tolerated < np.inf and 0 < cap < np.inf else 0.0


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


def lower_bound(belief: Belief, proxy: float) -> Array:
    """The lowest μ − σ/2 among the points that are expected to be feasible."""
    beyond = np.maximum(belief.g_mean / belief.g_std, 0).sum(axis=1)
    return np.asarray(proxy - belief.mean + belief.std * (0.5 - 100 * beyond))


NAMED: dict[str, Acquisition] = {"cpei": log_cpei, "lcb": lower_bound}
