"""One problem: how it is played against a supervisor, and scored on true values."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc

import cosim
from cosim.interfaces import Array
from cosim.space import Space
from cosim.supervision.checked import CheckedSupervisor, one_thread

BUDGET, STEP_BUDGET = 10.0, 4.0
#: From points (..., set-points) in the unit cube, a context and the share of the run done, to the
#: objective (...) and each g (..., limits).
Function = Callable[[Array, Array, float], tuple[Array, Array]]


@dataclass
class Case:
    function: Function
    safe: Array
    #: A row per window, the start-up window included.
    contexts: Array
    #: The sensors' σ: a share of the possible saving, and in the limits' unit.
    noise: tuple[float, float] = (0.0, 0.0)
    #: The sensor shows no less than this, as a meter of discomfort shows no less than 0.
    floor: float = -math.inf
    #: The share of the last window's steady values that is still in a reading.
    carry_over: float = 0.0
    #: The share of windows with a false reading.
    false_share: float = 0.0
    #: Set-points other than a plain range from 0 to 1, by position.
    setpoints: dict[int, dict[str, Any]] = field(default_factory=dict)
    #: How the limits are said to be read.
    reading: str | None = None

    @property
    def windows(self) -> range:
        return range(len(self.contexts))

    def problem(self, budget: float = BUDGET) -> cosim.Problem:
        limits = self.function(self.safe, self.contexts[0], 0.0)[1]
        limit = {"max": 0, "budget": budget, "step_budget": STEP_BUDGET * budget / BUDGET}
        limit |= {"reading": self.reading} if self.reading else {}
        plain = [{"bounds": (0, 1), "safe": value} for value in self.safe.tolist()]
        return cosim.Problem(
            setpoints={f"x{i}": self.setpoints.get(i, own) for i, own in enumerate(plain)},
            constraints={f"g{i}": limit for i in range(len(limits))},
            context=tuple(f"z{i}" for i in range(self.contexts.shape[1])),
            windows=len(self.contexts) - 1,
        )

    def at(self, window: int, points: Array) -> tuple[Array, Array]:
        return self.function(points, self.contexts[window], window / (len(self.contexts) - 1))

    def oracle(self) -> Array:
        """Return the best feasible objective in each window."""
        space, rng = Space(self.problem()), np.random.default_rng(0)
        spread, best, values = qmc.Sobol(space.size, seed=0).random(2048), self.safe, []
        for window in self.windows:
            best = self._best(window, space.snap(np.vstack([self.safe, best, spread])))
            for radius in np.geomspace(0.1, 0.001, 7):
                near = best + radius * rng.standard_normal((200, space.size))
                best = self._best(window, np.vstack([best, space.snap(near.clip(0, 1))]))
            if space.size > 2:
                best = self._best(window, np.vstack([best, space.snap(self._polish(window, best))]))
            values.append(self.at(window, best)[0])
        return np.array(values)

    def _best(self, window: int, points: Array) -> Array:
        objective, g = self.at(window, points)
        return points[np.lexsort([objective, np.maximum(g, 0).sum(axis=-1)])[0]]

    def _polish(self, window: int, start: Array) -> Array:
        unit = abs(float(self.at(window, self.safe)[0] - self.at(window, start)[0])) or 1.0
        return minimize(
            lambda x: self.at(window, x)[0] / unit,
            start,
            method="SLSQP",
            bounds=[(0, 1)] * len(start),
            constraints={"type": "ineq", "fun": lambda x: -self.at(window, x)[1] - 1e-4},
        ).x.clip(0, 1)


def play(
    case: Case,
    oracle: Array,
    supervisor: Any,
    seed: int,
    budget: float = BUDGET,
    warm_start: Sequence[cosim.Observation] = (),
    prior: Sequence[cosim.Observation] = (),
    **options: Any,
) -> dict[str, Any]:
    """Return the share of the oracle's saving, all exploration counted, and what it cost."""
    problem, windows = case.problem(budget), case.windows
    space, tuner = Space(problem), CheckedSupervisor(supervisor, problem, seed, options)
    at_safe = np.array([case.at(window, case.safe)[0] for window in windows])
    sensor, rows, last = _Sensor(case, float((at_safe - oracle).mean()), seed), [], None
    began, told = time.process_time(), []
    with one_thread():
        if prior:
            tuner.follow([list(prior)])
        tuner.follow([replace(o, initial=False, prior=True) for o in warm_start])
        for window in windows:
            context = dict(zip(problem.context, case.contexts[window].tolist(), strict=True))
            setpoints = tuner.ask(context) if window else problem.safe
            steady = np.r_[case.at(window, space.encode(setpoints))]
            true = steady if last is None else steady + case.carry_over * (last - steady)
            last, seen = steady, sensor.read(true).tolist()
            g = dict(zip(problem.constraints, seen[1:], strict=True))
            decision = tuner.decision()
            told.append(cosim.Observation(setpoints, context, seen[0], g, initial=not window))
            tuner.tell(told[-1])
            rows.append({"true": true, "seen": seen, "setpoints": setpoints} | decision)
    true = np.array([row["true"] for row in rows])
    costs, step_budget = np.maximum(true[:, 1:], 0) ** 2, STEP_BUDGET * budget / BUDGET
    return {
        "share": float((at_safe - true[:, 0]).sum() / (at_safe - oracle).sum()),
        "cost": float(costs.sum(axis=0).max()),
        "kept": bool(costs.sum(axis=0).max() <= budget and costs.max() <= step_budget),
        "past_cap": int((costs > step_budget).any(axis=1).sum()),
        "seconds": (time.process_time() - began) / (len(windows) - 1),
        "windows": rows,
        "told": told,
        "supervisor": tuner,
    }


class _Sensor:
    def __init__(self, case: Case, saving: float, seed: int) -> None:
        self._case, self._saving = case, saving
        self._noise, self._faults = (
            np.random.default_rng([seed, 1]),
            np.random.default_rng([seed, 2]),
        )

    def read(self, true: Array) -> Array:
        case, faults = self._case, self._faults
        levels = np.r_[case.noise[0] * self._saving, [case.noise[1]] * (len(true) - 1)]
        seen = true + levels * self._noise.standard_normal(len(true))
        seen[1:] = np.maximum(seen[1:], case.floor)
        if faults.random() < case.false_share:
            which = faults.integers(len(true))
            size = faults.uniform(8, 60) if which else faults.uniform(1, 6) * self._saving
            seen[which] += size * faults.choice([1, 1, -1])
        return seen
