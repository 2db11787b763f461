"""Start a run, or carry one on, and see that its folder tells the truth at the end."""

import contextlib
import functools
import logging
import os
import platform
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from cosim.engine.assembly import Parts, assemble, warn_of_loose_inputs
from cosim.engine.processes import Simulation
from cosim.engine.running_plant import RunningPlant
from cosim.engine.watchdog import PlantLostError, scratch_folder, watched
from cosim.errors import InputError, RunError
from cosim.files.folder import FORMAT_VERSION, clear, locked, read_json, replace_file, write_json
from cosim.files.text import csv_bytes, frame_bytes
from cosim.isolation.status import PlantStatus
from cosim.loading import agree, as_scenario, to_json
from cosim.results import Run, stored_scenario
from cosim.scenario import Scenario
from cosim.storage import run_folder
from cosim.storage.records import window_columns
from cosim.supervision.checked import one_thread
from cosim.supervision.representatives import representatives

Progress = Callable[[float], None]
PathLike = str | os.PathLike[str]

_LIBRARIES = ("vacbo-cosim", "fmpy", "numpy", "scikit-learn", "scipy", "simpy")
_POLICY_ROWS = 12


def run(
    scenario: Scenario | PathLike = "recurring",
    out: PathLike | None = None,
    *,
    overwrite: bool = False,
    report: bool = True,
    isolate: bool = False,
    progress: Progress | None = None,
) -> Run:
    """Run a scenario into the folder `out`; without one the results stay in memory.

    `isolate` runs it in a child process, so that a native crash becomes a PlantError. `progress`
    is called with the share done. Either, or a `plant.timeout`, leaves the objects that you
    passed in untouched. A failure raises RunError once the folder has been completed.
    """
    parts = assemble(as_scenario(scenario))
    if out is None:
        with scratch_folder() as scratch:
            result = _start(parts, scratch, False, False, isolate, progress)
            _ = result.trace, result.policy
        return result
    return _start(parts, Path(out), overwrite, report, isolate, progress)


def run_quietly(scenario: Scenario, folder: Path) -> Run:
    """Run as one of many: in its own process, with no report, and no warnings said again."""
    log = logging.getLogger("cosim")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        return run(scenario, folder, report=False, isolate=True)
    finally:
        log.setLevel(level)


def resume(
    folder: PathLike,
    scenario: Scenario | None = None,
    *,
    report: bool = True,
    isolate: bool = False,
    progress: Progress | None = None,
) -> Run:
    """Carry on a run that did not finish, by replaying its windows first.

    `scenario` is needed only if the run was built around Python objects.
    """
    folder = Path(folder)
    read_json(folder / run_folder.SUMMARY, "a run folder")
    with locked(folder):
        summary = read_json(folder / run_folder.SUMMARY, "a run folder")
        if summary["status"] == "finished":
            return _sum_up(Run(folder, scenario), {}, report)
        parts = assemble(scenario or stored_scenario(summary))
        then = summary["fingerprints"]
        changed = [name for name, now in parts.fingerprints().items() if then.get(name, now) != now]
        if scenario and not agree(summary["scenario"], to_json(parts.scenario)):
            changed.append("scenario")
        if changed:
            raise InputError(
                f"the {' and the '.join(changed)} changed since {folder} was started, so its "
                "windows cannot be replayed; restore what changed, or start a new run"
            )
        return _complete(parts, folder, summary, report, isolate, progress)


def _start(
    parts: Parts,
    folder: Path,
    overwrite: bool,
    report: bool,
    isolate: bool,
    progress: Progress | None,
) -> Run:
    summary = describe(parts)
    warn_of_loose_inputs(parts)
    with locked(folder):
        clear(folder, run_folder.FILES, overwrite)
        return _complete(parts, folder, summary, report, isolate, progress)


