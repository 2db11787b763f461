"""The user's own kernel in place of the one that `vacbo` would find. It is trusted as it is."""

import numpy as np

from cosim.interfaces import Array

from ..models import Model
from .kernel import TIME
from .model import Data


class GivenModel:
    """It sees the set-points and the context alone, and no reading surprises it."""

    floor = least = None
    lagging, bend = False, 0.0

    def __init__(self, model: Model, is_limit: bool) -> None:
        self._model, self._is_limit = model, is_limit

    def tune(self, data: Data, spans: Array, flat: bool) -> None:
        self.size = float(np.abs(data.y).max()) or 1.0
        self._units = np.r_[np.ones(self._own(data.x).shape[1] - len(spans)), spans]
        self._model.tune(self._own(data.x), data.y, np.ones(len(data.y)), data.extra, spans)

    def fit(self, data: Data) -> None:
        self._model.fit(self._own(data.x), data.y, np.ones(len(data.y)), data.extra)

    def predict(self, x: Array, doubt: float) -> tuple[Array, Array, Array]:
        mean, std = self._model.predict(self._own(x))
        return mean, np.hypot(std, self._is_limit * self._model.noise), std

    def surprise(self, x: Array, y: float, extra: float, doubt: float) -> tuple[float, float]:
        return 0.0, 0.0

    def left_out(self, data: Data) -> tuple[Array, Array]:
        return 0 * data.y, 0 * data.y

    def weighted(self, x: Array) -> Array:
        return np.asarray(self._own(x) / self._units)

    @staticmethod
    def _own(x: Array) -> Array:
        return x[:, (x.shape[1] + TIME) // 2 : TIME]
