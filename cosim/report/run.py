"""The report of one run."""

from pathlib import Path
from typing import Any

import numpy as np

from cosim.problem import STEADY_READINGS, TOTAL_READINGS, VIOLATION_READINGS
from cosim.report import drawing
from cosim.report.days import two_days
from cosim.report.drawing import BLUE, GREY, PALE, RED, picture, thinned
from cosim.report.figures import run_figures, shown_unit
from cosim.report.page import Section, frame_rows, titled, write_page
from cosim.report.timeline import Stretch, TimeAxis
from cosim.results import Run
from cosim.storage import run_folder

#: With more windows than this, a dot for each would hide the trace.
_MOST_DOTS = 600


def write_run_report(run: Run) -> Path:
    summary, plots = run.summary, _Plots(run)
    sections = [Section("Key figures", table=run_figures(summary))]
    if run.records:
        sections += plots.sections()
    if run.policy is not None:
        sections.append(plots.policy())
    title = f"{summary['supervisor']} on {summary['plant']}"
    lead = f"Run {run.status}, seed {summary['scenario']['run']['seed']}."
    failures = [record.failure for record in run.records if record.failure][:3]
    warnings = [f"Warning: {warning}" for warning in summary["warnings"]]
    alarm = "\n\n".join(filter(None, [summary.get("error"), *failures, *warnings]))
    return write_page(run.folder / run_folder.REPORT, title, lead, sections, summary, alarm)


