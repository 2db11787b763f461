"""The ground that has been tried, and the places where the plant was hurt."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls
from scipy.spatial.distance import cdist

from cosim.interfaces import Array
from cosim.space import Space

#: Distances are shares of a set-point's range. The context's whole range counts this much.
CONTEXT_WEIGHT = 0.2
#: The same place; and close enough for two burns to bear each other out.
SAME, CLOSE = 0.03, 0.5
#: The share of the way to a burn that may be tried at once. One that is borne out is approached
#: no nearer than KEEP_OFF, or SAME if it is a failure.
ADVANCE, KEEP_OFF = 1 / 3, 0.06
#: On a logarithmic scale, a ratio of more than this is more than one range to cross.
WIDEST_RATIO = 100
#: Set-points that were tried under another context count as drawn back towards the safe point, by
#: this many times the distance between the contexts: as a rule, and before a wall.
PULL, WALL_PULL = 0.5, 1.5
#: Before a wall that was hit twice, they are drawn back by this share of the way besides.
WALL_MARGIN = 0.025
#: And by this share while a wild reading is checked: the edge of the ground may be its cause.
CHECK_MARGIN = 0.2
#: Beside a limit's number, what a burn may be due to.
FAILURE, OBJECTIVE = -1, -2
MOST_BURNS, _MOST_TRIED = 16, 200

#: Set-points and context, and the cause.
Burn = tuple[Array, int]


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
        self.burns: list[Burn] = []
        self.low, self.high = np.full(signals, np.inf), np.full(signals, -np.inf)
        #: The ranges that each axis counts for, in a move on to new ground.
        self.ranges = np.maximum(space.log * space.length / math.log(WIDEST_RATIO), 1)
        #: Distances grow with the number of axes as a diagonal does.
        self.unit = math.sqrt(max(space.size, 2) / 3)

    def spans(self, context: Array) -> Array:
        return np.asarray(np.maximum(self.high, context) - np.minimum(self.low, context))

    def meet(self, context: Array) -> None:
        self.low, self.high = np.minimum(self.low, context), np.maximum(self.high, context)

    def add(self, x: Array, g: Array) -> None:
        self.tried, self.g = np.vstack([self.tried, x]), np.vstack([self.g, g])
        if len(self.tried) > _MOST_TRIED:
            self._drop(list(redundant(self.tried * self._weights(x), 10)))

    def burn(self, x: Array, cause: int) -> None:
        self.burns = [*self.burns, (x, cause)][-MOST_BURNS:] if MOST_BURNS else []

    def withdraw(self, x: Array) -> None:
        """Take a place off the tried ground, because it has turned out badly in hindsight."""
        self._drop(np.flatnonzero((self.tried == x).all(axis=1)).tolist())

    def keep_only(self, places: list[Array]) -> None:
        kept = set(map(tuple, places))
        self._drop([row for row, x in enumerate(self.tried) if tuple(x) not in kept])

    def distance(self, a: Array, b: Array) -> float:
        return float(np.linalg.norm((a - b) * self._weights(a))) / self.unit

    def surrounds(
        self, x: Array, under_any_context: bool = False, within: float = SAME / 2
    ) -> bool:
        weights = self._weights(x)
        weights[self.space.size :] *= not under_any_context
        return bool(np.linalg.norm(self._beyond(x, weights)) < within)

    def view(
        self, context: Array, burns: Sequence[Burn], wall_hits: int, checking: bool = False
    ) -> "View":
        """Return the ground under one context.

        A burn outside the convex hull of the tried ground gives a wall: a plane across the
        shortest way to it. That keeps off its neighbours along a limit too, and lets a kinder
        context go further as soon as the hull shows that it is kinder.
        """
        here, size = np.r_[self.space.safe[0], context], self.space.size
        weights, walls, pits = self._weights(here), [], []
        own, known = (here * weights)[size:], self._known(context) * weights
        placed = np.array([x for x, _ in burns]).reshape(-1, len(here)) * weights
        causes = np.array([cause for _, cause in burns])
        close = (cdist(placed, placed) < CLOSE * self.unit) & (causes[:, None] == causes)
        for (x, cause), at, lone in zip(burns, placed, close.sum(axis=1) == 1, strict=True):
            way = self._beyond(x, weights)
            gap = float(np.linalg.norm(way))
            if gap >= (SAME if lone else 1e-3):
                normal = self._towards_safe(way, at)
                open_way = lone or gap > (SAME if cause == FAILURE else KEEP_OFF)
                # A context beyond the burn's counts as the burn's, or no set-points would be left.
                harsh = min(normal[size:] @ own, normal[size:] @ at[size:])
                walls.append([*normal[:size], normal @ at - gap * (1 - ADVANCE * open_way) - harsh])
            elif cause == FAILURE and not lone:
                pits.append(at)
        other = np.linalg.norm(known[:, size:] - own, axis=1, keepdims=True)
        back = (WALL_PULL if wall_hits else PULL) * other + WALL_MARGIN * (wall_hits > 1)
        back += CHECK_MARGIN * checking
        footholds = known[:, :size] + np.minimum(back, 1) * (self.space.safe[0] - known[:, :size])
        return View(self, own, known, footholds, placed[:, :size], np.array(walls), pits, wall_hits)

    def _towards_safe(self, way: Array, burn: Array) -> Array:
        """Return a wall's normal. Where only the context was new, a retreat must help too."""
        size = self.space.size
        away = burn[:size] - self.space.safe[0]
        away /= max(float(np.linalg.norm(away)), 1e-12)
        lacking = max(float(np.linalg.norm(way[size:]) - abs(way[:size] @ away)), 0.0)
        normal = np.concatenate([way[:size] + lacking * away, way[size:]])
        return np.asarray(normal / np.linalg.norm(normal))

    def _drop(self, rows: list[int]) -> None:
        self.tried, self.g = np.delete(self.tried, rows, axis=0), np.delete(self.g, rows, axis=0)

    def _weights(self, x: Array) -> Array:
        spans = self.spans(x[self.space.size :])
        share = CONTEXT_WEIGHT / math.sqrt(max(len(spans), 1))
        return np.concatenate(
            [np.ones(self.space.size), share / np.where(spans > 0, spans, np.inf)]
        )

    def _known(self, context: Array) -> Array:
        """Return the tried ground, then the safe points, which hold under any context."""
        safe = self.space.safe
        return np.vstack([self.tried, np.c_[safe, np.tile(context, (len(safe), 1))]])

    def _beyond(self, x: Array, weights: Array) -> Array:
        """Return the shortest way from the convex hull of the known ground to x."""
        corners = (x - self._known(x[self.space.size :])) * weights
        system = np.vstack([corners.T, np.ones(len(corners))])
        shares = nnls(system, np.r_[0 * x, 1.0], maxiter=50 * len(corners) + 500)[0]
        return np.asarray(shares @ corners / shares.sum())


