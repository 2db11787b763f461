"""What all plots share."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import AutoLocator, LogFormatter

from cosim.files.folder import writing
from cosim.files.text import csv_bytes
from cosim.files.views import write_view
from cosim.interfaces import Array
from cosim.report.figure_data import figure_rows

BLUE, PALE, RED, GREY = "#1565a8", "#9cc3e4", "#c0392b", "#7b8794"
#: Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ["#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#000000", "#8c6d31"]
_STYLE: Any = {
    "text.parse_math": False,  # a name with $ in it is text
    "svg.fonttype": "none",
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "cosim",
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e8ec",
    # The grid marks the ticks' places.
    "xtick.bottom": False,
    "ytick.left": False,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "xtick.major.pad": 5,
    "ytick.major.pad": 5,
    "legend.frameon": False,
}
_BUCKETS, _DPI = 1200, 200
#: In inches: a picture's width, and the fixed room for an axis's numbers and label.
_WIDTH, _LEFT = 10.3, 0.85


class _InView(AutoLocator):
    """Ticks are most of a picture's time, and Matplotlib also makes those just out of view."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        ticks, slack = np.asarray(super().tick_values(vmin, vmax)), 1e-9 * abs(vmax - vmin)
        return ticks[(ticks >= min(vmin, vmax) - slack) & (ticks <= max(vmin, vmax) + slack)]


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a browser brings its own fonts
        yield


@dataclass(frozen=True)
class Picture:
    figure: Figure

    def __str__(self) -> str:
        """Return it as base64 SVG."""
        return base64.b64encode(self._as("svg")).decode()

    def save(self, stem: Path, formats: Sequence[str]) -> None:
        """Write it in each format, and what it shows as CSV."""
        with writing(stem):
            stem.parent.mkdir(parents=True, exist_ok=True)
        for suffix in formats:
            write_view(stem.with_suffix(f".{suffix}"), self._as(suffix))
        write_view(stem.with_suffix(".csv"), csv_bytes(figure_rows(self.figure)))

    def _as(self, suffix: str) -> bytes:
        buffer, undated = io.BytesIO(), {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
        with _styled():
            metadata = {"Creator": None, **undated[suffix]} if suffix in undated else None
            self.figure.savefig(buffer, format=suffix, dpi=_DPI, metadata=metadata)
        return buffer.getvalue()


def picture(
    draw: Callable[[Any], None],
    rows: int = 1,
    columns: int = 1,
    height: float = 2.3,
    fitted: bool = True,
    **shared: Any,
) -> Picture:
    """Call `draw` with a (rows, columns) array of axes, and return the figure.

    Margins are `fitted` to the labels, which doubles the time. The fixed ones suit numbers along
    the axes and one line of legend, and put the time axes of a page under each other.
    """
    with _styled():
        layout, tall = ConstrainedLayoutEngine(), (0.4 if fitted else 0.6) + rows * height
        figure = Figure((_WIDTH, tall), dpi=72, layout=layout)
        FigureCanvasSVG(figure)
        grid = figure.subplots(rows, columns, squeeze=False, **shared)
        for axes in grid.flat:
            axes.xaxis.set_major_locator(_InView())
            axes.yaxis.set_major_locator(_InView())
        draw(grid)
        # Left to savefig, the layout would cost a second drawing of everything.
        if fitted:
            layout.execute(figure)
        figure.set_layout_engine(None)
        if not fitted:
            _fix_margins(figure, grid, tall, beside=0.25 if shared.get("sharey") else _LEFT)
    return Picture(figure)


def _fix_margins(figure: Figure, grid: Any, tall: float, beside: float) -> None:
    rows, columns = grid.shape
    top = 0.35 if figure.legends else 0.2
    figure.subplots_adjust(
        _LEFT / _WIDTH,
        0.5 / tall,
        1 - 0.25 / _WIDTH,
        1 - top / tall,
        wspace=beside / ((_WIDTH - _LEFT - 0.25 + beside) / columns - beside),
        hspace=0.2 * rows / (tall - 0.5 - top),
    )
    # Where a label's place is given, no tick labels are measured for it.
    for axes in grid.flat:
        _, _, width, height = axes.get_position().bounds
        axes.yaxis.set_label_coords(-(_LEFT - 0.22) / (width * _WIDTH), 0.5)
        axes.xaxis.set_label_coords(0.5, -0.3 / (height * tall))
        axes.set_title("", y=1)


def legend_above(*panels: Any, columns: int = 6) -> None:
    """Explain what the panels show, each label once."""
    handles: dict[str, Any] = {}
    for axes in panels:
        handles |= dict(zip(*reversed(axes.get_legend_handles_labels()), strict=True))
    if handles:
        where = {"loc": "outside upper left", "ncols": min(len(handles), columns)}
        panels[0].figure.legend(handles.values(), handles, **where)


def log_scale(axes: Any, which: str) -> None:
    """Make the "x" or "y" axis logarithmic, with labels that need no mathematical typesetting."""
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(LogFormatter(minor_thresholds=(1, 0.4)))


def thinned(times: Any, values: Any) -> tuple[Array, Array]:
    """Keep the lowest and highest sample of each stretch, so that no peak is lost."""
    times, values = np.asarray(times, float), np.asarray(values, float)
    width = -(-len(values) // _BUCKETS)
    if width <= 2:
        return times, values
    padded = np.pad(values, (0, -len(values) % width), "edge").reshape(-1, width)
    ends = [np.where(np.isnan(padded), np.inf, sign * padded).argmin(axis=1) for sign in (1, -1)]
    kept = np.unique((np.array(ends) + width * np.arange(len(padded))).clip(max=len(values) - 1))
    return times[kept], values[kept]


def time_unit(duration: float) -> tuple[float, str]:
    units = [(86400.0, "d"), (3600.0, "h"), (60.0, "min")]
    seconds, name = next((unit for unit in units if duration >= 3 * unit[0]), (1.0, "s"))
    return seconds, f"time ({name})"


def draw_limits(axes: Any, limit: dict[str, Any]) -> None:
    for i, side in enumerate(side for side in ("max", "min") if side in limit):
        axes.axhline(
            limit[side], color=RED, linewidth=1, linestyle="--", label=None if i else "limit"
        )
