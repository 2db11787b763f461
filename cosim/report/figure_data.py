"""The numbers that a figure shows, read back from it, so that the two cannot differ."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.collections import PathCollection
from matplotlib.container import BarContainer
from matplotlib.dates import DateLocator, num2date
from matplotlib.figure import Figure


def figure_rows(figure: Figure) -> list[list[Any]]:
    """Return a row per point, the header first. A line across a panel has only its x or its y."""
    rows: list[list[Any]] = [["panel", "title", "series", "x_label", "x", "y_label", "y"]]
    for number, axes in enumerate(figure.axes, 1):
        across, up = (_label(axes, which) for which in "xy")
        dated = isinstance(axes.xaxis.get_major_locator(), DateLocator)
        for count, (artist, points) in enumerate(_series(axes), 1):
            label = artist.get_gid() or str(artist.get_label())
            name = f"series {count}" if label.startswith("_") or label == "None" else label.strip()
            for x, y in np.asarray(points, dtype=float).tolist():
                if dated and np.isfinite(x):
                    x = num2date(x).replace(tzinfo=None).isoformat(timespec="seconds")  # type: ignore[no-untyped-call]
                x, y = ("" if value != value else value for value in (x, y))
                rows.append([number, axes.get_title(), name, across, x, up, y])
    return rows


def _label(axes: Any, which: str) -> str:
    """Panels that share an axis have its label once."""
    sharing = [axes, *getattr(axes, f"get_shared_{which}_axes")().get_siblings(axes)]
    return next(filter(None, (getattr(own, f"get_{which}label")() for own in sharing)), "")


def _series(axes: Any) -> Iterator[tuple[Any, Any]]:
    for line in axes.lines:
        points, transform = line.get_xydata(), line.get_transform()
        if transform is axes.get_yaxis_transform():
            points = [(np.nan, points[0, 1])]
        elif transform is axes.get_xaxis_transform():
            points = [(points[0, 0], np.nan)]
        yield line, points
    for own in axes.collections:
        if isinstance(own, PathCollection):
            yield own, own.get_offsets()
        elif own.get_transform() == axes.transData and own.get_paths():  # a band, or error bars
            yield own, np.vstack([path.vertices for path in own.get_paths()])
    for bars in (own for own in axes.containers if isinstance(own, BarContainer)):
        yield bars[0], [(bar.get_center()[0], bar.get_height()) for bar in bars]
