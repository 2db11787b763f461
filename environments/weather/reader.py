"""Read a weather file of any known kind."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.errors import InputError, suggest
from cosim.scenario import WeatherOptions
from cosim.times import CALENDAR_SIGNALS, parse_zone
from cosim.units import SIGNAL_UNITS
from environments.weather import columns, zones
from environments.weather.climate import Column, read_climate
from environments.weather.data import Weather
from environments.weather.formats import Sheet, open_sheet
from environments.weather.steps import find_steps
from environments.weather.times import ELAPSED, Times

_FLAGS = {"true": "1", "on": "1", "yes": "1", "false": "0", "off": "0", "no": "0"}
_AS_FLAG = ", as 1 and 0"


def read_weather(path: Path, options: WeatherOptions, signals: Sequence[str] = ()) -> Weather:
    """Read temperature, humidity, the `signals` and those in `options.columns`.

    Without `signals`, the file must have a temperature.
    """
    try:
        return _read(path, options, signals)
    except InputError as error:
        faults = [f if path.name in f else f"{path.name}: {f}" for f in error.faults]
        raise InputError(*faults) from None


def _read(path: Path, options: WeatherOptions, signals: Sequence[str]) -> Weather:
    sheet = open_sheet(path, options)
    times, table = _drop_rows_without_time(sheet), sheet.table
    axis = zones.place(times, parse_zone(options.timezone) if options.timezone else sheet.zone)
    facts = {"Format": f"{sheet.kind} ({table.form})"}
    facts["Time"] = "; ".join(filter(None, [times.note, f"zone: {axis.note}"]))
    if sheet.typical:
        facts["Time"] += "; a typical year, whose number means nothing"
    wanted = [name for name in [*options.columns, *signals] if name != "time"]
    wanted = [name for name in wanted if _is_in_file(sheet, options, name)] or ["temperature"]
    climate = [_column(sheet, options, name) for name in ("temperature", "dew_point", "humidity")]
    found = read_climate(climate[0], climate[1], climate[2], sheet.temperature_unit)
    found |= {name: _column(sheet, options, name) for name in wanted if name not in found}
    if unknown := [name for name in options.file_units if name not in found]:
        raise InputError(f"a unit is given for '{unknown[0]}'; {suggest(unknown[0], found)}")
    if "dew_point" not in wanted:
        del found["dew_point"]
    found = {name: column for name, column in found.items() if np.isfinite(column.values).any()}
    if missing := [name for name in wanted if name not in found]:
        raise InputError(
            f"no column holds values for the {missing[0]}; name one with "
            f'columns = {{ {missing[0]} = "NAME" }} (--column {missing[0]}=NAME). '
            + "To use other columns alone, name them in context.signals. " * (not signals)
            + f"The columns are {', '.join(table.names[:30])}"
        )
    facts["humidity"] = "none, and no dew point either"
    facts |= {name: column.origin for name, column in found.items()}
    frame = pd.DataFrame({name: column.values for name, column in found.items()}, axis.times)
    steps = _steps(sheet, options, frame, not axis.known and times.note not in ELAPSED)
    if repeated := int(frame.index.duplicated().sum()):
        count = len({time for found in steps.values() for time in found.index})
        facts["Repeated times"] = f"{repeated:,}, averaged"
        if count:
            facts["Repeated times"] = f"{count:,} read as steps, {repeated - count:,} averaged"
    return Weather(
        frame.groupby(level=0).mean(),
        {name: column.unit for name, column in found.items()},
        axis.known,
        sheet.typical,
        options.max_gap,
        facts,
        first_weekday=sheet.first_weekday,
        dated=times.note not in ELAPSED,
        local_zone=axis.local,
        steps=steps,
        flags=[name for name, column in found.items() if column.origin.endswith(_AS_FLAG)],
    )


def _is_in_file(sheet: Sheet, options: WeatherOptions, signal: str) -> bool:
    """Whether a signal is to come from the file. The calendar's do only if it has such a column."""
    if signal not in CALENDAR_SIGNALS or signal in options.columns:
        return True
    names = [columns.split_name(name)[0] for name in sheet.table.names]
    return signal in names and sheet.kind != "EPW"


def _steps(
    sheet: Sheet, options: WeatherOptions, frame: pd.DataFrame, local: bool
) -> dict[str, pd.DataFrame]:
    table = sheet.table
    reports = "reporttype" in (columns.split_name(name)[0] for name in table.names)
    if reports or sheet.kind != "table" or not frame.index.has_duplicates:
        return {}  # a weather service repeats a time to report it again
    read = [columns.find_column(table, str(signal), options.columns) for signal in frame]
    others = table.cells.iloc[:, [i not in read for i in range(len(table.names))]]
    return find_steps(frame, others, local)


def _drop_rows_without_time(sheet: Sheet) -> Times:
    """Drop notes and totals. A row that begins like a time but is none is an error."""
    times, table = sheet.times, sheet.table
    valid = np.asarray(times.wall.notna())
    for line, row in table.cells[~valid].iterrows():
        cells = [cell.strip() for cell in row]
        if (cells[0][:1].isdigit() and sum(map(bool, cells)) > 1) or not valid.any():
            raise InputError(
                f"line {line} has no readable time ({', '.join(cells[:4])}); "
                "write it like 2019-07-02 13:30, or remove the line"
            )
    table.cells = table.cells[valid]
    return Times(
        times.wall[valid], None if times.offsets is None else times.offsets[valid], times.note
    )


def _column(sheet: Sheet, options: WeatherOptions, signal: str) -> Column:
    table = sheet.table
    column = columns.find_column(table, signal, options.columns)
    if column is None:
        return Column(np.full(len(table.cells), np.nan))
    origin = f"column '{table.names[column]}'"
    words = {cell: _FLAGS.get(cell.lower(), cell) for cell in table.text(column).unique()}
    if signal not in SIGNAL_UNITS and any(cell != digit for cell, digit in words.items()):
        cells = table.cells.copy()
        cells.iloc[:, column] = table.text(column).map(words)
        table, origin = dataclasses.replace(table, cells=cells), origin + _AS_FLAG
    values = columns.without_markers(table.numbers(column))
    values[values >= sheet.missing_from.get(table.names[column], np.inf)] = np.nan
    unit = options.file_units.get(signal) or columns.stated_unit(table, column)
    return Column(values, unit, signal in options.file_units, origin)
