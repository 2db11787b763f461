"""Supervisors × budgets × seeds."""

import dataclasses
import functools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim import limits, plugins, runner
from cosim.engine.assembly import Parts, assemble
from cosim.errors import CosimError, InputError, collecting
from cosim.loading import as_scenario
from cosim.scenario import Scenario
from cosim.storage.key_figures import merit
from cosim.storage.study_folder import Study, means_with_intervals
from cosim.studies.constant import SETPOINT, find_constants, held
from cosim.studies.oracle import oracle_or_note
from cosim.studies.parallel import StudyProgress, Workers, open_workers
from cosim.studies.study import (
    as_begun,
    keeps,
    new_study,
    run_path,
    run_row,
    seed_list,
)

FIELD = ("vacbo", "vacbo-paper", "safe-bo", "cbo")
BASELINE, CONSTANT = "fixed", "best constant"


def compare(
    scenario: Scenario | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    supervisors: Sequence[Any] | Mapping[str, Any] | None = None,
    budgets: Sequence[float] = (0, 10, 20),
    seeds: int | Sequence[int] = 3,
    oracle: bool = True,
    constant: bool | None = None,
    jobs: int | None = None,
    dask: Any = None,
    overwrite: bool = False,
    progress: StudyProgress | None = None,
) -> Study:
    """Run every supervisor at every budget and seed, beside `fixed` as the baseline.

    A supervisor is a name, "file.py:Class", a class, or a table of `name` and options; a mapping
    gives each a label. Runs that fail are listed in the result's `summary["failures"]`. The
    same call carries on a study that did not finish.

    `oracle` searches for the best steady set-points, where those apply, and `constant` for the
    best constant ones at each budget. By default `constant` follows `oracle`.
    """
    from cosim.report.comparison import write_comparison_report

    scenario = as_begun(as_scenario(scenario), out, overwrite)
    parts = assemble(scenario.with_supervisor(BASELINE))
    budgets = list(dict.fromkeys(map(float, budgets if scenario.constraints else [0])))
    if not budgets or not all(budget >= 0 for budget in budgets):
        raise InputError(f"budgets must be one or more numbers, each at least 0, got {budgets}")
    cases, runs, chosen = [], {}, seed_list(seeds, scenario.run.seed)
    variants = _variants(scenario, supervisors)
    count = len(variants) * len(budgets) * len(chosen)
    limits.check(count, limits.JOBS, "the study has {} cases", "use fewer seeds or budgets")
    arguments = {
        "supervisors": [[label, variant.supervisor] for label, (variant, _) in variants.items()],
        "budgets": budgets,
        "seeds": chosen,
        "oracle": oracle,
        "constant": oracle if constant is None else constant,
    }
    for label, (variant, uses_budget) in variants.items():
        for budget in budgets:
            for seed in chosen:
                # A supervisor that ignores the budget runs once, and is judged against each.
                folder = run_path(label, *[f"B{budget:g}"] * uses_budget, f"seed{seed}")
                cases.append(
                    {"supervisor": label, "budget": budget, "seed": seed, "folder": folder}
                )
                runs[folder] = (variant.with_budget(budget) if uses_budget else variant).with_seed(
                    seed
                )

    with (
        open_workers(jobs, dask, progress) as workers,
        new_study(Path(out), "compare", parts, overwrite, arguments, runs.values()) as study,
    ):
        workers = dataclasses.replace(workers, notes=study.notes)
        failures: list[str] = []
        table = _judge(cases, _run_all(runs, study, workers, failures), scenario)
        baseline = table[table["supervisor"] == BASELINE]
        found, note = None, None
        try:
            found, note = oracle_or_note(parts, workers) if oracle else (None, None)
        except CosimError as error:
            failures.append(f"oracle: {error}")
        gain, saving = (found.gain, found.saving) if found else (np.nan, np.nan)
        if found:
            study.write_table("oracle", found.table)
        constants, best, savings = table.iloc[:0], list[dict[str, Any]](), {}
        if arguments["constant"]:
            try:
                constants, best = _constants(parts, budgets, chosen, study, workers, failures)
            except CosimError as error:
                failures.append(f"{CONSTANT}: {error}")
        if len(constants):
            judged = _with_savings(constants, baseline, constants, gain)
            study.write_table("constant", judged)
            savings = judged.groupby("budget")["saving"].mean().to_dict()
        table = _with_savings(table, baseline, constants, gain)
        study.write_table("runs", table)
        study.write_table("table", means_with_intervals(table, ["supervisor", "budget"]))
        best = [entry | {"saving": savings.get(entry["budget"])} for entry in best]
        study.finish(
            failures, oracle_gain=gain, oracle_saving=saving, oracle_note=note, best_constant=best
        )
        write_comparison_report(study)
    return study


