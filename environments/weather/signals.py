"""Take each signal's values from its column, as the file's kind and the user's options say."""

import re
from collections.abc import Sequence

import numpy as np

from cosim import units
from cosim.errors import InputError, suggest
from cosim.files.numbers import FLAGS, MARKERS, digits, judge_markers
from cosim.interfaces import Array
from cosim.scenario import WeatherOptions
from cosim.times import CALENDAR_SIGNALS
from cosim.units import SIGNAL_UNITS

from . import columns
from .asking import either, label, reference
from .climate import Column, read_climate
from .sheet import Known, Sheet

_NOT_A_SIGNAL = r"(station|stations|stn|site|row|record)?(id|no|abbr)?|index|unnamed\d*|qn\d*|eor"


def read_signals(
    sheet: Sheet, options: WeatherOptions, signals: Sequence[str]
) -> dict[str, Column]:
    """Read temperature, humidity and what is named; with neither, every column of numbers."""
    wanted = [
        n for n in [*options.columns, *signals] if n != "time" and options.columns.get(n) != ""
    ]
    wanted = [name for name in dict.fromkeys(wanted) if _is_in_file(sheet, options, name)]
    climate = [_signal(sheet, options, name) for name in ("temperature", "dew_point", "humidity")]
    seconds = np.asarray((sheet.times.wall - sheet.times.wall[0]).total_seconds())
    found = read_climate(climate[0], climate[1], climate[2], seconds, sheet.temperature_unit)
    if not wanted and np.isnan(found["temperature"].values).all():
        others = _every_column(sheet, options, {column.position for column in climate})
        wanted, found = list(others) or ["temperature"], others | found
    found |= {name: _signal(sheet, options, name) for name in wanted if name not in found}
    for key in ("file_units", "scale", "means"):
        for name in getattr(options, key).keys() - found.keys():
            raise InputError(f"{key} names '{name}', which is not read; {suggest(name, found)}")
    if "dew_point" not in wanted:
        del found["dew_point"]
    found = {name: column for name, column in found.items() if np.isfinite(column.values).any()}
    for name in wanted:
        if name not in found:
            raise _absent(sheet, name, {column.position for column in found.values()})
    return found


def _is_in_file(sheet: Sheet, options: WeatherOptions, signal: str) -> bool:
    """Whether a signal is to come from the file. The calendar's do only if it has such a column."""
    if signal not in CALENDAR_SIGNALS or signal in options.columns:
        return True
    names = [columns.split_name(name)[0] for name in sheet.table.names]
    return signal in names and sheet.kind != "EPW"


def _numeric(sheet: Sheet) -> list[int]:
    table = sheet.table
    samples = {i: table.sample(i) for i in range(len(table.names)) if i not in sheet.times.columns}
    return [
        column
        for column, cells in samples.items()
        if 2 * sum(bool(digits(cell)) or cell.lower() in FLAGS for cell in cells) > len(cells)
    ]


def _every_column(
    sheet: Sheet, options: WeatherOptions, taken: set[int | None]
) -> dict[str, Column]:
    """Read a file of prices or loads. One with any temperature has to say what is meant."""
    table = sheet.table
    if set(columns.temperature_like(table, sheet.times.columns)) - taken:
        return {}
    if sheet.kind in ("EPW", "TMY3", "Modelica table"):
        return {}
    if any(column is not None and table.sample(column) for column in taken):
        return {}  # it has a humidity, so one of its columns is likely a temperature
    aliases = {column: name for name, column in sheet.signals.items()}
    found: dict[str, Column] = {}
    for column in _numeric(sheet):
        name = aliases.get(column) or columns.as_signal(table.names[column])
        bare = columns.split_name(name)[0] or name
        if column not in taken and not re.fullmatch(_NOT_A_SIGNAL, bare):
            name = f"{name}_{column + 1}" if name in (*found, *SIGNAL_UNITS, "time") else name
            found[name] = _read(sheet, options, name, column)
    return {name: column for name, column in found.items() if np.isfinite(column.values).any()}


