"""Where a plant turns bad all at once: the surfaces that part its bad places from the good ones.

A place is a row of set-points and context, in shares of their ranges. A surface is a level of
w·(place, distance² from the first bad place). w has the prior below, and the level is uniform in
the gap between the good places and the bad. A sample of the normals that leave a gap is kept.
"""

from collections.abc import Hashable, Mapping

import numpy as np

from cosim.interfaces import Array

#: The prior: how far a surface faces the safe point, the σ of its shift over the context's range,
#: and that of its curvature.
FACING, CONTEXT, CURVATURE = 0.7, 0.09, 0.25
#: The sample's size, the share of it that each round of a search keeps, and the rounds for a bad
#: place to join an edge or to start one. So a place joins only if that is about 1 % likely.
_COUNT, _KEPT, _TO_JOIN, _TO_START = 300, 0.2, 4, 7
_MOST_EDGES = 4


class Edge:
    def __init__(self, first: Array, safe: Array, rng: np.random.Generator) -> None:
        self.members: list[Hashable] = []
        self.origin, away = first[: len(safe)], first[: len(safe)] - safe
        self._facing = FACING * away / max(float(np.linalg.norm(away)), 1e-9)
        self._draws = rng.standard_normal((len(first) + 1, _COUNT))

    def settle(self, good: Array, bad: Array, rounds: int, rng: np.random.Generator) -> bool:
        """Bring the sample up to date by subset simulation. Return whether any surface fits."""
        good, bad, draws = self._features(good), self._features(bad), self._draws

        def gaps(draws: Array) -> Array:
            normals = self._normals(draws)
            return np.asarray((bad @ normals).min(axis=0) - (good @ normals).max(axis=0))

        own = gaps(draws)
        for _ in range(rounds):
            fit = own >= (bar := min(float(np.quantile(own, 1 - _KEPT)), 0.0))
            rows = np.where(fit, np.arange(_COUNT), rng.choice(np.flatnonzero(fit), _COUNT))
            draws, own = draws[:, rows], own[rows]
            # Metropolis moves along the sample's own differences, which suit a thin posterior.
            for _ in range(1 if fit.mean() > 0.9 else 8):
                a, b = rng.integers(_COUNT, size=(2, _COUNT))
                step = draws[:, a] - draws[:, b] + 0.03 * rng.standard_normal(draws.shape)
                tried = draws + rng.uniform(0.1, 1.5, _COUNT) / np.sqrt(len(draws)) * step
                likely = (tried**2 - draws**2).sum(axis=0) < 2 * rng.exponential(size=_COUNT)
                taken = likely & ((new := gaps(tried)) >= bar)
                draws, own = np.where(taken, tried, draws), np.where(taken, new, own)
            if bar == 0:
                self._draws, self.gaps = draws, own
                self._sample = self._normals(draws)
                self._tops = (good @ self._sample).max(axis=0)
                return True
        return False

    def beyond(self, places: Array) -> Array:
        """Return (places, sample): how far each lies past the last good place."""
        return np.asarray(self._features(places) @ self._sample - self._tops)

    def chance(self, places: Array) -> Array:
        """Return the chance that each place is bad."""
        within = self.beyond(places).clip(0, self.gaps)
        return np.asarray(within.mean(axis=1) / (self.gaps.mean() + 1e-12))

    def _normals(self, draws: Array) -> Array:
        size, w = len(self.origin), draws.copy()
        w[:size] = np.sinh(w[:size]) / (1.5 * np.sqrt(size)) + self._facing[:, None]
        w[:size] /= np.linalg.norm(w[:size], axis=0)
        w[size:-1] *= CONTEXT / np.sqrt(max(len(w) - size - 1, 1))
        w[-1] *= CURVATURE
        return w

    def _features(self, places: Array) -> Array:
        away = places[:, : len(self.origin)] - self.origin
        return np.column_stack([places, (away**2).sum(axis=1)])


class Edges:
    """The edges of one cause. `amid` has the bad places that no surface parts from the good."""

    def __init__(self, safe: Array) -> None:
        self._safe, self._rng = safe, np.random.default_rng(0)
        self.found: list[Edge] = []
        self.amid: list[Hashable] = []

    def update(self, good: Array, bad: Mapping[Hashable, Array]) -> None:
        def fits(edge: Edge, members: list[Hashable], rounds: int) -> bool:
            places = np.array([bad[key] for key in members])
            if found := bool(members) and edge.settle(good, places, rounds, self._rng):
                edge.members = members
            return found

        self.found = [
            edge
            for edge in self.found
            if fits(edge, [key for key in edge.members if key in bad], _TO_JOIN)
        ]
        self.amid = [key for key in self.amid if key in bad]
        placed = {*self.amid, *(key for edge in self.found for key in edge.members)}
        for key in (key for key in bad if key not in placed):
            if any(fits(edge, [*edge.members, key], _TO_JOIN) for edge in self.found):
                continue
            edge = Edge(bad[key], self._safe, self._rng)
            if len(self.found) < _MOST_EDGES and fits(edge, [key], _TO_START):
                self.found.append(edge)
            else:
                self.amid.append(key)
