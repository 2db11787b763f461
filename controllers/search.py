"""Find the best set-points under one context: among candidates, and then near the best of those."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize

from cosim.interfaces import Array
from cosim.space import Space

from .surrogate import Belief

#: From m candidates to a value each, or as margins also to (m, k), which should be of order 1.
Score = Callable[[Belief], Array]

_GRID_BELOW, _GRID_POINTS, _NEARBY_POINTS, _ZOOM_POINTS = 6, 350, 120, 40
_STARTS, _NUDGE, _SPARE = 3, 1e-5, 2e-4
_BACK_OFF = np.array([[1], [0.99], [0.95], [0.8], [0.5]])


class Search:
    """`pool` holds every candidate predicted so far, and starts with the anchors.

    A search `everywhere` adds a grid, and below six set-points it refines that in place of
    several climbs along the gradient, as in the paper.
    """

    def __init__(
        self,
        space: Space,
        predict: Callable[[Array], Belief],
        anchors: Array,
        box: tuple[Array, Array],
        rng: np.random.Generator,
        everywhere: bool = True,
    ) -> None:
        self._space, self._predict, self._rng, self._box = space, predict, rng, box
        self._on_grid, points = everywhere and space.size < _GRID_BELOW, [anchors]
        self._starts = _STARTS if everywhere else 1
        if everywhere:
            shape = _GRID_POINTS, space.size
            spread = space.grid(_GRID_POINTS) if self._on_grid else rng.random(shape)
            points.append(box[0] + spread * (box[1] - box[0]))
        around = anchors[rng.integers(len(anchors), size=_NEARBY_POINTS)]
        radii = np.exp(rng.uniform(np.log(0.01), np.log(0.3), (_NEARBY_POINTS, 1)))
        self.pool = self._assess(np.vstack([*points, self._scatter(around, radii)]))

    def pick(self, score: Score, *margins: Score) -> Belief | None:
        """Return the pool's candidate of highest score among those where no margin is negative."""
        admitted = self.pool[admits(self.pool, *margins)]
        return admitted[[np.argmax(score(admitted))]] if len(admitted.points) else None

    def best(self, score: Score, *margins: Score) -> Belief | None:
        """Return the same, having added candidates near it."""
        best = self.pick(score, *margins)
        for radius in (0.06, 0.015) if self._on_grid else [None]:
            if best is None:
                break
            if radius:
                points = self._scatter(best.points[[0] * _ZOOM_POINTS], radius)
            else:
                admitted = self.pool[admits(self.pool, *margins)]
                starts = admitted.points[
                    np.argsort(-score(admitted), kind="stable")[: self._starts]
                ]
                points = np.vstack([self._climb_in_steps(at, (score, *margins)) for at in starts])
            more = self._assess(points)
            self.pool, rivals = self.pool + more, best + more[admits(more, *margins)]
            best = rivals[[np.argmax(score(rivals))]]
        return best

    def _assess(self, points: Array) -> Belief:
        return self._predict(self._space.snap(points.clip(*self._box)))

    def _scatter(self, centres: Array, radius: Array | float) -> Array:
        reach = np.maximum(radius / np.sqrt(self._space.size), 0.6 * self._space.notch)
        return np.asarray(centres + reach * self._rng.standard_normal(centres.shape))

    def _climb_in_steps(self, start: Array, functions: tuple[Score, ...]) -> Array:
        stepped = self._space.stepped
        points = self._climb(start, functions, ~stepped)
        if not stepped.any():
            return points
        # Along a limit, a step pays only together with a move of the other set-points.
        rounded = self._space.snap(self._climb(points[0], functions, np.ones_like(stepped))[0])
        if (rounded != points[0])[stepped].any():
            points = np.vstack([points, self._climb(rounded, functions, ~stepped)])
        return np.vstack([points, self._scatter(points[[0] * _ZOOM_POINTS], 0.01)])

    def _climb(self, start: Array, functions: tuple[Score, ...], free: Any) -> Array:
        """Run SLSQP on the `free` set-points. Return points on the way to its end."""
        known: dict[bytes, tuple[Array, Array]] = {}
        nudges = np.vstack([0 * start, _NUDGE * np.eye(len(start))[free]])

        def whole(values: Array) -> Array:
            point = start.copy()
            point[free] = values
            return point

        def evaluate(values: Array) -> tuple[Array, Array]:
            """Return the score and margins, and their gradients, from one batch of predictions."""
            if values.tobytes() not in known:
                belief = self._predict(whole(values) + nudges)
                judged = np.column_stack([function(belief) for function in functions])
                known[values.tobytes()] = judged[0], (judged[1:] - judged[0]).T / _NUDGE
            return known[values.tobytes()]

        if not free.any():
            return start[None]
        first, slopes = evaluate(start[free])
        # Scaled so that the first step, which follows the gradient, is a fifth of the box.
        unit = -0.2 / max(float(np.linalg.norm(slopes[0])), 1e-12)
        limits = {"fun": lambda x: evaluate(x)[0][1:] - _SPARE, "jac": lambda x: evaluate(x)[1][1:]}
        minimize(
            lambda x: unit * (evaluate(x)[0][0] - first[0]),
            start[free],
            jac=lambda x: unit * evaluate(x)[1][0],
            method="SLSQP",
            bounds=list(zip(self._box[0][free], self._box[1][free], strict=True)),
            constraints=[{"type": "ineq", **limits}] * (len(first) > 1),
            options={"maxiter": 8, "ftol": 1e-4},
        )
        path = np.nan_to_num([whole(np.frombuffer(key)) for key in known])
        return np.vstack([start + _BACK_OFF * (path[-1] - start), path[1:-1]])


def admits(belief: Belief, *margins: Score) -> Any:
    """Return which candidates have no negative margin."""
    columns = [np.zeros(len(belief.points)), *(margin(belief) for margin in margins)]
    return (np.column_stack(columns) >= 0).all(axis=1)
