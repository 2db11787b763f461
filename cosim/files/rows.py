"""Cut text or a workbook into rows of cells, whatever its separator."""

import contextlib
import csv
import functools
import re
from dataclasses import dataclass, field

import numpy as np

from cosim.errors import InputError
from cosim.files.cells import Cells, cut, stacked

#: The lines from which the layout of a file is told.
HEAD = 400
_MOST_CELLS = 200_000_000
_SEPARATORS = {";": "semicolon", "\t": "tab", "|": "bar", ",": "comma"}
_WRAPPED = re.compile(r'"((?:[^"]|"")*)"')
_WORDS = re.compile(r"\d+[-./]\d+[-./]\d+[ \t]+\d+:\S+|\S+(?: [\[(]\S+[\])])?")


@dataclass
class Rows:
    """The first lines as lists of cells, and the rest, which may be long, as columns."""

    head: list[list[str]]
    #: How the file was read, in words.
    form: str
    rest: list[Cells] = field(default_factory=list)
    #: The numbers of the rows in `head` that begin with a quote.
    quoted: frozenset[int] = frozenset()

    def columns(self, start: int = 0) -> list[Cells]:
        """Return the rows from `start` on as columns, in which short rows have empty cells."""
        return stacked(self.head[start:], self.rest)


def as_columns(rows: list[list[str]]) -> list[Cells]:
    height, width = len(rows), max(map(len, rows), default=0)
    if height * width > _MOST_CELLS:
        raise InputError(
            f"{height:,} lines of up to {width:,} cells are more than the limit of "
            f"{_MOST_CELLS:,} cells; cut it down to the period and the columns that you need"
        )
    return stacked(rows, [])


def from_lists(rows: list[list[str]], form: str) -> Rows:
    return Rows(rows[:HEAD], form, as_columns(rows[HEAD:]))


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
    # Do not end the head inside a quoted cell that spans lines.
    quotes = np.cumsum([line.count('"') for line in lines])[HEAD - 1 :]
    lines = lines[: HEAD + int(np.argmin(quotes % 2))] if len(quotes) else lines
    below = text[sum(map(len, lines)) + len(lines) :].encode(errors="replace")
    below += b"\n" * (below[-1:] not in (b"", b"\n"))
    try:
        head = _split(lines, separator)
        rest = cut(below, separator, _MOST_CELLS) if below else []
        if rest is None:
            rest = as_columns(_split(below.decode().split("\n"), separator))
    except csv.Error as error:
        raise InputError(f"it is not a readable table ({error}); save it as CSV") from None
    quoted = frozenset(n for n, line in enumerate(lines) if line.startswith('"'))
    return Rows(head, f"{_SEPARATORS[separator]}-separated, {encoding}", rest, quoted)


def _first_lines(text: str) -> list[str]:
    start = re.match(rf"(?:.*\n){{0,{HEAD + 3}}}.*", text)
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
    return [next(read([line])) for line in lines]
