"""The timing study: a step survey, a window sweep, and a recommended length."""

import dataclasses
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim import limits
from cosim.engine.assembly import assemble
from cosim.errors import CosimError, InputError, collecting
from cosim.loading import as_scenario
from cosim.scenario import Scenario
from cosim.storage.study_folder import Study, means_with_intervals
from cosim.studies import sweep as sweeping
from cosim.studies.oracle import oracle_or_note
from cosim.studies.parallel import StudyProgress, open_workers
from cosim.studies.plant_alone import follows_calendar
from cosim.studies.study import as_begun, new_study, seed_list
from cosim.studies.survey import plan_moves, slowest_per_move, survey

#: The default lengths, as multiples of the scenario's: 30 to 600 s for 180 s.
MULTIPLES = (1 / 6, 1 / 3, 1 / 2, 2 / 3, 1, 5 / 3, 10 / 3)
#: A length is long enough if this share of windows, or of surveyed moves, settles in it.
ENOUGH = 0.8


def settling(
    scenario: Scenario | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    moves: int = 16,
    contexts: int = 3,
    longest: float | None = None,
    sweep: bool = True,
    lengths: Sequence[float] | None = None,
    adaptive: bool = True,
    seeds: int | Sequence[int] = 3,
    jobs: int | None = None,
    dask: Any = None,
    overwrite: bool = False,
    progress: StudyProgress | None = None,
) -> Study:
    """Study how long a window should be. The band and its floor come from `scenario.window`.

    Each of `moves` is tried under each of `contexts`, and watched for at most `longest` seconds.
    The result's `summary` has `recommended_length` and `reason`. The same call carries on a study
    that did not finish.
    """
    from cosim.report.timing import write_timing_report

    parts = assemble(as_begun(as_scenario(scenario), out, overwrite))
    if follows_calendar(parts.scenario.plant):
        raise InputError(
            f"{parts.plant.name} follows a calendar, so it never comes to rest and has no settling "
            "time; make a window one period of what you tune, such as a day, or try lengths with "
            "`cosim compare --set window.length=...`"
        )
    step, window = parts.scenario.run.step, parts.scenario.window
    if lengths is None:
        lengths = [step * round(multiple * window.length / step) for multiple in MULTIPLES]
        lengths = [length for length in lengths if length > window.delay]
    lengths = sorted({round(float(length), 9) for length in lengths})
    numbers = {
        "moves": moves,
        "contexts": contexts,
        "longest": 1 if longest is None else longest,
        "lengths": min(lengths, default=0),
    }
    faults = [f"{name} must be positive, got {n}" for name, n in numbers.items() if not n > 0]
    with collecting(faults):
        what = "moves: with the contexts, there are {} to survey"
        limits.check(moves * contexts, limits.JOBS, what, "use fewer moves or contexts")
    with collecting(faults):
        what = "longest: a move would be watched for {} steps"
        limits.check((longest or 0) / step, limits.WINDOW_STEPS, what, "shorten it")
    if not max(lengths, default=0) <= limits.LONGEST_TIME:
        faults.append(f"lengths: the limit is {limits.LONGEST_TIME:g} s; give shorter ones")
    cases = sweeping.variants(parts, lengths, adaptive) if sweep and not faults else {}
    for label, case in cases.items():
        with collecting(faults, f"windows of {label}"):
            assemble(case)
    if faults:
        raise InputError(*faults)
    chosen = seed_list(seeds, parts.scenario.run.seed)
    count = len(cases) * len(chosen)
    limits.check(count, limits.JOBS, "the sweep has {} runs", "use fewer seeds or lengths")
    planned = [*cases.values()] * len(chosen)
    arguments: dict[str, Any] = {
        "moves": moves,
        "contexts": contexts,
        "longest": longest,
        "sweep": sweep,
    }
    arguments |= {"lengths": lengths, "adaptive": adaptive, "seeds": chosen}

    with (
        open_workers(jobs, dask, progress) as workers,
        new_study(Path(out), "settling", parts, overwrite, arguments, planned) as study,
    ):
        workers = dataclasses.replace(workers, notes=study.notes)
        steps, responses, failures = survey(
            parts, plan_moves(parts, moves, contexts), lengths, longest, workers
        )
        study.write_table("steps", steps)
        study.write_table("responses", responses)
        table, note = None, None
        try:
            if cases:
                oracle, note = oracle_or_note(parts, workers)
                if oracle:
                    study.write_table("oracle", oracle.table)
                runs = sweeping.sweep(
                    cases, chosen, oracle, sweeping.SMOOTHING * window.length, study.folder, workers
                )
                failures += (runs["folder"] + ": " + runs["error"])[runs["error"] != ""].tolist()
                table = means_with_intervals(runs, ["window", "fixed"])
                study.write_table("runs", runs)
                study.write_table("sweep", table)
        except CosimError as error:
            failures.append(f"window sweep: {error}")
        length, reason = recommend(steps, table, step, parts.signals.readings[0] in ("max", "min"))
        study.finish(
            failures, lengths=lengths, recommended_length=length, reason=reason, oracle_note=note
        )
        write_timing_report(study)
    return study


def recommend(
    steps: pd.DataFrame, table: pd.DataFrame | None, step: float, extremes: bool = False
) -> tuple[float | None, str]:
    """`extremes` says that the objective is one, so that it grows or shrinks with the length."""
    times = slowest_per_move(steps)
    covering = max(float(np.quantile(times, ENOUGH, method="inverted_cdf")), step)
    if math.isinf(covering):
        restless = ", ".join(steps.loc[~steps["settled"], "signal"].unique())
        return None, (
            f"No length can be recommended: in {100 * np.isinf(times).mean():.0f} % of the moves, "
            f"{restless} never "
            f"settled in the {steps['watched'].max():g} s watched. Watch for longer "
            "(--longest), raise "
            'window.floor, or average over the window with window.reading = "mean". A meter '
            'needs reading = "increase".'
        )
    surveyed = (
        f"{100 * ENOUGH:.0f} % of the surveyed moves, which cover the whole box, settle within "
        f"{covering:g} s."
    )
    fixed = table[table["fixed"] & (table["runs"] > 0)] if table is not None else pd.DataFrame()
    if fixed.empty:
        return covering, f"Use windows of {covering:g} s: {surveyed}"
    # Readings of the whole window need not settle, and have no share that did.
    judged = fixed["unsettled_share"].notna().any()
    sound = fixed[~(fixed["unsettled_share"] > 1 - ENOUGH) & (fixed["within_budget"] == 1)]
    demand = "kept the budget in every run"
    demand += f" and let {100 * ENOUGH:.0f} % of the windows settle" if judged else ""
    if sound.empty:
        return covering, (
            f"Use windows of at least {covering:g} s: {surveyed} No length in the sweep {demand}."
        )
    key, sign = ("saving", -1) if extremes else ("mean_objective", 1)
    loss = sign * sound[key].fillna(0).to_numpy()
    # A difference inside the best one's confidence interval is no reason for a longer window.
    doubt = np.nan_to_num(sound[f"{key}_ci"].iloc[int(loss.argmin())])
    pick = sound[loss <= loss.min() + doubt].iloc[0]
    settled = f", with {100 * (1 - pick['unsettled_share']):.0f} % settled" if judged else ""
    return float(pick["length"]), (
        f"Use windows of {pick['length']:g} s. Of the lengths that {demand}, none saves clearly "
        f"more ({100 * pick['saving']:.1f} %{settled}). {surveyed}"
    )
