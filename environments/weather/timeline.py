"""Find the columns that hold a table's times, and put them together."""

import contextlib
import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from cosim.errors import InputError
from cosim.files.tables import Table
from cosim.scenario import WeatherOptions

from . import times
from .asking import label, option, reference
from .clocks import (
    clock_numbers,
    is_clock,
    is_dated,
    is_numeric,
    part_values,
    time_of_day,
)
from .columns import named_columns, split_name
from .stamps import Stamps, month_of
from .times import TYPICAL_YEAR, Times
from .zone_names import offsets_of

_STAMP = (
    "(?!.*(zone|backup|change))(.*(date|datum|time|zeit|stamp|elapsed).*|t|ts|dt|valid|epoch|mtu|"
    "seconds|secs|minutes|hours|days|hoy|hourofyear)"
)
_CLOCK = (
    "(local|utc|start)?(time|uhrzeit|zeit|hour|hr|hh|h|heure|hora|ora|uur|stunde|std|tijd|klo|aika)"
    "(ofday|ofdelivery|ending|beginning|start|local|utc|gmt|lst|cet|mez)?|hhmm|hrmn|he|von|from"
)
_PARTS = {
    "year": "year|yr|yyyy|yy|y|jahr|jaar|annee|ano|anno|vuosi",
    "month": "month|mo|mon|mm|m|monat|maand|mois|mes|mese|kk|kuukausi",
    "day": "day|dy|dd|d|dayofmonth|tag|dag|jour|dia|giorno|pv|paiva",
    "doy": "doy|dayofyear|yday|jday|julianday|julian",
    "minute": "minute|minutes|min|mi|mn|mm|minuten?|minuto",
    "second": "second|seconds|sec|ss|sekunden?",
}


def find_times(table: Table, options: WeatherOptions) -> Times:
    bare = [split_name(name)[0] for name in table.names]
    if "time" in options.columns:
        return from_columns(table, named_columns(table, options.columns["time"]), options)
    named = [i for i, name in enumerate(bare) if re.fullmatch(_STAMP, name)]
    parts = _parts(table, range(len(bare)))
    dated = next((i for i in [*named, *range(len(bare))] if is_dated(table, i)), None)
    if options.date_format and (named or dated is not None):
        return from_columns(table, [named[0] if dated is None else dated], options)
    has_day = {"month", "day"} <= parts.keys() or "doy" in parts
    if "year" in parts and has_day and dated not in named:
        return _from_parts(table, parts, options)
    if dated is not None:
        return _from_dates(table, dated, parts, options)
    numbers = [i for i in named if (bare[i] != "t" or i == 0) and is_numeric(table, i)]
    counter = next((i for i in numbers if i not in parts.values()), None)
    if counter is None and (has_day or {"day", "clock"} <= parts.keys()):
        return _from_parts(table, parts, options)
    if counter is not None and has_day and table.numbers(counter).max() <= 366:
        return _from_parts(table, parts, options)
    alone = [parts[key] for key in ("clock", "day", "minute", "second") if key in parts]
    unnamed = [0] * (not any(table.names))
    for column in [*numbers[:1], *(i for i in named if bare[i] != "t"), *alone, *unnamed]:
        return from_columns(table, [column], options)
    numeric = (i for i in range(len(bare)) if is_numeric(table, i))
    rising = next((i for i in numeric if (np.diff(part_values(table, i)) > 0).all()), None)
    example = option("columns", "NAME" if rising is None else reference(table, rising), "time")
    raise InputError(
        f"no column is known to hold the time; if each row has one, name it, as in {example}"
    )


def _parts(table: Table, columns: Iterable[int]) -> dict[str, int]:
    """Return the columns that are named like parts of a time, and whose cells agree."""
    parts: dict[str, int] = {}
    for column in columns:
        name = split_name(table.names[column])[0]
        roles = [role for role, like in _PARTS.items() if re.fullmatch(like, name)]
        roles = [*["clock"] * bool(re.fullmatch(_CLOCK, name)), *roles]
        for role in (role for role in roles if role not in parts):
            # A short name counts only beside the coarser part: `min` may also be a minimum.
            coarser = {"minute": "clock", "second": "minute"}.get(role)
            if coarser and len(name) < 4 and parts.get(coarser) != column - 1:
                continue
            with contextlib.suppress(InputError):
                if _can_be(role, table, column):
                    parts[role] = column
                    break
    return parts


