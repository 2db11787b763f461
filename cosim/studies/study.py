"""A study's folder: study.json, some tables, and a folder per run."""

import functools
import io
import itertools
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from cosim import limits
from cosim.engine.assembly import Parts, warn_of_loose_inputs
from cosim.engine.size import check_disk
from cosim.errors import InputError, short_of_memory
from cosim.files.folder import locked, read_json, understanding, write_json
from cosim.files.text import frame_bytes
from cosim.files.views import clear, publish, read_view, write_view
from cosim.loading import to_json
from cosim.problem import TOTAL_READINGS, Constraint
from cosim.restoring import changes, read_as_before, way_out
from cosim.runner import describe
from cosim.scenario import Scenario
from cosim.storage import run_folder
from cosim.storage.signal_units import kwh

SUMMARY, RUNS = "study.json", "runs"
_TABLES = ("table", "runs", "oracle", "constant", "trials", "steps", "responses", "sweep")


class Study:
    """`summary` is study.json, and `tables` maps each CSV file's stem to a DataFrame."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self.summary = self._read()
        #: Where the results of jobs that leave no run folder wait until the study has finished.
        self.notes = self.folder.resolve() / RUNS / ".notes"

    @functools.cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        contents = {name: read_view(self.folder / f"{name}.csv") for name in _TABLES}
        return {
            name: pd.read_csv(io.BytesIO(content), keep_default_na=False, na_values=[""])
            for name, content in contents.items()
            if content
        }

    def write_table(self, name: str, frame: pd.DataFrame) -> None:
        write_view(self.folder / f"{name}.csv", frame_bytes(frame))

    def finish(self, failures: list[str], **figures: Any) -> None:
        status = "failed" if failures else "finished"
        self.summary |= {"status": status, "failures": failures} | figures
        write_json(self.folder / SUMMARY, self.summary)
        self.summary = self._read()  # as it will be read

    def _read(self) -> dict[str, Any]:
        with understanding(self.folder / SUMMARY):
            return run_folder.upgrade(read_json(self.folder / SUMMARY, "a study's folder"))


def as_begun(scenario: Scenario, folder: str | os.PathLike[str], overwrite: bool) -> Scenario:
    """Return the scenario with its weather read as by the study that it would carry on."""
    carries_on = not overwrite and Path(folder, SUMMARY).exists()
    return read_as_before(scenario, Study(folder).summary) if carries_on else scenario


@contextmanager
def new_study(
    folder: Path,
    kind: str,
    parts: Parts,
    overwrite: bool,
    arguments: Mapping[str, Any],
    runs: Iterable[Scenario],
) -> Iterator[Study]:
    """Start a study, or carry on the same one if `folder` holds it unfinished.

    `arguments` are those of its function that decide the results, and `runs` those that
    will leave a folder.
    """
    arguments = to_json(arguments)
    with locked(folder), short_of_memory():
        if (folder / RUNS).exists() and not (folder / SUMMARY).exists():
            raise InputError(
                f"{folder} has a '{RUNS}' folder that is no study's; choose another folder"
            )
        if (folder / run_folder.SUMMARY).exists():
            raise InputError(f"{folder} holds a single run; choose another folder")
        check_disk(folder, runs)
        results = [run_folder.REPORT, *(f"{name}.csv" for name in _TABLES)]
        if not overwrite and _is_unfinished(folder, kind, parts, arguments):
            clear(folder, results, True)
        else:
            clear(folder, [RUNS, *results, SUMMARY], overwrite)
        warn_of_loose_inputs(parts)
        write_json(folder / SUMMARY, {"kind": kind, "arguments": arguments} | describe(parts))
        yield (study := Study(folder))
        publish(folder, f"{RUNS}/*")
        if study.summary["status"] == "finished":
            shutil.rmtree(study.notes, ignore_errors=True)


def _is_unfinished(folder: Path, kind: str, parts: Parts, arguments: Mapping[str, Any]) -> bool:
    stored = Study(folder).summary if (folder / SUMMARY).exists() else None
    if stored is None or stored["status"] == "finished":
        return False
    changed = changes(stored, parts)
    # Format version 1 has no arguments, and then each run's own folder is checked.
    then = stored.get("arguments", arguments)
    changed += [key for key in then if then[key] != arguments.get(key)]
    if stored["kind"] != kind:
        changed = ["kind of study"]
    if changed:
        raise InputError(
            f"{folder} holds a study that did not finish, and the {' and the '.join(changed)} "
            "changed since; restore what changed to carry it on, choose another folder, or "
            f"replace it with --overwrite (overwrite=True){way_out(changed, folder / SUMMARY)}"
        )
    return True


def run_path(*words: object) -> str:
    return f"{RUNS}/" + re.sub(r"[^\w.+-]+", "_", "-".join(map(str, words)))


def seed_list(seeds: int | Any, first: int) -> list[int]:
    """A count starts from the scenario's seed."""
    given = range(first, first + seeds) if isinstance(seeds, int) else seeds
    listed = list(itertools.islice(given, limits.SEEDS + 1))
    if len(listed) > limits.SEEDS:
        raise InputError(f"seeds: the limit is {limits.SEEDS:,} in one study; use fewer")
    chosen = list(dict.fromkeys(listed))
    if not chosen:
        raise InputError("a study needs at least one seed")
    return chosen


def run_row(summary: Mapping[str, Any]) -> dict[str, Any]:
    keys = (
        "max_violation",
        "violation_cost",
        "max_step_cost",
        "peak_violation",
        "integrated_violation",
    )
    figures = ("mean_objective", "energy_kwh", "settled_share", "windows", "mean_reading")
    row = {key: summary[key] for key in figures}
    return row | {
        f"{name}_{key}": c[key] for name, c in summary["constraints"].items() for key in keys
    }


def keeps(row: Mapping[str, Any], constraints: Mapping[str, Constraint]) -> bool:
    """Whether the run of a `run_row` kept these budgets, whichever it was run under."""
    return all(
        row[f"{name}_violation_cost"] <= limit.budget
        and row[f"{name}_max_step_cost"] <= limit.step_budget
        for name, limit in constraints.items()
    )


def objective_figure(summary: Mapping[str, Any]) -> tuple[str, str, str]:
    """Return the column of a `run_row` that shows the objective best, its title and its unit."""
    objective = summary["signals"][0]
    name, reading = objective["name"], objective["reading"]
    if reading in TOTAL_READINGS and np.isfinite(kwh(1.0, objective["reading_unit"])):
        return "energy_kwh", "Energy", "kWh"
    if reading in ("max", "min"):
        return "mean_reading", f"Mean {reading} of {name}", objective["reading_unit"]
    return (
        "mean_objective",
        f"Mean {'rate of ' * (reading == 'increase')}{name}",
        objective["mean_unit"],
    )


def means_with_intervals(runs: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Average over seeds. NAME_ci is the half-width of Student's 95 % interval."""
    done = runs[runs["status"] == "finished"].drop(columns=["seed", "status", "folder", "error"])
    keys = runs[by].drop_duplicates()
    groups = done.astype(dict.fromkeys(done.columns.difference(by), float)).groupby(by, sort=False)
    halves = groups.sem() * stdtrit(np.maximum(groups.count() - 1, 1), 0.975)
    table = pd.concat(
        [groups.size().rename("runs"), groups.mean(), halves.add_suffix("_ci")], axis=1
    )
    table = keys.merge(table.reset_index(), on=by, how="left")
    return table.assign(runs=table["runs"].fillna(0).astype(int))
