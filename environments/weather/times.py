"""Turn written dates, their parts or plain numbers into times."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cosim.errors import InputError
from cosim.files.cells import Strings
from cosim.interfaces import Array

from .asking import either, option
from .stamps import Stamps
from .zone_names import offsets_of

#: The year that a typical year, or a table of plain seconds, is placed in. It has 365 days.
TYPICAL_YEAR = 2001
#: Per unit of elapsed time, its seconds, its name and its spellings.
UNITS = {
    "ms": (1e-3, "milliseconds", "ms|msec|milliseconds?|millis"),
    "s": (1.0, "seconds", "s|secs?|seconds?|sekunden?"),
    "min": (60.0, "minutes", "mins?|minutes?|minuten"),
    "h": (3600.0, "hours", "h|hrs?|hours?|std|stunden?|hoy"),
    "d": (86400.0, "days", "d|days?|tage?"),
}
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True)
class Times:
    #: As on the file's clock; NaT where a cell is no time.
    wall: pd.DatetimeIndex
    #: Seconds ahead of UTC, per row, if the file says; NaN in the rows where it does not.
    offsets: Array | None = None
    note: str = ""
    #: False if they only count from some beginning.
    dated: bool = True
    #: The file gives no year.
    yearless: bool = False
    #: Each row names an interval, and this is its beginning.
    intervals: bool = False
    #: The seconds in those intervals, where a column gives their ends.
    lengths: Array | None = None
    #: The columns that they come from.
    columns: tuple[int, ...] = ()
    #: What was assumed, and the option that confirms it.
    doubt: str = ""

    def only(self, kept: np.ndarray) -> "Times":
        offsets, lengths = (None if v is None else v[kept] for v in (self.offsets, self.lengths))
        return replace(self, wall=self.wall[kept], offsets=offsets, lengths=lengths)


def from_parts(
    year: ArrayLike, month: ArrayLike, day: ArrayLike, seconds: ArrayLike = 0
) -> pd.DatetimeIndex:
    """Seconds are added to midnight, so hour 24 is the next day's start."""
    y, m, d = np.broadcast_arrays(*(np.asarray(part, float) for part in (year, month, day)))
    valid = (y >= 1000) & (y <= 9999) & (m >= 1) & (m <= 12) & (d >= 1) & (d <= 31)
    months = np.where(valid, 12 * (y - 1970) + m - 1, 0).astype(int)
    first = months.min(initial=0)
    starts = np.arange(first, months.max(initial=0) + 2).astype("M8[M]").astype("M8[D]")
    days = starts[months - first] + np.where(valid, d - 1, 0).astype(int)
    days[~valid | (days >= starts[months - first + 1])] = np.datetime64("NaT", "D")
    return after(days, np.asarray(seconds, float) + np.zeros(len(days)))


def after(origin: np.ndarray | np.datetime64, seconds: Array) -> pd.DatetimeIndex:
    """Return the times that many seconds later; NaT for those that no calendar holds."""
    known = np.abs(seconds) < 7e9
    seconds = np.where(known, seconds, 0)
    if (np.rint(seconds) == seconds).all():
        later = (1_000_000 * seconds.astype(np.int64)).astype("m8[us]")
    else:
        later = pd.to_timedelta(seconds, unit="s").to_numpy(copy=True)
    later[~known] = np.timedelta64("NaT", "us")
    return pd.DatetimeIndex(origin + later)


def full_year(year: Array) -> Array:
    return np.where(year > 99, year, year + np.where(year < 70, 2000, 1900))


def elapsed(seconds: Array, unit: str = "seconds") -> Times:
    wall = after(np.datetime64(f"{TYPICAL_YEAR}-01-01"), seconds)
    return Times(wall, note=f"{unit} from 1 January", dated=False)