def describe(parts: Parts) -> dict[str, Any]:
    signals, context = parts.signals, parts.scenario.context
    calendar = parts.context.calendar
    units = {name: parts.plant.variables[name].unit for name in signals.recorded}
    summary = {
        "format_version": FORMAT_VERSION,
        "status": "interrupted",
        "plant": parts.plant.name,
        "supervisor": parts.supervisor.name,
        "signals": [
            {"name": name, "column": column, "unit": units.get(column, "")}
            for name, column in zip(signals.names, signals.columns, strict=True)
        ],
        "context": {**parts.context.seen, **{k: units[v] for k, v in context.outputs.items()}},
        "trace": {
            "step": parts.scenario.run.step,
            "columns": signals.trace_columns,
            "units": units,
        },
        "start": calendar.start.isoformat() if calendar.stated else None,
        "versions": {"python": platform.python_version()} | {n: version(n) for n in _LIBRARIES},
        "fingerprints": parts.fingerprints(),
        "scenario": to_json(parts.scenario),
    }
    return run_folder.upgrade(summary)


def _complete(
    parts: Parts,
    folder: Path,
    summary: dict[str, Any],
    report: bool,
    isolate: bool,
    progress: Progress | None,
) -> Run:
    # This is what stays if the process is killed, or the disk fills.
    for_now = {"format_version": FORMAT_VERSION, "status": "interrupted", "error": None}
    write_json(folder / run_folder.SUMMARY, summary | for_now)
    try:
        if isolate or progress or parts.scenario.plant.timeout:
            _simulate_apart(parts, folder, progress)
        else:
            _simulate(parts, folder, {}, None)
    except BaseException as error:
        failed = isinstance(error, Exception)
        ending = {"status": "failed", "error": str(error)} if failed else {}
        with contextlib.suppress(RunError):
            _sum_up(Run(folder, parts.scenario), ending, report and failed)
        raise
    result = _sum_up(Run(folder, parts.scenario), {"status": "finished"}, report)
    for warning in result.summary["warnings"]:
        logging.getLogger("cosim").warning("%s", warning)
    return result


def _simulate_apart(parts: Parts, folder: Path, progress: Progress | None) -> None:
    crashes: dict[int, str] = {}
    while True:
        try:
            return watched(functools.partial(_simulate, parts, folder, crashes), parts, progress)
        except PlantLostError as lost:
            if parts.scenario.plant.on_failure == "stop" or lost.step is None:
                raise
            crashes[lost.step] = str(lost)


def _simulate(
    parts: Parts, folder: Path, crashes: dict[int, str], status: PlantStatus | None
) -> None:
    past, problem = run_folder.read_records(folder), parts.problem
    header = window_columns(problem.setpoints, problem.context, problem.constraints)
    with (
        one_thread(),
        run_folder.RunWriter(folder, header, len(parts.signals.trace_columns), past) as writer,
    ):
        with RunningPlant(parts, status) as running:
            Simulation(parts, running, writer, past, crashes).run()
        _write_policy(parts, folder)


def _write_policy(parts: Parts, folder: Path) -> None:
    if not hasattr(parts.supervisor.inner, "recommend"):
        return
    names = parts.problem.context
    seen = [
        [r.observation.context[name] for name in names] for r in run_folder.read_records(folder)
    ]
    rows = [
        [*centre, *parts.supervisor.recommend(dict(zip(names, centre, strict=True))).values()]
        for centre in representatives(np.array(seen), _POLICY_ROWS)[0].tolist()
    ]
    replace_file(folder / run_folder.POLICY, csv_bytes([[*names, *parts.problem.setpoints], *rows]))


def _sum_up(result: Run, ending: dict[str, Any], report: bool) -> Run:
    """Write the summary first: it matters most, and the disk may be nearly full."""
    last = {key: result.summary.pop(key) for key in ("versions", "fingerprints", "scenario")}
    result.summary |= ending | last
    write_json(result.folder / run_folder.SUMMARY, result.summary)
    replace_file(result.folder / run_folder.DECISIONS, frame_bytes(result.decisions))
    if report:
        from cosim.report.run import write_run_report  # loads Matplotlib

        write_run_report(result)
    return result
