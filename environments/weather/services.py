"""What each weather service's documentation says of its tables."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC
from itertools import pairwise

import numpy as np
import pandas as pd

from cosim.files.cells import encoded
from cosim.files.tables import Table
from cosim.scenario import WeatherOptions

from . import times
from .columns import split_name
from .intervals import with_ends
from .sheet import Known, Sheet
from .stamps import Stamps
from .timeline import find_times
from .zone_names import Stated, fixed, in_cells, in_header
from .zones import fold_years, is_stitched, one_year

Columns = dict[str, int]

_KNMI_TENTHS = {
    "t|t10n?|td|tg|tn|tx": "degC",
    "ff|fh|fx|fg|fhvec|fhx|fhn|fxx": "m/s",
    "p|pg|px|pn": "hPa",
    "rh|rhx|rd|ev24": "mm",
    "sq|dr": "h",
}
_NASA_RADIATION = {"wh/m^2": 1.0, "w/m^2": 1.0, "mj/hr": 1e6 / 3600, "mj/m^2/hr": 1e6 / 3600}


def open_table(table: Table, options: WeatherOptions) -> Sheet:
    bare = [split_name(name)[0] for name in table.names]
    at = {name: column for column, name in reversed(list(enumerate(bare)))}
    if "drybulb" in at and bare[:2] == ["date", "time"] and "mm/dd" in table.names[0].lower():
        return _tmy3(table, at)
    if "reporttype" in at:  # NOAA's summaries of the day and of the month
        reports = ~np.isin(table.stripped(at["reporttype"]), ["SOD", "SOM"])
        table = table.only(reports) if reports.any() else table
    if not options.date_order and ("mtu" in at or any("(CET/CEST)" in n for n in table.names)):
        options = options.model_copy(update={"date_order": "dmy"})  # as ENTSO-E writes them
    found = with_ends(table, find_times(table, options), options)
    sheet = Sheet("table", table, found, in_header(table, found.columns), found.yearless)
    sheet.reports = "reporttype" in at
    for kind, recognise in _SERVICES.items():
        if recognise(sheet, at):
            sheet.kind = kind
            break
    if any(re.fullmatch("hourending|he", bare[column]) for column in found.columns):
        sheet.known = {column: Known(side="before") for column in range(len(bare))} | sheet.known
    if is_stitched(sheet.times.wall.dropna()):
        sheet.times, sheet.typical = replace(sheet.times, wall=fold_years(sheet.times.wall)), True
    return sheet


def _notes(table: Table) -> list[list[str]]:
    return [[cell.strip() for cell in row] for row in table.preamble if any(row)]


def _name(sheet: Sheet, at: Columns, **signals: str) -> None:
    """Give each signal the first column whose name fits its pattern and which has values."""
    for signal, pattern in signals.items():
        fitting = [column for name, column in at.items() if re.fullmatch(pattern, name)]
        order = sorted(fitting, key=lambda column: (not sheet.table.sample(column), column))
        sheet.signals[signal] = order[0] if order else None


def _tmy3(table: Table, at: Columns) -> Sheet:
    days = times.from_stamps(Stamps(table.columns[0]), "mdy").wall
    wall = one_year(days, Stamps(b"2001-01-01 " + table.columns[1]).seconds)
    zone = in_cells([[], *_notes(table)][-1], 3)
    sheet = Sheet("TMY3", table, times.Times(wall, columns=(0, 1)), zone, True)
    sheet.known = {at[n]: Known("W/m2", side="before") for n in ("ghi", "dni", "dhi") if n in at}
    _name(sheet, at, irradiance="ghi", direct_irradiance="dni", diffuse_irradiance="dhi")
    return sheet


def _meteoswiss(sheet: Sheet, at: Columns) -> bool:
    """Its codes end in the interval and the statistic, and a time marks the interval's end."""
    coded = [name for name in at if re.fullmatch(r"[a-z][a-z\d]{5}[shzdmy][\dnxsv]", name)]
    has_air = any(re.fullmatch("(tre200|ure200|ta1tow)[shd]0", name) for name in coded)
    if not has_air and not (coded and {"stationabbr", "referencetimestamp"} <= at.keys()):
        return False
    sheet.zone, sheet.temperature_unit = sheet.zone or Stated(UTC), "degC"
    for name in coded:
        if name[6] in "hz" and name[7] != "s":
            sheet.known[at[name]] = Known("W/m2" * name.startswith("gre"), side="before")
    _name(sheet, at, irradiance="gre000[zh]0")
    if "tre200s0" in at and "ta1tows0" in at:  # a list of all stations has both
        tower = not sheet.table.sample(at["tre200s0"])
        codes = (
            ["ta1tows0", "uretows0", "tdetows0"] if tower else ["tre200s0", "ure200s0", "tde200s0"]
        )
        _name(sheet, at, temperature=codes[0], humidity=codes[1], dew_point=codes[2])
    return True


