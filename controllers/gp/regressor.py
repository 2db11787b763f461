"""scikit-learn's regressor, with a faster way to predict."""

from typing import Any

import numpy as np
from scipy.linalg import blas
from sklearn import config_context
from sklearn.gaussian_process import GaussianProcessRegressor

from cosim.interfaces import Array


class Regressor(GaussianProcessRegressor):  # type: ignore[misc]
    """It never uses `normalize_y`, which takes two close readings for a flat function."""

    @classmethod
    def of(
        cls, kernel: Any, x: Array, y: Array, variance: Array, optimizer: str | None = None
    ) -> "Regressor":
        """Return one that is fitted to (n, inputs) and (n,), with that variance of each y."""
        regressor = cls(kernel, alpha=variance, optimizer=optimizer, copy_X_train=False)
        with config_context(assume_finite=True, skip_parameter_validation=True):
            regressor.fit(x, y)
        return regressor

    def predict(self, X: Any, return_std: bool = False, return_cov: bool = False) -> Any:
        """As scikit-learn's (Rasmussen and Williams, algorithm 2.1).

        A search asks for μ and σ of small arrays, on which the checks of the input would take
        longer than the prediction, so that case goes without them.
        """
        plain = isinstance(X, np.ndarray) and hasattr(self, "L_") and not self.normalize_y
        if not (plain and return_std and not return_cov and self.alpha_.ndim == 1):
            return super().predict(X, return_std, return_cov)
        cross = self.kernel_(X, self.X_train_)
        mean = cross @ self.alpha_
        v = blas.dtrsm(1.0, self.L_, cross.T, lower=True, overwrite_b=True)
        return mean, np.sqrt(np.maximum(self.kernel_.diag(X) - np.einsum("ij,ij->j", v, v), 1e-18))
