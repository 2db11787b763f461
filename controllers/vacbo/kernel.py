"""The kernel of `vacbo`: a quadratic trend and a Matérn 5/2 term, over time as well."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.gaussian_process.kernels import Kernel

from cosim.interfaces import Array

#: The amplitudes in `logs`. The weights of the set-points, the context and the time follow them.
LINEAR, QUADRATIC, ROUGH, WANDER, CHANGED, CARRIED = range(6)
AMPLITUDES = 6
#: The last two columns of an input row.
TIME, EPOCH = -2, -1


class Placed(NamedTuple):
    """Input rows as the kernel needs them. A time or epoch that all rows share is kept once."""

    u: Array
    squares: Array
    norms: Array
    time: Array
    epoch: Array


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
        self._variances: list[float] = np.exp(2 * logs[:CARRIED]).tolist()

    def __call__(self, X: Array, Y: Array | None = None, eval_gradient: bool = False) -> Array:
        placed = self.place(X)
        return self.between(placed, placed if Y is None else self.place(Y))

    def diag(self, X: Array) -> Array:
        return self.own(self.place(X))

    def place(self, x: Array) -> Placed:
        u = self.weighted(x)
        squares, shared = u * u, (x[:, TIME:] == x[0, TIME:]).all(axis=0).tolist()
        time, epoch = (x[: 1 if shared[column] else None, column] for column in (TIME, EPOCH))
        return Placed(u, squares, np.einsum("ij,ij->i", u, u), time, epoch)

    def between(self, x: Placed, y: Placed) -> Array:
        return np.asarray(self._terms(x, y)[0])

    def own(self, x: Placed) -> Array:
        """Return each row's prior variance."""
        a, p = self._variances, x.norms
        k = a[QUADRATIC] / 2 * (p * p + np.einsum("ij,ij->i", x.squares, x.squares))
        k += (a[LINEAR] + a[CHANGED]) * p + (2 + a[ROUGH] + a[CHANGED] + a[WANDER] * x.time)
        return np.asarray(k)

    def __eq__(self, other: object) -> bool:
        return self is other or bool(super().__eq__(other))

    def __sklearn_clone__(self) -> "TrendKernel":
        """It is never changed, so every fit may share it."""
        return self

    def is_stationary(self) -> bool:
        return False

    def weighted(self, x: Array) -> Array:
        return np.asarray((x[:, :EPOCH] - self._origin) * self._weights)

    def with_slopes(self, x: Array) -> tuple[Array, Any]:
        """Return k(x, x), and a function from a symmetric W to Σ W ∘ ∂k/∂logs."""
        placed = self.place(x)
        k, p, matern, r, decay, same = self._terms(placed, placed)
        u, squares, a = placed.u, placed.squares, np.array(self._variances)

        def slopes(w: Array) -> Array:
            own, wp, by_square = w * same, w * p, (squares * (w @ squares)).sum(axis=0)
            earlier = np.minimum.outer(x[:, TIME], x[:, TIME])
            sums = [
                wp.sum(),
                (np.vdot(wp, p) + by_square.sum()) / 2,
                np.vdot(w, matern),
                np.vdot(w, earlier),
                np.vdot(own, p) + np.vdot(own, matern),
            ]
            own *= a[CHANGED]
            by_p = a[LINEAR] * w + own + a[QUADRATIC] * wp
            by_r = (a[ROUGH] * w + own) * (1 + r) * decay
            by_weight = 2 * (u * (by_p @ u)).sum(axis=0)
            by_weight += 2 * a[QUADRATIC] * by_square
            by_weight -= 10 / 3 * (by_r.sum(axis=1) @ squares - (u * (by_r @ u)).sum(axis=0))
            carried, by_weight = np.split(by_weight, [len(self.centre) - 1])
            by_weight[:-1] += carried
            return np.concatenate([2 * a * sums, [carried.sum()], by_weight])

        return k, slopes

    def _terms(self, x: Placed, y: Placed) -> tuple[Any, ...]:
        """Most of a decision's time is spent here, so it works in place."""
        a, same = self._variances, x.epoch[:, None] == y.epoch
        p, k = x.u @ y.u.T, x.squares @ y.squares.T
        r = -10 * p
        r += 5 * y.norms
        r += 5 * x.norms[:, None]
        np.sqrt(np.abs(r, out=r), out=r)
        decay = np.negative(r)
        np.exp(decay, out=decay)
        matern = r * (1 / 3)
        matern += 1
        matern *= r
        matern += 1
        matern *= decay
        k += (term := p * p)
        k *= a[QUADRATIC] / 2
        k += np.multiply(p, a[LINEAR] + a[CHANGED] * same, out=term)
        k += np.multiply(matern, a[ROUGH] + a[CHANGED] * same, out=term)
        k += np.minimum(a[WANDER] * x.time[:, None] + 1, a[WANDER] * y.time + 1) + same
        return k, p, matern, r, decay, same
