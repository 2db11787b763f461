"""Tell the kinds of weather file apart, and read those whose columns go by position."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.files.cells import Cells, decoded
from cosim.files.rows import Rows, as_columns
from cosim.files.tables import Table, find_table, read_rows
from cosim.scenario import WeatherOptions

from . import times
from .series import choose_rows
from .services import open_table
from .sheet import Known, Sheet
from .times import Times
from .zone_names import Stated, in_cells
from .zones import one_year

#: EPW's fields by position. Radiation is the sum over the interval that ends at the row's time.
_EPW = {
    6: ("dry_bulb", Known("degC", missing_from=99.9)),
    7: ("dew_point", Known("degC", missing_from=99.9)),
    8: ("relative_humidity", Known("%", missing_from=999)),
    9: ("pressure", Known("Pa", missing_from=999999)),
    13: ("irradiance", Known("W/m2", side="before", missing_from=9999)),
    14: ("direct_irradiance", Known("W/m2", side="before", missing_from=9999)),
    15: ("diffuse_irradiance", Known("W/m2", side="before", missing_from=9999)),
    20: ("wind_direction", Known("deg", missing_from=999)),
    21: ("wind_speed", Known("m/s", missing_from=999)),
}
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_EPW_TIME = ["year", "month", "day", "hour", "minute"]


def open_sheet(path: Path, options: WeatherOptions) -> Sheet:
    rows = read_rows(path, encoding=options.encoding, sheet=options.sheet)
    heads = [row[0].strip().lower() for row in rows.head[:60] if row]
    if any(re.match(r"(double|float)\b", head) for head in heads):
        return _modelica(path, rows, options)
    if "location" in heads[:5] and (path.suffix.lower() == ".epw" or "data periods" in heads):
        return _epw(path, rows, options)
    table = find_table(path, rows, options.decimal, options.header)
    return open_table(choose_rows(table, options.rows), options)


def _is_row(cells: list[str]) -> bool:
    return len(cells) > 1 and bool(re.match(r"\s*-?\d", cells[0]))


def _positional(
    path: Path, columns: list[Cells], start: int, form: str, names: list[str], units: list[str]
) -> Table:
    if len(columns) < 2:
        raise InputError("it holds no rows of data")
    lines = np.arange(len(columns[0])) + start + 1
    columns = (columns + [np.zeros(len(lines), "S1")] * len(names))[: len(names)]
    table = Table(path, names, columns, lines, [], units, form)
    codes, cells = table.distinct(0)
    table = table.only(np.array([_is_row([c, ""]) for c in cells])[codes] & (columns[1] != b""))
    if not len(table):
        raise InputError("it holds no rows of data")
    return table


def _epw(path: Path, rows: Rows, options: WeatherOptions) -> Sheet:
    fields = [_EPW.get(i, (f"field_{i + 1}", Known())) for i in range(5, 35)]
    names, units = [*_EPW_TIME, *(f[0] for f in fields)], [""] * 5 + [f[1].unit for f in fields]
    start = next((n for n, row in enumerate(rows.head) if _is_row(row)), 0)
    table = _positional(path, rows.columns(start), start, rows.form, names, units)
    table = choose_rows(table, options.rows)
    year, month, day, hour, minute = (table.numbers(i) for i in range(5))
    days = times.from_parts(np.where(year < 100, year + 1900, year), month, day)
    header = {row[0].strip().lower(): row for row in rows.head[:start] if row}
    stated = [cell.strip() for cell in header.get("data periods", [])[2:3]]
    per_hour = int(stated[0]) if stated and stated[0].isdigit() else 1
    in_hour = pd.Series(hour).groupby([days, hour]).cumcount().to_numpy() if per_hour > 1 else hour
    # Hour 1 ends at 01:00. Hourly files give the minute as 0 or as 60, and mean the same.
    ends = np.where((minute == 0) | (np.ptp(minute) == 0), 60, minute)
    if per_hour > 1 and in_hour.max() < per_hour and (np.ptp(minute) == 0 or minute[0] == 0):
        ends = 60 * (in_hour + 1) / per_hour  # the minutes say nothing, so the order does
    wall = one_year(days, 3600 * (hour - 1) + 60 * ends)
    return Sheet(
        "EPW",
        table,
        Times(wall, columns=tuple(range(5))),
        in_cells(header.get("location", []), 8),
        bool(wall.max() - wall.min() <= pd.Timedelta(days=366)),
        known={column: known for column, (_, known) in _EPW.items()},
        first_weekday=_first_weekday(rows.head),
    )


def _first_weekday(rows: list[list[str]]) -> int | None:
    """Read it from EPW's line DATA PERIODS, which a Modelica table keeps as a comment."""
    header = "\n".join(",".join(row) for row in rows[:60]).lower()
    stated = re.search(rf"^#?data,? ?periods,.*?\b({'|'.join(_WEEKDAYS)})[a-z]*day", header, re.M)
    return _WEEKDAYS.index(stated[1]) if stated else None


def _cut(line: str) -> list[str]:
    return line.replace(",", " ").replace(";", " ").split()


def _modelica(path: Path, rows: Rows, options: WeatherOptions) -> Sheet:
    """Read a table of seconds. Weather tables have EPW's fields, and describe them in comments."""
    lines = [" ".join(row) for row in rows.head]
    start = next((n for n, row in enumerate(rows.head) if _is_row(_cut(" ".join(row)))), 0)
    columns = rows.columns(start)
    if any(_cut(" ".join(row)) != row for row in rows.head[start:]):  # separators may be mixed
        cells = map(_cut, map(" ".join, zip(*map(decoded, columns), strict=True)))
        columns = as_columns([row if _is_row(row) else [] for row in cells])
    width = len(columns)
    described = dict(re.findall(r"^#\s*C(\d+) +(.*)", "\n".join(lines[:200]), re.MULTILINE))
    standard = (
        width >= 4 and (width >= 29 or "dry" in described.get("2", "").lower())
    ) or not described
    names, units, known = ["time"], [""], {}
    for column in range(2, width + 1):
        words = described.get(str(column), f"C{column}")
        name, field = (
            _EPW.get(column + 4, (f"C{column}", Known())) if standard else (words, Known())
        )
        stated = re.search(r"\b(celsius|kelvin|fahrenheit|percent)\b", words.lower())
        names.append(name)
        units.append(stated[1] if stated else field.unit if width >= 29 else "")
        if field.unit != "degC":  # which may be kelvin here
            known[column - 1] = field._replace(unit="", side=field.side if width >= 29 else "none")
    table = _positional(path, columns, start, rows.form, names, units)
    table = choose_rows(replace(table, decimal="."), options.rows)
    location = next((row for row in rows.head[:60] if row and "#LOCATION" in row[0]), [])
    zone: Stated | None = in_cells(
        location if "comma" in rows.form else " ".join(location).split(","), 8
    )
    found = replace(times.elapsed(table.numbers(0)), columns=(0,))
    weekday = _first_weekday(rows.head)
    return Sheet("Modelica table", table, found, zone, True, known=known, first_weekday=weekday)
