"""The window sweep: the closed loop under different windows, for the same simulated time."""

import functools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.cluster.vq import vq
from scipy.ndimage import uniform_filter1d

from cosim import runner
from cosim.engine.assembly import Parts, assemble
from cosim.engine.watchdog import scratch_folder
from cosim.errors import CosimError
from cosim.results import Run
from cosim.scenario import Scenario, WindowSpec
from cosim.studies.bench import Bench, on_bench
from cosim.studies.oracle import Oracle
from cosim.studies.parallel import Workers
from cosim.studies.study import run_path, run_row
from cosim.windows.samples import Samples

#: The share of the possible saving whose arrival is timed.
GOAL = 0.8
#: The saving is averaged over this many windows of the scenario's own length, centred.
SMOOTHING = 4
#: Windows per run whose reading is checked against the steady value.
CHECKED = 24


def variants(parts: Parts, lengths: Sequence[float], adaptive: bool) -> dict[str, Scenario]:
    """Return a scenario per kind of window, all of one duration.

    A reading's cost stands for a whole window, so each total budget is scaled by the scenario's
    length over the length tried: budget × length, which is cost × time, stays the same.
    """
    scenario, window = parts.scenario, parts.scenario.window
    count = parts.nominal_windows
    run = scenario.run.replace(
        windows=None, duration=scenario.run.duration or count * window.length, realtime=None
    )
    plain = {"policy": "fixed", "options": {}}
    made = {
        f"{length:g} s": scenario.replace(
            run=run,
            window=window.replace(length=length, **plain),
            constraints={
                name: limit.replace(budget=limit.budget * window.length / length)
                for name, limit in scenario.constraints.items()
            },
        )
        for length in lengths
    }
    if not window.fixed:
        made["own policy"] = scenario.replace(run=run)
    if adaptive and window.length / 6 >= run.step:
        for label, reading in (("adaptive", "last"), ("extrapolating", "extrapolate")):
            made[label] = scenario.replace(
                run=run, window=window.replace(**plain | {"policy": "adaptive"}, reading=reading)
            )
    return made


def sweep(
    cases: Mapping[str, Scenario],
    seeds: Sequence[int],
    oracle: Oracle,
    span: float,
    folder: Path,
    workers: Workers,
) -> pd.DataFrame:
    keys = [(label, seed) for label in cases for seed in seeds]
    jobs = [
        functools.partial(
            _measure,
            cases[label].with_seed(seed),
            (folder / run_path(label, f"seed{seed}")).resolve(),
            oracle,
            span,
        )
        for label, seed in keys
    ]
    rows = []
    for (label, seed), outcome in zip(keys, workers.each_of(jobs, "window sweep"), strict=True):
        row = {
            "window": label,
            "fixed": cases[label].window.fixed,
            "seed": seed,
            "folder": run_path(label, f"seed{seed}"),
        }
        failed = isinstance(outcome, CosimError)
        row |= {"status": "failed" if failed else "finished", "error": str(outcome) * failed}
        rows.append(row if isinstance(outcome, CosimError) else row | outcome)
    return pd.DataFrame(rows)


class Timetable:
    """A window policy that repeats another run's windows, and with them its weather."""

    def __init__(self, lengths: Sequence[float]) -> None:
        self._lengths = list(reversed(lengths))

    def wait(self, samples: Samples) -> float:
        left = round(self._lengths[-1] - samples.age, 9) if self._lengths else 0.0
        if left <= 0 and self._lengths:
            self._lengths.pop()
        return max(left, 0.0)


def _measure(scenario: Scenario, folder: Path, oracle: Oracle, span: float) -> dict[str, Any]:
    run = runner.run_quietly(scenario, folder)
    window: WindowSpec = scenario.window
    if not window.fixed:
        window = window.replace(
            policy=Timetable([r.end - r.start for r in run.records]), options={}
        )
    with scratch_folder() as scratch:
        fixed = runner.run_quietly(
            scenario.replace(supervisor="fixed", supervisors={}, window=window), scratch
        )
        reached = time_to_goal(run, fixed, oracle, span)
    summary, baseline = run.summary, fixed.summary["mean_objective"]
    row = run_row(summary) | {
        "length": summary["duration"] / summary["windows"]
        if not scenario.window.fixed
        else window.length,
        "saving": (baseline - summary["mean_objective"]) / abs(baseline) if baseline else math.nan,
        "unsettled_share": 1 - summary["settled_share"],
        "within_budget": all(c["within_budget"] for c in summary["constraints"].values()),
        "reached_goal": not math.isnan(reached),
        "time_to_goal": reached,
    }
    return row | on_bench(assemble(scenario), functools.partial(_reading_errors, run))


def time_to_goal(run: Run, fixed: Run, oracle: Oracle, span: float) -> float:
    """Return when the saving against `fixed` first reaches GOAL of the oracle's; NaN if never."""
    column, step = run.summary["signals"][0]["column"], run.summary["trace"]["step"]
    saved = np.nan_to_num((fixed.trace[column] - run.trace[column]).to_numpy()[1:])
    names = [name for name in run.summary["context"] if name in oracle.points]
    nearest = np.zeros(len(run.records), dtype=int)
    if names:
        centres = oracle.points[names].to_numpy(float)
        seen = np.array([[record.observation.context[n] for n in names] for record in run.records])
        scale = np.where(centres.std(axis=0) > 0, centres.std(axis=0), 1.0)
        nearest = vq(seen / scale, centres / scale)[0]
    gains = (oracle.figures["safe_objective"] - oracle.figures["objective"]).to_numpy()[nearest]
    possible = np.repeat(gains, np.diff([1, *(record.rows for record in run.records)]))
    surplus = uniform_filter1d(saved[: len(possible)] - GOAL * possible, max(round(span / step), 1))
    return float((np.argmax(surplus >= 0) + 1) * step) if (surplus >= 0).any() else math.nan


def _reading_errors(run: Run, bench: Bench) -> dict[str, float]:
    """Return how far what the supervisor was told lies from the steady value, on average."""
    told = [record.observation for record in run.records if not record.failure]
    limits = bench.parts.problem.constraints
    errors = []
    for index in np.unique(np.linspace(0, len(told) - 1, CHECKED).round().astype(int)):
        seen = told[index]
        steady = bench.steady(seen.setpoints, seen.context)
        g = [limit.g(value) for limit, value in zip(limits.values(), steady[1:], strict=True)]
        errors.append(np.subtract([seen.objective, *seen.constraints.values()], [steady[0], *g]))
    means = np.abs(errors).mean(axis=0).tolist()
    return {
        f"{name}_reading_error": mean
        for name, mean in zip(["objective", *limits], means, strict=True)
    }
