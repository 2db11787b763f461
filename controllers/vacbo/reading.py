"""One reading of one signal, and what has been concluded about it."""

from dataclasses import dataclass

import numpy as np

from cosim.interfaces import Array

from .model import Data


@dataclass(eq=False)
class Reading:
    #: Set-points and context, and the last window's less those.
    x: Array
    carried: Array
    time: float
    y: float
    #: Variance beside the noise, and what it was charged.
    extra: float = 0.0
    cost: float = 0.0
    #: How much of that is given back if it turns out to be false.
    refundable: float = 0.0
    #: The number of sudden changes before it, and of readings.
    epoch: int = 0
    number: int = 0
    #: How far it lay above its prediction.
    error: float = 0.0
    #: Another reading, or a second look, vouched for it.
    confirmed: bool = False
    #: It was believed at first, and doubted only in hindsight.
    belied: bool = False
    #: A later reading at the same place showed it to be false.
    refuted: bool = False
    #: It lies past a jump of the objective, and so has a level of its own.
    past: bool = False

    def inputs(self, epoch: int) -> Array:
        return np.concatenate([self.carried, self.x, [self.time, epoch + self.past / 2]])


def as_data(readings: list[Reading]) -> Data:
    rest = np.array([(r.time, r.epoch + r.past / 2, r.y, r.extra) for r in readings])
    carried, x = np.array([r.carried for r in readings]), np.array([r.x for r in readings])
    return Data(np.hstack([carried, x, rest[:, :2]]), rest[:, 2], rest[:, 3])
