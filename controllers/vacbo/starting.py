"""The models with which `vacbo` starts, before any reading."""

import math
from collections.abc import Sequence
from typing import Any

from cosim.problem import STEADY_READINGS, Problem
from cosim.space import Space
from cosim.supervision.ledger import window_cap

from ..kernels import make_kernel
from ..surrogate import kernel_model
from .given_model import GivenModel
from .model import SignalModel

#: Before the data say otherwise, the objective falls by this share of its size per range, going
#: away from the bound beside which the safe point was put. Over whole windows the size is mostly
#: the context's doing, so the share is smaller.
LEAN, LAGGING_LEAN = 0.7, 0.25


def make_models(
    problem: Problem, signals: Sequence[str], lagging: bool, kernels: tuple[Any, Any], noise: float
) -> list[SignalModel | GivenModel]:
    """Return the objective's, then each limit's. `kernels` are the user's for those, or None."""
    space = Space(problem)
    lean = (LAGGING_LEAN if lagging else LEAN) * (2 * space.safe[0] - 1)
    lean /= math.sqrt(max(space.size / 3, 1))
    if problem.reading:
        total = lagging and problem.reading not in STEADY_READINGS
    else:
        total = any(limit.reading == "exceedance" for limit in problem.constraints.values())
    models: list[SignalModel | GivenModel] = [SignalModel(lean, space.notch, None, lagging, total)]
    for cap in map(window_cap, problem.constraints.values()):
        models.append(SignalModel(0 * lean, space.notch, cap if cap < math.inf else 0.0, lagging))
    for i in range(len(models)):
        if (given := kernels[bool(i)]) is not None:
            option = "constraint_kernel" if i else "objective_kernel"
            kernel = make_kernel(option, given, [*space.names, *signals])
            model = kernel_model(space, len(signals), 0.0 if i else None, kernel, noise)
            models[i] = GivenModel(model, bool(i))
    return models
