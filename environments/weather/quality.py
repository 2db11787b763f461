"""Columns that qualify the values of others, such as a point's status or a quality code."""

import re
from bisect import bisect
from collections.abc import Iterator

import numpy as np

from .asking import either, label, option, reference
from .clocks import is_numeric
from .columns import split_name, words
from .sheet import Sheet

_NAMED = (
    r"status|quali.*|q[acf]|flags?|valid(ity)?|good|questionable|reliability|fault|error|zustand"
)
_FILLERS = f"{_NAMED}|data|point|value|sensor|code|is"
#: As building automation, OPC and historians say that a value is none, and that it is sound.
_BAD = (
    "bad|fault.*|fail.*|error|invalid|down|stale|disabled|offline|unreliable|service|fehler.*|"
    "(ge)?stor(t|ung)|ungultig"
)
_GOOD = "ok|on|off|good|valid|normal|no|fault|error|in|unacked|alarm|overrid.*|gut|gultig"


def blank_faulty(sheet: Sheet) -> list[tuple[str, set[str], str]]:
    """Empty the cells that another column calls faulty.

    Return the warnings, also for columns that only may do so: each has that column's name, the
    names of those that it may qualify, and its words.
    """
    table, said, keep = sheet.table, [], option("missing", [])
    qualifiers = dict(_qualifiers(sheet))
    for column, name in enumerate(table.names):
        if column not in qualifiers and (
            column in sheet.times.columns or is_numeric(table, column)
        ):
            continue
        (codes, cells), qualified = table.distinct(column), qualifiers.get(column, [])
        bad, source = np.array([_is_bad(cell) for cell in cells]), f"column {label(table, column)}"
        names = {table.names[i] for i in qualified} or set(table.names)
        is_unclear = sum(~bad) > 1 and not all(_is_good(c) or _is_bad(c) for c in cells)
        if qualified and bad.any() and not bad.all():
            for other in qualified:
                sheet.table = sheet.table.without(other, bad[codes])
            what = f"is '{cells[bad.argmax()]}' or the like in {bad[codes].sum():,} rows"
            doubt = f"{source} {what}, whose values count as missing; keep them with {keep}"
            said.append((name, names, doubt))
        if (bad.all() or is_unclear) if qualified else bad.any():
            usual = [cells[code] for code in np.argsort(-np.bincount(codes) * ~bad)]
            choices = either("rows", usual, reference(table, column))
            remedy = f"take only the sound rows, as with {choices}, or all of them with {keep}"
            said.append((name, names, f"{source} may mark faulty values; {remedy}"))
    return said


def _is_good(cell: str) -> bool:
    found = words(cell) or cell.strip("{}[]- ").split()
    return all(re.fullmatch(_GOOD, word) for word in found)


def _is_bad(cell: str) -> bool:
    found = words(cell)
    return "no" not in found and any(re.fullmatch(_BAD, word) for word in found)


def _qualifiers(sheet: Sheet) -> Iterator[tuple[int, list[int]]]:
    """`OAT status` qualifies `OAT`. A bare `Status` qualifies all, or if there are several, the
    columns on its side. One with another thing's name, as in `Chiller status`, qualifies none.
    """
    table = sheet.table
    free = [i for i in range(len(table.names)) if i not in sheet.times.columns]
    stems = {}
    for column in free:
        parts = words(re.sub(r"[\[(].*?[\])]", " ", table.names[column]))
        if any(re.fullmatch(_NAMED, w) for w in parts) and len(table.distinct(column)[1]) <= 30:
            stems[column] = "".join(w for w in parts if not re.fullmatch(_FILLERS, w))
    bare = {i: split_name(table.names[i])[0] for i in free if i not in stems}
    plain = [i for i in stems if not stems[i] and stems.get(i - 1) != ""]
    lead = plain and not (plain[0] - 1 in bare and is_numeric(table, plain[0] - 1))
    for column, stem in stems.items():
        place = bisect(plain, column) - (not lead)
        own = [i for i in bare if len(plain) < 2 or bisect(plain, i) == place]
        if stem:
            same = [i for i in bare if bare[i] == stem]
            own = same or [i for i in bare if bare[i].startswith(stem)]
            own = [i for i in own if i < column][-1:] or own
        yield column, own