def _dwd(sheet: Sheet, at: Columns) -> bool:
    """Times by the minute or by ten minutes are in MEZ before the year 2000."""
    if "messdatum" not in at:
        return False
    sheet.zone, sheet.temperature_unit = Stated(UTC), "degC"
    by_minute = any(re.fullmatch(r"\d{12}", cell) for cell in sheet.table.sample(at["messdatum"]))
    early = np.asarray(sheet.times.wall < pd.Timestamp(2000, 1, 1))
    if early.any() and (by_minute or any(re.fullmatch("[a-z]+5?10", name) for name in at)):
        sheet.times = replace(
            sheet.times, offsets=np.where(early, 3600.0, 0.0), note="MEZ before 2000"
        )
    if "tt" in at:
        _name(sheet, at, temperature="tt")
    return True


def _reference_year(sheet: Sheet, at: Columns) -> bool:
    """DWD's test reference years, in MEZ. Direct and diffuse radiation are on the horizontal."""
    if not {"mm", "dd", "hh", "t", "rf", "wr", "wg"} <= at.keys():
        return False
    sheet.zone, sheet.temperature_unit = Stated(fixed(1)), "degC"
    _name(sheet, at, temperature="t", humidity="rf", wind_speed="wg", wind_direction="wr")
    sheet.known = {at["wg"]: Known("m/s"), at["wr"]: Known("deg", missing_from=999)}
    if {"b", "d"} <= at.keys():
        total = sheet.table.numbers(at["b"]) + sheet.table.numbers(at["d"])
        sheet.table = sheet.table.with_column("B + D", total, "W/m2")
        both = len(sheet.table.names) - 1
        sheet.signals |= {"irradiance": both, "diffuse_irradiance": at["d"]}
        sheet.known |= dict.fromkeys([at["b"], at["d"], both], Known("W/m2", side="before"))
    return True


def _knmi(sheet: Sheet, at: Columns) -> bool:
    """Whole tenths, in UTC. RH is rain, of which -1 means a trace, and U is the humidity."""
    if not {"stn", "yyyymmdd"} <= at.keys():
        return False
    hourly = len(sheet.times.columns) > 1
    sheet.zone = Stated(UTC)
    for name, column in at.items():
        unit = next((u for like, u in _KNMI_TENTHS.items() if re.fullmatch(like, name)), "")
        if unit:
            converted = any(re.search("[.,]", cell) for cell in sheet.table.sample(column))
            side = "before" if hourly and name in ("fh", "fx", "rh", "sq", "dr") else "none"
            least = 0.0 if unit in ("mm", "h") else -np.inf
            sheet.known[column] = Known(unit, 1.0 if converted else 0.1, side, least=least)
    _name(sheet, at, temperature="t|tg", humidity="u|ug", dew_point="td", wind_speed="ff|fg")
    if "dd" in at:  # 990 is a variable wind
        sheet.known[at["dd"]] = Known("deg", missing_from=990)
    if hourly and "q" in at:  # J/cm2 in the hour
        sheet.signals["irradiance"] = at["q"]
        sheet.known[at["q"]] = Known("W/m2", 10_000 / 3600, "before")
    return True


