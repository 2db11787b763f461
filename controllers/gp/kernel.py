"""The covariance of a plant's readings, as a scikit-learn kernel."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.gaussian_process.kernels import Hyperparameter, Kernel

from cosim.interfaces import Array

#: The last two columns of an input row.
TIME, REGIME = -2, -1
_BOUNDS = (1e-100, 1e100)


class PlantKernel(Kernel):  # type: ignore[misc]
    """k = 1 + amplitude² M + drift² min(t, t') + [same regime] (1 + discrepancy² M)

    An input row is (Δ, u, t, regime). u has the d set-points and context signals, Δ is the last
    window's u less this one's, and t is the time. A regime is a plant between two sudden changes,
    or a model of it. M is the Matérn 5/2 correlation over (carry_over × Δ, u, t), and
    `length_scale` has d + 1 entries: for u, which Δ shares, and for t.
    """

    def __init__(
        self,
        amplitude: float,
        carry_over: float,
        discrepancy: float,
        drift: float,
        length_scale: Array,
    ) -> None:
        self.amplitude, self.carry_over, self.discrepancy = amplitude, carry_over, discrepancy
        self.drift, self.length_scale = drift, length_scale

    @classmethod
    def of(cls, theta: Array) -> "PlantKernel":
        """Build it from the logarithms of its arguments, in their order."""
        amplitude, carry_over, discrepancy, drift = np.exp(theta[:4]).tolist()
        return cls(amplitude, carry_over, discrepancy, drift, np.exp(theta[4:]))

    @property
    def hyperparameters(self) -> list[Any]:
        names = "amplitude", "carry_over", "discrepancy", "drift"
        scales = Hyperparameter("length_scale", "numeric", _BOUNDS, len(self.length_scale))
        return [*(Hyperparameter(name, "numeric", _BOUNDS) for name in names), scales]

    def __call__(self, X: Array, Y: Array | None = None, eval_gradient: bool = False) -> Any:
        """Return k(X, Y) and, with `eval_gradient` and no Y, its gradient by `theta`."""
        X = np.asarray(X, dtype=float)
        if not eval_gradient:
            return self._terms(X, X if Y is None else np.asarray(Y, dtype=float))[0]
        if Y is not None:
            raise ValueError("the gradient can only be evaluated when Y is None")
        k, by_size, by_square = self._derivatives(X)
        u = self.scaled(X - X[0])
        by_column = by_square[..., None] * (u[:, None] - u) ** 2
        return k, self._by_theta(np.stack(by_size, axis=-1), by_column)

    def with_gradient(self, X: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Return k(X), and a function from a symmetric W to Σ W ∘ ∂k/∂theta.

        That is all that the likelihood needs, and spares it an (n, n, theta) array.
        """
        k, by_size, by_square = self._derivatives(X)
        u = self.scaled(X - X[0])

        def contracted(w: Array) -> Array:
            own = w * by_square
            by_column = 2 * (own.sum(axis=1) @ (u * u) - (u * (own @ u)).sum(axis=0))
            return self._by_theta(np.array([np.vdot(w, term) for term in by_size]), by_column)

        return k, contracted

    def diag(self, X: Array) -> Array:
        steady = 2 + self.amplitude**2 + self.discrepancy**2
        return np.asarray(steady + self.drift**2 * np.asarray(X)[:, TIME])

    def is_stationary(self) -> bool:
        return False

    def scaled(self, X: Array) -> Array:
        """Return the rows, without the regime, in units of the length scales."""
        scales = np.asarray(self.length_scale)
        return np.asarray(X[:, :REGIME] / np.concatenate([scales[:-1] / self.carry_over, scales]))

    def _by_theta(self, by_size: Array, by_column: Array) -> Array:
        """Gather the derivatives by three variances' logarithms and by each column's scale."""
        carried, own = np.split(by_column, [len(self.length_scale) - 1], axis=-1)
        own[..., :-1] += carried
        by_carry_over = -carried.sum(axis=-1, keepdims=True)
        return np.concatenate([by_size[..., :1], by_carry_over, by_size[..., 1:], own], axis=-1)

    def _derivatives(self, X: Array) -> tuple[Array, list[Array], Array]:
        """Return k; its derivatives by the three sizes; and −2 ∂k/∂(squared distance)."""
        k, matern, r, decay, same, drift = self._terms(X, X)
        shared, own = self.amplitude**2, self.discrepancy**2 * same
        by_size = [2 * shared * matern, 2 * own * matern, 2 * drift]
        return k, by_size, 5 / 3 * (shared + own) * (1 + r) * decay

    def _terms(self, X: Array, Y: Array) -> tuple[Array, ...]:
        """Most of a decision's time is spent here, so it works in place."""
        # |a|² + |b|² − 2 a·b would lose its digits far from 0, as on a pressure in pascals.
        a, b = self.scaled(X - Y[0]), self.scaled(Y - Y[0])
        r = a @ (-10 * b.T)
        r += 5 * np.einsum("ij,ij->i", b, b)
        r += 5 * np.einsum("ij,ij->i", a, a)[:, None]
        np.sqrt(np.abs(r, out=r), out=r)
        decay = np.exp(-r)
        matern = r * (1 / 3)
        matern += 1
        matern *= r
        matern += 1
        matern *= decay
        same = X[:, REGIME, None] == Y[:, REGIME]
        drift = np.minimum(self.drift**2 * X[:, TIME, None], self.drift**2 * Y[:, TIME])
        k = self.discrepancy**2 * matern
        k += 1
        k *= same
        k += self.amplitude**2 * matern
        k += drift
        k += 1
        return k, matern, r, decay, same, drift
