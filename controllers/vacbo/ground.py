"""The ground that has been tried without harm."""

import math

import numpy as np
from scipy.optimize import nnls
from scipy.spatial.distance import cdist

from cosim.interfaces import Array
from cosim.space import Space

#: Distances are shares of a set-point's range. The context's whole range counts this much.
CONTEXT_WEIGHT = 0.2
#: The same place.
SAME = 0.03
#: On a logarithmic scale, a ratio of more than this is more than one range to cross.
WIDEST_RATIO = 100
_MOST_TRIED = 200


def scale_of(size: int, spans: Array) -> Array:
    return np.concatenate([np.ones(size), 1 / np.where(spans > 0, spans, np.inf)])


def under(points: Array, context: Array) -> Array:
    """Return the places of set-points under one context."""
    return np.column_stack([points, np.tile(context, (len(points), 1))])


def redundant(points: Array, count: int) -> set[int]:
    """Return the rows to drop: one by one, whichever lies nearest to a later row."""
    distances = cdist(points, points)
    distances[np.tril_indices(len(points))] = np.inf
    gone = set()
    for _ in range(count):
        gone.add(index := int(distances.min(axis=1).argmin()))
        distances[index], distances[:, index] = np.inf, np.inf
    return gone


class Ground:
    def __init__(self, space: Space, signals: int, limits: int) -> None:
        self.space = space
        #: Set-points and context where nothing bad happened, and each g there.
        self.tried, self.g = np.empty((0, space.size + signals)), np.empty((0, limits))
        self.low, self.high = np.full(signals, np.inf), np.full(signals, -np.inf)
        #: The ranges that each axis counts for, in a move on to new ground.
        self.ranges = np.maximum(space.log * space.length / math.log(WIDEST_RATIO), 1)
        #: Distances grow with the number of axes as a diagonal does.
        self.unit = math.sqrt(max(space.size, 2) / 3)

    def spans(self, context: Array) -> Array:
        return np.asarray(np.maximum(self.high, context) - np.minimum(self.low, context))

    def scale(self, context: Array) -> Array:
        """Return the factors that turn set-points and context into shares of their ranges."""
        return scale_of(self.space.size, self.spans(context))

    def meet(self, context: Array) -> None:
        self.low, self.high = np.minimum(self.low, context), np.maximum(self.high, context)

    def add(self, x: Array, g: Array) -> None:
        self.tried, self.g = np.vstack([self.tried, x]), np.vstack([self.g, g])
        if len(self.tried) > _MOST_TRIED:
            self._drop(list(redundant(self.tried * self.weights(x), 10)))

    def keep_only(self, places: list[Array]) -> None:
        kept = set(map(tuple, places))
        self._drop([row for row, x in enumerate(self.tried) if tuple(x) not in kept])

    def give_up(self, x: Array) -> None:
        """Drop what lies about as far out as the set-points of x, or further, under any context."""
        safe = self.space.safe[0]
        away = x[: len(safe)] - safe
        out = (self.tried[:, : len(safe)] - safe) @ away
        self._drop(np.flatnonzero(out > away @ away - SAME * np.linalg.norm(away)).tolist())

    def distance(self, a: Array, b: Array) -> float:
        return float(np.linalg.norm((a - b) * self.weights(a))) / self.unit

    def surrounds(
        self, x: Array, under_any_context: bool = False, within: float = SAME / 2
    ) -> bool:
        weights = self.weights(x)
        weights[self.space.size :] *= not under_any_context
        return bool(np.linalg.norm(self._beyond(x, weights)) < within)

    def weights(self, x: Array) -> Array:
        weights = self.scale(context := x[self.space.size :])
        weights[self.space.size :] *= CONTEXT_WEIGHT / math.sqrt(max(len(context), 1))
        return weights

    def known(self, context: Array) -> Array:
        """Return the tried ground, then the safe points, which hold under any context."""
        return np.vstack([self.tried, under(self.space.safe, context)])

    def _drop(self, rows: list[int]) -> None:
        self.tried, self.g = np.delete(self.tried, rows, axis=0), np.delete(self.g, rows, axis=0)

    def _beyond(self, x: Array, weights: Array) -> Array:
        """Return the shortest way from the convex hull of the known ground to x."""
        corners = (x - self.known(x[self.space.size :])) * weights
        system = np.vstack([corners.T, np.ones(len(corners))])
        shares = nnls(system, np.r_[0 * x, 1.0], maxiter=50 * len(corners) + 500)[0]
        return np.asarray(shares @ corners / shares.sum())