def _absent(sheet: Sheet, signal: str, taken: set[int | None]) -> InputError:
    table, numeric = sheet.table, [i for i in _numeric(sheet) if i not in taken]
    likely = [i for i in columns.temperature_like(table, ()) if i in numeric]
    choices = (likely if signal == "temperature" else []) or numeric
    names = ", ".join(label(table, column) for column in range(min(len(table.names), 30)))
    remedy = either("columns", (reference(table, column) for column in choices), signal)
    return InputError(
        f"no column holds values for the {signal}, as far as their names tell. The columns are "
        f"{names}" + f"; name one, as with {remedy}" * bool(choices)
    )


def _signal(sheet: Sheet, options: WeatherOptions, signal: str) -> Column:
    table, doubt = sheet.table, ""
    column: int | None
    if signal in options.columns:
        name = options.columns[signal]
        column = columns.named_column(table, name, signal) if name else None
    elif signal in sheet.signals and (signal in SIGNAL_UNITS or sheet.signals[signal] is not None):
        column = sheet.signals[signal]
    elif signal in SIGNAL_UNITS:
        chosen = [name for key, name in options.columns.items() if key in SIGNAL_UNITS and name]
        taken = [*sheet.times.columns, *(columns.named_column(table, name) for name in chosen)]
        column, doubt = columns.find_climate(table, signal, taken)
    else:
        aliases = [name for name, column in sheet.signals.items() if column is not None]
        others = [*aliases, *CALENDAR_SIGNALS, *SIGNAL_UNITS]
        column = columns.named_column(table, signal, signal, others)
    if column is None:
        return Column(np.full(len(table), np.nan))
    return _read(sheet, options, signal, column, doubt)


def _read(
    sheet: Sheet, options: WeatherOptions, signal: str, column: int, doubt: str = ""
) -> Column:
    table, known = sheet.table, sheet.known.get(column, Known())
    is_climate, origin = signal in SIGNAL_UNITS, f"column {label(table, column)}"
    flags = not is_climate and table.has_flags(column)
    values = table.numbers(column, options.missing or (), flags)
    values[np.isinf(values) | (values >= known.missing_from)] = np.nan
    marked = np.isin(values, _markers(values, options, origin, is_climate))
    scale, unit = known.scale, known.unit or columns.stated_unit(table, column)
    if is_climate and not known.unit:
        scale, unit = columns.scaled(unit)
        unit = units.canonical(unit) or unit
    scale = options.scale.get(signal, scale)
    origin += ", as 1 and 0" * flags + f" × {scale:.6g}" * (scale != 1)
    if marked.any() and not is_climate:
        origin += f", in which {values[marked][0]:g} is no value"
    return Column(
        np.where(marked, np.nan, np.maximum(values, known.least) * scale),
        options.file_units.get(signal) or unit,
        confirmed=signal in options.file_units,
        origin=origin,
        position=column,
        name=table.names[column],
        scaled=signal in options.scale or scale != 1,
        flags=flags,
        side=options.means.get(signal, "none" if is_climate else known.side),
        doubts=(doubt,) * bool(doubt),
    )


def keeps_every_value(options: WeatherOptions) -> bool:
    return options.missing == [] or "none" in (options.missing or ())


def _markers(values: Array, options: WeatherOptions, origin: str, is_climate: bool) -> list[float]:
    """Numbers in `missing` replace the usual markers, and so does a list of nothing."""
    given = [float(c) for c in options.missing or () if re.fullmatch(r"[-+]?\d+(\.\d*)?", c)]
    if given or keeps_every_value(options):
        return given
    if is_climate:
        return list(MARKERS)
    sure, doubtful = judge_markers(values)
    if doubtful:
        markers, others = ([f"{m:g}" for m in found] for found in (sure + doubtful, sure))
        raise InputError(
            f"{doubtful[0]:g} in {origin} could be a value or stand for none; say which cells "
            f"are no values, with {either('missing', [markers, others])}"
        )
    return sure
