"""One signal's Gaussian process, with its scale, warp, noise and floor found from the data."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from cosim.interfaces import Array

from .floor import floor_of, inverse_of, propagate
from .hyperparameters import BEND, JITTER, MOST_BEND, NOISE, Evidence, most_probable, prior
from .kernel import EPOCH, TIME, SignalKernel
from .regressor import Regressor
from .warp import Warp

#: A limit's σ is that of a normal distribution with the same quantile this far out.
TAIL = 2.33
#: Above a floor only a sliver of the signal has been seen, so its size counts this many times.
FLOORED_SIZE = 3
#: Up to this many readings, every third search for hyperparameters also starts from the prior.
FRESH_STARTS = 40
#: A pole outgrows any exponential. So what lies above a limit's highest reading counts up to this
#: much again, as its bend passes the second figure and its readings span that share of its size.
POLE, POLE_BEND, POLE_SEEN = 1.0, 6.0, 0.3


@dataclass
class Data:
    """x is (n, inputs), as SignalKernel takes them; `extra` is variance beside the noise."""

    x: Array
    y: Array
    extra: Array


class SignalModel:
    """`lean` is the prior mean's slope along each set-point, and `notches` has their steps.
    `least` is a size to assume for a limit's g; the objective has None. `lagging` says that
    windows are likely to carry over, and `total` that the objective is read over all of one."""

    def __init__(
        self, lean: Array, notches: Array, least: float | None, lagging: bool, total: bool = False
    ) -> None:
        self._lean, self._notches, self.least, self.lagging = lean, notches, least, lagging
        self._total = total
        self._logs: Array | None = None
        self._sites: dict[tuple[float, ...], list[float]] = {}
        self.floor: float | None = None

    @property
    def size(self) -> float:
        return self.warp.size

    @property
    def bend(self) -> float:
        return self.warp.bend

    def tune(self, data: Data, spans: Array, flat: bool = False, afresh: bool = False) -> float:
        """Find the hyperparameters, and return their log posterior density less a constant.

        `spans` has the range of each context signal, and a `flat` signal hardly moved at first.
        The search starts from the last ones found and, if `afresh`, from the prior as well.
        """
        data, floored = self._floored(data)
        y, is_limit = data.y, self.least is not None
        size = float(np.ptp(y))
        if self.least is not None:
            size = max(size, float(np.abs(y).max()), self.least)
            size *= FLOORED_SIZE if floored.any() else 1
        self.warp = Warp(float(y.min()), size if size > 1e-9 * abs(y[0]) else abs(y[0]) or 1.0, 1.0)
        self._centre = data.x[:, len(self._lean) + len(spans) : EPOCH].mean(axis=0)
        held = self.lagging and flat
        priors = prior(self._notches, spans, len(y), is_limit, self.lagging, held, self._total)
        if len(y) < 3 or not (is_limit or np.ptp(y)):
            self._adopt(priors.centre)
            return 0.0
        starts = [priors.centre if self._logs is None else self._logs]
        if afresh or (len(y) < FRESH_STARTS and len(y) % 3 == 0):
            starts.append(priors.centre.copy())
            starts[-1][BEND] += 2.0 * (len(y) % 2)
        self._adopt(starts[0])
        sites = self._propagate(data, floored, 6)
        sites[:, 1] = np.maximum(sites[:, 1] - self._noise(y, data.extra)[floored], 0)
        extra, tilt = data.extra / self.size**2, self._tilt(data.x)
        evidence = Evidence(data.x, y, extra, self.warp, self._centre, tilt, floored, sites)
        logs, density = most_probable(evidence, priors, starts)
        self._adopt(logs)
        return density

    def fit(self, data: Data) -> None:
        data, floored = self._floored(data)
        bent = max(math.log(self.bend / POLE_BEND), 0) / math.log(MOST_BEND / POLE_BEND)
        self._pole = POLE * bent * min(float(np.ptp(data.y)) / self.size / POLE_SEEN, 1)
        self._highest = float(data.y.max())
        targets = self.warp.forward(data.y)
        self._offset, variance = float(targets.mean()), self._variance(data)
        targets -= self._offset + self._tilt(data.x)
        if floored.any():
            # A floored reading enters as its posterior mean. The doubt about how far below the
            # floor it lay is left out, since a normal distribution would put some of it above.
            stand_ins, spread, k = targets.copy(), variance.copy(), self.kernel(data.x)
            stand_ins[floored], spread[floored] = self._propagate(data, floored, 3).T
            stand_ins[floored] -= self._offset
            targets[floored] = (k @ (inverse_of(k + np.diag(spread))[0] @ stand_ins))[floored]
        readings = self.kernel, data.x, targets, variance
        self.regressor: Regressor = (
            self.regressor.refitted(*readings)
            if hasattr(self, "regressor")
            else Regressor.of(*readings, len(targets))
        )

    def latent(self, x: Array) -> tuple[Array, Array]:
        """Return the mean and variance on the warped scale, without noise."""
        mean, variance = self.regressor.latent(x)
        return mean + (self._offset + self._tilt(x)), variance

    def predict(self, x: Array, doubt: float) -> tuple[Array, Array, Array]:
        """Return the median, and a σ with and without noise: of a limit's reading upward, or of
        the objective downward. `doubt` multiplies the part of the first σ that is not noise."""
        mean, variance = self.latent(x)
        std, tiny = np.sqrt(variance), 1e-9 * self.size
        if self.least is None:
            median, lower = self.warp.back(np.array([mean, mean - std]))
            return median, (unknown := median - lower + tiny), unknown
        # What varies from reading to reading may be the plant and not the sensor, so it counts.
        tail = TAIL * np.hypot(doubt * std, self._scatter)
        median, upper, highest = self.warp.back(np.array([mean, mean + std, mean + tail]))
        highest += self._pole * np.maximum(highest - self._highest, 0)
        return median, np.hypot((highest - median) / TAIL, self.noise) + tiny, upper - median

    def surprise(self, x: Array, y: float, extra: float, doubt: float) -> tuple[float, float]:
        """Return how far a reading lies above its prediction: in σ, and in its own unit."""
        mean, variance = self.latent(x[None])
        y = y if self.floor is None else max(y, self.floor)
        miss = float(self.warp.forward(np.array(y)) - mean[0])
        if y == self.floor and miss >= 0:
            return 0.0, 0.0
        spread = math.sqrt(doubt**2 * variance[0] + self._noise(np.array(y), extra))
        expected = float(self.warp.back(mean)[0])
        return miss / spread, y - (expected if self.floor is None else max(expected, self.floor))

    def left_out(self, data: Data) -> tuple[Array, Array]:
        """Return the same for each fitted reading, as all the others predict it (R&W, eq. 5.12)."""
        precision = lapack.dpotri(self.regressor.L_, lower=True)[0].diagonal()
        data, floored = self._floored(data)
        miss = self.regressor.alpha_ / precision * ~floored
        return miss * np.sqrt(precision), data.y - self.warp.back(self.warp.forward(data.y) - miss)

    def covariance(self, data: Data) -> tuple[Array, Array]:
        """Return the prior covariance of any readings, and what they are on the model's scale."""
        targets = self.warp.forward(data.y) - self._offset - self._tilt(data.x)
        return self.kernel(data.x) + np.diag(self._variance(data)), targets

    def weighted(self, x: Array) -> Array:
        """Return the inputs on a scale on which distance is what matters to this signal."""
        return self.kernel.weighted(x)

    def _adopt(self, logs: Array) -> None:
        self._logs, self.kernel = logs, SignalKernel(logs[:NOISE], self._centre)
        noise, self._scatter, bend = np.exp(logs[NOISE:]).tolist()
        self.noise, self.warp = noise * self.size, self.warp.bent(bend)

    def _tilt(self, x: Array) -> Any:
        if self.least is not None:
            return 0.0
        return (self._set_points(x) - self._centre[: len(self._lean)]) @ self._lean

    def _set_points(self, x: Array) -> Array:
        first = (x.shape[1] + TIME) // 2
        return x[:, first : first + len(self._lean)]

    def _noise(self, y: Array, extra: Any) -> Array:
        """Return the variance of readings on the warped scale."""
        from_sensor = (self.noise**2 + extra) * (self.warp.slope(y) / self.size) ** 2
        return np.asarray(from_sensor + self._scatter**2)

    def _variance(self, data: Data) -> Array:
        return np.asarray(self._noise(data.y, data.extra) + JITTER * self.kernel.diag(data.x))

    def _floored(self, data: Data) -> tuple[Data, Any]:
        """Return the data, raised to the floor if there is one, and which readings are at it.

        None count as that while the signal has never left its floor.
        """
        points = self._set_points(data.x)
        self.floor = None if self.least is None else floor_of(data.y, points, self.lagging)
        if self.floor is None:
            return data, np.zeros(len(data.y), dtype=bool)
        floored = (y := np.maximum(data.y, self.floor)) == self.floor
        return Data(data.x, y, data.extra), floored & ~floored.all()

    def _propagate(self, data: Data, floored: Any, sweeps: int) -> Array:
        if not floored.any():
            return np.empty((0, 2))
        keys, w = list(map(tuple, data.x[floored].tolist())), self.warp.forward(data.y)
        shift = np.array([w.mean(), 0.0])
        sites = np.array([self._sites.get(key, [0.0, 1.0]) for key in keys]) - shift
        k, variance = self.kernel(data.x), self._variance(data)
        sites = propagate(k, w - shift[0], variance, floored, sites, sweeps) + shift
        self._sites = dict(zip(keys, sites.tolist(), strict=True))
        return np.asarray(sites)
