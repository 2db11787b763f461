"""BoTorch's constrained log expected improvement, with the context given."""

import warnings

import numpy as np
import torch
from botorch.acquisition.analytic import LogConstrainedExpectedImprovement
from botorch.fit import fit_gpytorch_mll
from botorch.models import ModelListGP, SingleTaskGP
from botorch.models.transforms import Normalize
from botorch.optim import optimize_acqf
from gpytorch.mlls import SumMarginalLogLikelihood

import cosim
from cosim.problem import Values
from cosim.space import Space

#: Hyperparameters are fitted again when the observations have grown by this share.
REFIT_GROWTH = 0.2


class BotorchLogEi:
    """BoTorch's default models. The incumbent is the best feasible mean under this context."""

    uses_budget = False

    def __init__(self, problem: cosim.Problem, *, seed: int) -> None:
        self._problem, self._space, self._x, self._y = problem, Space(problem), [], []
        self._due, self._learned = 0, []
        torch.manual_seed(seed)
        torch.set_num_threads(1)

    def tell(self, observation: cosim.Observation) -> None:
        self._x.append([*self._space.encode(observation.setpoints), *observation.context.values()])
        self._y.append([observation.objective, *observation.constraints.values()])

    def ask(self, context: Values) -> Values:
        size, z = self._space.size, torch.tensor([*context.values()], dtype=torch.double)
        x, y = (torch.tensor(rows, dtype=torch.double) for rows in (self._x, self._y))
        met = torch.vstack([x[:, size:], z])
        low = torch.cat([torch.zeros(size), met.min(0).values])
        bounds = torch.vstack([low, torch.cat([torch.ones(size), met.max(0).values + 1e-6])])
        with warnings.catch_warnings(action="ignore"):
            model = self._fit(x, y, bounds)
            mean = model.posterior(torch.hstack([x[:, :size], z.expand(len(x), -1)])).mean.detach()
            feasible = (mean[:, 1:] <= 0).all(dim=1)
            best = mean[feasible, 0].min() if feasible.any() else mean[:, 0].max()
            limits = dict.fromkeys(range(1, y.shape[1]), (None, 0.0))
            point, _ = optimize_acqf(
                LogConstrainedExpectedImprovement(model, best, 0, limits, maximize=False),
                bounds,
                q=1,
                num_restarts=2,
                raw_samples=128,
                fixed_features=dict(enumerate(z.tolist(), size)),
                options={"maxiter": 20},
                retry_on_optimization_warning=False,
            )
        return self._space.decode(np.asarray(point[0, :size]))

    def _fit(self, x: torch.Tensor, y: torch.Tensor, bounds: torch.Tensor) -> ModelListGP:
        scaled = (Normalize(x.shape[1], bounds=bounds) for _ in y.T)
        model = ModelListGP(
            *(SingleTaskGP(x, y[:, [i]], input_transform=own) for i, own in enumerate(scaled))
        )
        for parameter, value in zip(model.parameters(), self._learned, strict=False):
            parameter.data = value
        if len(x) >= self._due:
            fit_gpytorch_mll(SumMarginalLogLikelihood(model.likelihood, model))
            self._due = len(x) * (1 + REFIT_GROWTH)
            self._learned = [parameter.data for parameter in model.parameters()]
        return model.eval()
