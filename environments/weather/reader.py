"""Read a weather file of any known kind."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from cosim import units
from cosim.errors import InputError
from cosim.scenario import WeatherOptions
from cosim.signals import Array
from environments.weather import columns, zones
from environments.weather.data import Weather
from environments.weather.formats import Sheet, open_sheet
from environments.weather.times import Times, parse_zone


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
    extra = [s for s in [*options.columns, *signals] if s != "time"]
    values, found_units = _climate(sheet, options, facts)
    if "dew_point" not in extra:
        values.pop("dew_point", None)
        facts.pop("dew_point", None)
    for signal in [*extra, *([] if extra else ["temperature"])]:
        if signal not in units.SIGNAL_UNITS:
            values[signal], found_units[signal] = _column(sheet, options, signal, facts)
        if signal not in values or np.isnan(values[signal]).all():
            raise InputError(
                f"no column holds values for the {signal}; name one with "
                f'columns = {{ {signal} = "NAME" }} (--column {signal}=NAME). '
                f"The columns are {', '.join(table.names[:30])}"
            )
    frame = pd.DataFrame(values, index=axis.times).dropna(axis=1, how="all")
    if repeated := int(frame.index.duplicated().sum()):
        facts["Repeated times"] = f"{repeated:,}, averaged"
    frame = frame.groupby(level=0).mean()
    found_units = {str(signal): found_units[str(signal)] for signal in frame}
    return Weather(frame, found_units, axis.known, sheet.typical, options.max_gap, facts)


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


def _column(
    sheet: Sheet, options: WeatherOptions, signal: str, facts: dict[str, str]
) -> tuple[Array, str]:
    """Return a signal's values and its stated unit; all NaN if no column has it."""
    table = sheet.table
    column = columns.find_column(table, signal, options.columns)
    if column is None:
        return np.full(len(table.cells), np.nan), ""
    values = columns.without_markers(table.numbers(column))
    values[values >= sheet.missing_from.get(table.names[column], np.inf)] = np.nan
    facts[signal] = f"column '{table.names[column]}'"
    return values, options.file_units.get(signal) or columns.stated_unit(table, column)


def _climate(
    sheet: Sheet, options: WeatherOptions, facts: dict[str, str]
) -> tuple[dict[str, Array], dict[str, str]]:
    """Read temperature, dew point and humidity together: each helps to make sense of the others."""
    air, unit = _column(sheet, options, "temperature", facts)
    dew, dew_unit = _column(sheet, options, "dew_point", facts)
    raw, humidity_unit = _column(sheet, options, "humidity", facts)
    for signal, stated, base in (("temperature", unit, "K"), ("humidity", humidity_unit, "1")):
        if stated and not units.canonical(stated):
            if signal in options.file_units:
                units.conversion(stated, base)  # raises
            unit, humidity_unit = ("", humidity_unit) if base == "K" else (unit, "")
    measured = raw[(raw > 0) & (raw <= 110)]
    if not humidity_unit or (
        units.canonical(humidity_unit) == "1" and "humidity" not in options.file_units
    ):
        humidity_unit = "%" if measured.size and np.median(measured) > 1.1 else "fraction"
    elif measured.size > 1 and measured.max() <= 1 and units.canonical(humidity_unit) == "%":
        if "humidity" not in options.file_units and np.ptp(measured):
            raise _unit_fault("humidity", "is marked % but never exceeds 1", "% or fraction")
    humidity = columns.to_fraction(raw, humidity_unit)

    reason = "as stated"
    if not unit and sheet.temperature_unit:
        unit, reason = sheet.temperature_unit, f"as {sheet.kind} gives it"
    elif not unit:
        guess = columns.guess_temperature_unit(air, dew, humidity)
        if guess is None:
            raise _unit_fault("temperature", "could be in Celsius or Fahrenheit", "degC or degF")
        unit, reason = guess
    temperature = columns.to_kelvin(air, unit)
    if np.isfinite(air).sum() > 2 * np.isfinite(temperature).sum():
        raise _unit_fault("temperature", f"is no air temperature in {unit}", "K, degC or degF")
    dew_point = columns.to_kelvin(dew, dew_unit if units.canonical(dew_unit) else unit)
    # A logger that loses its sensor writes zeros for all of it.
    temperature[(raw == 0) & (air == 0) & (measured.size > 0)] = np.nan
    if "temperature" in facts:
        facts["temperature"] += f" in {unit}, {reason}"
    if "humidity" in facts:
        facts["humidity"] += f" in {humidity_unit}"

    derived = columns.humidity_from(temperature, dew_point)
    known = humidity[np.isfinite(humidity)]
    if np.isfinite(derived).any():
        flat = (
            known.size > 1 and np.ptp(known) == 0 and np.nanmax(np.abs(derived - known[0])) > 0.05
        )
        if flat or not known.size:
            humidity = derived
            facts["humidity"] = "from the dew point" + ", as the humidity column is a filler" * (
                "humidity" in facts
            )
        else:
            # Desert air that the dew point does not bear out is a dropout too.
            humidity[(humidity < 0.1) & np.isfinite(dew) & ~(derived < 2 * humidity)] = np.nan
            if (absent := ~(raw <= 110) & np.isfinite(derived)).any():
                humidity[absent] = derived[absent]
                facts["humidity"] += f", {absent.sum():,} values from the dew point"
    if np.isnan(humidity).all():
        facts["humidity"] = "none, and no dew point either"
    values = {"temperature": temperature, "humidity": humidity, "dew_point": dew_point}
    return values, dict(units.SIGNAL_UNITS)


def _unit_fault(signal: str, problem: str, choices: str) -> InputError:
    return InputError(
        f'the {signal} {problem}; state {choices} with file_units = {{ {signal} = "UNIT" }} '
        f"(--unit {signal}=UNIT)"
    )
