"""The set-points' box, mapped to the unit cube."""

import numpy as np

from cosim.interfaces import Array
from cosim.problem import Problem, Values


class Space:
    """An axis is linear in its set-point or, with `scale = "log"`, in the logarithm."""

    def __init__(self, problem: Problem) -> None:
        setpoints = list(problem.setpoints.values())
        self.names, self.size = list(problem.setpoints), len(setpoints)
        self.low, self.high = np.reshape([s.bounds for s in setpoints], (-1, 2)).T
        self.span = self.high - self.low
        self.log = np.array([s.scale == "log" for s in setpoints], dtype=bool)
        #: The spacing of each set-point's values; 0 where any value will do.
        self.step = np.array([s.step or float(s.integer) for s in setpoints])
        self.stepped = self.step > 0
        self._origin = self._stretched(self.low)
        #: Each range: its width, or the logarithm of the ratio of its bounds.
        self.length = self._stretched(self.high) - self._origin
        #: The longest that one step is along each axis.
        self.notch = self.to_cube(self.low + self.step)
        self._safe_values = np.array([[p[n] for n in self.names] for p in problem.safe_points])
        self.safe = self.to_cube(self._safe_values)

    def encode(self, setpoints: Values) -> Array:
        return self.to_cube(np.array([setpoints[name] for name in self.names], dtype=float))

    def decode(self, point: Array) -> dict[str, float]:
        return dict(zip(self.names, self.decode_all(point).tolist(), strict=True))

    def decode_all(self, points: Array) -> Array:
        """Return the set-points to apply, for points of shape (..., set-points)."""
        # Twelve digits hide the rounding of the round trip, so a safe point comes back as given.
        values = _tidy(self.to_values(points))
        for safe, exact in zip(self.safe, self._safe_values, strict=True):
            values = np.where(points == safe, exact, values)
        return self._nearest(values)

    def allowed(self, values: Array) -> dict[str, float]:
        """Return the nearest set-points that lie within the bounds and on the steps."""
        return dict(zip(self.names, self._nearest(values).tolist(), strict=True))

    def to_cube(self, values: Array) -> Array:
        """Map set-points of shape (..., set-points) to the cube; `to_values` maps them back."""
        return np.asarray((self._stretched(values) - self._origin) / self.length)

    def to_values(self, points: Array) -> Array:
        values = np.asarray(self._origin + points * self.length)
        return np.exp(values, out=values, where=self.log) if self.log.any() else values

    def snap(self, points: Array) -> Array:
        """Move points of shape (..., set-points) onto the steps, where there are any."""
        if not self.stepped.any():
            return points
        return np.where(self.stepped, self.to_cube(self._on_steps(self.to_values(points))), points)

    def grid(self, about: int) -> Array:
        per_axis = max(round(about ** (1 / self.size)), 2)
        axes = np.meshgrid(*[np.linspace(0, 1, per_axis)] * self.size, indexing="ij")
        return np.unique(self.snap(np.stack(axes, axis=-1).reshape(-1, self.size)), axis=0)

    def _nearest(self, values: Array) -> Array:
        if self.stepped.any():
            values = np.where(self.stepped, _tidy(self._on_steps(values)), values)
        return np.asarray(values.clip(self.low, self.high))

    def _on_steps(self, values: Array) -> Array:
        step = np.where(self.stepped, self.step, np.inf)
        count = ((values - self.low) / step).round().clip(0, np.floor(self.span / step + 1e-6))
        return np.where(self.stepped, self.low + count * self.step, values)

    def _stretched(self, values: Array) -> Array:
        if not self.log.any():
            return values
        # Earlier measurements may lie outside the bounds, even at 0.
        positive = np.where(self.log, np.maximum(values, 1e-3 * self.low), 1.0)
        return np.where(self.log, np.log(positive), values)


def _tidy(values: Array) -> Array:
    return np.reshape([float(f"{value:.12g}") for value in values.ravel().tolist()], values.shape)
