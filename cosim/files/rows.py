"""Cut text or a workbook into rows of cells, whatever its separator."""

import contextlib
import csv
import functools
import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.files.cells import WIDEST, Cells, encoded

#: The lines from which the layout of a file is told.
HEAD = 400
_MOST_CELLS = 200_000_000
_SEPARATORS = {";": "semicolon", "\t": "tab", "|": "bar", ",": "comma"}
_AS_TEXT: dict[str, Any] = {"na_filter": False, "skip_blank_lines": False, "skipinitialspace": True}
_WRAPPED = re.compile(r'"((?:[^"]|"")*)"')
_WORDS = re.compile(r"\d+[-./]\d+[-./]\d+[ \t]+\d+:\S+|\S+(?: [\[(]\S+[\])])?")


@dataclass
class Rows:
    """The first lines as lists of cells, and the whole, which may be long, as columns."""

    head: list[list[str]]
    #: How the file was read, in words.
    form: str
    #: Gives the rows from a number on as columns, in which short rows have empty cells.
    columns: Callable[[int], list[Cells]]
    #: The numbers of the rows in `head` that begin with a quote.
    quoted: frozenset[int] = frozenset()


def as_columns(rows: list[list[str]]) -> list[Cells]:
    height, width = len(rows), max(map(len, rows), default=0)
    if height * width > _MOST_CELLS:
        raise InputError(
            f"{height:,} lines of up to {width:,} cells are more than the limit of "
            f"{_MOST_CELLS:,} cells; cut it down to the period and the columns that you need"
        )
    return [encoded(column) for column in zip_longest(*rows, fillvalue="")]


def from_lists(rows: list[list[str]], form: str) -> Rows:
    return Rows(rows[:HEAD], form, lambda start: as_columns(rows[start:]))


def from_text(text: str, encoding: str) -> Rows:
    lines = _first_lines(text)
    if _is_wrapped(lines):
        unwrapped = ((_WRAPPED.fullmatch(line), line) for line in text.split("\n"))
        text = "\n".join(m[1].replace('""', '"') if m else line for m, line in unwrapped)
        lines = _first_lines(text)
    separator = _separator(lines)
    if separator is None:  # a date stays with its time, and a name with its unit
        rows = [_WORDS.findall(line) for line in text.split("\n")]
        return from_lists(rows, f"separated by spaces, {encoding}")
    head, content = _split(lines, separator), text.encode(errors="replace")

    def columns(start: int) -> list[Cells]:
        if len(head) == len(lines):
            with contextlib.suppress(ValueError):
                return _read_csv(content, separator, head, start)
        return as_columns(_split(content.decode().split("\n"), separator)[start:])

    quoted = frozenset(n for n, line in enumerate(lines) if line.startswith('"'))
    return Rows(head, f"{_SEPARATORS[separator]}-separated, {encoding}", columns, quoted)


def _read_csv(content: bytes, separator: str, head: list[list[str]], start: int) -> list[Cells]:
    """Raise ValueError unless pandas finds a row in each line, which a stray quote may prevent."""
    file, others = io.BytesIO(content), bytes(set(range(1, 256)) - {ord(separator), ord("\n")})
    offset = sum(len(file.readline()) for _ in range(start))
    marks = content.translate(None, others).split(b"\n", start)[-1] + b"\n" * (content[-1] != 10)
    counts = np.diff(np.flatnonzero(np.frombuffer(marks, np.uint8) == ord("\n")), prepend=-1)
    if 0 in marks or len(counts) * counts.max() > _MOST_CELLS:
        raise ValueError

    def read(kinds: dict[int, Any]) -> dict[int, Cells]:
        file.seek(offset)
        frame = pd.read_csv(file, sep=separator, names=range(counts.max()), dtype=kinds, **_AS_TEXT)
        if len(frame) != len(counts):
            raise ValueError
        return {i: np.asarray(frame[i], kind) for i, kind in kinds.items()}

    # Bytes of a fixed width need no object for each cell. Those that fill it may have been cut.
    widths = [max(map(len, cells)) for cells in zip_longest(*head[start:], fillvalue="")]
    widths += [0] * (counts.max() - len(widths))
    found = read({i: f"S{min(width // 8 * 8 + 8, WIDEST)}" for i, width in enumerate(widths)})
    for kind in (f"S{WIDEST}", object):
        if cut := [i for i, c in found.items() if c[:, None].view(np.uint8)[:, -1].any()]:
            found = read({i: cells.dtype for i, cells in found.items()} | dict.fromkeys(cut, kind))
    columns = (encoded(c) if c.dtype == object else c for c in found.values())
    return [np.strings.strip(c) if (c.astype("S1") == b" ").any() else c for c in columns]


def _first_lines(text: str) -> list[str]:
    start = re.match(rf"(?:.*\n){{0,{HEAD - 1}}}.*", text)
    return start[0].split("\n") if start else []


def _is_wrapped(lines: list[str]) -> bool:
    """Whether each line is one quoted cell, as when a spreadsheet did not split it."""
    filled = [line for line in lines if line.strip()]
    return bool(filled) and all(
        _WRAPPED.fullmatch(line) and any(mark in line for mark in _SEPARATORS) for line in filled
    )


def _separator(lines: list[str]) -> str | None:
    """Choose the separator that splits most lines; a comma may also be a decimal mark."""
    sample = [line for line in lines if line.strip() and line[0] != "#"]
    if sample and re.fullmatch(r'"?sep=.+', sample[0], re.IGNORECASE):
        return next((mark for mark in _SEPARATORS if mark == sample[0].lstrip('"')[4]), None)
    bare = [re.sub(r'"[^"]*"', "0", line) for line in sample]
    # The notes above a short table may outnumber its rows.
    numbers = [line for line in bare if re.match(r"\s*[-+]?\d", line)]
    if len(numbers) < 2 or not any(line is numbers[-1] for line in bare[-3:]):
        numbers = []
    for part in (numbers[len(numbers) // 2 :], bare):
        for separator in _SEPARATORS:
            if sum(separator in line for line in part) > len(part) / 2:
                return separator
        if part and sum(len(line.split()) > 2 for line in part) > max(len(part) / 2, 1):
            break
    return None


def _split(lines: list[str], separator: str) -> list[list[str]]:
    """A quoted cell may span lines, but a stray quote in a comment must not swallow the file."""
    read = functools.partial(csv.reader, delimiter=separator, skipinitialspace=True)
    with contextlib.suppress(csv.Error):
        rows = list(read(f"{line}\n" for line in lines))
        if len(rows) == len(lines) or all(cell.count("\n") < 4 for row in rows for cell in row):
            return rows
    try:
        return [next(read([line])) for line in lines]
    except csv.Error as error:
        raise InputError(f"it is not a readable table ({error}); save it as CSV") from None
