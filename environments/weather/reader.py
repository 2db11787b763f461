"""Read a weather file of any known kind."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.files.numbers import digits
from cosim.files.tables import OpenQuestion
from cosim.scenario import WeatherOptions
from cosim.times import CALENDAR_SIGNALS, parse_zone

from . import zones
from .angles import turns_of
from .asking import either, option
from .climate import Column
from .columns import split_name
from .data import Weather
from .formats import open_sheet
from .quality import blank_faulty
from .repeats import merge_file
from .series import separate
from .sheet import Sheet
from .signals import keeps_every_value, read_signals
from .timeline import unreadable

#: Kelvin per second, or 18 K an hour, which outdoor air does not keep up.
_FASTEST = 0.005
_SIDES = {"before": "; of the interval before each time", "after": "; of the interval after it"}


def read_weather(path: Path, options: WeatherOptions, signals: Sequence[str] = ()) -> Weather:
    """Read temperature, humidity, the `signals` and those in `options.columns`.

    If none is named and the file has no temperature, read every column of numbers.
    """
    with _explained(path, options):
        return _read(path, options, signals)


def named_in(path: Path, options: WeatherOptions, signals: Sequence[str]) -> list[str]:
    """Return those of `signals` that are the name of a column, but for case, signs and a unit."""
    with _explained(path, options):
        sheet = open_sheet(path, options)
    names = {split_name(name)[0] for name in [*sheet.table.names, *sheet.signals]}
    return [s for s in signals if split_name(s)[0] in names and s not in CALENDAR_SIGNALS]


@contextmanager
def _explained(path: Path, options: WeatherOptions) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        faults = list(error.faults)
        if isinstance(error, OpenQuestion):
            remedy = f"say which with {either(error.key, error.choices)}"
            if error.key == "missing":
                cells = [*(options.missing or []), *error.choices]
                remedy = f"correct it, or leave it out with {option('missing', cells)}"
            faults = [f"{error.problem}; {remedy}"]
        raise InputError(*(f if path.name in f else f"{path.name}: {f}" for f in faults)) from None


def _read(path: Path, options: WeatherOptions, signals: Sequence[str]) -> Weather:
    sheet = open_sheet(path, options)
    _drop_rows_without_time(sheet)
    is_open = sheet.kind == "table" and not keeps_every_value(options)
    qualifiers = blank_faulty(sheet) if is_open else []
    separate(sheet, options)
    found = read_signals(sheet, options, signals)
    frame = pd.DataFrame({name: column.values for name, column in found.items()})
    zone = parse_zone(options.timezone) if options.timezone else None
    empty = frame.isna().all(axis=1).to_numpy()
    axis = zones.place(sheet.times, zone, sheet.zone, empty, keep_clock=sheet.typical)
    frame, times = frame.set_axis(axis.times), sheet.times
    if axis.times.hasnans:  # the empty row that some files keep for the hour that spring skips
        sheet.keep(np.asarray(axis.times.notna()))
        frame = frame[axis.times.notna()]
    read = [column.position for column in found.values() if column.position is not None]
    merged = merge_file(frame, sheet, read, not axis.known and times.dated, options.repeats)
    lengths = sheet.times.lengths
    if lengths is not None:
        lengths = np.array(pd.Series(lengths).groupby(frame.index).max())
    blocks = [name for name in found if times.intervals and name not in options.means]
    units = {name: column.unit for name, column in found.items()}
    weather = Weather(
        merged.frame,
        units,
        axis.known,
        sheet.typical,
        options.max_gap,
        _facts(sheet, axis.note, found, merged.note),
        first_weekday=sheet.first_weekday,
        dated=times.dated,
        local_zone=axis.local,
        steps=merged.steps,
        flags=[name for name, column in found.items() if column.flags],
        moved_by_header=_is_moved_by_header(sheet, frame.index[0], zone),
        blocks=blocks,
        lengths=lengths,
        turns=turns_of(merged.frame, units, {name: c.name for name, c in found.items()}),
        sides={
            name: c.side for name, c in found.items() if c.side != "none" and name not in blocks
        },
        doubts=[doubt for column in found.values() for doubt in column.doubts],
    )
    weather.doubts += [merged.doubt] * bool(merged.doubt)
    names = {column.name for column in found.values()}
    wanted = names if signals or options.columns else ()
    weather.doubts += [
        doubt
        for qualifier, qualified, doubt in qualifiers
        if sheet.kind != "table" or (names & qualified and qualifier not in wanted)
    ]
    if (
        re.search(r"[\x80-\u024f\u2000-\u2122]{3}", " ".join(names))
        and "cp1252" in sheet.table.form
    ):
        remedy = option("encoding", "cp932")
        weather.doubts.append(f"its names look garbled; give its encoding, as in {remedy}")
    if times.doubt:
        if not times.dated and _changes_too_fast(weather):
            raise InputError(f"the temperature changes too fast for seconds, and {times.doubt}")
        weather.doubts.append(f"the times are taken as {times.note}, but {times.doubt}")
    return weather


def _is_moved_by_header(sheet: Sheet, first: pd.Timestamp, zone: tzinfo | None) -> bool:
    in_cells = sheet.times.offsets is not None and sheet.kind != "DWD"
    if not sheet.zone or sheet.typical or in_cells or not (zone or sheet.kind in ("table", "DWD")):
        return False
    return first.tz_convert(zone or UTC).tz_localize(None) != sheet.times.wall[0]


def _facts(sheet: Sheet, zone: str, found: dict[str, Column], repeats: str) -> dict[str, str]:
    notes = [sheet.times.note, "intervals" * sheet.times.intervals, f"zone: {zone}"]
    notes.append("a typical year, whose number means nothing" * sheet.typical)
    facts = {"Format": f"{sheet.kind} ({sheet.table.form})", "Time": "; ".join(filter(None, notes))}
    if "temperature" in found:
        facts["humidity"] = "none, and no dew point either"
    facts |= {name: column.origin + _SIDES.get(column.side, "") for name, column in found.items()}
    return facts | ({"Repeated times": repeats} if repeats else {})


def _drop_rows_without_time(sheet: Sheet) -> None:
    """Drop notes and totals. A row that begins like a time but is none is an error."""
    table, valid = sheet.table, np.asarray(sheet.times.wall.notna())
    columns = sheet.times.columns
    for row in np.flatnonzero(~valid).tolist():
        cells = table.row(row)
        stamp = cells[columns[0]]
        begun = cells[0][:1].isdigit() or stamp[:1].isdigit()
        worded = sum(map(str.isdigit, stamp)) > 5 and any(map(digits, cells))
        is_total = cells[0].lower().startswith(("total", "sum", "mean", "average"))
        if ((begun or worded) and not is_total and sum(map(bool, cells)) > 1) or not valid.any():
            raise InputError(unreadable(table, row, columns))
    sheet.keep(valid)


def _changes_too_fast(weather: Weather) -> bool:
    """Judge over minutes, or over the whole file if it is shorter, so that noise does not count."""
    if "temperature" not in weather.frame:
        return False
    values = weather.frame["temperature"].to_numpy()
    seconds, values = weather.seconds[np.isfinite(values)], values[np.isfinite(values)]
    spans = pd.Series(values).groupby(seconds // 300)
    length = min(np.ptp(seconds), 300)
    return bool(length and (spans.max() - spans.min()).median() > _FASTEST * length)