def _isd(sheet: Sheet, at: Columns) -> bool:
    """A cell has tenths of a degree and a quality code, in which 2, 3, 6 and 7 reject it."""
    field = re.compile(r"([-+]?\d{1,4}),(\w)")
    sample = sheet.table.sample(at["tmp"]) if "tmp" in at else []
    if not sample or not re.fullmatch(r"[-+]\d{4},\w", sample[0]):
        return False
    columns = list(sheet.table.columns)
    for column in (at[name] for name in ("tmp", "dew") if name in at):
        codes, cells = sheet.table.distinct(column)
        for code, cell in enumerate(cells := list(cells)):
            if match := field.fullmatch(cell):
                cells[code] = "" if match[2] in "2367" or int(match[1]) == 9999 else match[1]
        columns[column], sheet.known[column] = encoded(cells)[codes], Known("degC", 0.1)
    sheet.table, sheet.zone, sheet.reports = (
        replace(sheet.table, columns=columns),
        Stated(UTC),
        True,
    )
    _name(sheet, at, temperature="tmp", dew_point="dew", humidity="(?!)")
    return True


def _lcd(sheet: Sheet, at: Columns) -> bool:
    """Version 2 names its stations with letters, and gives Celsius under the same column name."""
    if "hourlydrybulbtemperature" not in at:
        return False
    station = "".join(sheet.table.sample(at["station"])[:1]) if "station" in at else ""
    sheet.temperature_unit = "degC" if station[:1].isalpha() else "degF" if station else ""
    sheet.reports = True
    return True


def _open_meteo(sheet: Sheet, at: Columns) -> bool:
    """Its times keep one offset throughout, whatever the named zone does."""
    for header, values in pairwise(_notes(sheet.table)):
        if "utc_offset_seconds" in (keys := [cell.lower() for cell in header]):
            sheet.zone = in_cells(values, keys.index("utc_offset_seconds"), 3600)
            summed = ".*(radiation|irradiance)|precipitation|rain|showers|snowfall"
            if (sheet.times.wall.hour > 0).any():
                sheet.known = {at[n]: Known(side="before") for n in at if re.fullmatch(summed, n)}
            _name(sheet, at, irradiance="shortwaveradiation")
            return True
    return False


def _nasa_power(sheet: Sheet, at: Columns) -> bool:
    """Its local solar time is that of the 15° band of longitude, and an hour begins at its time."""
    notes = "\n".join(" ".join(row) for row in _notes(sheet.table))
    has_its_columns = {"year", "t2m"} <= at.keys() and ("doy" in at or {"mo", "dy"} <= at.keys())
    if not (has_its_columns or re.search("NASA/POWER|-BEGIN HEADER-", notes, re.I)):
        return False
    longitude = re.search(r"longitude\s+(-?\d+(?:[.,]\d+)?)", notes, re.I)
    if re.search(r"\bin UTC\b", notes, re.I):
        sheet.zone = Stated(UTC)
    elif re.search(r"\bin LST\b", notes, re.I) and longitude:
        sheet.zone = Stated(fixed(round(float(longitude[1].replace(",", ".")) / 15)), firm=False)
    sheet.temperature_unit = "degC"
    for name, column in at.items() if "hr" in at else ():
        legend = re.search(rf"^{re.escape(sheet.table.names[column])}\s.*\((.*)\)", notes, re.M)
        if legend and (scale := _NASA_RADIATION.get(legend[1].lower())):
            sheet.known[column] = Known("W/m2", scale, "after")
            if name == "allskysfcswdwn":
                sheet.signals["irradiance"] = column
    return True


def _entsoe(sheet: Sheet, at: Columns) -> bool:
    """Each row is a market time unit, given as an interval."""
    names = [sheet.table.names[column] for column in sheet.times.columns]
    is_market = "mtu" in at or any("BZN|" in name.upper() for name in sheet.table.names)
    if not sheet.times.intervals or not (is_market or any("CET/CEST" in name for name in names)):
        return False
    _name(sheet, at, price="(dayahead)?price", load="actualtotalload.*")
    return True


_SERVICES: dict[str, Callable[[Sheet, Columns], bool]] = {
    "MeteoSwiss": _meteoswiss,
    "DWD": _dwd,
    "DWD test reference year": _reference_year,
    "KNMI": _knmi,
    "NOAA ISD": _isd,
    "NOAA LCD": _lcd,
    "Open-Meteo": _open_meteo,
    "NASA POWER": _nasa_power,
    "ENTSO-E": _entsoe,
}
