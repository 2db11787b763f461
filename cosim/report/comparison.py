"""The report of a comparison."""

from pathlib import Path
from typing import Any

import pandas as pd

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
from cosim.results import load_run
from cosim.storage import run_folder
from cosim.studies.study import Study

_MARKERS = "osD^vP"


def comparison_lead(study: Study) -> str:
    seeds = study.tables["runs"]["seed"].nunique()
    lead = (
        f"Means over {seeds} seed{'s' * (seeds > 1)} with 95 % intervals; savings are against "
        "fixed set-points."
    )
    if study.summary["oracle_saving"] is not None:
        lead += f" The oracle saves {percent(study.summary['oracle_saving'], 1)}."
    return lead


def comparison_rows(study: Study) -> Rows:
    objective, *signals = study.summary["signals"]
    header = [
        "Supervisor",
        "Budget",
        titled(f"Mean {objective['name']}", objective["unit"]),
        "Saving (%)",
        "Of oracle",
    ]
    for signal in signals:
        header += [titled(f"Worst {signal['name']} violation", signal["unit"]), "Cost"]
    rows = [[*header, "Budget kept"]]
    for _, row in study.tables["table"].iterrows():
        cells = [str(row["supervisor"]), number(row["budget"])]
        if not row["runs"]:
            rows.append(cells + ["failed"] + ["–"] * (len(header) - 2))
            continue
        cells += [
            mean_of(row, "mean_objective"),
            mean_of(row, "saving", 100, 3),
            percent(row["oracle_share"]),
        ]
        for signal in signals:
            cells += [
                mean_of(row, f"{signal['name']}_{key}", digits=3)
                for key in ("max_violation", "violation_cost")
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
        budgets = sorted(runs["budget"].unique())
        shown = (
            runs[(runs["budget"] == budgets[len(budgets) // 2])]
            .groupby("supervisor", sort=False)
            .head(1)
        )
        text = (
            f"The readings of seed {shown['seed'].iloc[0]} at budget {shown['budget'].iloc[0]:g}; "
            "grey is the baseline."
        )
        others = shown.iloc[1:] if len(shown) > 1 else shown
        plot = picture(
            lambda grid: _histories(grid, study, shown.iloc[0], others, colours),
            len(others),
            len(summary["signals"]),
            1.6,
            sharex=True,
            sharey="col",
        )
        sections.append(Section("Over time", text, plot))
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


def _trade_off(grid: Any, study: Study, runs: pd.DataFrame, colours: dict[str, str]) -> None:
    objective, *signals = study.summary["signals"]
    budgets = sorted(runs["budget"].unique())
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
                own["mean_objective"],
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
        axes.set_xscale("symlog", linthresh=0.1)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_xlim(left=-0.01)
        axes.set_xlabel(titled(f"worst violation of {signal['name']}", signal["unit"]))
    grid[0, 0].set_ylabel(titled(f"mean {objective['name']}", objective["unit"]))
    drawing.legend_above(grid[0, 0])


def _histories(
    grid: Any, study: Study, baseline: Any, others: pd.DataFrame, colours: dict[str, str]
) -> None:
    signals, limits = study.summary["signals"], study.summary["scenario"]["constraints"]
    base = load_run(study.folder / baseline["folder"])
    seconds, time_label = drawing.time_unit(base.summary["duration"])
    for panels, (_, row) in zip(grid, others.iterrows(), strict=True):
        for run, colour in (
            (base, "#c5ccd3"),
            (load_run(study.folder / row["folder"]), colours[row["supervisor"]]),
        ):
            times = [record.end / seconds for record in run.records]
            for i, (axes, signal) in enumerate(zip(panels, signals, strict=True)):
                values = [
                    r.constraints[signal["name"]].reading if i else r.objective for r in run.records
                ]
                axes.plot(*thinned(times, values), ".", color=colour, markersize=3.5)
        panels[0].set_ylabel(str(row["supervisor"]), fontweight="bold")
        for axes, signal in zip(panels[1:], signals[1:], strict=True):
            drawing.draw_limits(axes, limits[signal["name"]])
    for top, bottom, signal in zip(grid[0], grid[-1], signals, strict=True):
        top.set_title(titled(signal["name"], signal["unit"]))
        bottom.set_xlabel(time_label)
