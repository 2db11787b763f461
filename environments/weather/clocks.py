"""Tell columns of dates and of times of day by their cells, and read the times of day."""

import re

import numpy as np

from cosim.errors import InputError
from cosim.files.cells import encoded
from cosim.files.numbers import digits, to_float
from cosim.files.tables import Table
from cosim.interfaces import Array

from .asking import label
from .columns import split_name
from .stamps import Stamps
from .times import TYPICAL_YEAR, UNITS

_CLOCK_CELL = r"\d+:\d\d|\d\d? ?[ap]\.?m|\d\d?(h\d\d|[ .\d]* ?uhr)|\d\d?\.\d\d\.\d\d$"


def is_dated(table: Table, column: int) -> bool:
    sample = [cell for cell in table.sample(column) if len(cell) > 4]
    if not sample or 2 * len(sample) <= len(table.sample(column)):
        return False
    stamps = Stamps(encoded(sample))
    is_date = np.isfinite(stamps.a) & (stamps.b >= 1) & (stamps.b <= 31)
    compact = np.array([cell[:8].isdigit() for cell in sample])
    is_date &= ~compact | (
        (stamps.a >= 1800) & (stamps.a < 2200) & (stamps.b <= 12) & (stamps.c < 32)
    )
    # Ten digits that begin with 18 are more likely Unix time than an hour two centuries ago.
    is_date &= ~compact | (stamps.a >= 1900) | np.array([len(cell) == 8 for cell in sample])
    return bool(is_date.mean() >= 0.5)


def is_clock(table: Table, column: int) -> bool:
    sample = table.sample(column)
    return 2 * sum(bool(re.match(_CLOCK_CELL, cell, re.I)) for cell in sample) > len(sample)


def is_numeric(table: Table, column: int) -> bool:
    sample = table.sample(column)
    numbers = [number for number in map(digits, sample) if number]
    sound = (any(to_float(number, mark) is not None for mark in ".,") for number in numbers)
    return 2 * sum(sound) > len(sample)


def part_values(table: Table, column: int) -> Array:
    """Return a part of the time, with NaN in rows such as totals."""
    cells = table.distinct(column)[1]
    return table.numbers(column, {cell for cell in cells if digits(cell) is None})


def time_of_day(table: Table, parts: dict[str, int]) -> tuple[Array, list[int], Stamps | None]:
    """Return the seconds since midnight, their columns, and what else written times say."""
    if "clock" not in parts:
        return np.zeros(len(table)), [], None
    column, clock = parts["clock"], None
    if is_clock(table, column):
        cells, beside = table.columns[column], min(column + 1, len(table.names) - 1)
        if {cell.lower() for cell in table.sample(beside) or [""]} <= {"am", "pm"}:
            cells = cells + b" " + table.columns[beside]
        clock = Stamps(f"{TYPICAL_YEAR}-01-01 ".encode() + cells)
        seconds = clock.seconds
    elif (numbers := clock_numbers(table, column)) is None:
        raise InputError(
            f"column {label(table, column)} holds no times of day; "
            "write them as hours from 0 to 24, as 1330 or as 13:30"
        )
    else:
        seconds = numbers
    used = [column]
    for role, size in (("minute", 60), ("second", 1)):
        if role not in parts or (np.nan_to_num(seconds) % (60 * size)).any():
            break
        seconds, used = seconds + size * part_values(table, parts[role]), [*used, parts[role]]
    return seconds, used, clock


def clock_numbers(table: Table, column: int) -> Array | None:
    """Read hours, a spreadsheet's share of a day, HHMM or HHMMSS as seconds."""
    if not is_numeric(table, column) or is_dated(table, column):
        return None
    values = part_values(table, column)
    known, width = values[np.isfinite(values)], min(map(len, table.sample(column)))
    in_hours = re.match("h(?!hmm|rmn)|st|uur|ora", split_name(table.names[column])[0])
    stated = (table.units[column].strip(" []()") or split_name(table.names[column])[1]).lower()
    size = next((size for size, _, like in UNITS.values() if re.fullmatch(like, stated)), 0)
    if known.min() < 0 or (size != 3600 and known.max() * size > 86400):
        return None
    if size and (size != 3600 or known.max() <= 24):
        return values * size
    cells = table.distinct(column)[1]
    if known.max() >= 1 and all(re.fullmatch(r"(\d\d?\.[0-5]\d)?", cell) for cell in cells):
        return (3600 * (values // 1) + 6000 * (values % 1)).round()  # 13.30 is half past one
    if 0 < known.max() <= 1 and (known % 1).any() and not in_hours:
        return (values * 86400).round()
    padded = width > 3 and table.sample(column)[0].isdigit()
    if known.max() <= 24 and not padded:
        return (values * 3600).round()
    if (known % 1).any() or (known.max() < 100 and not padded):
        return None
    values = values * 100 if known.max() <= 2400 and width < 6 else values
    hour, minute, second = values // 10000, values // 100 % 100, values % 100
    if ((hour > 24) | (minute > 59) | (second > 59)).any():
        return None
    return np.asarray(3600 * hour + 60 * minute + second)
