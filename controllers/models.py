"""One Gaussian process on scikit-learn's regressor: self-scaling, or with the user's kernel."""

import warnings
from typing import Any

import numpy as np
from scipy.linalg import blas
from sklearn import config_context
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

from cosim.interfaces import Array

from . import matern

# Log-normal priors, as (median, σ of the logarithm).
AMPLITUDE = (1.5, 1.2)  # times the size of the values seen
NOISE = (0.01, 2.0)  # likewise
SETPOINT_LENGTH = (1.0, 0.5)  # times the set-point's range
CONTEXT_LENGTH = (2.5, 1.0)  # times the range of the signal so far


class Model:
    """The prior mean is `mean`, or that of the data if it is None.

    Neither model uses `normalize_y`, which takes two close observations for a flat function.
    """

    regressor: GaussianProcessRegressor
    #: The standard deviation of a measurement.
    noise = 0.0
    #: Whether the hyperparameters come from the data alone.
    estimated = False

    def __init__(self, mean: float | None) -> None:
        self.prior_mean = mean
        self.offset, self.scale = 0.0, 1.0

    def tune(self, x: Array, y: Array, counts: Array, extra: Array, spans: Array) -> None:
        """Estimate the hyperparameters. `spans` has the range of each context signal."""
        raise NotImplementedError

    def fit(self, x: Array, y: Array, counts: Array, extra: Array) -> None:
        """Condition on (n, inputs) and (n,), where y[i] is the mean of counts[i] readings and
        has `extra[i]` of variance beside the noise."""
        raise NotImplementedError

    def covariance(self, a: Array, b: Array) -> Array:
        """Return the prior covariance, in units of `scale` squared."""
        return np.asarray(self.regressor.kernel_(a, b))

    def variance(self, x: Array) -> Array | float:
        return np.asarray(self.regressor.kernel_.diag(x))

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Return the mean and standard deviation of the function, without measurement noise."""
        cross = self.covariance(x, self.regressor.X_train_)
        mean = cross @ self.regressor.alpha_
        v = self._whiten(cross)
        variance = np.maximum(self.variance(x) - np.einsum("ij,ij->j", v, v), 1e-18)
        return self.offset + self.scale * mean, self.scale * np.sqrt(variance)

    def posterior_covariance(self, a: Array, b: Array) -> Array:
        train = self.regressor.X_train_
        left, right = (
            self._whiten(self.covariance(a, train)),
            self._whiten(self.covariance(b, train)),
        )
        return np.asarray(self.scale**2 * (self.covariance(a, b) - left.T @ right))

    def _whiten(self, cross: Array) -> Array:
        return np.asarray(blas.dtrsm(1.0, self.regressor.L_, cross.T, lower=True, overwrite_b=True))

    def _centre(self, y: Array) -> None:
        self.offset = float(y.mean()) if self.prior_mean is None else self.prior_mean

    def _condition(self, kernel: Any, x: Array, y: Array, variance: Array, **options: Any) -> None:
        options.setdefault("optimizer", None)
        self.regressor = GaussianProcessRegressor(
            kernel, alpha=variance, copy_X_train=False, **options
        )
        with config_context(assume_finite=True, skip_parameter_validation=True):
            self.regressor.fit(x, (y - self.offset) / self.scale)


class ScalingModel(Model):
    """Matérn 5/2, with amplitude, noise and length scales found from the data.

    Every prior is relative to a range or to the data's own size, so units do not matter.
    `least` is a size to assume while all values lie close to the prior mean.
    """

    estimated = True

    def __init__(self, mean: float | None, least: float = 0.0) -> None:
        super().__init__(mean)
        self._least = least
        self._theta: Array | None = None

    def tune(self, x: Array, y: Array, counts: Array, extra: Array, spans: Array) -> None:
        self._centre(y)
        size = max(float(np.abs(y - self.offset).max()), self._least)
        scale = size if size > 1e-12 * abs(self.offset) else abs(self.offset) or 1.0
        priors = [AMPLITUDE, NOISE, *[SETPOINT_LENGTH] * (x.shape[1] - len(spans))]
        priors += [(CONTEXT_LENGTH[0] * span, CONTEXT_LENGTH[1]) for span in spans]
        centre, width = np.log([prior[0] for prior in priors]), np.array([p[1] for p in priors])
        starts = [centre] if self._theta is None or len(y) < 40 else []
        if self._theta is not None:
            self._theta[:2] += np.log(self.scale / scale)
            starts.append(self._theta)
        self.scale = scale
        self._theta = centre
        if size and len(y) > 1:
            scaled = (y - self.offset) / scale
            self._theta = matern.most_probable(
                x, scaled, counts, extra / scale**2, centre, width, starts
            )
        self._signal, self.length_scales = np.exp(2 * self._theta[0]), np.exp(self._theta[2:])
        self.noise = scale * float(np.exp(self._theta[1]))
        self._kernel = ConstantKernel(self._signal, "fixed") * Matern(
            self.length_scales, "fixed", 2.5
        )

    def fit(self, x: Array, y: Array, counts: Array, extra: Array) -> None:
        variance = (self.noise**2 / counts + extra) / self.scale**2 + matern.JITTER * self._signal
        self._condition(self._kernel, x, y, variance)

    def covariance(self, a: Array, b: Array) -> Array:
        k = matern.correlation(a, b, self.length_scales)
        k *= self._signal
        return k

    def variance(self, x: Array) -> float:
        return float(self._signal)


class KernelModel(Model):
    """The user's scikit-learn kernel, on inputs and values in their own units.

    Hyperparameters that are not "fixed" are refitted by scikit-learn. `stretch` and `shift` map
    the surrogate's inputs back to those units.
    """

    def __init__(
        self, mean: float | None, kernel: Any, noise: float, stretch: Array, shift: Array
    ) -> None:
        super().__init__(mean)
        self._kernel, self.noise, self._stretch, self._shift = kernel, noise, stretch, shift

    def tune(self, x: Array, y: Array, counts: Array, extra: Array, spans: Array) -> None:
        self._centre(y)
        if self._kernel.n_dims and len(y) > 2:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)
                self._fit(x, y, counts, extra, optimizer="fmin_l_bfgs_b")
            self._kernel = self.regressor.kernel_  # `fit` itself would start from scratch again

    def fit(self, x: Array, y: Array, counts: Array, extra: Array) -> None:
        self._fit(x, y, counts, extra)

    def _fit(self, x: Array, y: Array, counts: Array, extra: Array, **options: Any) -> None:
        x = self._own(x)
        variance = self.noise**2 / counts + extra + 10 * matern.JITTER * self._kernel.diag(x)
        self._condition(self._kernel, x, y, variance, **options)

    def predict(self, x: Array) -> tuple[Array, Array]:
        return super().predict(self._own(x))

    def posterior_covariance(self, a: Array, b: Array) -> Array:
        return super().posterior_covariance(self._own(a), self._own(b))

    def _own(self, x: Array) -> Array:
        return x * self._stretch + self._shift
