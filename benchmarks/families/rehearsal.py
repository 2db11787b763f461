"""Tune a model of a plant for 100 windows, and then the plant itself for 30."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import joblib
import numpy as np
import pandas as pd

from families.case import STEP_BUDGET, Case, play
from families.study import Family, figures, make

REHEARSED, WINDOWS = 100, 30


def _off(case: Case, rng: np.random.Generator, scale: float, room: float) -> Case:
    """Shift the set-points by 5 %, scale the objective, and move the limits by up to 1.5 caps."""
    inner, shift = case.function, 0.05 * rng.choice([-1, 1], len(case.safe))
    moved = room * rng.uniform(0.5, 1.5) * np.sqrt(STEP_BUDGET)

    def function(x, z, done):
        f, g = inner((x + shift).clip(-0.02, 1.02), z, done)
        return scale * f, g - moved

    return dataclasses.replace(case, function=function)


def _with(case: Case, change: Callable[..., Any]) -> Case:
    inner = case.function
    return dataclasses.replace(case, function=lambda x, z, done: change(*inner(x, z, done), x, z))


def _too_flat(case: Case, rng: np.random.Generator) -> Case:
    """Right at the safe point, but every limit rises only half as fast as the plant's."""
    return _with(case, lambda f, g, x, z: (f, (g + case.function(case.safe, z, 0.0)[1]) / 2))


def _other_weather(case: Case, rng: np.random.Generator) -> Case:
    """The model responds to the context the wrong way round."""
    inner = case.function
    return dataclasses.replace(case, function=lambda x, z, done: inner(x, 1 - z, done))


MODELS: dict[str, Callable[[Case, np.random.Generator], Case]] = {
    "exact": lambda case, rng: case,
    "too much room": lambda case, rng: _off(case, rng, 0.8, 1),
    "too little room": lambda case, rng: _off(case, rng, 1.25, -1),
    "too flat": _too_flat,
    "context reversed": _other_weather,
    "upside down": lambda case, rng: _with(case, lambda f, g, x, z: (-f, g)),
}


def rehearsed(family: Family, seed: int, model: str, how: str, **options: Any) -> dict[str, Any]:
    """`how` is "prior", "warm_start", or "cold" for no rehearsal."""
    whole, oracle = make(family, seed)
    if how != "cold":
        other = MODELS[model](whole, np.random.default_rng([seed, 3]))
        other = dataclasses.replace(other, contexts=whole.contexts[-REHEARSED - 1 :])
        # The noise of the objective is a share of the saving, so the model's gets the plant's.
        saving = np.mean([whole.at(w, whole.safe)[0] for w in whole.windows] - oracle)
        best = np.array([other.at(w, other.safe)[0] for w in other.windows]) - saving
        options = options | {how: play(other, best, "vacbo", seed + 1, **options)["told"]}
    case = dataclasses.replace(whole, contexts=whole.contexts[: WINDOWS + 1])
    return play(case, oracle[: WINDOWS + 1], "vacbo", seed, **options)


def measure(
    families: Sequence[Family], seeds: Sequence[int], trials: Sequence[tuple[str, str]]
) -> pd.DataFrame:
    """Return a row per family, seed and pair of a model and the way in which it is used."""

    def one(family: Family, seed: int, model: str, how: str) -> dict[str, Any]:
        names = {"family": family.__name__, "seed": seed, "model": model, "how": how}
        return names | figures(rehearsed(family, seed, model, how))

    jobs = (joblib.delayed(one)(f, s, *trial) for trial in trials for f in families for s in seeds)
    return pd.DataFrame(joblib.Parallel(-1, batch_size=1)(jobs))
