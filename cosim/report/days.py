"""An early day beside a late one, for a run of many days."""

from datetime import timedelta
from typing import Any

import numpy as np

from cosim.problem import TOTAL_READINGS
from cosim.report import drawing
from cosim.report.page import Section
from cosim.report.timeline import DAY, Stretch, TimeAxis
from cosim.results import Run

_FEWEST_DAYS, _FEWEST_STEPS, _MOST_OTHERS = 4, 6, 4
#: The late day is chosen from this last share of the days.
_LATE_SHARE = 0.3


def two_days(run: Run) -> list[Section]:
    summary, start = run.summary, TimeAxis(run.summary).start
    step, limits = summary["trace"]["step"], summary["scenario"]["constraints"]
    midnight = (
        0.0 if start is None else -(start - start.replace(hour=0, minute=0, second=0)).seconds % DAY
    )
    begins = np.arange(midnight, summary["duration"] - DAY + step / 2, DAY)
    if len(begins) < _FEWEST_DAYS or step > DAY / _FEWEST_STEPS:
        return []
    chosen = _choose(run, begins)
    others = summary["scenario"]["plant"]["record"][:_MOST_OTHERS]

    def draw(grid: Any) -> None:
        for panels, begin in zip(grid.T, chosen, strict=True):
            rows = slice(round(begin / step), round((begin + DAY) / step) + 1)
            day = Stretch(run, lambda seconds, begin=begin: (seconds - begin) / 3600, rows)
            for axes, signal in zip(panels, summary["signals"], strict=False):
                day.signal(axes, signal)
                if signal is not summary["signals"][0] and signal["reading"] not in TOTAL_READINGS:
                    day.limits(axes, signal)
            for axes, name in zip(panels[len(summary["signals"]) :], others, strict=True):
                day.line(axes, name)
            own: list[Any] = [next(iter(limits.values()), {}), *limits.values()]
            for i, axes in enumerate(panels):
                day.shade(axes, own[i] if i < len(own) else own[0])
            panels[0].set_title(_title(run, begin))
            panels[-1].set(xlabel="hour of the day", xlim=(0, 24), xticks=range(0, 25, 3))
        for axes in grid[:, 1]:
            axes.set_ylabel("")
        grid[0, 0].figure.align_ylabels()
        drawing.legend_above(*grid[:, 0])

    count = len(summary["signals"]) + len(others)
    text = "The late day is the one, among the last of the run, whose context is most alike."
    plot = drawing.picture(draw, count, 2, 1.6, sharex=True, sharey="row")
    return [Section("An early day and a late one", text if summary["context"] else "", plot)]


def _choose(run: Run, begins: Any) -> tuple[float, float]:
    """Return when the two days begin. Days on which no limit applied show nothing."""
    flags = [c["when"] for c in run.summary["scenario"]["constraints"].values() if "when" in c]
    applied = (run.trace[flags].fillna(0) != 0).any(axis=1)
    busy = [b for b in begins if applied.loc[b + 1e-6 : b + DAY].any()]
    days = busy if len(busy) > 1 else list(begins)
    late = days[-max(round(_LATE_SHARE * len(days)), 1) :][::-1]
    ends = [record.end for record in run.records]
    seen = np.array([list(record.observation.context.values()) for record in run.records])
    seen = seen / np.where(seen.std(axis=0) > 0, seen.std(axis=0), 1.0)

    def context(begin: float) -> Any:
        first, last = np.searchsorted(ends, [begin + 1e-6, begin + DAY - 1e-6])
        return seen[first : last + 1].mean(axis=0)

    return days[0], min(late, key=lambda begin: np.linalg.norm(context(begin) - context(days[0])))


def _title(run: Run, begin: float) -> str:
    start = TimeAxis(run.summary).start
    date = start and start + timedelta(seconds=begin)
    title = f"{date:%A} {date.day} {date:%B}" if date else f"Day {round(begin / DAY) + 1}"
    used = [r.observation.setpoints for r in run.records if begin < r.end and r.start < begin + DAY]
    if len(used) == 1 and len(used[0]) <= 3:
        title += "\n" + ", ".join(f"{name} = {value:.3g}" for name, value in used[0].items())
    return title
