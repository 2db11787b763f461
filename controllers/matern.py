"""The Matérn 5/2 kernel, and its hyperparameters under log-normal priors.

These are scikit-learn's formulas, arranged for speed; the tests hold them equal to its own.
"""

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from cosim.interfaces import Array

#: Added to the diagonal, as a share of the signal variance, so that repeated inputs factorise.
JITTER = 1e-9


def correlation(a: Array, b: Array, length_scales: Array) -> Array:
    """Return the kernel, at unit variance, between (m, inputs) and (n, inputs) as (m, n)."""
    scale = np.sqrt(5) / length_scales
    r: Array = cdist(a * scale, b * scale)
    k = r * (1 / 3)
    k += 1
    k *= r
    k += 1
    k *= np.exp(np.negative(r, out=r), out=r)
    return k


def log_likelihood(
    theta: Array, squares: Array, y: Array, counts: Array, extra: Array
) -> tuple[float, Array]:
    """Return the log marginal likelihood and its gradient (Rasmussen and Williams, eq. 5.9).

    theta: logarithms of the amplitude, the noise's standard deviation and the length scales.
    squares: (inputs, n * n) squared differences.
    Point i has the variance noise² / counts[i] + extra[i].
    """
    n = len(y)
    signal, noise, stretch = np.exp(2 * theta[0]), np.exp(2 * theta[1]), 5 * np.exp(-2 * theta[2:])
    r = np.sqrt(stretch @ squares).reshape(n, n)
    decay = signal * np.exp(-r)
    slope = decay * (1 + r)
    k = slope + decay * r * r / 3
    k.flat[:: n + 1] += JITTER * signal
    factor, failed = lapack.dpotrf(k + np.diag(noise / counts + extra), lower=True, clean=True)
    if failed:
        return -1e12, np.zeros_like(theta)
    lower = lapack.dpotri(factor, lower=True)[0]
    inverse = lower + lower.T
    inverse.flat[:: n + 1] /= 2
    alpha = lapack.dpotrs(factor, y, lower=True)[0]
    value = -0.5 * y @ alpha - np.log(factor.diagonal()).sum() - 0.5 * n * np.log(2 * np.pi)
    w = np.outer(alpha, alpha) - inverse
    by_length = stretch * (squares @ (w * slope).ravel()) / 6
    return float(value), np.r_[np.vdot(w, k), noise * (w.diagonal() / counts).sum(), by_length]


def most_probable(
    x: Array,
    y: Array,
    counts: Array,
    extra: Array,
    centre: Array,
    width: Array,
    starts: list[Array],
) -> Array:
    """Return the theta of highest posterior density, under a normal prior on theta."""
    squares = ((x.T[:, :, None] - x.T[:, None, :]) ** 2).reshape(x.shape[1], -1)

    def loss(theta: Array) -> tuple[float, Array]:
        value, gradient = log_likelihood(theta, squares, y, counts, extra)
        z = (theta - centre) / width
        return 0.5 * float(z @ z) - value, z / width - gradient

    low, high = centre - 4.5 * width, centre + 4.5 * width
    low[1] = centre[1] - 2 * width[1]  # some noise must stay, or every wrinkle is taken as exact
    options = {"maxiter": 30, "ftol": 1e-5, "gtol": 0.05}
    bounds = list(zip(low, high, strict=True))
    results = [
        minimize(
            loss, start.clip(low, high), jac=True, bounds=bounds, method="L-BFGS-B", options=options
        )
        for start in starts
    ]
    return np.asarray(min(results, key=lambda result: result.fun).x)