class _Plots:
    def __init__(self, run: Run) -> None:
        self.run, self.summary, self.records = run, run.summary, run.records
        self.scenario = run.summary["scenario"]
        self.axis = TimeAxis(run.summary)
        self.whole = Stretch(run, self.axis)
        self.edges = self.axis([0.0, *(record.end for record in run.records)])

    def sections(self) -> list[Section]:
        summary, limits = self.summary, self.scenario["constraints"]
        text = "A line is every plant step; a dot or a bar is a window's reading."
        signals = self._stack(self._signal, summary["signals"], 2.3)
        sections = [Section("Objective and constraints" if limits else "Objective", text, signals)]
        sections += two_days(self.run)
        if limits:
            text = "The cost of the readings so far, against the budget."
            sections.append(
                Section("Budget spent", text, self._stack(self._budget, list(limits), 1.6))
            )
        setpoints = self._stack(self._setpoint, list(self.scenario["setpoints"]), 1.4)
        sections.append(
            Section(
                "Set-points",
                "Dotted lines are the bounds; the dashed one is the safe value.",
                setpoints,
            )
        )
        if summary["context"]:
            weather = self._stack(self._context, list(summary["context"]), 1.4)
            sections.append(
                Section("Context", "As the supervisor saw it when each window opened.", weather)
            )
        if others := self.scenario["plant"]["record"][:12]:
            sections.append(
                Section(
                    "Other recorded variables", picture=self._stack(self.whole.line, others, 1.3)
                )
            )
        return sections

    def policy(self) -> Section:
        policy, context = self.run.policy, self.summary["context"]
        assert policy is not None
        names = list(self.scenario["setpoints"])

        def draw(grid: Any) -> None:
            for row, name in enumerate(names):
                grid[row, 0].set_ylabel(self._titled(name))
                for column, signal in enumerate(context):
                    grid[row, column].plot(
                        policy.iloc[:, column],
                        policy.iloc[:, len(context) + row],
                        "o",
                        color=BLUE,
                        markersize=4,
                    )
                    grid[-1, column].set_xlabel(titled(signal, context[signal]))
                    self._bounds(grid[row, column], name)

        text = (
            "The best set-points known to keep the limits, over the contexts that the run met "
            "(policy.csv)."
        )
        plot = (
            picture(draw, len(names), len(context), 1.4, sharex="col", sharey="row")
            if context
            else ""
        )
        return Section("Learned policy", text, plot, frame_rows(policy))

    def _stack(self, panel: Any, items: list[Any], height: float) -> str:
        def draw(grid: Any) -> None:
            for axes, item in zip(grid[:, 0], items, strict=True):
                panel(axes, item)
            grid[-1, 0].set_xlim(self.edges[0], self.edges[-1])
            self.axis.label(grid[-1, 0])
            grid[-1, 0].figure.align_ylabels()
            drawing.legend_above(*grid[:, 0])

        return picture(draw, len(items), 1, height, sharex=True)

    def _titled(self, name: str) -> str:
        return titled(name, self.summary["trace"]["units"].get(name, ""))

    def _signal(self, axes: Any, signal: dict[str, str]) -> None:
        name, reading = signal["name"], signal["reading"]
        limit = None if signal is self.summary["signals"][0] else self.scenario["constraints"][name]
        readings = np.array(
            [r.constraints[name].reading if limit else r.objective for r in self.records]
        )
        if reading in TOTAL_READINGS:
            self._totals(axes, signal, readings, limit or {})
            return
        dotted = len(self.records) <= _MOST_DOTS and reading not in VIOLATION_READINGS
        self.whole.signal(axes, signal, PALE if dotted else BLUE)
        settled = np.array([r.settled or reading not in STEADY_READINGS for r in self.records])
        kinds = (settled, BLUE, "settled"), (~settled, "white", "not settled")
        for chosen, face, label in kinds if dotted else ():
            axes.plot(
                self.edges[1:][chosen],
                readings[chosen],
                "o",
                color=BLUE,
                markerfacecolor=face,
                markersize=3,
                markeredgewidth=0.7,
                label=label if reading in STEADY_READINGS else None,
            )
        if limit:
            self.whole.limits(axes, limit)
            self.whole.shade(axes, limit)

    def _totals(self, axes: Any, signal: dict[str, str], readings: Any, limit: Any) -> None:
        factor, unit = shown_unit(signal["reading_unit"])
        if len(readings) <= _MOST_DOTS:
            widths = np.diff(self.edges)
            axes.bar(self.edges[:-1] + widths / 2, factor * readings, 0.8 * widths, color=BLUE)
        else:
            axes.plot(*thinned(self.edges[1:], factor * readings), color=BLUE, linewidth=0.8)
        numbers = {side: limit[side] for side in ("min", "max") if type(limit.get(side)) is float}
        drawing.draw_limits(axes, {side: factor * value for side, value in numbers.items()})
        axes.set_ylabel(titled(f"{signal['name']} per window", unit))

    def _budget(self, axes: Any, name: str) -> None:
        spent = np.cumsum([0.0, *(record.constraints[name].cost for record in self.records)])
        axes.step(*thinned(self.edges, spent), where="post", color=BLUE, label="spent")
        if np.isfinite(budget := float(self.scenario["constraints"][name]["budget"])):
            axes.axhline(budget, color=RED, linewidth=1, linestyle="--", label="budget")
        unit = next(s["violation_unit"] for s in self.summary["signals"][1:] if s["name"] == name)
        cost = self.scenario["constraints"][name]["cost"]
        squared = (f"({unit})²" if " " in unit else f"{unit}²") if unit not in ("", "1") else ""
        unit = unit if cost == "linear" else squared if cost == "quadratic" else ""
        axes.set_ylabel(titled(f"{name} cost", unit))

    def _setpoint(self, axes: Any, name: str) -> None:
        self.whole.line(axes, name)
        self._bounds(axes, name)

    def _bounds(self, axes: Any, name: str) -> None:
        setpoint = self.scenario["setpoints"][name]
        for bound in setpoint["bounds"]:
            axes.axhline(bound, color=GREY, linewidth=0.8, linestyle=":")
        axes.axhline(setpoint["safe"], color=GREY, linewidth=0.8, linestyle="--")

    def _context(self, axes: Any, name: str) -> None:
        values = [record.observation.context[name] for record in self.records]
        axes.step(
            *thinned(self.edges, [*values, values[-1]]), where="post", color=BLUE, linewidth=0.9
        )
        axes.set_ylabel(titled(name, self.summary["context"][name]))
