"""The set-points' box, mapped to the unit cube."""

import numpy as np

from cosim.interfaces import Array
from cosim.problem import Problem, Values


class Space:
    def __init__(self, problem: Problem) -> None:
        self.names = list(problem.setpoints)
        self.size = len(self.names)
        self.low, self.high = np.array([s.bounds for s in problem.setpoints.values()]).T
        self.span = self.high - self.low
        self.integer = np.array([s.integer for s in problem.setpoints.values()])
        #: The smallest possible move along each axis.
        self.notch = np.where(self.integer, 1 / self.span, 0.0)
        self.safe = np.array([self.encode(point) for point in problem.safe_points])

    def encode(self, setpoints: Values) -> Array:
        return np.asarray(
            (np.array([setpoints[name] for name in self.names]) - self.low) / self.span
        )

    def decode(self, point: Array) -> dict[str, float]:
        values = self.low + point * self.span
        # Twelve digits hide the rounding of the round trip, so a safe point comes back as given.
        values = np.where(self.integer, values.round(), [float(f"{v:.12g}") for v in values])
        return dict(zip(self.names, values.clip(self.low, self.high).tolist(), strict=True))

    def snap(self, points: Array) -> Array:
        """Move points of shape (..., set-points) to whole numbers, where those are required."""
        if not self.integer.any():
            return points
        return np.where(self.integer, (points * self.span).round() / self.span, points)

    def grid(self, about: int) -> Array:
        per_axis = max(round(about ** (1 / self.size)), 2)
        axes = np.meshgrid(*[np.linspace(0, 1, per_axis)] * self.size, indexing="ij")
        return np.unique(self.snap(np.stack(axes, axis=-1).reshape(-1, self.size)), axis=0)
