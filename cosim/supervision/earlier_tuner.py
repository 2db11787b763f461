"""A tuner's observations, read against the limits of a new problem."""

import dataclasses
import logging
import math
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.problem import Constraint, Observation, Problem
from cosim.storage.tuner_folder import History, Trial, read_events, read_settings


class EarlierTuner:
    def __init__(self, folder: Path) -> None:
        settings = read_settings(folder)
        self._folder, self._problem = folder, settings["problem"]
        self._history = History(self._problem, read_events(folder, settings))
        groups = (self._problem[key] for key in ("setpoints", "context", "constraints"))
        self.names = [*(name for group in groups for name in group), "objective"]
        self._guessed: set[str] = set()

    def observations(self, problem: Problem) -> list[Observation]:
        """Return those that were not retracted, failures included."""
        rows, limits = [], problem.constraints
        for trial in self._history.trials:
            told = trial.observation
            if trial.retracted or (told.failed and (told.initial or math.isnan(told.objective))):
                continue
            rows.append(
                dataclasses.replace(
                    told,
                    setpoints={name: told.setpoints[name] for name in problem.setpoints},
                    context={name: told.context[name] for name in problem.context},
                    constraints={name: self._g(name, c, trial) for name, c in limits.items()},
                    margins={name: g for name, g in told.margins.items() if name in limits},
                    hours={name: hours for name, hours in told.hours.items() if name in limits},
                    measured=[name for name in told.measured if name in limits],
                    initial=False,
                    prior=True,
                    progress=None,
                )
            )
        for name in sorted(self._guessed):
            logging.getLogger("cosim").warning(
                "%s does not always say on which side of its band '%s' lay, so the "
                "side that is worse under the new limit is taken",
                self._folder,
                name,
            )
        return rows

    def _g(self, name: str, limit: Constraint, trial: Trial) -> float:
        old, told = self._problem["constraints"][name], trial.observation
        g, summed = told.constraints[name], [old.get("reading"), limit.reading].count("exceedance")
        same = (old.get("min"), old.get("max")) == (limit.min, limit.max) and summed != 1
        if same or math.isnan(g) or (told.failed and name not in told.measured):
            return g
        sides = [side for side in (limit.min, limit.max) if isinstance(side, str)]
        values = self._values(name, old, g, trial)
        if summed or not values or any(side not in trial.readings for side in sides):
            raise InputError(
                f"the readings of '{name}' in {self._folder} hold only for the limit "
                "that they were taken against; keep that limit, or give a table of measurements"
            )
        return max(limit.measured_g(value, trial.readings) for value in values)

    def _values(self, name: str, old: dict[str, Any], g: float, trial: Trial) -> list[float]:
        """Return what may have been measured."""
        if math.isfinite(trial.readings.get(name, math.nan)):
            return [trial.readings[name]]
        if not all(isinstance(old.get(side), int | float) for side in ("min", "max")):
            return []
        self._guessed.add(name)
        return [old["min"] - g, old["max"] + g]
