"""Earlier measurements, from the folder of a run or a tuner, or from a table, as observations."""

import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from cosim import plugins
from cosim.errors import InputError, collecting
from cosim.problem import Observation, Problem
from cosim.scenario import Scenario
from cosim.storage.tuner_folder import Event, is_tuner
from cosim.supervision.earlier_run import EarlierRun
from cosim.supervision.earlier_table import needed_names, read_measurements, require_names
from cosim.supervision.earlier_tuner import EarlierTuner


def load_measurements(
    path: Path, problem: Problem, scenario: Scenario | None = None, key: str = "warm_start"
) -> list[Observation]:
    """Constraints are read as values, not as g, so the limits may have changed since.

    `key` is the option that named the path, with which each fault begins.
    """
    faults: list[str] = []
    with collecting(faults, key):
        if rows := _read(path, problem, scenario):
            return rows
    raise InputError(*faults or [f"{key}: {path} holds no complete measurement"])


def first_events(
    problem: Problem, scenario: Scenario | None, warm_start: Any, prior: Path | None
) -> list[Event]:
    """Return what a new tuner's record begins with, so that it needs neither folder again."""

    def rows(path: Any, key: str) -> list[dict[str, Any]]:
        return [asdict(row) for row in load_measurements(Path(path), problem, scenario, key)]

    events: list[Event] = [{"prior": rows(prior, "prior")}] if prior else []
    return events + [
        {"tell": row} for row in (rows(warm_start, "warm_start") if warm_start else ())
    ]


def take_prior(supervisor: Any, options: Mapping[str, Any]) -> tuple[dict[str, Any], Path | None]:
    """Part `prior` from the options of a supervisor that can rehearse. Another's is its own."""
    rest = dict(options)
    if "prior" not in rest or not hasattr(plugins.find("supervisors", supervisor), "rehearse"):
        return rest, None
    if not isinstance(prior := rest.pop("prior"), str | os.PathLike | None):
        raise InputError(f"prior must be the folder of a run or a tuner, got {prior!r}")
    return rest, Path(prior) if prior else None


def _read(path: Path, problem: Problem, scenario: Scenario | None) -> list[Observation]:
    if not path.exists():
        raise InputError(
            f"{path} does not exist; give a run folder, a tuner's folder or a CSV file"
        )
    if is_tuner(path):
        tuner = EarlierTuner(path)
        require_names(path, needed_names(problem), tuner.names)
        return tuner.observations(problem)
    if path.is_dir():
        earlier = EarlierRun(path)
        require_names(path, needed_names(problem), earlier.names)
        return earlier.observations(problem, scenario)
    return read_measurements(path, problem)