@dataclass
class View:
    ground: Ground
    context: Array
    #: The tried ground, then the safe points.
    known: Array
    #: Their set-points, as far as they can be relied on under this context.
    footholds: Array
    #: The set-points of the burns.
    burnt: Array
    #: A row per wall: its normal, and how far along that a point may lie.
    walls: Array
    #: Failures inside the tried ground.
    pits: list[Array]
    #: How often a limit that is never seen coming has been hit, counted up to 2.
    wall_hits: int

    def distances(self, points: Array) -> Array:
        """Return (points, footholds): how far apart they lie. One step is no distance."""
        space, scale = self.ground.space, self.ground.ranges / self.ground.unit
        if not space.stepped.any():
            return np.asarray(cdist(points * scale, self.footholds * scale))
        apart = np.maximum(np.abs(points[:, None] - self.footholds) - space.notch, 0)
        return np.asarray(np.sqrt(apart**2 @ scale**2))

    def clearances(self, points: Array) -> Array:
        """Return (points, walls and pits): negative too far towards a burn."""
        margins = [np.empty((len(points), 0))]
        if len(self.walls):
            margins.append(self.walls[:, -1] + 1e-9 - points @ self.walls[:, :-1].T)
        if self.pits:
            x = np.hstack([points, np.tile(self.context, (len(points), 1))])
            margins.append(cdist(x, self.pits) - 2 * cdist(x, self.known).min(axis=1)[:, None])
        return np.hstack(margins)
