"""The search of `vacbo`: candidates near tried ground, then a climb from the best of them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize

from cosim.interfaces import Array
from cosim.space import Space

from ..surrogate import Belief

#: From m candidates to their scores (m,), and to margins (m, k) that must not be negative.
Judge = Callable[[Belief], tuple[Array, Array]]

CANDIDATES = 160
_NUDGE, _SPARE = 1e-5, 2e-4
_BACK_OFF = np.array([[1], [0.99], [0.95], [0.8], [0.5]])


class Climb:
    """`pool` starts with the anchors. Margins should be of the order of 1."""

    def __init__(
        self,
        space: Space,
        predict: Callable[[Array], Belief],
        anchors: Array,
        box: tuple[Array, Array],
        radius: float,
        rng: np.random.Generator,
    ) -> None:
        self._space, self._predict, self._rng, self._box = space, predict, rng, box
        around = anchors[rng.integers(len(anchors), size=CANDIDATES)]
        radii = radius * np.exp(rng.uniform(np.log(0.1), np.log(1.3), (CANDIDATES, 1)))
        self.pool = self._assess(np.vstack([anchors, self._scatter(around, radii)]))

    def pick(self, judge: Judge) -> Belief | None:
        """Return the best admitted candidate of the pool."""
        scores, margins = judge(self.pool)
        admitted = np.flatnonzero((margins >= 0).all(axis=1))
        return self.pool[[admitted[scores[admitted].argmax()]]] if len(admitted) else None

    def best(self, judge: Judge) -> Belief | None:
        if (start := self.pick(judge)) is None:
            return None
        stepped = self._space.stepped
        points = self._climb(start.points[0], judge, ~stepped)
        if stepped.any():
            # Along a limit, a step pays only together with a move of the other set-points.
            rounded = self._space.snap(self._climb(points[0], judge, np.ones_like(stepped))[:1])[0]
            if (rounded != points[0])[stepped].any():
                points = np.vstack([points, self._climb(rounded, judge, ~stepped)])
            points = np.vstack([points, self._scatter(points[[0] * 30], 0.01)])
        self.pool += self._assess(points)
        return self.pick(judge)

    def _assess(self, points: Array) -> Belief:
        return self._predict(self._space.snap(points.clip(*self._box)))

    def _scatter(self, centres: Array, radius: Array | float) -> Array:
        reach = np.maximum(radius / np.sqrt(self._space.size), 0.6 * self._space.notch)
        return np.asarray(centres + reach * self._rng.standard_normal(centres.shape))

    def _climb(self, start: Array, judge: Judge, free: Any) -> Array:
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
                judged = np.column_stack(judge(self._predict(whole(values) + nudges)))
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
            constraints=[{"type": "ineq", **limits}],
            options={"maxiter": 8, "ftol": 1e-4},
        )
        path = np.nan_to_num([whole(np.frombuffer(key)) for key in known])
        return np.vstack([start + _BACK_OFF * (path[-1] - start), path[1:-1]])