def _can_be(role: str, table: Table, column: int) -> bool:
    if role == "clock":
        return is_clock(table, column) or clock_numbers(table, column) is not None
    if not is_numeric(table, column):
        return role == "month" and any(month_of(cell) > 0 for cell in table.sample(column)[:1])
    values = np.nan_to_num(part_values(table, column))
    most = {"year": 9999, "month": 12, "day": 366, "doy": 366.999}.get(role, 60)
    is_whole = role in ("second", "doy") or not (values % 1).any()
    return bool(is_whole and 0 <= values.min() <= values.max() <= most)


def from_columns(table: Table, columns: list[int], options: WeatherOptions) -> Times:
    first, others = columns[0], _parts(table, range(len(table.names)))
    if options.date_format:
        if len(columns) == 1 and not re.search("%[HI]", options.date_format):
            clock = others.get("clock", first)
            if clock != first:
                found = times.from_format(table.stripped(first), options.date_format)
                seconds, used, _ = time_of_day(table, others)
                wall = times.after(found.wall.to_numpy(), seconds)
                return replace(found, wall=wall, columns=(first, *used))
        text = table.stripped(first)
        for column in columns[1:]:
            text = text + " " + table.stripped(column)
        return replace(times.from_format(text, options.date_format), columns=tuple(columns))
    clock_roles = ["clock", "minute", "second"]
    if is_dated(table, first):
        if len(columns) > 1:
            finer = clock_roles[bool(np.nanmax(Stamps(table.columns[first]).seconds)) :]
            others = dict(zip(finer, columns[1:], strict=False))
        return _from_dates(table, first, others, options, len(columns) > 1)
    if len(columns) > 1:
        parts = _parts(table, columns)
        if len(parts) < len(columns):
            roles = ["year", "doy"] if len(columns) == 2 else ["year", "month", "day"]
            parts = dict(zip([*roles, *clock_roles], columns, strict=False))
        return _from_parts(table, parts, options)
    in_parts = first in others.values() and {"day", "doy"} & others.keys() and len(others) > 1
    if (in_parts or others.get("doy") == first) and not options.time_unit:
        return _from_parts(table, others, options)
    return replace(_from_one_column(table, first, options), columns=(first,))


def _from_one_column(table: Table, column: int, options: WeatherOptions) -> Times:
    sample = table.sample(column)
    if sample and re.fullmatch(r"[12][.,]\d{1,6}e\+?(09|9|11)", sample[0], re.I):
        raise InputError(
            f"times such as '{sample[0]}' have been through a spreadsheet, which cuts their "
            "digits; use the original file, or format that column as text"
        )
    if is_clock(table, column):
        codes, cells = table.distinct(column)
        spans = [re.fullmatch(r"(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?", cell) for cell in cells]
        parts = np.array([span.groups("0") if span else [np.nan] * 3 for span in spans], float)
        return times.elapsed((parts @ [3600, 60, 1])[codes], "hours and minutes")
    if sample and not is_numeric(table, column):
        raise InputError(unreadable(table, 0, (column,)))
    name = f"{table.names[column]} {table.units[column]}".strip() or f"#{column + 1}"
    found = times.from_numbers(part_values(table, column), name, options.time_unit)
    parts_of_day = _parts(table, [i for i in range(len(table.names)) if i != column])
    if "day numbers" in found.note and "clock" in parts_of_day and _at_midnight(found):
        seconds = time_of_day(table, parts_of_day)[0]
        return replace(found, wall=times.after(found.wall.to_numpy(), seconds))
    return found


def unreadable(table: Table, row: int, columns: tuple[int, ...]) -> str:
    cells = ", ".join(table.row(row)[column] for column in columns)
    return (
        f"line {table.lines[row]} has no readable time ({cells}); write it like 2019-07-02 13:30, "
        "remove the line, or spell out the form of all times with date_format (--date-format), "
        "in codes such as %d/%m/%Y %H:%M"
    )


def _at_midnight(found: Times) -> bool:
    wall = found.wall.dropna()
    return bool((wall == wall.normalize()).all())


