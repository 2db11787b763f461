"""Find the best set-points under one context: on a grid, or by multi-start gradient search."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from cosim.interfaces import Array
from cosim.space import Space

from .surrogate import Belief

#: A value per candidate.
Score = Callable[[Belief], Array]

GRID_BELOW = 6
GRID_POINTS, NEARBY_POINTS, ZOOM_POINTS = 350, 120, 40
ZOOM_RADII = (0.06, 0.015)
STARTS = 3


class Search:
    """`pool` holds every candidate predicted so far, and grows with each call of `best`."""

    def __init__(
        self,
        space: Space,
        predict: Callable[[Array], Belief],
        anchors: Array,
        box: tuple[Array, Array],
        rng: np.random.Generator,
    ) -> None:
        self._space, self._predict, self._rng = space, predict, rng
        self._low, self._high = box
        if space.size < GRID_BELOW:
            spread = space.grid(GRID_POINTS)
        else:
            spread = rng.random((GRID_POINTS, space.size))
        around = anchors[rng.integers(len(anchors), size=NEARBY_POINTS)]
        radii = np.exp(rng.uniform(np.log(0.01), np.log(0.3), (NEARBY_POINTS, 1)))
        points = [
            anchors,
            self._low + spread * (self._high - self._low),
            self._scatter(around, radii),
        ]
        self.pool = self._assess(np.vstack(points))

    def best(self, score: Score, *margins: Score) -> Belief | None:
        """Return the candidate of highest score among those where no margin is negative."""

        def ranked(belief: Belief) -> Array:
            values = score(belief)
            for margin in margins:
                values = np.where(margin(belief) >= 0, values, np.nan)
            return values

        values = ranked(self.pool)
        if np.isnan(values).all():
            return None
        for radius in ZOOM_RADII if self._space.size < GRID_BELOW else [None]:
            if radius is None:
                starts = np.argsort(-values)[: min(STARTS, np.count_nonzero(~np.isnan(values)))]
                points = np.vstack(
                    [self._climb(self.pool.points[i], score, margins) for i in starts]
                )
            else:
                centre = self.pool.points[[np.nanargmax(values)] * ZOOM_POINTS]
                points = self._scatter(centre, radius)
            more = self._assess(points)
            self.pool, values = self.pool + more, np.r_[values, ranked(more)]
        return self.pool[[np.nanargmax(values)]]

    def _assess(self, points: Array) -> Belief:
        return self._predict(self._space.snap(points.clip(self._low, self._high)))

    def _scatter(self, centres: Array, radius: Array | float) -> Array:
        reach = np.maximum(radius / np.sqrt(self._space.size), 0.6 * self._space.notch)
        return np.asarray(centres + reach * self._rng.standard_normal(centres.shape))

    def _climb(self, start: Array, score: Score, margins: tuple[Score, ...]) -> Array:
        """Run SLSQP. Return points on the way to its answer, which may be just out of bounds."""
        nudge, known = 1e-5, {}

        def evaluate(point: Array) -> tuple[Array, Array]:
            """Return the score and margins, and their gradients from one batch of predictions."""
            if point.tobytes() not in known:
                belief = self._predict(np.vstack([point, point + nudge * np.eye(len(point))]))
                values = np.array([function(belief) for function in (score, *margins)])
                known[point.tobytes()] = values[:, 0], (values[:, 1:] - values[:, :1]) / nudge
            return known[point.tobytes()]

        # Scaled so that the first step, which follows the gradient, is a tenth of the box.
        unit = -0.1 / max(float(np.linalg.norm(evaluate(start)[1][0])), 1e-300)
        limits = {"fun": lambda x: evaluate(x)[0][1:], "jac": lambda x: evaluate(x)[1][1:]}
        end = minimize(
            lambda x: unit * (evaluate(x)[0][0] - evaluate(start)[0][0]),
            start,
            jac=lambda x: unit * evaluate(x)[1][0],
            method="SLSQP",
            bounds=list(zip(self._low, self._high, strict=True)),
            constraints=[{"type": "ineq", **limits}] if margins else [],
            options={"maxiter": 15, "ftol": 1e-5},
        ).x
        return np.asarray(
            start + np.array([[1], [0.99], [0.9], [0.5]]) * np.nan_to_num(end - start)
        )
