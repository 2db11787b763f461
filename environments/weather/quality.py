"""Columns that qualify the values of others, such as a point's status or a quality code."""

import re
from bisect import bisect
from collections.abc import Iterator

import numpy as np
import pandas as pd

from .asking import either, label, option, reference
from .clocks import is_numeric
from .columns import split_name, words
from .sheet import Sheet

_NAMED = r"status|quali.*|q[acf]|flags?|valid(ity)?|reliability|fault|error|zustand"
_FILLERS = f"{_NAMED}|data|point|value|sensor|code|is"
#: As building automation, OPC and historians say that a value is none, and that it is sound.
_BAD = (
    "bad|fault.*|fail.*|error|invalid|down|stale|disabled|offline|unreliable|service|fehler.*|"
    "(ge)?stor(t|ung)|ungultig"
)
_GOOD = "ok|good|valid|normal|no|fault|error|in|unacked|alarm|overrid.*|gut|gultig"


def blank_faulty(sheet: Sheet) -> list[tuple[str, set[str], str]]:
    """Empty the cells that another column calls faulty.

    Return what is to be said: the qualifying column, those that it qualifies, and the words.
    """
    table, said = sheet.table, []
    for column, qualified in _qualifiers(sheet):
        codes, cells = table.distinct(column)
        bad = np.array([_is_bad(cell) for cell in cells])
        rows, source = bad[codes], f"column {label(table, column)}"
        keep, names = option("missing", []), {table.names[i] for i in qualified}
        if bad.any() and not bad.all():
            for other in qualified:
                table = table.without(other, rows)
            what = f"is '{cells[bad.argmax()]}' or the like in {rows.sum():,} rows"
            doubt = f"{source} {what}, whose values count as missing; keep them with {keep}"
            said.append((table.names[column], names, doubt))
        rest = [c for c, b in zip(cells, bad, strict=True) if not (b or _is_good(c))]
        if bad.all() or (rest and (~bad).sum() > 1):
            usual = list(pd.Series(table.stripped(column)).value_counts().index)
            choices = either("rows", usual, reference(table, column))
            doubt = (
                f"{source} may mark faulty values; take only the sound rows, as with {choices}, "
                f"or all of them with {keep}"
            )
            said.append((table.names[column], names, doubt))
    sheet.table = table
    return said


def _is_good(cell: str) -> bool:
    return all(re.fullmatch(_GOOD, word) for word in words(cell))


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
