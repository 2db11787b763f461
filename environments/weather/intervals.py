"""Rows whose interval has its beginning in one column and its end in another."""

import contextlib
import re
from dataclasses import replace

import numpy as np

from cosim.errors import InputError
from cosim.files.tables import Table
from cosim.interfaces import Array
from cosim.scenario import WeatherOptions

from .clocks import is_clock, is_dated, time_of_day
from .columns import words
from .timeline import from_columns
from .times import Times

_BEGIN = "(start|begin|from|von|ab$|debut|desde|inicio|van$).*|.*(start|from)"
_END = "end.*|.*end|stop.*|(valid)?(to|till?|until)(date|time)?|bis|fine?|hasta|tot|eind.*"


def with_ends(table: Table, found: Times, options: WeatherOptions) -> Times:
    """Add the lengths of the rows' intervals, if a column named as their end bears that out."""
    begins, ends = (
        [i for i, name in enumerate(table.names) if any(re.fullmatch(like, w) for w in words(name))]
        for like in (_BEGIN, _END)
    )
    ends = [i for i in ends if is_dated(table, i) or is_clock(table, i)] or ends[:1]
    with contextlib.suppress(InputError):
        start = found
        if set(ends) & set(found.columns) and begins and "time" not in options.columns:
            start = from_columns(table, begins[:2], options)
        if ends and not set(ends) & set(start.columns):
            lengths = _lengths(table, start, ends, options)
            if lengths is not None:
                columns = (*start.columns, *ends)
                return replace(start, intervals=True, lengths=lengths, columns=columns)
    return found


def _lengths(table: Table, start: Times, ends: list[int], options: WeatherOptions) -> Array | None:
    """Return None unless the rows end after they begin, and no later than the next begins."""
    wall, whole_days = start.wall, False
    if is_dated(table, ends[0]) or (len(start.columns) == 1 and not is_clock(table, ends[0])):
        end = from_columns(table, ends[:2], options).wall
        lengths, whole_days = np.array((end - wall).total_seconds()), not end.hour.any()
    else:
        since_midnight = np.array((wall - wall.normalize()).total_seconds())
        lengths = 86400 - (since_midnight - time_of_day(table, {"clock": ends[0]})[0]) % 86400
    seconds = np.array((wall - wall.min()).total_seconds())
    times = np.append(np.unique(seconds[np.isfinite(seconds)]), np.nan)
    short = times[np.searchsorted(times, seconds, "right").clip(max=len(times) - 1)] - seconds
    short -= lengths
    if not (known := np.isfinite(short)).any():
        return None
    # An end may be the last second, minute or day that belongs to the interval.
    last = next((s for s in (1, 60, 86400 * whole_days) if s == np.median(short[known])), 0)
    is_sound = ((lengths + last > 0) & (short >= 0))[known].mean() > 0.5
    return np.asarray(lengths + last) if is_sound else None
