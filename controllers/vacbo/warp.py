"""The scale on which a signal is modelled: anything from its own to a logarithmic one."""

import math

import numpy as np

from cosim.interfaces import Array


class Warp:
    """w ∝ log(1 + bend × v), with v = (y − lowest) / size, and straight below v = 0.

    A signal that steepens is a straight line in w, and so is a product of context and set-points.
    Whatever the bend, w = v at 0 and at 1.
    """

    def __init__(self, lowest: float, size: float, bend: float) -> None:
        self.lowest, self.size, self.bend = lowest, size, bend
        self._rate = math.log1p(bend)

    def bent(self, bend: float) -> "Warp":
        return Warp(self.lowest, self.size, bend)

    def forward(self, y: Array) -> Array:
        v = self.bend / self.size * (y - self.lowest)
        return np.asarray((np.log1p(np.maximum(v, 0)) + np.minimum(v, 0)) / self._rate)

    def slope(self, y: Array) -> Array:
        """Return dw/dv."""
        v = self.bend / self.size * np.maximum(y - self.lowest, 0)
        return np.asarray(self.bend / self._rate / (1 + v))

    def back(self, w: Array) -> Array:
        w = w * self._rate
        v = np.where(w > 0, np.expm1(np.minimum(w, 50)), w)
        return np.asarray(self.lowest + self.size / self.bend * v)
