"""The report of a timing study."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim.report import drawing
from cosim.report.comparison import mean_of
from cosim.report.drawing import BLUE, COLOURS, GREY, RED, picture
from cosim.report.page import Rows, Section, number, percent, titled, write_page
from cosim.storage import run_folder
from cosim.storage.signal_units import times as product
from cosim.storage.study_folder import Study, objective_figure

FAIRNESS = (
    "Every row covers the same simulated time. A reading's cost stands for a whole window, so the "
    "total budget is scaled to keep budget × length the same; adaptive windows keep the scenario's "
    "budget, as does an exceedance, which counts time already. "
    "The time-integrated violation comes from the trace and needs no such scaling. "
    "Each saving is against fixed set-points under the same windows, and so the same weather."
)
_SHOWN_MOVES = 4


def _by_signal(study: Study) -> list[tuple[str, str, pd.DataFrame]]:
    """Return each signal's name, unit and rows of the survey. Of a meter it has the rate."""
    signals: dict[str, Any] = {}
    for signal in study.summary["signals"]:
        signals.setdefault(signal["name"], signal)
    groups = study.tables["steps"].groupby("signal", sort=False)
    return [
        ("rate of " * (signal["reading"] == "increase") + name, signal["mean_unit"], rows)
        for (name, signal), (_, rows) in zip(signals.items(), groups, strict=True)
    ]


def _integral(signal: dict[str, Any]) -> tuple[float, str]:
    """Return the factor on a constraint's integrated violation, and the unit that it then has."""
    if signal["reading"] == "exceedance":
        return 1 / 3600, signal["violation_unit"]
    return 1.0, product(signal["difference_unit"], "s")


def survey_rows(study: Study) -> Rows:
    length = study.summary["scenario"]["window"]["length"]
    rows = [
        [
            "Signal",
            "Median settling",
            "90 % within",
            "Slowest",
            "Never settled",
            f"Settled in {length:g} s",
            "Median overshoot",
        ]
    ]
    for name, _, steps in _by_signal(study):
        times = steps["settling_time"].fillna(np.inf)
        quantiles = np.quantile(times, [0.5, 0.9, 1], method="inverted_cdf")
        rows.append(
            [
                name,
                *(number(time, "s") if np.isfinite(time) else "never" for time in quantiles),
                f"{np.isinf(times).sum()} of {len(times)}",
                percent((times <= length).mean()),
                percent(steps["overshoot"].dropna().median()),
            ]
        )
    return rows


def sweep_rows(study: Study) -> Rows:
    """A figure that has no meaning under the scenario's readings has no column."""
    table, (objective, *signals) = study.tables["sweep"], study.summary["signals"]
    key, *title = objective_figure(study.summary)
    columns = {
        key: (titled(*title), 1.0, 4),
        "saving": ("Saving (%)", 100.0, 3),
        "reached_goal": ("Minutes to 80 %", 1 / 60, 3),
        "unsettled_share": ("Not settled", 1.0, 0),
        "objective_reading_error": (titled("Reading error", objective["difference_unit"]), 1.0, 2),
    }
    for s in signals:
        name, (scale, unit) = s["name"], _integral(s)
        worst = titled(f"Worst {name} violation", s["violation_unit"])
        columns[f"{name}_max_violation"] = worst, 1.0, 3
        columns[f"{name}_integrated_violation"] = titled("Integral", unit), scale, 3
    columns = {k: c for k, c in columns.items() if k == key or (k in table and table[k].count())}

    def cell(row: "pd.Series[Any]", figure: str, scale: float, digits: int) -> str:
        if figure == "reached_goal":
            missed = round((1 - row[figure]) * row["runs"])
            goal = mean_of(row, "time_to_goal", scale, digits) + f" ({missed} never)" * bool(missed)
            return goal if row[figure] else "never"
        if figure == "unsettled_share":
            return percent(row[figure])
        if figure == "objective_reading_error":
            return number(row[figure], digits=digits)
        return mean_of(row, figure, scale, digits)

    rows = [["Window", *(column[0] for column in columns.values())]]
    for _, row in table.iterrows():
        if not row["runs"]:
            rows.append([row["window"], "failed"] + ["–"] * (len(columns) - 1))
            continue
        label = row["window"] + ("" if row["fixed"] else f", {row['length']:.0f} s")
        rows.append([label, *(cell(row, k, *column[1:]) for k, column in columns.items())])
    return rows


def write_timing_report(study: Study) -> Path:
    summary, signals = study.summary, _by_signal(study)
    band = percent(summary["scenario"]["window"]["band"])
    restart = " Each move starts the plant afresh, as a window does." * bool(
        summary["scenario"]["window"].get("restart")
    )
    sections = [
        Section(
            "Step survey",
            f"A signal has settled after its last exit from a band of {band} of its change."
            + restart,
            table=survey_rows(study),
        ),
        Section(
            "Responses",
            "From the largest move to the smallest, with the band shaded and the settling "
            "time marked.",
            picture(
                lambda grid: _responses(grid, study),
                len(signals),
                min(_SHOWN_MOVES, len(signals[0][2])),
                1.9,
                sharex="col",
            ),
        ),
        Section(
            "Settling times",
            "Moves that never settled are left out, so a curve may end below 100 %.",
            picture(lambda grid: _times(grid[0], study), 1, 2, 3.0),
        ),
        Section(
            "Error of an early reading",
            "The distance from the steady value, over the surveyed moves.",
            picture(lambda grid: _errors(grid[0], study), 1, len(signals), 2.4),
        ),
    ]
    if "sweep" in study.tables and study.tables["sweep"]["runs"].any():
        plot = picture(lambda grid: _trade_off(grid.ravel(), study), 2, 2, 2.4, sharex=True)
        text = f"{FAIRNESS} {summary.get('oracle_note') or ''}".strip()
        sections.append(Section("Window sweep", text, plot, sweep_rows(study)))
    title, alarm = f"Window length for {summary['plant']}", "\n\n".join(summary["failures"])
    return write_page(
        study.folder / run_folder.REPORT, title, summary["reason"], sections, summary, alarm
    )


