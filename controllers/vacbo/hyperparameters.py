"""The priors of a signal's model, and the hyperparameters of highest posterior density."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize

from cosim.interfaces import Array

from .floor import inverse_of
from .kernel import CARRIED, WANDER, SignalKernel
from .warp import Warp

#: The logarithms are SignalKernel's, which end with the time's weight, and then these three: the
#: sensor's noise, the noise on the warped scale, and the warp's bend.
TIME_WEIGHT, NOISE, SCATTER, BEND = -4, -3, -2, -1
#: Added to the diagonal, as a share of the prior variance, so that repeated inputs factorise.
JITTER = 1e-9

#: Log-normal priors as (median, σ of the logarithm). Values count in the signal's size, and inputs
#: in a set-point's range, a context signal's range so far, and the whole run.
PRIORS = {
    "shape": (1.5, 1.2),
    "wander": (0.02, 1.5),
    "changed": (0.1, 1.0),
    "carried": (0.1, 1.5),
    "set-point": (1.0, 0.5),
    "context": (1.0, 1.2),
    "time": (0.03, 1.5),
    "noise": (0.04, 2.0),
    "scatter": (0.002, 2.0),
    "bend": (0.5, 2.5),
}
#: Nobody states a limit that is out of reach, so it is taken to be steep in every direction, and to
#: steepen until the readings show that it does not.
LIMIT = {"shape": (2.2, 0.6), "context": (0.35, 1.2), "bend": (3.0, 2.0)}
#: Where whole windows are read, and not steady values, more carries over. The set-points are then
#: also a small part of what moves the objective, which a few noisy days must not hide.
LAGGING_LIMIT = {"carried": (0.4, 1.5)}
LAGGING_OBJECTIVE = {"carried": (0.6, 1.0), "set-point": (0.17, 0.6)}
#: That weight doubles with this many readings.
LAGGING_READINGS = 70
#: If it is a total too, its scatter is at least this / n, or the set-points would be made to
#: explain the first few days.
TOTAL_SCATTER = 4.0
#: A room that its thermostat holds shows only the rare day on which it did not. That day must not
#: be put down to the weather or the day before, or no other day would look safe.
HELD_LIMIT = {"carried": (0.2, 1.0), "context": (0.15, 1.0)}
MOST_BEND = 200.0
#: A step of more than this share of a range cannot be taken in parts, and the priors of a limit
#: would forbid it for ever. Its weight is lowered in proportion, down to the second share.
FINE_STEP, COARSEST = 0.08, 0.4
#: After n readings, the context's whole range is taken to be 1 + this / n times that met so far.
UNMET_CONTEXT = 8


@dataclass
class Prior:
    """The logarithms are centre + widths × z, with z normal and no lower than `low`."""

    centre: Array
    widths: Array
    low: Array


def prior(
    notches: Array,
    spans: Array,
    readings: int,
    is_limit: bool,
    lagging: bool,
    held: bool = False,
    total: bool = False,
) -> Prior:
    priors = PRIORS | (LIMIT if is_limit else {})
    priors |= (LAGGING_LIMIT if is_limit else LAGGING_OBJECTIVE) if lagging else {}
    priors |= HELD_LIMIT if held else {}
    fineness = np.clip(FINE_STEP / np.maximum(notches, 1e-9), COARSEST, 1) ** is_limit
    # A few levels cannot show that a limit is straight.
    priors["bend"] = priors["bend"][0] * fineness.max() ** 4, priors["bend"][1]
    (weight, weight_width), (context, width) = priors["set-point"], priors["context"]
    if lagging and not is_limit:
        weight *= 1 + readings / LAGGING_READINGS
    rows = [
        *(priors[name] for name in ("shape", "wander", "changed", "carried")),
        *((weight * own / math.sqrt(max(len(notches) / 3, 1)), weight_width) for own in fineness),
        *((context / span / (1 + UNMET_CONTEXT / readings), width) for span in spans),
        *(priors[name] for name in ("time", "noise", "scatter", "bend")),
    ]
    medians, widths = np.array(rows).T
    low = np.full(len(rows), -3.0)
    low[[NOISE, SCATTER]] = -2.0, -1.3  # some noise must stay, or every wrinkle is taken as exact
    if total and (least := min(TOTAL_SCATTER / readings, 1)):
        low[SCATTER] = max(low[SCATTER], math.log(least / medians[SCATTER]) / widths[SCATTER])
    return Prior(np.log(medians), widths, low)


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
        k, kernel_slopes = SignalKernel(logs[:NOISE], self.centre).with_slopes(self.x)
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


def most_probable(evidence: Evidence, prior: Prior, starts: list[Array]) -> tuple[Array, float]:
    """Return the logarithms, and their log posterior density less a constant."""
    centre, widths, low = prior.centre, prior.widths, prior.low

    def loss(z: Array) -> tuple[float, Array]:
        value, slopes = evidence(centre + widths * z)
        return 0.5 * float(z @ z) - value, z - widths * slopes

    high = np.full(len(centre), 3.5)
    if evidence.floored.any():  # readings at a floor fit ever better as the amplitudes grow
        high[:], high[[WANDER, TIME_WEIGHT]] = np.maximum(low, 1.0), 0.0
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
    best = min(results, key=lambda result: result.fun)
    return centre + widths * best.x, -float(best.fun)
