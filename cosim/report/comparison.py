"""The report of a comparison."""

from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from cosim.problem import TOTAL_READINGS, VIOLATION_READINGS
from cosim.report import drawing
from cosim.report.drawing import COLOURS, GREY, picture, thinned
from cosim.report.page import (
    Rows,
    Section,
    frame_rows,
    interval,
    number,
    percent,
    titled,
    write_page,
)
from cosim.results import Run, load_run
from cosim.storage import run_folder
from cosim.storage.signal_units import kwh
from cosim.storage.study_folder import Study, means_with_intervals, objective_figure

_MARKERS, _BASELINE = "osD^vP", "#c5ccd3"


def comparison_lead(study: Study) -> str:
    seeds = study.tables["runs"]["seed"].nunique()
    lead = (
        f"Means over {seeds} seed{'s' * (seeds > 1)} with 95 % intervals; savings are against "
        "fixed set-points."
    )
    if study.summary["oracle_saving"] is not None:
        lead += f" The oracle saves {percent(study.summary['oracle_saving'], 1)}."
    sentences = [lead, study.summary.get("oracle_note")]
    units = study.summary["trace"]["units"]
    for entry in study.summary.get("best_constant") or ():
        at = f" at budget {entry['budget']:g}" * bool(study.summary["signals"][1:])
        if entry["setpoints"] is None:
            sentences.append(f"No constant set-points that were tried keep the limits{at}.")
            continue
        point = ", ".join(f"{n} = {number(v, units[n])}" for n, v in entry["setpoints"].items())
        saves = "" if entry["saving"] is None else f", and saves {percent(entry['saving'], 1)}"
        sentences.append(f"The best constant{at} is {point}{saves}.")
    return " ".join(filter(None, sentences))


def comparison_rows(study: Study) -> Rows:
    signals, table = study.summary["signals"][1:], study.tables["table"]
    key, *title = objective_figure(study.summary)
    shares = {"oracle_share": "Of oracle"} if "oracle" in study.tables else {}
    if "constant" in study.tables:
        shares["constant_share"] = "Of best constant"
        constants = means_with_intervals(study.tables["constant"], ["supervisor", "budget"])
        table = pd.concat([table, constants])
    header = ["Supervisor", "Budget", titled(*title), "Saving (%)", *shares.values()]
    for signal in signals:
        header += [titled(f"Worst {signal['name']} violation", signal["violation_unit"]), "Cost"]
    rows = [[*header, "Budget kept"]]
    for _, row in table.iterrows():
        cells = [str(row["supervisor"]), number(row["budget"])]
        if not row["runs"]:
            rows.append(cells + ["failed"] + ["–"] * (len(header) - 2))
            continue
        cells += [mean_of(row, key), mean_of(row, "saving", 100, 3)]
        cells += [percent(row[share]) for share in shares]
        for signal in signals:
            cells += [
                mean_of(row, f"{signal['name']}_{figure}", digits=3)
                for figure in ("max_violation", "violation_cost")
            ]
        rows.append([*cells, f"{round(row['within_budget'] * row['runs'])} of {row['runs']}"])
    return rows


def mean_of(row: "pd.Series[Any]", key: str, scale: float = 1.0, digits: int = 4) -> str:
    return interval(row[key], row[f"{key}_ci"], scale, digits)