def _constants(
    parts: Parts,
    budgets: Sequence[float],
    seeds: Sequence[int],
    study: Study,
    workers: Workers,
    failures: list[str],
) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    """Search under the first seed, and run what was found under every seed.

    Return a row per run, and the set-points per budget.
    """
    scenario = parts.scenario
    allowed = [scenario.with_budget(budget).constraints for budget in budgets]
    found = find_constants(assemble(scenario.with_seed(seeds[0])), allowed, workers)
    study.write_table("trials", found.trials)
    cases, runs, best = [], {}, []
    for budget, point in zip(budgets, found.setpoints, strict=True):
        best.append({"budget": budget, "seed": seeds[0], "setpoints": point})
        if point is None:
            continue
        first = budgets[found.setpoints.index(point)]  # budgets with one answer share its runs
        for seed in seeds:
            # The @ is in no supervisor's folder, whatever its label.
            folder = run_path(CONSTANT, f"B{first:g}") + f"@seed{seed}"
            case = {"supervisor": CONSTANT, "budget": budget, "seed": seed, "folder": folder}
            cases.append(case | {SETPOINT + name: value for name, value in point.items()})
            runs[folder] = held(scenario, point).with_budget(first).with_seed(seed)
    return _judge(cases, _run_all(runs, study, workers, failures), scenario), best


def _variants(scenario: Scenario, supervisors: Any) -> dict[str, tuple[Scenario, bool]]:
    if supervisors is None:
        supervisors = dict.fromkeys([scenario.supervisor.name, *FIELD])
    elif isinstance(supervisors, Mapping):
        return _checked(scenario, {BASELINE: BASELINE, **supervisors})
    entries: dict[str, Any] = {BASELINE: BASELINE}
    for entry in [supervisors] if isinstance(supervisors, str) else supervisors:
        label = plugins.label(entry.get("name") if isinstance(entry, Mapping) else entry)
        while entries.setdefault(label, entry) != entry:
            label += "+"
    return _checked(scenario, entries)


def _checked(scenario: Scenario, entries: Mapping[str, Any]) -> dict[str, tuple[Scenario, bool]]:
    variants, faults = {}, list[str]()
    for label, entry in entries.items():
        with collecting(faults, label):
            variant = scenario.with_supervisor(
                **entry if isinstance(entry, Mapping) else {"name": entry}
            )
            uses_budget = getattr(assemble(variant).supervisor.inner, "uses_budget", True)
            variants[label] = variant, bool(uses_budget or scenario.window.guard)
    if faults:
        raise InputError(*faults)
    return variants


def _run_all(
    runs: Mapping[str, Scenario], study: Study, workers: Workers, failures: list[str]
) -> dict[str, dict[str, Any] | CosimError]:
    work = [
        functools.partial(_run, case, (study.folder / name).resolve())
        for name, case in runs.items()
    ]
    outcomes = dict(zip(runs, workers.each_of(work, "runs"), strict=True))
    errors = {name: o for name, o in outcomes.items() if isinstance(o, CosimError)}
    failures += [f"{name}: {e}\n{e.user_traceback}".strip() for name, e in errors.items()]
    return outcomes


def _run(scenario: Scenario, folder: Path) -> dict[str, Any]:
    summary = runner.run_quietly(scenario, folder).summary
    return run_row(summary) | {"merit": merit(summary)}


def _judge(
    cases: list[dict[str, Any]], outcomes: Mapping[str, Any], scenario: Scenario
) -> pd.DataFrame:
    rows = []
    for case in cases:
        outcome = outcomes[case["folder"]]
        if isinstance(outcome, CosimError):
            rows.append(case | {"status": "failed", "error": str(outcome)})
            continue
        kept = keeps(outcome, scenario.with_budget(case["budget"]).constraints)
        rows.append(case | {"status": "finished", "error": "", "within_budget": kept} | outcome)
    table = pd.DataFrame(rows)
    needed = ("budget", "seed", "mean_objective", "merit")
    return table.assign(**{key: np.nan for key in needed if key not in table})


def _with_savings(
    table: pd.DataFrame, baseline: pd.DataFrame, constants: pd.DataFrame, gain: float
) -> pd.DataFrame:
    """Set each run against the baseline and the best constant of its budget and seed."""

    def matching(others: pd.DataFrame) -> "pd.Series[float]":
        merits = others.set_index(["budget", "seed"])["merit"].to_dict()
        keys = zip(table["budget"], table["seed"], strict=True)
        return pd.Series([merits.get(key, np.nan) for key in keys], table.index, float)

    fixed = matching(baseline)
    saved, possible = fixed - table["merit"], fixed - matching(constants)
    return table.drop(columns="merit").assign(
        saving=saved / fixed.abs().replace(0, np.nan),
        oracle_share=saved / gain if gain > 0 else np.nan,
        constant_share=saved / possible.where(possible > 0),
    )
