"""scikit-learn's regressor, with faster ways to predict and to take in one more reading."""

import copy
import math
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack
from sklearn import config_context
from sklearn.gaussian_process import GaussianProcessRegressor

from cosim.interfaces import Array

from .kernel import SignalKernel


class Regressor(GaussianProcessRegressor):  # type: ignore[misc]
    @classmethod
    def of(
        cls, kernel: SignalKernel, x: Array, targets: Array, variance: Array, at_once: int
    ) -> "Regressor":
        """Fit the first `at_once` readings, and add the others one by one."""
        regressor = cls(kernel, alpha=variance[:at_once], optimizer=None, copy_X_train=False)
        with config_context(assume_finite=True, skip_parameter_validation=True):
            regressor.fit(x[:at_once], targets[:at_once])
        regressor.at_once, regressor.placed = at_once, kernel.place(x[:at_once])
        for count in range(at_once + 1, len(x) + 1):
            regressor._grow(x[:count], targets[:count], variance[:count])
        return regressor

    def refitted(
        self, kernel: SignalKernel, x: Array, targets: Array, variance: Array
    ) -> "Regressor":
        """Return a regressor of these readings, which is cheap if only the last one is new."""
        same = kernel == self.kernel and np.array_equal(x[:-1], self.X_train_)
        if not (same and np.array_equal(variance[:-1], self.alpha)):
            return self.of(kernel, x, targets, variance, len(x))
        grown = copy.copy(self)
        grown._grow(x, targets, variance)
        return grown

    def latent(self, x: Array) -> tuple[Array, Array]:
        """Return the posterior mean and variance (Rasmussen and Williams, algorithm 2.1)."""
        cross = self.kernel.between(placed := self.kernel.place(x), self.placed)
        mean = cross @ self.alpha_
        v = blas.dtrsm(1.0, self.L_, cross.T, lower=True, overwrite_b=True)
        return mean, np.maximum(self.kernel.own(placed) - np.einsum("ij,ij->j", v, v), 1e-14)

    def log_marginal_likelihood(self, *arguments: Any, **options: Any) -> Any:
        """`fit` asks for it before it has factorised, which would double its cost."""
        fitted = hasattr(self, "L_")
        return super().log_marginal_likelihood(*arguments, **options) if fitted else math.nan

    def _grow(self, x: Array, targets: Array, variance: Array) -> None:
        """Give the Cholesky factor a row for the last reading."""
        self.X_train_, self.y_train_, self.alpha = x, targets, variance
        self.placed = self.kernel.place(x)
        k = self.kernel.between(self.kernel.place(x[-1:]), self.placed)[0]
        factor = np.zeros((len(x), len(x)), order="F")
        factor[:-1, :-1] = self.L_
        factor[-1, :-1] = row = blas.dtrsv(self.L_, k[:-1], lower=True)
        factor[-1, -1] = math.sqrt(max(k[-1] - row @ row, 0) + variance[-1])
        self.L_: Array = factor
        self.alpha_ = lapack.dpotrs(factor, targets, lower=True)[0]
