"""Tell the kinds of weather file apart, and find each one's times."""

import re
from dataclasses import dataclass, field
from datetime import UTC, timedelta, timezone, tzinfo
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.files.tables import Table, find_table, read_rows
from cosim.scenario import WeatherOptions
from environments.weather import times
from environments.weather.columns import named_column, split_name
from environments.weather.times import Times
from environments.weather.zones import fold_years, is_stitched

#: EPW's fields by position: name, unit, and the value from which one counts as missing.
_EPW = {
    6: ("dry_bulb", "degC", 99.9),
    7: ("dew_point", "degC", 99.9),
    8: ("relative_humidity", "%", 999),
    9: ("pressure", "Pa", 999999),
    13: ("irradiance", "W/m2", 9999),
    14: ("direct_irradiance", "W/m2", 9999),
    15: ("diffuse_irradiance", "W/m2", 9999),
    20: ("wind_direction", "deg", 999),
    21: ("wind_speed", "m/s", 999),
}
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_EPW_TIME = ["year", "month", "day", "hour", "minute"]
_CLOCK = "time|uhrzeit|zeit|hour|hr|heure|hora|timeofday|hhmm|stunde"
_STAMP = (
    "(?!.*(zone|backup|change))(.*(date|datum|time|zeit|stamp).*|t|ts|dt|valid|day|tag|epoch|"
    "seconds)"
)
_PARTS = [
    "year|yr|jahr|yyyy",
    "month|mo|monat|mon",
    "day|dy|tag|dd",
    "hour|hr|stunde|hh",
    "minute|min",
]


@dataclass
class Sheet:
    """A file, understood as far as its kind settles things."""

    kind: str
    table: Table
    times: Times
    zone: tzinfo | None = None
    #: The year means nothing, so any start year will do and a whole year wraps around.
    typical: bool = False
    #: The unit of temperatures in this kind of file, where their columns state none.
    temperature_unit: str = ""
    missing_from: dict[str, float] = field(default_factory=dict)
    #: Of the first row, where the file states it. Monday is 0.
    first_weekday: int | None = None


def open_sheet(path: Path, options: WeatherOptions) -> Sheet:
    rows, form = read_rows(path, encoding=options.encoding, sheet=options.sheet)
    heads = [row[0].strip().lower() for row in rows[:60] if row]
    if any(re.match(r"(double|float)\b", head) for head in heads):
        return _modelica(path, rows, form)
    if "location" in heads[:5] and (path.suffix.lower() == ".epw" or "data periods" in heads):
        return _epw(path, rows, form)
    return _table(find_table(path, rows, form, options.decimal), options)


def _fixed_zone(cells: list[str], position: int, unit: int = 3600) -> tzinfo | None:
    try:
        return timezone(timedelta(seconds=unit * float(cells[position].replace(",", "."))))
    except (IndexError, ValueError):
        return None


def _positional(
    path: Path, rows: list[list[str]], form: str, names: list[str], units: list[str]
) -> Table:
    data = {
        line: (row + [""] * len(names))[: len(names)]
        for line, row in enumerate(rows, 1)
        if len(row) > 1 and re.match(r"\s*-?\d", row[0])
    }
    if not data:
        raise InputError("it holds no rows of data")
    return Table(
        path, names, pd.DataFrame(list(data.values()), list(data), dtype=object), [], units, form
    )


def _epw(path: Path, rows: list[list[str]], form: str) -> Sheet:
    fields = [_EPW.get(i, (f"field_{i + 1}", "", 0)) for i in range(5, 35)]
    names, units = [*_EPW_TIME, *(f[0] for f in fields)], [""] * 5 + [f[1] for f in fields]
    table = _positional(path, rows, form, names, units)
    year, month, day, hour, minute = (table.numbers(i) for i in range(5))
    # Hour 1 ends at 01:00. Hourly files give the minute as 0 or as 60, and mean the same.
    minute = np.where((minute == 0) | (np.ptp(minute) == 0), 60, minute)
    days = times.from_parts(np.where(year < 100, year + 1900, year), month, day)
    wall = _one_year(days, 3600 * (hour - 1) + 60 * minute)
    zone = _fixed_zone(next(row for row in rows if row and row[0].strip().lower() == "location"), 8)
    missing = {name: limit for name, _, limit in _EPW.values()}
    typical = _within_a_year(wall)
    return Sheet("EPW", table, Times(wall), zone, typical, "", missing, _first_weekday(rows))


