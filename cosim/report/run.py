"""The report of one run."""

from pathlib import Path
from typing import Any

import numpy as np

from cosim.report import drawing
from cosim.report.drawing import BLUE, GREY, PALE, RED, picture, thinned
from cosim.report.figures import run_figures
from cosim.report.page import Section, frame_rows, titled, write_page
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
    alarm = "\n\n".join(filter(None, [summary.get("error"), *failures]))
    return write_page(run.folder / run_folder.REPORT, title, lead, sections, summary, alarm)


class _Plots:
    def __init__(self, run: Run) -> None:
        self.run, self.summary, self.records = run, run.summary, run.records
        self.scenario = run.summary["scenario"]
        self.seconds, self.time_label = drawing.time_unit(run.summary["duration"])
        self.edges = np.array([0.0, *(record.end for record in run.records)]) / self.seconds

    def sections(self) -> list[Section]:
        summary, limits = self.summary, self.scenario["constraints"]
        text = "The line is every plant step; a dot is a window's reading."
        signals = self._stack(self._signal, summary["signals"], 2.3)
        sections = [Section("Objective and constraints" if limits else "Objective", text, signals)]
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
                Section("Other recorded variables", picture=self._stack(self._trace, others, 1.3))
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
            grid[-1, 0].set(xlabel=self.time_label, xlim=(0, self.edges[-1]))
            grid[-1, 0].figure.align_ylabels()
            if grid[-1, 0].get_legend_handles_labels()[0]:
                drawing.legend_above(grid[-1, 0])

        return picture(draw, len(items), 1, height, sharex=True)

    def _titled(self, name: str) -> str:
        return titled(name, self.summary["trace"]["units"].get(name, ""))

    def _trace(self, axes: Any, column: str, colour: str = BLUE) -> None:
        series = self.run.trace[column]
        axes.plot(*thinned(series.index / self.seconds, series), color=colour, linewidth=0.8)
        axes.set_ylabel(self._titled(column))

    def _signal(self, axes: Any, signal: dict[str, str]) -> None:
        name, few = signal["name"], len(self.records) <= _MOST_DOTS
        self._trace(axes, signal["column"], PALE if few else BLUE)
        axes.set_ylabel(titled(name, signal["unit"]))
        is_objective = signal is self.summary["signals"][0]
        readings = np.array(
            [r.objective if is_objective else r.constraints[name].reading for r in self.records]
        )
        settled = np.array([record.settled for record in self.records])
        for chosen, face, label in (
            ((settled, BLUE, "settled"), (~settled, "white", "not settled")) if few else ()
        ):
            axes.plot(
                self.edges[1:][chosen],
                readings[chosen],
                "o",
                color=BLUE,
                markerfacecolor=face,
                markersize=3,
                markeredgewidth=0.7,
                label=label,
            )
        if not is_objective:
            drawing.draw_limits(axes, self.scenario["constraints"][name])

    def _budget(self, axes: Any, name: str) -> None:
        spent = np.cumsum([0.0, *(record.constraints[name].cost for record in self.records)])
        axes.step(*thinned(self.edges, spent), where="post", color=BLUE, label="spent")
        if np.isfinite(budget := float(self.scenario["constraints"][name]["budget"])):
            axes.axhline(budget, color=RED, linewidth=1, linestyle="--", label="budget")
        axes.set_ylabel(f"{name} cost")

    def _setpoint(self, axes: Any, name: str) -> None:
        self._trace(axes, name)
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
