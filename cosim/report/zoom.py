"""A run's time plots, to be zoomed together. plotly.js draws them, from inside the page."""

import base64
import functools
import hashlib
import html
import importlib.resources
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from cosim.interfaces import Array
from cosim.problem import TOTAL_READINGS
from cosim.report.page import Section, titled
from cosim.report.timeline import TimeAxis, shown_limit, shown_signal
from cosim.results import Run

#: The packed samples may take this many bytes, which with the library keeps a page under 10 MB.
_MOST_BYTES = 4_500_000
#: A line has the first of these numbers of levels with which all fit. Level 0 means no value.
_LEVELS = (2**16 - 1, 2**12, 2**10)
_MOST_PANELS, _MOST_SAMPLES = 16, 20_000_000


def zoom_section(run: Run) -> Section:
    panels, stride = _panels(run), 1
    lines = [values for _, own, _ in panels for values in own]
    while True:
        if len(lines) * len(run.trace) <= _MOST_SAMPLES * stride:
            for levels in _LEVELS:
                packed = [_pack(_extremes(values, stride), levels) for values in lines]
                if fits := sum(len(line["data"]) for line in packed) <= _MOST_BYTES * 4 / 3:
                    break
            if fits:
                break
        stride *= 2
    taken, start = iter(packed), TimeAxis(run.summary).start
    data = {
        "step": run.summary["trace"]["step"] * stride,
        "start": start and start.isoformat(timespec="milliseconds"),
        "edges": [record.end for record in run.records],
        "panels": [
            # plotly.js takes a few HTML tags in a label for markup.
            {"label": html.escape(label, False), "lines": [next(taken) for _ in own], "at": fixed}
            for label, own, fixed in panels
        ],
    }
    text = (
        "Drag across a plot to zoom all of them, and double-click to go back. Up close, a dot is "
        f"a plant step and a grey line a window's end. Each plot has {levels:,} levels."
    )
    if stride > 1:
        text += (
            f" The run is too long for every step: two dots stand for the lowest and highest of "
            f"{2 * stride}. Run.trace has them all."
        )
    return Section("Zoom into the time plots", text, zoom=_scripts() | {"run": data})


def _panels(run: Run) -> list[tuple[str, list[Array], list[float]]]:
    """Return each plot's label; its line, then those of limits that move; and its fixed limits."""
    trace, summary, panels = run.trace, run.summary, []
    limits: list[Any] = [{}, *summary["scenario"]["constraints"].values()]
    for signal, limit in zip(summary["signals"], limits, strict=True):
        values, label = shown_signal(trace, signal, summary["trace"]["step"])
        sides = [limit[k] for k in ("min", "max") if k in limit]
        sides *= signal["reading"] not in TOTAL_READINGS
        applies = trace[limit["when"]].fillna(0) != 0 if "when" in limit else True
        fixed = [side for side in sides if applies is True and not isinstance(side, str)]
        moving = [
            shown_limit(trace, summary, signal, s) if isinstance(s, str) else s
            for s in sides
            if s not in fixed
        ]
        lines = [values, *(np.where(applies, side, np.nan) for side in moving)]
        panels.append((label, [np.asarray(line, float) for line in lines], fixed))
    shown = [signal["column"] for signal in summary["signals"]]
    for name in trace.columns.difference(shown, sort=False):
        if name in summary["scenario"]["setpoints"] or trace[name].max() > trace[name].min():
            label = titled(name, summary["trace"]["units"].get(name, ""))
            panels.append((label, [trace[name].to_numpy()], []))
    return panels[:_MOST_PANELS]


def _extremes(values: Array, stride: int) -> Array:
    """Put the lowest and the highest of each 2 × `stride` samples in their place."""
    if stride == 1:
        return values
    groups = np.pad(values, (0, -len(values) % (2 * stride)), "edge").reshape(-1, 2 * stride)
    ends = np.column_stack([np.fmin.reduce(groups, axis=1), np.fmax.reduce(groups, axis=1)])
    return np.where(groups[:, :1] <= groups[:, -1:], ends, ends[:, ::-1]).ravel()


def _pack(values: Array, levels: int) -> dict[str, Any]:
    """Deflate the changes of level from sample to sample, with all the low bytes first."""
    known = np.isfinite(values)
    low, high = (values[known].min(), values[known].max()) if known.any() else (0.0, 0.0)
    size = (high - low) / (levels - 1) or 1.0
    level = np.where(known, np.round((values - low) / size) + 1, 0).astype("<u2")
    changes = np.diff(level, prepend=level[:1] * 0).astype("<u2").view("u1").reshape(-1, 2)
    return {"low": float(low), "size": float(size), "data": _deflated(changes.T.tobytes())}


def _deflated(content: bytes, effort: int = 4) -> str:
    return base64.b64encode(zlib.compress(content, effort)).decode()


@functools.cache
def _scripts() -> dict[str, Any]:
    """The page lets these two scripts run, and no other."""
    library = (importlib.resources.files("plotly") / "package_data/plotly.min.js").read_bytes()
    script = Path(__file__).with_name("zoom.js").read_text(encoding="utf-8")
    digests = [hashlib.sha256(own).digest() for own in (library, script.encode())]
    allowed = " ".join(f"'sha256-{base64.b64encode(own).decode()}'" for own in digests)
    return {"library": _deflated(library, 1), "script": script, "digests": allowed}