def _first_weekday(rows: list[list[str]]) -> int | None:
    """Read it from EPW's line DATA PERIODS, which a Modelica table keeps as a comment."""
    header = "\n".join(",".join(row) for row in rows[:60]).lower()
    stated = re.search(rf"^#?data,? ?periods,.*?\b({'|'.join(_WEEKDAYS)})[a-z]*day", header, re.M)
    return _WEEKDAYS.index(stated[1]) if stated else None


def _one_year(days: pd.DatetimeIndex, seconds: np.ndarray) -> pd.DatetimeIndex:
    """Keep the years if they make one unbroken stretch, or several whole years."""
    steps = np.diff(days.dropna().unique().sort_values())
    if (steps > np.timedelta64(1, "D")).any() and len(steps) < 366:
        days = fold_years(days)
    return days + pd.to_timedelta(seconds, unit="s")


def _within_a_year(wall: pd.DatetimeIndex) -> bool:
    return bool(wall.max() - wall.min() <= pd.Timedelta(days=366))


def _modelica(path: Path, rows: list[list[str]], form: str) -> Sheet:
    """Read a table of seconds. Weather tables have EPW's fields, and describe them in comments."""
    lines = [" ".join(row) for row in rows]
    cells = [
        [] if line.lstrip().startswith("#") else re.split(r"[\s,;]+", line.strip())
        for line in lines
    ]
    width = max(len(row) for row in cells if not row or not row[0][:1].isalpha())
    described = dict(re.findall(r"^#\s*C(\d+) +(.*)", "\n".join(lines[:200]), re.MULTILINE))
    standard = (
        width >= 4 and (width >= 29 or "dry" in described.get("2", "").lower())
    ) or not described
    names, units = ["time"], [""]
    for column in range(2, width + 1):
        words = described.get(str(column), f"C{column}")
        name, unit, _ = _EPW.get(column + 4, (f"C{column}", "", 0)) if standard else (words, "", 0)
        stated = re.search(r"\b(celsius|kelvin|fahrenheit|percent)\b", words.lower())
        names.append(name)
        units.append(stated[1] if stated else unit if width >= 29 else "")
    table = _positional(path, cells, form, names, units)
    table.decimal = "."
    wall = pd.Timestamp(times.TYPICAL_YEAR, 1, 1) + pd.to_timedelta(table.numbers(0), unit="s")
    location = next((row for row in rows[:60] if row and "#LOCATION" in row[0]), [])
    missing = {name: limit for name, unit, limit in _EPW.values() if unit != "degC"}
    found = Times(pd.DatetimeIndex(wall), note="seconds from 1 January")
    zone = _fixed_zone(location if "comma" in form else " ".join(location).split(","), 8)
    return Sheet("Modelica table", table, found, zone, True, "", missing, _first_weekday(rows))


def _table(table: Table, options: WeatherOptions) -> Sheet:
    bare = [split_name(name)[0] for name in table.names]
    above = [[cell.strip() for cell in row] for row in table.preamble if any(row)]
    if "drybulb" in bare and bare[:2] == ["date", "time"] and "mm/dd" in table.names[0].lower():
        days = times.from_text(table.text(0), "mdy").wall
        clock = times.from_text("2001-01-01 " + table.text(1), None).wall
        wall = _one_year(days, (clock - pd.Timestamp(2001, 1, 1)).total_seconds().to_numpy())
        table.names = [
            "irradiance (W/m2)" if name == "ghi" else full
            for name, full in zip(bare, table.names, strict=True)
        ]
        return Sheet("TMY3", table, Times(wall), _fixed_zone(above[-1] if above else [], 3), True)

    if "reporttype" in bare:  # NOAA's summaries of the day and of the month
        table.cells = table.cells[~table.text(bare.index("reporttype")).isin(["SOD", "SOM"])]
    sheet = Sheet("table", table, _find_times(table, bare, options))
    if any(re.fullmatch("(tre|ure)200[shd]0", name) for name in bare):
        sheet.kind, sheet.zone, sheet.temperature_unit = "MeteoSwiss", UTC, "degC"
    elif "messdatum" in bare:
        sheet.kind, sheet.zone, sheet.temperature_unit = "DWD", UTC, "degC"
    elif "hourlydrybulbtemperature" in bare:
        # Version 2 names its stations with letters, and gives Celsius under the same column name.
        station = table.text(bare.index("station")).iloc[0] if "station" in bare else ""
        sheet.kind = "NOAA LCD"
        sheet.temperature_unit = "degC" if station[:1].isalpha() else "degF" if station else ""
    elif any(
        "utc" in name.lower()
        for name, b in zip(table.names, bare, strict=True)
        if re.fullmatch(_STAMP, b)
    ):
        sheet.zone = UTC
    for header, values in pairwise(above):
        if "utc_offset_seconds" in (keys := [cell.lower() for cell in header]):
            # Its times keep that one offset throughout, whatever the named zone does.
            sheet.kind, sheet.zone = (
                "Open-Meteo",
                _fixed_zone(values, keys.index("utc_offset_seconds"), 1),
            )
    if is_stitched(sheet.times.wall.dropna()):
        sheet.times, sheet.typical = sheet.times._replace(wall=fold_years(sheet.times.wall)), True
    return sheet