def from_numbers(values: Array, name: str, unit: str | None) -> Times:
    """`name` is the column's, with the unit that the header states; `unit` is the user's."""
    if np.isnan(values).all():
        raise InputError(f"the time column '{name}' is empty")
    words = re.findall(r"[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())
    stated = [u for word in words for u, (*_, like) in UNITS.items() if re.fullmatch(like, word)]
    given, unit = unit is not None, unit or (stated[-1] if stated else None)
    middle, known = np.nanmedian(values), np.sort(values[np.isfinite(values)])
    step = np.median(np.diff(known)) if len(known) > 1 else 0
    if middle > (3e11 if unit == "ms" else 3e8) and unit in (None, "s", "ms"):
        wall = after(
            np.datetime64("1970-01-01"), values / 1000 ** min(int(np.log10(middle / 3e8) / 3), 3)
        )
        return Times(wall, np.zeros(len(values)), "Unix time")
    may_be_days = (unit == "d" or (unit is None and step < 1)) or (
        "dat" in name.lower() and not unit
    )
    if 20_000 < known[0] <= known[-1] < 80_000 and may_be_days:
        wall = after(np.datetime64("1899-12-30"), (values * 86400).round())
        return Times(wall, note="spreadsheet day numbers")
    if not given and (other := re.search(r"\b(?:year|yr|month|week|us|ns)s?\b", " ".join(words))):
        raise InputError(
            f"the time column '{name}' counts in '{other[0]}', which is not read; convert it, "
            f"or if that is not its unit, give one as in {option('time_unit', 'h')}"
        )
    size, spelt, _ = UNITS[unit or "s"]
    times = elapsed(values * size, spelt)
    if unit is None and step < 60:
        choices = either("time_unit", ["s", "min", "h"])
        return replace(times, doubt=f"the time column '{name}' states no unit; give {choices}")
    return times


def from_format(cells: Strings, pattern: str) -> Times:
    """Read by the user's format, in which hour 24 is allowed, and the year may be left out."""
    text = pd.Series(cells, dtype=object).str.replace(r"\s+", " ", regex=True)
    midnight = r"(?<![\d:])24(?=:00)" if "%H:" in pattern else "(?!)"
    late = text.str.contains(midnight).to_numpy(bool)
    text, pattern = text.str.replace(midnight, "00", regex=True), " ".join(pattern.split())
    if yearless := not re.search("%[YyGc]", pattern):
        text, pattern = f"{TYPICAL_YEAR} " + text, f"%Y {pattern}"
    aware = bool(re.search("%[zZ]", pattern))
    try:
        wall = pd.DatetimeIndex(pd.to_datetime(text, format=pattern, errors="coerce", utc=aware))
    except (ValueError, re.error) as error:
        raise InputError(f"date_format is not sound: {error}") from None
    wall = wall.tz_localize(None) + pd.to_timedelta(late.astype(int), unit="D")
    return Times(wall, np.zeros(len(wall)) if aware else None, "as in date_format", True, yearless)


def from_stamps(stamps: Stamps, order: str | None, has_zone: bool = False) -> Times:
    """`has_zone` says that the user named one, which settles abbreviations that we cannot."""
    a, b, c, seconds = stamps.a, stamps.b, stamps.c, stamps.seconds
    year_first = stamps.year_first | (a > 31)
    open_rows = ~year_first & np.isfinite(a + seconds)

    def reading(order: str) -> pd.DatetimeIndex:
        first = year_first | ((c <= 31) & (order == "ymd"))
        swap = ~first & ~stamps.month_known & (order == "mdy")
        day = np.where(first, c, np.where(swap, b, a))
        return from_parts(
            full_year(np.asarray(np.where(first, a, c), float)), np.where(swap, a, b), day, seconds
        )

    wall, doubt = reading(order or "dmy"), ""
    note = _ORDERS[order] if order and open_rows.any() else ""
    if not order and open_rows.any():
        readings = {"dmy": wall}
        if not (other := reading("mdy")).equals(wall):
            readings["mdy"] = other
        if (c[open_rows] <= 31).all() and not stamps.month_known[open_rows].any():
            readings["ymd"] = reading("ymd")
        row = np.argmax(open_rows.astype(int) + (open_rows & (a != b)))
        example = (max(stamps.marks) or "-").join(f"{part[row]:02.0f}" for part in (a, b, c))
        inferred, doubt = _infer_order(readings, stamps.marks, example)
        wall, note = readings[inferred], _ORDERS[inferred] * (len(readings) > 1)
    offsets = offsets_of(stamps.offsets, stamps.zones, has_zone)
    found = Times(wall, offsets, note, intervals=stamps.intervals, doubt=doubt)
    return _unswapped(found, seconds, bool(order))


def _unswapped(found: Times, seconds: Array, is_settled: bool) -> Times:
    """A spreadsheet that expects the other order swaps day and month wherever it can.

    That shows in the result: the rows leap by months, and run on evenly once it is undone.
    """
    day, rows = np.timedelta64(1, "D"), np.asarray(found.wall.notna())
    steps = np.diff(found.wall.to_numpy()[rows])
    if not (np.abs(steps) > 25 * day).any():
        return found
    dates = found.wall - pd.to_timedelta(seconds, unit="s")
    could = np.asarray(dates.day <= 12)
    month, date = np.where(could, [dates.day, dates.month], [dates.month, dates.day])
    wall = from_parts(dates.year, month, date, seconds)
    mended, turns = np.abs(np.diff(wall.to_numpy()[rows])), min(steps.max(), -steps.min()) > 0 * day
    if could[rows].all():  # these may also be one day from each month
        if is_settled or mended.max() > day or np.median(mended) >= day:
            return found
        swap, keep = option("date_format", "%Y-%d-%m %H:%M:%S"), option("date_order", "ymd")
        doubt = f"day and month may be swapped; undo that as with {swap}, or confirm with {keep}"
        return replace(found, note=found.note or "written", doubt=doubt)
    is_shorter = 2 * mended.sum() < np.abs(steps).sum() and np.median(mended) <= day
    if mended.max() > day and not (turns and is_shorter):
        return found
    doubt = "only since they then run on evenly; to take them as written, give a date_format"
    note = "swapped by a spreadsheet in day and month, up to the 12th"
    return replace(found, wall=wall, note=note, doubt=doubt)


def _infer_order(
    readings: dict[str, pd.DatetimeIndex], marks: set[str], example: str
) -> tuple[str, str]:
    """Keep the readings in which most dates exist, and of those the one that has no holes."""
    valid = {order: len(times.dropna()) for order, times in readings.items()}
    orders = [order for order in readings if valid[order] == max(valid.values())]
    if len(orders) == 1 or not valid[orders[0]]:
        return orders[0], ""
    steps = {order: np.diff(np.unique(readings[order].dropna())) for order in orders}
    day = np.timedelta64(1, "D")
    if "ymd" in orders:  # a day that is taken for a year scatters the rows over decades
        span, other = steps["ymd"].sum(), min(steps[order].sum() for order in orders[:-1])
        if 2 * span < other:
            if len(steps["ymd"]) >= 10 or steps["ymd"].min() < day:
                return "ymd", ""
            marks = marks | {"-"}  # a few days could as well be a few years, so ask
        if span > other:
            orders.remove("ymd")
    gaps = {order: steps[order] for order in orders if len(steps[order])}
    # Readings within a day that run on into the next day, not into the next month.
    unbroken = [order for order, gap in gaps.items() if gap.min() < day and gap.max() <= day]
    if len(orders) == 1 or len(unbroken) == 1:
        return (unbroken or orders)[0], ""
    question = (
        f"'{example}' could be {' or '.join(_ORDERS[order] for order in orders)}; "
        f"say which with {either('date_order', orders)}"
    )
    usual = [o for o in orders if o != "ymd" and (o == "dmy" or marks != {"."})]
    if len(usual) != 1 or ("ymd" in orders and "-" in marks):  # nobody writes month.day.year
        raise InputError(question)
    return usual[0], question if "ymd" in orders else ""
