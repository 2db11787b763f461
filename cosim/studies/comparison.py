"""Supervisors × budgets × seeds."""

import functools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim import plugins, runner
from cosim.engine.assembly import assemble
from cosim.errors import CosimError, InputError, collecting
from cosim.loading import as_scenario
from cosim.scenario import Scenario
from cosim.studies.oracle import find_oracle
from cosim.studies.parallel import StudyProgress, open_workers
from cosim.studies.study import (
    Study,
    means_with_intervals,
    new_study,
    run_path,
    run_row,
    seed_list,
)

FIELD = ("vacbo", "vacbo-paper", "safe-bo", "cbo")
BASELINE = "fixed"


def compare(
    scenario: Scenario | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    supervisors: Sequence[Any] | Mapping[str, Any] | None = None,
    budgets: Sequence[float] = (0, 10, 20),
    seeds: int | Sequence[int] = 3,
    oracle: bool = True,
    jobs: int | None = None,
    dask: Any = None,
    overwrite: bool = False,
    progress: StudyProgress | None = None,
) -> Study:
    """Run every supervisor at every budget and seed, beside `fixed` as the baseline.

    A supervisor is a name, "file.py:Class", a class, or a table of `name` and options; a mapping
    gives each a label. Runs that fail are listed in the result's `summary["failures"]`.
    """
    from cosim.report.comparison import write_comparison_report

    scenario = as_scenario(scenario)
    parts = assemble(scenario.with_supervisor(BASELINE))
    budgets = list(dict.fromkeys(map(float, budgets if scenario.constraints else [0])))
    if not budgets or not all(budget >= 0 for budget in budgets):
        raise InputError(f"budgets must be one or more numbers, each at least 0, got {budgets}")
    cases, runs = [], {}
    for label, (variant, uses_budget) in _variants(scenario, supervisors).items():
        for budget in budgets:
            for seed in seed_list(seeds, scenario.run.seed):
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
        new_study(Path(out), "compare", parts, overwrite) as study,
    ):
        work = [
            functools.partial(_run, case, (study.folder / name).resolve())
            for name, case in runs.items()
        ]
        outcomes = dict(zip(runs, workers.each_of(work, "runs"), strict=True))
        errors = {name: o for name, o in outcomes.items() if isinstance(o, CosimError)}
        failures = [f"{name}: {e}\n{e.user_traceback}".strip() for name, e in errors.items()]
        gain = saving = np.nan
        if oracle:
            try:
                found = find_oracle(parts, workers)
                gain, saving = found.gain, found.saving
                study.write_table("oracle", found.table)
            except CosimError as error:
                failures.append(f"oracle: {error}")
        table = _judge(cases, outcomes, scenario, gain)
        study.write_table("runs", table)
        study.write_table("table", means_with_intervals(table, ["supervisor", "budget"]))
        study.finish(failures, oracle_gain=gain, oracle_saving=saving)
        write_comparison_report(study)
    return study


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


def _run(scenario: Scenario, folder: Path) -> dict[str, Any]:
    return run_row(runner.run_quietly(scenario, folder).summary)


def _judge(
    cases: list[dict[str, Any]], outcomes: Mapping[str, Any], scenario: Scenario, gain: float
) -> pd.DataFrame:
    rows = []
    for case in cases:
        outcome = outcomes[case["folder"]]
        if isinstance(outcome, CosimError):
            rows.append(case | {"status": "failed", "error": str(outcome)})
            continue
        kept = all(
            outcome[f"{name}_violation_cost"] <= case["budget"]
            and outcome[f"{name}_max_step_cost"] <= limit.step_budget
            for name, limit in scenario.constraints.items()
        )
        rows.append(case | {"status": "finished", "error": "", "within_budget": kept} | outcome)
    table = pd.DataFrame(rows)
    if "mean_objective" not in table:
        table["mean_objective"] = np.nan
    baseline = table[table["supervisor"] == BASELINE][["budget", "seed", "mean_objective"]]
    fixed = table[["budget", "seed"]].merge(baseline, how="left")["mean_objective"]
    saved = fixed - table["mean_objective"]
    return table.assign(
        saving=saved / fixed.abs().replace(0, np.nan),
        oracle_share=saved / gain if gain > 0 else np.nan,
    )
