"""The kernel of `vacbo`: a quadratic trend and a Matérn 5/2 term, over time as well."""

from typing import Any

import numpy as np
from sklearn.gaussian_process.kernels import Kernel

from cosim.interfaces import Array

#: The amplitudes in `logs`. The weights of the set-points, the context and the time follow them.
LINEAR, QUADRATIC, ROUGH, WANDER, CHANGED, CARRIED = range(6)
AMPLITUDES = 6
#: The last two columns of an input row.
TIME, EPOCH = -2, -1


class TrendKernel(Kernel):  # type: ignore[misc]
    """An input row has the last window's set-points and context less this one's, then this one's,
    the time, and the number of sudden changes so far.

    u is the row less its last column, centred and weighted; the differences have their input's
    weight times `carried`. With p = u·u', r = √5 |u − u'| and m = (1 + r + r²/3) exp(−r):

        k = 1 + linear² p + quadratic² (p² + Σ u_i² u_i'²) / 2 + rough² m + wander² min(t, t')
            + [no sudden change between them] (1 + changed² (p + m))

    All terms share the weights, so an input that does nothing leaves all of them at once.
    """

    def __init__(self, logs: Array, centre: Array) -> None:
        self.logs, self.centre = logs, centre
        own = np.exp(logs[AMPLITUDES:])
        self._weights = np.concatenate([np.exp(logs[CARRIED]) * own[:-1], own])
        self._origin = np.concatenate([0 * centre[:-1], centre])

    def __call__(self, X: Array, Y: Array | None = None, eval_gradient: bool = False) -> Array:
        return np.asarray(self._terms(X, X if Y is None else Y)[0])

    def diag(self, X: Array) -> Array:
        squares, a = self.weighted(X) ** 2, np.exp(2 * self.logs[:AMPLITUDES])
        p = squares.sum(axis=1)
        k = 2 + a[LINEAR] * p + a[QUADRATIC] / 2 * (p * p + (squares * squares).sum(axis=1))
        return np.asarray(k + a[ROUGH] + a[WANDER] * X[:, TIME] + a[CHANGED] * (p + 1))

    def __sklearn_clone__(self) -> "TrendKernel":
        """It is never changed, so every fit may share it."""
        return self

    def is_stationary(self) -> bool:
        return False

    def weighted(self, x: Array) -> Array:
        return np.asarray((x[:, :EPOCH] - self._origin) * self._weights)

    def with_slopes(self, x: Array) -> tuple[Array, Any]:
        """Return k(x, x), and a function from a symmetric W to Σ W ∘ ∂k/∂logs."""
        k, p, q, matern, r, decay, same = self._terms(x, x)
        u, a = self.weighted(x), np.exp(2 * self.logs[:AMPLITUDES])

        def slopes(w: Array) -> Array:
            own, wp = w * same, w * p
            earlier = np.minimum.outer(x[:, TIME], x[:, TIME])
            sums = [
                wp.sum(),
                (np.vdot(wp, p) + np.vdot(w, q)) / 2,
                np.vdot(w, matern),
                np.vdot(w, earlier),
                np.vdot(own, p) + np.vdot(own, matern),
            ]
            own *= a[CHANGED]
            by_p = a[LINEAR] * w + own + a[QUADRATIC] * wp
            by_r = (a[ROUGH] * w + own) * (1 + r) * decay
            squares = u * u
            by_weight = 2 * (u * (by_p @ u)).sum(axis=0)
            by_weight += 2 * a[QUADRATIC] * (squares * (w @ squares)).sum(axis=0)
            by_weight -= 10 / 3 * (by_r.sum(axis=1) @ squares - (u * (by_r @ u)).sum(axis=0))
            carried, by_weight = np.split(by_weight, [len(self.centre) - 1])
            by_weight[:-1] += carried
            return np.concatenate([2 * a[:CARRIED] * sums, [carried.sum()], by_weight])

        return k, slopes

    def _terms(self, x: Array, y: Array) -> tuple[Any, ...]:
        u, a = self.weighted(x), np.exp(2 * self.logs[:AMPLITUDES])
        v = u if y is x else self.weighted(y)
        uu, vv = u * u, v * v
        p, q = u @ v.T, uu @ vv.T
        r = (5 * uu.sum(axis=1))[:, None] + 5 * vv.sum(axis=1)
        r -= 10 * p
        np.sqrt(np.abs(r, out=r), out=r)
        decay = np.exp(-r)
        matern = r * (1 / 3)
        matern += 1
        matern *= r
        matern += 1
        matern *= decay
        k = p * p
        k += q
        k *= a[QUADRATIC] / 2
        k += a[WANDER] * np.minimum.outer(x[:, TIME], y[:, TIME])
        same: Any = 1.0
        if x[:, EPOCH].min() == y[:, EPOCH].max() and x[:, EPOCH].max() == y[:, EPOCH].min():
            k += (a[LINEAR] + a[CHANGED]) * p
            k += (a[ROUGH] + a[CHANGED]) * matern
            k += 2
        else:
            same = x[:, EPOCH, None] == y[:, EPOCH]
            k += 1 + a[LINEAR] * p + a[ROUGH] * matern + same * (1 + a[CHANGED] * (p + matern))
        return k, p, q, matern, r, decay, same
