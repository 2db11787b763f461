"""The priors of a signal's model, and the hyperparameters of highest posterior density."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize

from cosim.interfaces import Array

from .floor import inverse_of
from .kernel import CARRIED, WANDER, TrendKernel
from .warp import Warp

#: The logarithms are TrendKernel's, which end with the time's weight, and then these three: the
#: sensor's noise, the noise on the warped scale, and the warp's bend.
TIME_WEIGHT, NOISE, SCATTER, BEND = -4, -3, -2, -1
#: Added to the diagonal, as a share of the prior variance, so that repeated inputs factorise.
JITTER = 1e-9

#: Log-normal priors as (median, σ of the logarithm). Values count in the signal's size, and inputs
#: in a set-point's range, a context signal's range so far, and the whole run.
PRIORS = {
    "linear": (1.5, 1.0),
    "quadratic": (0.7, 1.2),
    "rough": (0.5, 1.2),
    "wander": (0.02, 1.5),
    "changed": (0.1, 1.0),
    "carried": (0.1, 1.5),
    "set-point": (1.0, 0.5),
    "context, of the objective": (1.0, 1.2),
    "context, of a limit": (0.35, 1.2),
    "time": (0.03, 1.5),
    "noise": (0.04, 2.0),
    "scatter": (0.002, 2.0),
    "bend, of the objective": (0.5, 2.5),
    # A limit is taken to steepen until the readings show that it does not.
    "bend, of a limit": (10.0, 2.0),
}
#: Where whole windows are read, and not steady values, more carries over. The set-points are then
#: also a small part of what moves the objective, which a few noisy days must not hide.
LAGGING_LIMIT = {"carried": (0.4, 1.5)}
LAGGING_OBJECTIVE = {"carried": (0.6, 1.0), "set-point": (0.17, 0.6)}
#: That weight doubles with this many readings.
LAGGING_READINGS = 70
#: A room that its thermostat holds shows only the rare day on which it did not. That day must not
#: be put down to the weather or the day before, or no other day would look safe.
HELD_LIMIT = {"carried": (0.2, 1.0), "context, of a limit": (0.15, 1.0)}
MOST_BEND = 200.0
#: After n readings, the context's whole range is taken to be 1 + this / n times that met so far.
UNMET_CONTEXT = 8


def prior(
    setpoints: int, spans: Array, readings: int, is_limit: bool, lagging: bool, held: bool = False
) -> Array:
    """Return (2, hyperparameters): the centres and the widths of the logarithms."""
    priors = PRIORS | ((LAGGING_LIMIT if is_limit else LAGGING_OBJECTIVE) if lagging else {})
    priors |= HELD_LIMIT if held else {}
    whose = "a limit" if is_limit else "the objective"
    (weight, weight_width), (context, width) = priors["set-point"], priors[f"context, of {whose}"]
    if lagging and not is_limit:
        weight *= 1 + readings / LAGGING_READINGS
    rows = [
        *(priors[name] for name in ("linear", "quadratic", "rough", "wander", "changed")),
        priors["carried"],
        *[(weight / math.sqrt(max(setpoints / 3, 1)), weight_width)] * setpoints,
        *((context / span / (1 + UNMET_CONTEXT / readings), width) for span in spans),
        *(priors[name] for name in ("time", "noise", "scatter", f"bend, of {whose}")),
    ]
    medians, widths = np.array(rows).T
    return np.array([np.log(medians), widths])


@dataclass
class Evidence:
    """The log marginal likelihood of readings y at inputs x, as a function of the logarithms."""

    x: Array
    y: Array
    #: Variance beside the noise, in the signal's size squared.
    extra: Array
    warp: Warp
    centre: Array
    #: The prior mean at x, apart from a constant.
    tilt: Array
    #: The readings at a floor and, on the warped scale, the value and the variance beside the
    #: noise that stand for each.
    floored: Any
    sites: Array

    def __call__(self, logs: Array) -> tuple[float, Array]:
        """Return it and its gradient (Rasmussen and Williams, eq. 5.8 and 5.9), less a constant."""
        noise, scatter, bend = np.exp(logs[NOISE:])
        (y, slope), (y_next, slope_next) = self._warped(bend), self._warped(bend * (1 + 1e-6))
        from_sensor = (noise**2 + self.extra) * slope**2
        variance = from_sensor + scatter**2
        variance[self.floored] += self.sites[:, 1]
        k, kernel_slopes = TrendKernel(logs[:NOISE], self.centre).with_slopes(self.x)
        k.flat[:: len(y) + 1] += variance + JITTER * k.diagonal()
        inverse, log_determinant = inverse_of(k)
        if math.isnan(log_determinant):
            return -1e12, np.zeros_like(logs)
        alpha = inverse @ y
        w = np.outer(alpha, alpha) - inverse
        # The warp's Jacobian. The lowest reading anchors it, so the slope there is no evidence.
        counted, stretch = self.y > self.warp.lowest, 1e6 * np.log(slope_next / slope)
        diagonal = w.diagonal()
        by_reading = [
            noise**2 * diagonal @ slope**2,
            scatter**2 * diagonal.sum(),
            1e6 * alpha @ (y - y_next) + stretch @ counted + diagonal @ (from_sensor * stretch),
        ]
        value = -0.5 * (y @ alpha + log_determinant) + np.log(slope) @ counted
        return float(value), np.concatenate([0.5 * kernel_slopes(w), by_reading])

    def _warped(self, bend: float) -> tuple[Array, Array]:
        warp = self.warp.bent(bend)
        w = warp.forward(self.y)
        offset = w.mean()
        w[self.floored] = self.sites[:, 0]
        return w - offset - self.tilt, warp.slope(self.y)


def most_probable(evidence: Evidence, prior: Array, starts: list[Array]) -> Array:
    centre, widths = prior

    def loss(z: Array) -> tuple[float, Array]:
        value, slopes = evidence(centre + widths * z)
        return 0.5 * float(z @ z) - value, z - widths * slopes

    low, high = np.full(len(centre), -3.0), np.full(len(centre), 3.5)
    low[[NOISE, SCATTER]] = -2.0, -1.3  # some noise must stay, or every wrinkle is taken as exact
    if evidence.floored.any():  # readings at a floor fit ever better as the amplitudes grow
        high[:], high[[WANDER, TIME_WEIGHT]] = 1.0, 0.0
    high[CARRIED] = min(high[CARRIED], -centre[CARRIED] / widths[CARRIED])  # no more than its input
    high[BEND] = max((math.log(MOST_BEND) - centre[BEND]) / widths[BEND], low[BEND])
    results = [
        minimize(
            loss,
            ((start - centre) / widths).clip(low, high),
            jac=True,
            bounds=list(zip(low, high, strict=True)),
            method="L-BFGS-B",
            options={"maxiter": 12, "ftol": 1e-4, "gtol": 0.1},
        )
        for start in starts
    ]
    return np.asarray(centre + widths * min(results, key=lambda result: result.fun).x)
