"""The zone that a file states, in its cells, in a column's name or above its header."""

import contextlib
import re
from datetime import UTC, timedelta, timezone, tzinfo
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from cosim.errors import InputError
from cosim.files.tables import Table
from cosim.interfaces import Array
from cosim.times import parse_zone

from .asking import option

#: Per region, its zone, the hours that it is ahead of UTC in winter, and the names for its seasons.
_REGIONS = [
    ("Europe/London", 0, "gmt|wet", "bst|west"),
    ("Europe/Berlin", 1, "cet|mez", "cest|mesz"),
    ("Europe/Helsinki", 2, "eet", "eest"),
    ("America/New_York", -5, "est", "edt"),
    ("America/Chicago", -6, "cst", "cdt"),
    ("America/Denver", -7, "mst", "mdt"),
    ("America/Los_Angeles", -8, "pst", "pdt"),
    ("America/Anchorage", -9, "akst", "akdt"),
    ("Australia/Sydney", 10, "aest", "aedt"),
    ("Pacific/Auckland", 12, "nzst", "nzdt"),
]
_HOURS = {"z": 0, "utc": 0, "ut": 0, "jst": 9, "kst": 9, "hst": -10} | {
    name: hours + summer
    for _, hours, *seasons in _REGIONS
    for summer, names in enumerate(seasons)
    for name in names.split("|")
}
_REGION = {name: zone for zone, _, *seasons in _REGIONS for name in "|".join(seasons).split("|")}
_OFFSET = r"(?:utc|gmt) ?([-+−]) ?(1[0-4]|0?\d)(?::?([0-5]\d)|\.(\d+))?(?!\d)"


class Stated(NamedTuple):
    zone: tzinfo
    #: False for a name such as CET, which people also use for the local clock in summer.
    firm: bool = True
    #: That local clock.
    region: tzinfo | None = None


def fixed(hours: float) -> tzinfo:
    return timezone(timedelta(hours=hours)) if hours else UTC


def offsets_of(offsets: Array, named: dict[str, list[np.ndarray]], has_zone: bool) -> Array | None:
    """Add the offsets of the rows that abbreviate their zone. CST alone may also be China's."""
    offsets = offsets.copy()
    for name, rows in named.items():
        if name in _HOURS and (name != "cst" or "cdt" in named):
            offsets[np.concatenate(rows)] = 3600 * _HOURS[name]
        elif not (has_zone or "/" in name or name in ("lst", "lt")):
            example = option("timezone", _REGION.get(name, "+05:30"))
            raise InputError(
                f"the times end in '{name.upper()}', which does not name one zone for certain; "
                f"give the zone, as in {example}"
            )
    return offsets if np.isfinite(offsets).any() else None


def in_words(text: str) -> Stated | None:
    """Find a zone in words such as `Time (UTC+01:00)`, `MTU (CET/CEST)` or `Europe/Zurich`."""
    for name in re.findall(r"[A-Z][a-z]+(?:/[A-Z][A-Za-z_]+)+", text):
        with contextlib.suppress(InputError):
            return Stated(parse_zone(name))
    text = re.sub("(?<=[a-z])(?=[A-Z]{3})", " ", text).lower()
    if match := re.search(_OFFSET, text) or re.search(r"[ (\[]([-+])([01]\d):([0-5]\d)()", text):
        hours = int(match[2]) + int(match[3] or 0) / 60 + float(f"0.{match[4] or 0}")
        return Stated(fixed(hours if match[1] == "+" else -hours))
    names = [word for word in re.findall("[a-z]{3,}", text) if word in _HOURS]
    names = [name for name in names if name not in ("wet", "west") or len(names) > 1]
    if not names or names == ["cst"]:
        return Stated(UTC) if re.search("utc", text) and not names else None
    if len({_HOURS[name] for name in names}) > 1:
        regions = {_REGION.get(name) for name in names}
        return Stated(ZoneInfo(str(_REGION[names[0]]))) if len(regions) == 1 else None
    region = ZoneInfo(_REGION[names[0]]) if names[0] in _REGION else None
    return Stated(fixed(_HOURS[names[0]]), region is None, region)


def in_header(table: Table, columns: tuple[int, ...]) -> Stated | None:
    """Look at the time's columns, at a column of zones, and at the notes above the header."""
    for column in columns:
        endings = re.findall(r"\([A-Z]+/[A-Z]+\)", " ".join(table.sample(column)[:1]))
        if stated := in_words(" ".join([table.names[column], table.units[column], *endings])):
            return stated
    for column, name in enumerate(table.names):
        if re.fullmatch(r"time[ _]?zone|tz|zeitzone|aikavyöhyke", name.lower()):
            names = [cell for cell in table.distinct(column)[1] if cell]
            return _as_value("/".join(names) if len(names) < 3 else "")
    above = [[cell.strip() for cell in row] for row in table.preamble if any(row)]
    for keys, values in pairwise(above):
        lower = [key.lower() for key in keys]
        if "time zone" in lower and len(keys) == len(values) > 2:
            return _as_value(values[lower.index("time zone")])
    for row in above:
        pattern = (
            r"(?:time ?zone|zeitzone|(?:times?(?:tamps)?|zeitangaben)(?: are)? in)\b[ :=]*(.*)"
        )
        if said := re.search(pattern, " ".join(row), re.I):
            return _as_value(said[1].strip())
    return None


def _as_value(text: str) -> Stated | None:
    """A note may give the site's zone and not that of the rows, so the user can overrule it."""
    if re.fullmatch(r"[-+]?(1[0-4]|0?\d)(\.\d+)?", text):
        return Stated(fixed(float(text)), False)
    stated = in_words(f" {text}")
    return stated._replace(firm=False) if stated else None


def in_cells(cells: list[str], position: int, per_hour: int = 1) -> Stated | None:
    """Read the offset that a kind of file gives as a number in a certain cell."""
    try:
        return Stated(fixed(float(cells[position].replace(",", ".")) / per_hour))
    except (IndexError, ValueError, OverflowError):
        return None
