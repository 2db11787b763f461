"""The saving over time, against the baseline."""

from typing import Any

import numpy as np

from cosim.interfaces import Array
from cosim.report import drawing
from cosim.report.drawing import BLUE, GREY, PALE, thinned
from cosim.report.figures import shown_unit
from cosim.report.page import Section, titled
from cosim.report.timeline import TimeAxis
from cosim.report.verdict import baseline_name
from cosim.results import Run
from cosim.storage.records import WindowRecord
from cosim.storage.signal_units import total_unit

#: The moving average covers about this share of the windows.
_SMOOTHING = 0.08
_MOST_DOTS = 600


def saving_section(run: Run) -> list[Section]:
    if run.baseline is None or run.summary["saving"] is None:
        return []

    def draw(grid: Any) -> None:
        draw_saving(grid[0, 0], run)
        _draw_totals(grid[0, 1], run)
        drawing.legend_above(*grid[0])

    text = (
        f"Against {baseline_name(run.summary)} under the same context, so the weather is not in "
        "the difference. All exploration is counted."
    )
    plot = drawing.picture(draw, 1, 2, 2.7, fitted=False, width_ratios=(2, 1))
    return [Section("Saving", text, plot)]


def draw_saving(axes: Any, run: Run) -> None:
    own, safe, _ = _amounts(run)
    axis, count = TimeAxis(run.summary), len(own)
    ends = axis([record.end for record in run.records])
    width = max(round(_SMOOTHING * count), 1)

    def share(saved: Array, of: Array) -> Array:
        return np.asarray(100 * saved / np.where(of != 0, np.abs(of), np.nan))

    def recent(values: Array) -> Array:
        return np.convolve(values, np.ones(width))[:count]

    each, smooth = share(safe - own, safe), share(recent(safe - own), recent(safe))
    if count <= _MOST_DOTS:
        axes.plot(ends, each, "o", color=PALE, markersize=3, label="each window")
    if width > 1:
        axes.plot(*thinned(ends, smooth), color=BLUE, label=f"last {width} windows")
    so_far = share(np.cumsum(safe - own), np.cumsum(safe))
    axes.plot(*thinned(ends, so_far), color="black", linewidth=1, label="so far")
    axes.axhline(0, color=GREY, linewidth=1)
    # A window whose baseline is nearly 0 has a huge share, and would flatten the rest.
    lines = np.r_[0, smooth, so_far]
    low, high = np.nanmin(lines), np.nanmax(lines)
    if high > low:
        bottom, top = axes.get_ylim()
        axes.set_ylim(max(bottom, 2 * low - high), min(top, 2 * high - low))
    mark_notices(axes, run, axis)
    axes.set_ylabel("saving (%)")
    axis.label(axes)


def mark_notices(axes: Any, run: Run, axis: TimeAxis) -> None:
    times = [record.start for record in run.records if record.decision.get("notice")]
    for time in axis(times[-30:]):
        axes.axvline(time, color=drawing.COLOURS[1], linewidth=1, linestyle=":", label="notice")


def _draw_totals(axes: Any, run: Run) -> None:
    own, safe, seconds = _amounts(run)
    objective, axis = run.summary["signals"][0], TimeAxis(run.summary)
    reading, (factor, unit) = objective["reading"], shown_unit(total_unit(objective))
    label, scale = titled("energy", unit), np.full(len(own), factor)
    if "cost" in run.summary:
        label = titled("cost", run.summary["currency"])
    elif unit != "kWh" or reading in ("max", "min"):
        kind = reading if reading in ("max", "min") else "mean"
        label = titled(f"{kind} {objective['name']} so far", objective["mean_unit"])
        scale = 1 / np.maximum(np.cumsum(seconds), 1e-300)
    ends = axis([record.end for record in run.records])
    for values, colour, name in ((safe, GREY, "baseline"), (own, drawing.COLOURS[2], "this run")):
        axes.plot(*thinned(ends, scale * np.cumsum(values)), color=colour, label=name)
    axes.set_ylabel(label)
    axis.label(axes, few=True)


def _amounts(run: Run) -> tuple[Array, Array, Array]:
    """Return what each window adds to the run's merit and to the baseline's, and its seconds."""
    assert run.baseline
    extreme = run.summary["signals"][0]["reading"] in ("max", "min")

    def amount(record: WindowRecord) -> float:
        return record.objective * record.seconds if extreme else record.objective_integral

    rows = [
        (0, 0, 0) if own.failure or safe.failure else (amount(own), amount(safe), own.seconds)
        for own, safe in zip(run.records, run.baseline.records, strict=False)
    ]
    own, safe, seconds = np.array(rows, dtype=float).T
    return own, safe, seconds