def _first_clock(table: Table, columns: Iterable[int]) -> dict[str, int]:
    column = next((i for i in columns if is_clock(table, i)), None)
    return {} if column is None else {"clock": column}


def _named_hour(table: Table) -> dict[str, int]:
    """Find a column that is called the hour, even if it holds none and must be refused."""
    for column, name in enumerate(table.names):
        if re.match("(hour|stunde)(ending)?$", split_name(name)[0]) and table.sample(column):
            return {"clock": column}
    return {}


def _from_dates(
    table: Table, column: int, parts: dict[str, int], options: WeatherOptions, chosen: bool = False
) -> Times:
    stamps, used = Stamps(table.columns[column]), [column]
    parts = {role: other for role, other in parts.items() if other != column}
    if not np.nan_to_num(stamps.seconds).any():  # dates, with their times elsewhere
        repeated = len(table.distinct(column)[1]) < len(table)
        others = [
            i for i in range(len(table.names)) if i != column and (repeated or i == column + 1)
        ]
        for other in (
            i for i in others if repeated and "clock" not in parts and is_dated(table, i)
        ):
            whole = Stamps(table.columns[other])
            if all(np.array_equal(getattr(whole, k), getattr(stamps, k), True) for k in "abc"):
                stamps, used = whole, [other]  # it repeats the date, and may add the time
                break
        if "clock" not in parts or not (chosen or is_clock(table, parts["clock"])):
            parts |= _first_clock(table, others)
        if repeated and "clock" not in parts:
            parts |= _named_hour(table)
        if "clock" in parts:
            seconds, more, clock = time_of_day(table, parts)
            stamps.seconds, used = stamps.seconds + seconds, used + more
            if clock:
                stamps.offsets, stamps.zones = clock.offsets, clock.zones
                stamps.intervals = clock.intervals
    elif (
        "minute" in parts
        and not (np.nan_to_num(stamps.seconds) % 3600).any()
        and (chosen or len(table.distinct(column)[1]) <= len(table) / 2)
    ):
        stamps.seconds = stamps.seconds + 60 * part_values(table, parts["minute"])
        used.append(parts["minute"])
    found = times.from_stamps(stamps, options.date_order, bool(options.timezone))
    return replace(found, columns=tuple(used))


def _from_parts(table: Table, parts: dict[str, int], options: WeatherOptions) -> Times:
    if "clock" not in parts:
        parts |= _first_clock(table, range(len(table.names))) or _named_hour(table)
    seconds, used, clock = time_of_day(table, parts)
    by_month = {"month", "day"} <= parts.keys()
    if not by_month and not {"day", "doy"} & parts.keys():
        raise InputError("the time's columns give no day; join them as in YEAR+MONTH+DAY+HOUR")
    keys = ["month", "day"] if by_month else ["doy" if "doy" in parts else "day"]
    month, day = np.ones(len(table)), part_values(table, parts[keys[-1]])
    if by_month and is_numeric(table, parts["month"]):
        month = part_values(table, parts["month"])
    elif by_month:
        codes, names = table.distinct(parts["month"])
        month = np.array([month_of(name) for name in names])[codes]
    else:
        seconds, day = seconds + 86400 * (day - min(np.nanmin(day), 1)), np.ones(len(table))
    if "year" in parts:
        year = times.full_year(part_values(table, parts["year"]))
    else:  # rows that run on from December into January are in the next year
        later = np.cumsum(np.diff(month, prepend=month[0]) < -6)
        is_leap = ((month == 2) & (day == 29)).any()
        year = np.where(later.max() == 1 and month[-1] < month[0], later, 0.0)
        year = year + TYPICAL_YEAR - is_leap - (year.max() if is_leap else 0)
    used += [parts[key] for key in ["year", *keys] if key in parts]
    offsets = offsets_of(clock.offsets, clock.zones, bool(options.timezone)) if clock else None
    return Times(
        times.from_parts(year, month, day, seconds),
        offsets,
        "from " + ", ".join(label(table, column) for column in sorted(used)),
        yearless="year" not in parts,
        intervals=bool(clock and clock.intervals),
        columns=tuple(sorted(used)),
    )