def _responses(grid: Any, study: Study) -> None:
    steps, curves = study.tables["steps"], study.tables["responses"]
    by_size = steps.sort_values("size", ascending=False, kind="stable")["move"].unique()
    shown = by_size[np.linspace(0, len(by_size) - 1, grid.shape[1]).round().astype(int)]
    for panels, (name, unit, rows) in zip(grid, _by_signal(study), strict=True):
        panels[0].set_ylabel(titled(name, unit))
        for axes, top, bottom, move in zip(panels, grid[0], grid[-1], shown, strict=True):
            row = rows[rows["move"] == move].iloc[0]
            curve = curves[(curves["move"] == move) & (curves["signal"] == row["signal"])]
            axes.axhspan(
                row["final"] - row["band"],
                row["final"] + row["band"],
                color=BLUE,
                alpha=0.15,
                linewidth=0,
            )
            axes.plot(curve["time"], curve["value"], color=BLUE)
            if row["settled"]:
                axes.axvline(row["settling_time"], color=RED, linewidth=1)
            slowest = steps.loc[steps["move"] == move, "settling_time"].fillna(np.inf).max()
            top.set_title(f"move of {percent(row['size'])}")
            bottom.set(
                xlabel="time (s)", xlim=(0, min(2 * slowest, row["watched"]) or row["watched"])
            )


def _times(panels: Any, study: Study) -> None:
    left, right = panels
    for i, (name, _, rows) in enumerate(_by_signal(study)):
        colour, times = COLOURS[i % len(COLOURS)], np.sort(rows["settling_time"].dropna())
        left.step(
            [0, *times],
            100 * np.arange(len(times) + 1) / len(rows),
            where="post",
            color=colour,
            label=f" {name}",
        )
        right.plot(
            100 * rows["size"], rows["settling_time"], "o", color=colour, markersize=4, alpha=0.7
        )
    marks = {
        "scenario": (study.summary["scenario"]["window"]["length"], GREY),
        "recommended": (study.summary["recommended_length"], RED),
    }
    for label, (length, colour) in marks.items():
        if length:
            left.axvline(
                length, color=colour, linestyle="--", linewidth=1, label=f"{label}, {length:g} s"
            )
            right.axhline(length, color=colour, linestyle="--", linewidth=1)
    left.set(xlabel="settling time (s)", ylabel="moves settled (%)", ylim=(0, 102))
    right.set(xlabel="size of the move (% of range)", ylabel="settling time (s)")
    right.set_ylim(bottom=0)
    drawing.legend_above(left)


def _errors(panels: Any, study: Study) -> None:
    lengths = study.summary["lengths"]
    for axes, (name, unit, rows) in zip(panels, _by_signal(study), strict=True):
        errors = rows[[f"error_{length:g}s" for length in lengths]]
        axes.plot(lengths, errors.median(), "o-", color=BLUE, markersize=4, label="median")
        axes.plot(
            lengths,
            errors.quantile(0.9),
            "o--",
            color=BLUE,
            markersize=4,
            markerfacecolor="white",
            label="90th percentile",
        )
        axes.set(xlabel="read after (s)", ylabel=titled(f"error in {name}", unit))
    drawing.legend_above(panels[0])


def _trade_off(panels: Any, study: Study) -> None:
    table, (objective, *signals) = study.tables["sweep"], study.summary["signals"]
    table = table[table["runs"] > 0]
    fixed = table[table["fixed"]]
    figure, *title = objective_figure(study.summary)
    error = titled(f"reading error of {objective['name']}", objective["difference_unit"])
    plots = [
        (figure, 1.0, titled(*title)),
        ("time_to_goal", 1 / 60, "minutes to 80 %"),
        ("objective_reading_error", 1.0, error),
    ]
    for signal in signals[:1]:
        name, (scale, unit) = signal["name"], _integral(signal)
        label = titled(f"integrated {name} violation", unit)
        plots.append((f"{name}_integrated_violation", scale, label))
    plots += [
        ("unsettled_share", 100.0, "windows not settled (%)"),
        ("saving", 100.0, "saving (%)"),
    ]
    plots = [plot for plot in plots if table[plot[0]].count()][: len(panels)]
    for axes in panels[len(plots) :]:
        axes.set_visible(False)
    for axes, (key, scale, label) in zip(panels, plots, strict=False):
        groups = [("fixed windows", fixed), *table[~table["fixed"]].groupby("window", sort=False)]
        for i, (name, rows) in enumerate(groups):
            axes.errorbar(
                rows["length"],
                scale * rows[key],
                scale * rows[f"{key}_ci"].fillna(0),
                fmt="D" if i else "o-",
                color=COLOURS[i],
                markersize=4,
                linewidth=1,
                label=str(name),
            )
        if study.summary["recommended_length"]:
            axes.axvline(
                study.summary["recommended_length"],
                color=RED,
                linestyle="--",
                linewidth=1,
                label="recommended",
            )
        axes.set(xscale="log", ylabel=label)
        axes.set_xticks(fixed["length"], [f"{length:g}" for length in fixed["length"]])
        axes.minorticks_off()
        if key not in (figure, "saving"):
            axes.set_ylim(bottom=0)
    for axes in panels[max(len(plots) - 2, 0) :]:
        axes.set_xlabel("window length (s)")
        axes.tick_params(labelbottom=True)
    drawing.legend_above(panels[0])
