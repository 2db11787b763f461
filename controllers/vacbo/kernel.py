"""The kernel of `vacbo`: a Matérn 5/2 term, over time as well, and what a change adds."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.gaussian_process.kernels import Kernel

from cosim.interfaces import Array

#: The amplitudes in `logs`. The weights of the set-points, the context and the time follow them.
SHAPE, WANDER, CHANGED, CARRIED = range(4)
AMPLITUDES = 4
#: The last two columns of an input row.
TIME, EPOCH = -2, -1


class Placed(NamedTuple):
    """Input rows as the kernel needs them. A time or epoch that all rows share is kept once."""

    u: Array
    norms: Array
    time: Array
    epoch: Array


class SignalKernel(Kernel):  # type: ignore[misc]
    """An input row has the last window's set-points and context less this one's, then this one's,
    the time, and the number of sudden changes so far.

    u is the row less its last column, centred and weighted; the differences have their input's
    weight times `carried`. With r = √5 |u − u'| and m = (1 + r + r²/3) exp(−r):

        k = 1 + shape² m + wander² min(t, t') + [no sudden change between them] (1 + changed² m)

    The centre only guards against rounding: r comes from |u|² + |u'|² − 2 u·u', which would lose
    its digits on a signal far from 0, such as a pressure in pascals.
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
        shared = (x[:, TIME:] == x[0, TIME:]).all(axis=0).tolist()
        time, epoch = (x[: 1 if shared[column] else None, column] for column in (TIME, EPOCH))
        return Placed(u, np.einsum("ij,ij->i", u, u), time, epoch)

    def between(self, x: Placed, y: Placed) -> Array:
        return np.asarray(self._terms(x, y)[0])

    def own(self, x: Placed) -> Array:
        """Return each row's prior variance."""
        a = self._variances
        return np.asarray(np.full(len(x.u), 2 + a[SHAPE] + a[CHANGED]) + a[WANDER] * x.time)

    def __eq__(self, other: object) -> bool:
        return self is other or bool(super().__eq__(other))

    def __sklearn_clone__(self) -> "SignalKernel":
        """It is never changed, so every fit may share it."""
        return self

    def is_stationary(self) -> bool:
        return False

    def weighted(self, x: Array) -> Array:
        return np.asarray((x[:, :EPOCH] - self._origin) * self._weights)

    def with_slopes(self, x: Array) -> tuple[Array, Any]:
        """Return k(x, x), and a function from a symmetric W to Σ W ∘ ∂k/∂logs."""
        placed = self.place(x)
        k, matern, r, decay, same = self._terms(placed, placed)
        u, a = placed.u, np.array(self._variances)

        def slopes(w: Array) -> Array:
            own, earlier = w * same, np.minimum.outer(x[:, TIME], x[:, TIME])
            sums = [np.vdot(w, matern), np.vdot(w, earlier), np.vdot(own, matern)]
            by_r = (a[SHAPE] * w + a[CHANGED] * own) * (1 + r) * decay
            by_weight = 10 / 3 * ((u * (by_r @ u)).sum(axis=0) - by_r.sum(axis=1) @ (u * u))
            carried, by_weight = np.split(by_weight, [len(self.centre) - 1])
            by_weight[:-1] += carried
            return np.concatenate([2 * a * sums, [carried.sum()], by_weight])

        return k, slopes

    def _terms(self, x: Placed, y: Placed) -> tuple[Any, ...]:
        """Most of a decision's time is spent here, so it works in place."""
        a, same = self._variances, x.epoch[:, None] == y.epoch
        r = x.u @ y.u.T
        r *= -10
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
        k = matern * (a[SHAPE] + a[CHANGED] * same)
        k += np.minimum(a[WANDER] * x.time[:, None] + 1, a[WANDER] * y.time + 1) + same
        return k, matern, r, decay, same
