"""Take written times apart into numbers.

A column has few shapes, such as `0000-00-00 00:00`, so each shape is parsed once and its digits
are then read from all of its cells together.
"""

import re
import unicodedata
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from cosim.files.cells import WIDEST, Cells, decoded, distinct
from cosim.interfaces import Array

_NAMES = "jan feb mar|mrz apr may|mai|mei jun jul aug sep oct|okt nov dec|dez"
MONTHS = {name: n for n, names in enumerate(_NAMES.split(), 1) for name in names.split("|")}
_CHUNK = 2**15
_CLOCK = (
    r"(?P<hour>00?)(?:[:.h]?(?P<minute>00)(?:[:.]?(?P<second>00)(?:[.,](?P<part>0{1,9}))?)?)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?(?:\s*uhr)?"
    r"(?:\s*\(?(?:(?:utc|gmt)?\s?(?P<sign>[-+])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?"
    r"|(?P<zone>[a-z]{1,5}(?:/[a-z]{3,5})?))\)?(?:\s*\[[a-z_/]+\]|\s+[a-z]{3,5})?)?"
)
_WEEKDAY = r"(?:[^\W\d]{2,10}\.?,?\s+)??"
_MONTH, _ORDINAL = r"(?P<month>[^\W\d_]{3,10})\.?", r"(?:st|nd|rd|th|\.)?"
_DATES = (
    r"(?P<a>0{1,4})(?P<mark>[-./])\s?(?P<b>00?)[-./]\s?(?P<c>0{1,4})\.?",
    rf"(?P<a>00?|0000){_ORDINAL}[-/\s]*{_MONTH}[-/,\s]*(?P<c>0{{1,4}})",
    rf"{_MONTH}[-/\s]*(?P<a>00?){_ORDINAL}[-/,\s]+(?P<c>00|0000)",
)
_SHAPES = [
    *(
        re.compile(rf"[\s']*{_WEEKDAY}{d}(?:(?:[\st_,:]+|\s(?:-|at)\s){_CLOCK})?\s*")
        for d in _DATES
    ),
    re.compile(rf"[\s']*(?P<a>0000)(?P<b>00)(?P<c>00)(?:[t:_ ]?(?=00){_CLOCK})?\s*"),
]
_UNTIL = re.compile(r"\s(?:[-–]|to|bis)\s(?=.*0)|/(?=0000-)")


class Stamps:
    """Per cell, the date's three numbers as written and what else it says; NaN if it is no time."""

    def __init__(self, cells: Cells) -> None:
        self.a, self.b, self.c, self.seconds, self.offsets = np.full((5, len(cells)), np.nan)
        #: Whether the first of the three is the year, and whether the second is surely the month.
        self.year_first, self.month_known = np.zeros((2, len(cells)), bool)
        #: The rows that end in each abbreviation of a zone.
        self.zones: dict[str, list[np.ndarray]] = {}
        self.marks: set[str] = set()
        #: Whether the cells name intervals, of which these are the beginnings.
        self.intervals = False
        for start in range(0, len(cells), _CHUNK):
            for shape, rows, digits in _shapes(cells[start : start + _CHUNK]):
                self._read(shape, rows + start, digits, cells)
        self._tell_ranges_from_offsets()

    def _read(self, shape: str, rows: np.ndarray, digits: np.ndarray, cells: Cells) -> None:
        match = _match(shape)
        if not match and (until := _UNTIL.search(shape)):
            match = _match(shape[: until.start()])
            self.intervals |= bool(match)
        if not match:
            has_month = any(word[:3] in MONTHS for word in re.findall("[a-z]{3,}", shape))
            if has_month and shape.count("0") > 3:
                self._read_loosely(rows, decoded(cells[rows]))
            return
        found = match.groupdict()

        def number(group: str) -> Array:
            begin, end = (len(shape[: max(at, 0)].encode()) for at in match.span(group))
            values = np.zeros(len(rows))
            for position in range(begin, min(end, digits.shape[1])):
                values *= 10
                values += digits[:, position]
            return values

        self.a[rows], self.c[rows] = number("a"), number("c")
        self.b[rows] = month_of(found["month"]) if found.get("month") else number("b")
        self.year_first[rows], self.month_known[rows] = len(found["a"]) > 2, "month" in found
        self.marks.add(found.get("mark") or "")
        hour, minute, second = number("hour"), number("minute"), number("second")
        valid = (hour <= 24) & (minute <= 60) & (second <= 60)
        if found["half"]:
            hour = hour % 12 + 12 * (found["half"] == "p")
        size = 10 ** len(found["part"] or "")
        seconds = 3600 * hour + 60 * minute + (size * second + number("part")) / size
        self.seconds[rows] = np.where(valid, seconds, np.nan)
        if found["sign"]:
            ahead = 3600 * number("zone_hour") + 60 * number("zone_minute")
            self.offsets[rows] = ahead if found["sign"] == "+" else 0.0 - ahead
        elif found["zone"] and found["zone"] != "h":
            self.zones.setdefault(found["zone"], []).append(rows)

    def _read_loosely(self, rows: np.ndarray, cells: list[str]) -> None:
        """Leave the rarer ways to write a month's name to pandas."""
        for row, cell in zip(rows, cells, strict=True):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                time = pd.to_datetime(cell, errors="coerce", dayfirst=True)
            if not pd.isna(time) and time.year > 1000 and f"{time.year % 100:02}" in cell:
                self.a[row], self.b[row], self.c[row] = time.year, time.month, time.day
                self.year_first[row] = True
                self.seconds[row] = 3600 * time.hour + 60 * time.minute + time.second
                if (offset := time.utcoffset()) is not None:
                    self.offsets[row] = offset.total_seconds()

    def _tell_ranges_from_offsets(self) -> None:
        """In `10:00-11:00` and `11:00-12:00`, what follows the hyphen moves with the time."""
        offsets, seconds = (v[np.isfinite(self.offsets)] for v in (self.offsets, self.seconds))
        if len(offsets) > 1 and offsets.max() <= 0 and np.ptp(offsets):
            lengths = (-offsets - seconds) % 86400
            if np.median(lengths) <= 3600 and (lengths == np.median(lengths)).mean() > 0.9:
                self.offsets[:], self.intervals = np.nan, True


def month_of(word: str) -> float:
    return MONTHS.get(unicodedata.normalize("NFKD", word.lower()).replace("\u0308", "")[:3], np.nan)


def _match(shape: str) -> "re.Match[str] | None":
    for pattern in _SHAPES:
        if match := pattern.fullmatch(shape):
            found = match.groupdict()
            has_year = len(found["a"]) > 2 or len(found["c"]) > 1
            if has_year and ("month" not in found or month_of(found["month"]) > 0):
                return match
    return None


def _shapes(cells: Cells) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Yield each shape in lower case, the positions of its cells, and their digits."""
    cells = cells.astype(f"S{WIDEST}") if cells.dtype == object else np.ascontiguousarray(cells)
    letters = cells.view(np.uint8).reshape(len(cells), -1)
    digits = letters - np.uint8(ord("0"))
    codes, shapes = distinct((letters - digits * (digits < 10)).view(cells.dtype)[:, 0])
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for shape, rows in zip(shapes, groups, strict=True):
        yield shape.decode(errors="replace").lower(), rows, digits.take(rows, axis=0)
