"""Seconds per decision with 500 observations of the built-in plant."""

import runpy
import time
import warnings
from pathlib import Path
from typing import Any

import common
import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

import cosim
from controllers.vacbo import Vacbo
from cosim.engine.assembly import assemble
from cosim.space import Space

OBSERVATIONS, GRID = 500, 8000


def per_decision(supervisor: Any, seen: list[cosim.Observation], decisions: int) -> float:
    """Return the mean time of a tell and an ask, so that occasional refits count too."""
    for observation in seen[:OBSERVATIONS]:
        supervisor.tell(observation)
    supervisor.ask(seen[OBSERVATIONS].context)
    began = time.perf_counter()
    for observation in seen[OBSERVATIONS : OBSERVATIONS + decisions]:
        supervisor.tell(observation)
        supervisor.ask(observation.context)
    return (time.perf_counter() - began) / decisions


def plain_scikit_learn(problem: cosim.Problem, seen: list[cosim.Observation], refit: bool) -> float:
    space, seen = Space(problem), seen[:OBSERVATIONS]
    x = np.array([[*space.encode(o.setpoints), *o.context.values()] for o in seen])
    x[:, 3:] = (x[:, 3:] - x[:, 3:].mean(axis=0)) / np.ptp(x[:, 3:], axis=0)
    grid = np.column_stack([space.grid(GRID), np.zeros((GRID, 2))])
    kernel = ConstantKernel() * Matern(np.ones(5), nu=2.5) + WhiteKernel(1e-3)
    began = time.perf_counter()
    for y in np.array([[o.objective, *o.constraints.values()] for o in seen]).T:
        model = GaussianProcessRegressor(kernel, optimizer="fmin_l_bfgs_b" if refit else None)
        with warnings.catch_warnings(action="ignore"):
            model.fit(x, (y - y.mean()) / y.std()).predict(grid, return_std=True)
    return time.perf_counter() - began


def measure() -> dict[str, float]:
    scenario = cosim.load_scenario(overrides={"run.windows": OBSERVATIONS + 160} | common.ALONE)
    seen = [record.observation for record in cosim.run(scenario).records]
    problem = assemble(scenario).problem
    optuna = runpy.run_path(str(Path(__file__).parents[1] / "scenarios/optuna_supervisor.py"))
    return {
        "vacbo": per_decision(Vacbo(problem, seed=0), seen, 150),
        "vacbo, keeping all observations": per_decision(
            Vacbo(problem, seed=0, memory=1000), seen, 60
        ),
        "scikit-learn: refit, predict the grid": plain_scikit_learn(problem, seen, True),
        "the same with fixed hyperparameters": plain_scikit_learn(problem, seen, False),
        "Optuna's GP sampler": per_decision(optuna["OptunaGp"](problem, seed=0), seen, 10),
    }