def write_comparison_report(study: Study) -> Path:
    summary, runs = study.summary, study.tables["runs"]
    runs = runs[runs["status"] == "finished"]
    sections = [Section("Results", table=comparison_rows(study))]
    labels = list(runs["supervisor"].unique())
    colours = {
        label: COLOURS[(i - 1) % len(COLOURS)] if i else GREY for i, label in enumerate(labels)
    }
    if len(runs) and summary["signals"][1:]:
        text = (
            "A mark per run; lower left is better. The axis of violation is logarithmic above 0.1."
        )
        plot = picture(
            lambda grid: _trade_off(grid, study, runs, colours),
            1,
            len(summary["signals"]) - 1,
            3.8,
            sharey=True,
        )
        sections.append(Section("Objective against worst violation", text, plot))
    if len(runs):
        sections += _over_time(study, runs, colours)
    if summary.get("best_constant"):
        text = (
            "The best set-points that keep the budgets when held from start to end, found in "
            f"hindsight by {len(study.tables['trials'])} whole runs under seed "
            f"{summary['best_constant'][0]['seed']}. The results above are over all seeds."
        )
        sections.append(Section("Best constant", text, table=_constant_rows(summary)))
    if "oracle" in study.tables:
        text = (
            "The best feasible steady set-points, found on the plant at contexts that stand for "
            "the run's."
        )
        sections.append(Section("Oracle", text, table=frame_rows(study.tables["oracle"])))
    title, alarm = f"Supervisors compared on {summary['plant']}", "\n\n".join(summary["failures"])
    return write_page(
        study.folder / run_folder.REPORT, title, comparison_lead(study), sections, summary, alarm
    )


def _constant_rows(summary: dict[str, Any]) -> Rows:
    names, units = summary["scenario"]["setpoints"], summary["trace"]["units"]
    rows = [["Budget", *(titled(name, units[name]) for name in names), "Saving"]]
    for entry in summary["best_constant"]:
        cells = [number((entry["setpoints"] or {}).get(name), digits=7) for name in names]
        rows.append([number(entry["budget"]), *cells, percent(entry["saving"], 1)])
    return rows


def _finished_constants(study: Study) -> pd.DataFrame:
    constants = study.tables.get("constant", study.tables["runs"].iloc[:0])
    return constants[constants["status"] == "finished"]


