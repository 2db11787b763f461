"""An earlier run's windows, read the way that a new problem reads its own."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.interfaces import Array
from cosim.problem import (
    STEADY_READINGS,
    TOTAL_READINGS,
    VIOLATION_READINGS,
    Constraint,
    Observation,
    Problem,
)
from cosim.scenario import Scenario
from cosim.storage import run_folder
from cosim.storage.records import WindowRecord
from cosim.windows.readings import HOUR, Series, read, read_limit


class EarlierRun:
    """What the run read in the same way comes from its records, and the rest from its trace."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._summary = folder, run_folder.read_summary(folder)
        self._scenario = self._summary["scenario"]
        self._records = run_folder.read_whole(folder, self._summary)
        self._objective, *limited = self._summary["signals"]
        self._signals = {signal["name"]: signal for signal in limited}
        self.names = [
            *self._scenario["setpoints"],
            *self._summary["context"],
            *self._signals,
            "objective",
        ]

    def observations(self, problem: Problem, scenario: Scenario | None) -> list[Observation]:
        """A Tuner has no scenario, and takes the objective as the run read it."""
        reading = scenario.readings[0] if scenario else self._objective["reading"]
        length = self._scenario["window"]["length"]
        summed = {*TOTAL_READINGS, "exceedance"}.intersection(scenario.readings if scenario else ())
        if scenario and summed and scenario.window.length != length:
            raise InputError(
                f"{self._folder} has windows of {length:g} s, and the reading "
                f'"{min(summed)}" depends on their length; use the same window.length'
            )
        rows = []
        for record in self._records:
            if record.failure:
                continue
            told, limits = record.observation, problem.constraints
            objective = record.objective
            if not _alike(reading, self._objective["reading"]):
                objective = read(reading, self._series(self._objective, record, reading))
            if reading in TOTAL_READINGS:
                objective *= length / round(record.end - record.start, 9)
            summed_limits = {n: c for n, c in limits.items() if c.reading == "exceedance"}
            rows.append(
                dataclasses.replace(
                    told,
                    setpoints={name: told.setpoints[name] for name in problem.setpoints},
                    context={name: told.context[name] for name in problem.context},
                    objective=objective,
                    constraints={n: self._g(n, c, c.reading, record) for n, c in limits.items()},
                    margins={n: self._g(n, c, "worst", record) for n, c in summed_limits.items()},
                    hours={n: self._hours(c, record) for n, c in summed_limits.items()},
                    initial=False,
                    prior=True,
                    progress=None,
                )
            )
        return rows

    def _g(self, name: str, limit: Constraint, reading: str | None, record: WindowRecord) -> float:
        signal, stored = self._signals[name], self._scenario["constraints"][name]
        reading = reading or ("last" if signal["reading"] in VIOLATION_READINGS else None)
        reading = reading or signal["reading"]
        plain = not limit.variables and "when" not in stored and reading not in VIOLATION_READINGS
        if plain and _alike(reading, signal["reading"]):
            return float(limit.g(record.constraints[name].reading))
        variables = {variable: self._samples(variable, record)[1:] for variable in limit.variables}
        return read_limit(reading, self._series(signal, record, reading), limit, variables)[1]

    def _hours(self, limit: Constraint, record: WindowRecord) -> float:
        share = (self._samples(limit.when, record)[1:] != 0).mean() if limit.when else 1.0
        return float(share * record.seconds / HOUR)

    def _series(self, signal: Mapping[str, Any], record: WindowRecord, reading: str) -> Series:
        if reading == "increase" and self._scenario["window"].get("restart"):
            raise InputError(
                f"the trace of {self._folder} does not show where '{signal['name']}' "
                "stood after each restart; use the reading that it was run with"
            )
        samples = self._samples(signal["column"], record)
        before = samples[0] if math.isfinite(samples[0]) else samples[1]
        return Series(samples[1:], float(before), self._summary["trace"]["step"])

    def _samples(self, column: str, record: WindowRecord) -> Array:
        """Return a variable over a window, led by its sample before the window."""
        columns = self._summary["trace"]["columns"]
        if column not in columns:
            raise InputError(
                f"{self._folder} was read in another way than this problem, and its "
                f"trace has no '{column}' to read again; use a run that recorded it, or a table"
            )
        first = self._records[record.window - 1].rows if record.window else 1
        return self._trace[first - 1 : record.rows, columns.index(column)]

    @functools.cached_property
    def _trace(self) -> Array:
        run_folder.check_trace(self._folder, self._summary, self._records)
        return run_folder.read_trace(self._folder, len(self._summary["trace"]["columns"]))


def _alike(one: str, other: str) -> bool:
    return one == other or {one, other} <= set(STEADY_READINGS)
