"""Earlier measurements from a table."""

import math
from pathlib import Path

import numpy as np

from cosim.errors import InputError, suggest
from cosim.files.tables import read_table
from cosim.problem import Observation, Problem


def needed_names(problem: Problem) -> list[str]:
    return [*problem.setpoints, *problem.context, *problem.constraints, "objective"]


def require_names(path: Path, needed: list[str], present: list[str]) -> None:
    spare = [name for name in present if name not in needed]
    faults = [
        f"warm_start: {path} has no column '{name}'"
        + (f"; of the others, {suggest(name, spare)}" if spare else "")
        for name in needed
        if name not in present
    ]
    if faults:
        raise InputError(*faults)


def read_measurements(path: Path, problem: Problem) -> list[Observation]:
    table, limits = read_table(path), problem.constraints
    named = [name for limit in limits.values() for name in limit.variables]
    wanted = {name.lower(): name for name in [*needed_names(problem), *named]}
    names = [
        name if name in wanted.values() else wanted.get(name.lower(), name) for name in table.names
    ]
    # A run's own windows.csv, known by its costs, has g where the reading is "worst".
    as_g = [n for n, c in limits.items() if c.reading == "worst" and f"{n}_cost" in names]
    needed = needed_names(problem) + [
        side
        for name, limit in limits.items()
        for side in (limit.min, limit.max)
        if isinstance(side, str) and limit.reading != "exceedance" and name not in as_g
    ]
    require_names(path, needed, names)
    used = needed + [name for name in named if name in names]
    rows = []
    for values in np.column_stack([table.numbers(names.index(name)) for name in used]).tolist():
        row = dict(zip(used, values, strict=True))
        g = {n: row[n] if n in as_g else c.measured_g(row[n], row) for n, c in limits.items()}
        setpoints, context = (
            {n: row[n] for n in ns} for ns in (problem.setpoints, problem.context)
        )
        # Only a limit that applies at times may have an empty cell.
        certain = [g[name] for name, limit in limits.items() if not limit.when]
        if all(
            map(math.isfinite, [*setpoints.values(), *context.values(), row["objective"], *certain])
        ):
            rows.append(Observation(setpoints, context, row["objective"], g, prior=True))
    return rows