def _over_time(study: Study, runs: pd.DataFrame, colours: dict[str, str]) -> list[Section]:
    budgets = sorted(runs["budget"].unique())
    budget = budgets[len(budgets) // 2]
    seed = runs.loc[runs["budget"] == budget, "seed"].iloc[0]
    shown = [
        (
            str(row["supervisor"]),
            load_run(study.folder / row["folder"]),
            own or colours[row["supervisor"]],
        )
        for table, own in ((runs, None), (_finished_constants(study), "black"))
        for _, row in table[(table["budget"] == budget) & (table["seed"] == seed)].iterrows()
    ]
    base = shown[0][1] if shown[0][0] == "fixed" else None
    others = shown[1:] if base and len(shown) > 1 else shown
    which, sections = f"seed {seed} at budget {budget:g}", []
    if base and len(shown) > 1:
        text = f"What has been saved against the baseline up to each time, for {which}."
        plot = picture(lambda grid: _saved(grid[0, 0], base, others), height=2.8)
        sections.append(Section("Saving so far", text, plot))
    plot = picture(
        lambda grid: _histories(grid, base, others),
        len(others),
        len(study.summary["signals"]),
        1.6,
        sharex=True,
        sharey="col",
    )
    text = f"The readings of {which}" + "; grey is the baseline" * bool(base)
    return [*sections, Section("Over time", f"{text}.", plot)]


def _trade_off(grid: Any, study: Study, runs: pd.DataFrame, colours: dict[str, str]) -> None:
    signals, (key, *title) = study.summary["signals"][1:], objective_figure(study.summary)
    budgets = sorted(runs["budget"].unique())
    constants = _finished_constants(study).groupby("budget")[key].mean()
    fixed = runs[runs["supervisor"] == "fixed"]["mean_objective"].mean()
    for axes, signal in zip(grid[0], signals, strict=True):
        for label, colour in colours.items():
            axes.plot([], [], "o", color=colour, label=str(label))
        for i, budget in enumerate(budgets):
            marker = _MARKERS[i % len(_MARKERS)]
            own = runs.drop_duplicates("folder")
            own = own[own["budget"] == budget]
            axes.scatter(
                own[f"{signal['name']}_max_violation"],
                own[key],
                26,
                own["supervisor"].map(colours),
                marker=marker,
                alpha=0.75,
                linewidths=0,
            )
            if len(budgets) > 1:
                axes.plot(
                    [],
                    [],
                    marker,
                    color="black",
                    markerfacecolor="white",
                    label=f"budget {budget:g}" + " or none" * (i == 0),
                )
        if study.summary["oracle_gain"] is not None:
            axes.axhline(
                fixed - study.summary["oracle_gain"],
                color="black",
                linewidth=1,
                linestyle="--",
                label="oracle",
            )
        for i, (level, same) in enumerate(constants.groupby(constants)):
            name = None if i else "best constant"
            axes.axhline(level, color="black", linewidth=1, linestyle=":", label=name)
            if len(budgets) > 1:
                text = "budget " + ", ".join(f"{budget:g}" for budget in same.index)
                where = axes.get_yaxis_transform()
                axes.text(0.99 - 0.2 * i % 1, level, text, transform=where, ha="right", va="bottom")
        axes.set_xscale("symlog", linthresh=0.1)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_xlim(left=-0.01)
        axes.set_xlabel(titled(f"worst violation of {signal['name']}", signal["violation_unit"]))
    grid[0, 0].set_ylabel(titled(*title))
    drawing.legend_above(grid[0, 0])


def _saved(axes: Any, base: Run, others: list[tuple[str, Run, str]]) -> None:
    key = objective_figure(base.summary)[0]

    def so_far(run: Run) -> tuple[Any, Any]:
        amounts = [
            r.objective * r.seconds if key == "mean_reading" else r.objective_integral
            for r in run.records
        ]
        return np.array([r.end for r in run.records]), np.nancumsum(amounts)

    for label, run, colour in others:
        ends, used = so_far(run)
        kept = ends <= base.summary["duration"]
        fixed = np.interp(ends[kept], *so_far(base))
        share = (fixed - used[kept]) / np.where(fixed == 0, np.nan, np.abs(fixed))
        style = ":" if colour == "black" else "-"
        times = _times(axes, base, ends[kept])
        axes.plot(times, 100 * share, style, color=colour, label=f" {label}")
    axes.set_ylabel("saving so far (%)")
    drawing.legend_above(axes)


def _histories(grid: Any, base: Run | None, others: list[tuple[str, Run, str]]) -> None:
    first = others[0][1]
    limits = first.summary["scenario"]["constraints"]
    for i, (panels, signal) in enumerate(zip(grid.T, first.summary["signals"], strict=True)):
        name, reading, scale, unit = signal["name"], signal["reading"], 1.0, signal["reading_unit"]
        if reading in TOTAL_READINGS and np.isfinite(kwh(1.0, unit)):
            scale, unit = kwh(1.0, unit), "kWh"
        lines = {"max": 0.0} if reading in VIOLATION_READINGS else limits[name] if i else {}
        lines = {k: scale * v for k in ("min", "max") if isinstance(v := lines.get(k), int | float)}
        for axes, (label, own, own_colour) in zip(panels, others, strict=True):
            for run, shade in [(base, _BASELINE), (own, own_colour)]:
                if run:
                    read = [r.constraints[name].reading if i else r.objective for r in run.records]
                    middles, values = thinned([(r.start + r.end) / 2 for r in run.records], read)
                    times = _times(axes, first, middles)
                    axes.plot(times, scale * values, ".", color=shade, markersize=3.5)
            drawing.draw_limits(axes, lines)
            if not i:
                axes.set_ylabel(label, fontweight="bold")
            if axes is not panels[-1]:
                axes.set_xlabel("")
        plain = reading in ("last", "tail", "extrapolate")
        panels[0].set_title(titled(name if plain else f"{name}: {reading}", unit))


def _times(axes: Any, run: Run, seconds: Any) -> Any:
    """Label the axis of time and return the places on it: dates, if the run has a calendar."""
    if not run.summary.get("start"):
        size, label = drawing.time_unit(run.summary["duration"])
        axes.set_xlabel(label)
        return seconds / size
    locator: Any = AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))  # type: ignore[no-untyped-call]
    start = datetime.fromisoformat(run.summary["start"]).replace(tzinfo=None)
    return np.datetime64(start, "ms") + (1000 * np.asarray(seconds)).astype("m8[ms]")
