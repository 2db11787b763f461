"""Earlier measurements, from a run folder or a table, as observations."""

import dataclasses
from pathlib import Path

import numpy as np

from cosim.errors import InputError, suggest
from cosim.files.folder import read_json
from cosim.files.tables import read_table
from cosim.problem import Observation, Problem
from cosim.storage import run_folder


def load_measurements(path: Path, problem: Problem) -> list[Observation]:
    """Constraints are read as values, not as g, so the limits may have changed since."""
    if not path.exists():
        raise InputError(f"warm_start: {path} does not exist; give a run folder or a CSV file")
    rows = _from_run(path) if path.is_dir() else _from_table(path, problem)
    if not rows:
        raise InputError(f"warm_start: {path} holds no complete measurement")
    _require(
        path, problem, [*rows[0].setpoints, *rows[0].context, *rows[0].constraints, "objective"]
    )
    return [
        dataclasses.replace(
            row,
            setpoints={name: row.setpoints[name] for name in problem.setpoints},
            context={name: row.context[name] for name in problem.context},
            constraints={n: c.g(row.constraints[n]) for n, c in problem.constraints.items()},
            initial=False,
            prior=True,
            progress=None,
        )
        for row in rows
    ]


def _require(path: Path, problem: Problem, present: list[str]) -> list[str]:
    needed = [*problem.setpoints, *problem.context, *problem.constraints, "objective"]
    spare = [name for name in present if name not in needed]
    faults = [
        f"warm_start: {path} has no column '{name}'"
        + (f"; of the others, {suggest(name, spare)}" if spare else "")
        for name in needed
        if name not in present
    ]
    if faults:
        raise InputError(*faults)
    return needed


def _from_run(folder: Path) -> list[Observation]:
    read_json(folder / run_folder.SUMMARY, "a run folder")
    return [
        dataclasses.replace(
            record.observation,
            objective=record.objective,
            constraints={name: exposure.reading for name, exposure in record.constraints.items()},
        )
        for record in run_folder.read_records(folder)
        if not record.failure
    ]


def _from_table(path: Path, problem: Problem) -> list[Observation]:
    table = read_table(path)
    wanted = {
        name.lower(): name
        for name in [*problem.setpoints, *problem.context, *problem.constraints, "objective"]
    }
    names = [
        name if name in wanted.values() else wanted.get(name.lower(), name) for name in table.names
    ]
    needed = _require(path, problem, names)
    values = np.column_stack([table.numbers(names.index(name)) for name in needed])
    rows = [
        dict(zip(needed, row, strict=True))
        for row in values[np.isfinite(values).all(axis=1)].tolist()
    ]
    return [Observation(row, row, row["objective"], row) for row in rows]
