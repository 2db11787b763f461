"""Tables that hold several series in their rows, such as two stations or a list of readings."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from cosim.errors import InputError, suggest
from cosim.files.numbers import digits
from cosim.files.tables import Table
from cosim.scenario import WeatherOptions

from .asking import either, label, reference
from .columns import named_column, split_name
from .sheet import Sheet

_PLACE = (
    "(station|stations|site|location|sensor|device|logger|meter)(id|name|abbr|code|no)?|stn|"
    "standort|city|area|place|ort"
)
_QUANTITY = "(parameter|variable|quantity|measurement|metric|point|tag|entity)(id|name)?|param"
_VALUE = "value|wert|messwert|valeur|valore|valor|reading|state"
_UNIT = "units?|einheit|unite|uom|unitofmeasurement"
_MOST_QUANTITIES = 100


def choose_rows(table: Table, wanted: Mapping[str, str]) -> Table:
    for name, value in wanted.items():
        column = named_column(table, name)
        codes, cells = table.distinct(column)
        fits = np.array([cell == value for cell in cells])
        if not fits.any() or (isinstance(_loosely(value), float) and len(value) < 15):
            fits = np.array([_loosely(cell) == _loosely(value) for cell in cells])
        if not fits.any():
            raise InputError(f"no row has '{value}' in column '{name}'; {suggest(value, cells)}")
        table = table.only(fits[codes])
    return table


def _loosely(cell: str) -> float | str:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return cell.lower()


def separate(sheet: Sheet, options: WeatherOptions) -> None:
    """Refuse a mix of stations, and turn a list of readings into a column per quantity."""
    for column in _named(sheet, _PLACE):
        _require_one_series(sheet, column)
    quantities, values = _named(sheet, _QUANTITY)[:1], _named(sheet, _VALUE)[:1]
    for column, unit in zip(values, _named(sheet, _UNIT), strict=False):
        if len(units := sheet.table.distinct(unit)[1]) == 1:
            sheet.table.units[column] = units[0]
    if not quantities:
        return
    names = sheet.table.distinct(quantities[0])[1]
    is_list = values and 0 < len(names) <= _MOST_QUANTITIES and not all(map(digits, names))
    chosen = {split_name(name)[0] for key, name in options.columns.items() if key != "time"}
    if is_list and chosen <= {split_name(name)[0] for name in names} and sheet.kind == "table":
        _spread(sheet, quantities[0], values[0])
    else:
        _require_one_series(sheet, quantities[0])


def several_series(table: Table, column: int) -> InputError:
    names = [name for name in dict.fromkeys(table.distinct(column)[1]) if name]
    shown = ", ".join(names[:12]) + ", ..." * (len(names) > 12)
    return InputError(
        f"its rows belong to several series, which column {label(table, column)} calls {shown}; "
        f"choose one, as with {either('rows', names, reference(table, column))}"
    )


def _named(sheet: Sheet, pattern: str) -> list[int]:
    bare = [split_name(name)[0] for name in sheet.table.names]
    return [
        i for i, n in enumerate(bare) if re.fullmatch(pattern, n) and i not in sheet.times.columns
    ]


def _require_one_series(sheet: Sheet, column: int) -> None:
    """One series may follow another, as when a station is renamed, but none may overlap."""
    codes, names = sheet.table.distinct(column)
    if len(set(names) - {""}) < 2:
        return
    if all(map(digits, names)) and (len(names) > max(len(codes) / 2, 2) or "." in "".join(names)):
        return  # they are measurements, as under `meter` or `sensor`
    spans = pd.Series(sheet.times.wall).groupby(sheet.table.stripped(column)).agg(["min", "max"])
    spans = spans.drop("", errors="ignore").sort_values("min")
    if (spans["min"].to_numpy()[1:] <= spans["max"].to_numpy()[:-1]).any():
        raise several_series(sheet.table, column)


def _spread(sheet: Sheet, quantity: int, value: int) -> None:
    table, times = sheet.table, sheet.times
    codes, names = pd.factorize(table.stripped(quantity))
    offsets = np.zeros(len(table)) if times.offsets is None else np.nan_to_num(times.offsets)
    keys = pd.DataFrame({"time": times.wall, "offset": offsets, "name": codes})
    keys["visit"] = keys.groupby(["time", "offset", "name"]).cumcount()
    rows = keys.groupby(["time", "offset", "visit"], sort=False).ngroup().to_numpy()
    first = np.unique(rows, return_index=True)[1]
    grid = np.full((len(names), len(first)), b"", table.columns[value].dtype)
    grid[codes, rows] = table.columns[value]
    units = [table.units[value] or split_name(table.names[value])[1]] * len(names)
    for column in _named(sheet, _UNIT)[:1]:
        units = list(table.stripped(column)[np.unique(codes, return_index=True)[1]])
    kept = list(times.columns)
    sheet.table = replace(
        table,
        names=[*(table.names[i] for i in kept), *names],
        columns=[*(table.columns[i][first] for i in kept), *grid],
        lines=table.lines[first],
        units=[*(table.units[i] for i in kept), *units],
    )
    sheet.times = replace(times.only(first), columns=tuple(range(len(kept))))
    sheet.kind, sheet.known = "list of readings", {}