def _find_times(table: Table, bare: list[str], options: WeatherOptions) -> Times:
    def matching(pattern: str) -> list[int]:
        return [i for i, name in enumerate(bare) if re.fullmatch(pattern, name)]

    def looks_like(column: int, pattern: str) -> bool:
        return bool(table.text(column).head(50).str.match(pattern, case=False).mean() > 0.5)

    parts = [matching(pattern) for pattern in _PARTS]
    dated = (
        r".*(\d+[-./ ]+\w+|[a-z]{3,}[-. ]+\d+)[-./, ]+\d{2}|(19|20)\d\d[01]\d[0-3]\d((\d\d){0,3}|"
        r"[t:_ ].*)$"
    )
    if "time" in options.columns:
        column = named_column(table, options.columns["time"])
    elif all(parts[:3]) and not any(looks_like(i, dated) for i in matching(_STAMP)):
        year, month, day, hour, minute = (table.numbers(p[0]) if p else 0 for p in parts)
        return Times(times.from_parts(year, month, day, 3600 * hour + 60 * minute))
    else:
        named = matching(_STAMP)
        found = [i for i in [*named, *range(len(bare))] if looks_like(i, dated)][:1]
        found = found or [i for i in named if bare[i] != "t" or i == 0]
        if not found:
            raise InputError(
                'no column holds the time; name it with columns = { time = "NAME" } (--column '
                "time=NAME)"
            )
        column = found[0]
    text = table.text(column)
    if looks_like(column, r"[12][.,]\d+e\+?(09|9|11)$"):
        raise InputError(
            f"times such as '{text.iloc[0]}' have been through a spreadsheet, which cuts their "
            "digits; use the original file, or format that column as text"
        )
    if not looks_like(column, dated):
        counted = times.from_numbers(table.numbers(column), table.names[column])
        if counted.note != times.DAY_NUMBERS:
            return counted
        text = pd.Series(counted.wall.strftime("%Y-%m-%d %H:%M:%S"), text.index).fillna("")
    if not text.str.contains(r"[1-9]\d?:\d\d|\d{10}").any():  # dates, with their times elsewhere
        clocks = [i for i in range(len(bare)) if i != column and looks_like(i, r"\d\d?:\d\d")]
        if clocks := clocks or [i for i in matching(_CLOCK) if i != column]:
            dates = text.str.replace(r"[ T]00:00(:00)?$", "", regex=True)
            text = dates + " " + _clock_text(table.text(clocks[0]))
    return times.from_text(text, options.date_order)


def _clock_text(cells: "pd.Series[str]") -> "pd.Series[str]":
    """Spell out times of day that are given as a spreadsheet's share of a day, or as HHMM."""
    values = pd.to_numeric(cells.str.replace(",", "."), errors="coerce")
    if 0 < values.max() < 1:
        seconds = (values * 86400).round()
    elif values.max() > 24 and (values.dropna() % 1 == 0).all():
        seconds = 3600 * (values // 100) + 60 * (values % 100)
    else:
        return cells
    return seconds.map(lambda s: f"{s // 3600:.0f}:{s // 60 % 60:02.0f}:{s % 60:02.0f}")
