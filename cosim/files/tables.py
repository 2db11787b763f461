"""Read a table from CSV or xlsx as people save it: any separator, encoding or title rows."""

import contextlib
import csv
import functools
import io
import re
import unicodedata
import zipfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.errors import InputError, suggest
from cosim.files.text import decode
from cosim.interfaces import Array

MAX_BYTES = 500 * 2**20
_SNIFFED_LINES = 400
_SEPARATORS = (";", "\t", "|", ",")
_NUMERIC = re.compile(r"[-+−(]?[.,]?\d")
_MISSING = {
    "",
    "-",
    "--",
    "---",
    "*",
    "?",
    "m",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "null",
    "none",
    "missing",
}
#: A number, perhaps followed by a unit or by one of NOAA's quality flags.
_CELL = re.compile(r"([-+]?[\d.,]*\d[.,]?(?:[eE][-+]?\d+)?)(?:[°o]?[CFK]|%|s|V|\*)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


@dataclass
class Table:
    """Text cells under a header. The index of `cells` is the line number in the file."""

    path: Path
    names: list[str]
    cells: pd.DataFrame
    #: The rows above the header.
    preamble: list[list[str]]
    #: Per column, what a row of units below the header says.
    units: list[str]
    #: How the file was read, in words.
    form: str
    decimal: str | None = None

    def text(self, column: int) -> "pd.Series[str]":
        return self.cells.iloc[:, column].str.strip()

    def numbers(self, column: int) -> Array:
        """Return a column as numbers, with NaN where a cell is empty or marked as missing."""
        text = self.text(column)
        codes, distinct = pd.factorize(text)
        found: dict[int, str] = {}
        for code, cell in enumerate(distinct):
            bare = (
                re.sub(r"[\s'\u2019]", "", unicodedata.normalize("NFKC", cell))
                .replace("−", "-")
                .replace("–", "-")
            )
            bare = re.sub(r"^\((\d.*)\)$|^([\d.,]+)-$", r"-\1\2", bare)
            if match := _CELL.fullmatch(bare):
                found[code] = match[1]
            elif bare.lower() not in _MISSING and not bare.startswith("#"):
                raise InputError(self._fault(column, cell, "is not a number; correct or empty it"))
        decimal = self.decimal or self._decimal_mark(column, list(found.values()))
        values = np.full(len(distinct), np.nan)
        group = "," if decimal == "." else "."
        for code, number in found.items():
            whole = number.split(decimal)[0]
            if number.count(decimal) > 1 or (
                group in number and not _GROUPED[group].fullmatch(whole)
            ):
                problem = (
                    f"does not fit the decimal mark '{decimal}' of the other cells; correct it"
                )
                raise InputError(self._fault(column, distinct[code], problem))
            values[code] = float(number.replace(group, "").replace(decimal, "."))
        return values[codes]

    def _decimal_mark(self, column: int, numbers: list[str]) -> str:
        """Take the mark from the column's own cells, or failing that from the whole table."""
        marked = [number for number in numbers if "," in number or "." in number]
        everywhere = (cell.strip() for cell in self.cells.head(_SNIFFED_LINES).to_numpy().ravel())
        for cells in (marked, everywhere):
            votes = Counter(
                mark
                for cell in cells
                for mark in ".,"
                if re.fullmatch(rf"[-+]?(\d{{1,3}}[^\d{mark}])*\d*\{mark}\d*([eE][-+]?\d+)?", cell)
                and not _GROUPED[mark].fullmatch(cell)
            )
            if votes or not marked:
                return votes.most_common(1)[0][0] if votes else "."
        if "comma" in self.form and not any("," in number for number in marked):
            return "."
        problem = "could have decimals or thousands; say which mark is decimal with `decimal`"
        raise InputError(self._fault(column, marked[0], problem))

    def _fault(self, column: int, cell: str, problem: str) -> str:
        lines = self.cells.index[self.text(column) == cell]
        where = f"line {lines[0]}, " if len(lines) else ""
        return f"{self.path.name}, {where}column '{self.names[column]}': '{cell}' {problem}"


def read_table(
    path: Path, *, encoding: str | None = None, sheet: str | None = None, decimal: str | None = None
) -> Table:
    rows, form = read_rows(path, encoding=encoding, sheet=sheet)
    return find_table(path, rows, form, decimal)


def read_rows(
    path: Path, *, encoding: str | None = None, sheet: str | None = None
) -> tuple[list[list[str]], str]:
    """Return a list of cells per line, and words for the file's form."""
    try:
        _check_size(path, path.stat().st_size)
        with path.open("rb") as handle:
            content = handle.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    _check_size(path, len(content))
    if content.startswith(b"PK\x03\x04"):
        return _workbook_rows(path, content, sheet)
    if content.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF")):
        raise InputError(f"{path.name} is not text or xlsx; unpack it, or save it as CSV or xlsx")
    try:
        text, encoding = decode(content, encoding)
    except LookupError:
        raise InputError(f"unknown encoding '{encoding}'; try utf-8 or cp1252") from None
    lines = text.split("\n")
    separator = _separator(lines)
    if separator is None:
        return [_split_on_spaces(line) for line in lines], f"separated by spaces, {encoding}"
    try:
        rows = _split(lines, separator)
    except csv.Error as error:
        raise InputError(f"{path.name} is not a readable table ({error}); save it as CSV") from None
    name = {";": "semicolon", "\t": "tab", ",": "comma", "|": "bar"}[separator]
    return rows, f"{name}-separated, {encoding}"


def find_table(path: Path, rows: list[list[str]], form: str, decimal: str | None = None) -> Table:
    """Find the header: the last row of words, as wide as the data, above the main block."""
    filled = [number for number, row in enumerate(rows) if any(cell.strip() for cell in row)]
    head = filled[:_SNIFFED_LINES]
    data = [number for number in head if _is_data(rows[number])]
    if not data:
        raise InputError(f"{path.name} holds no rows of data")
    # A block of metadata may come first, so take the header that has the most data under it.
    blocks: Counter[int] = Counter()
    header, header_at = None, -2
    for position, number in enumerate(head):
        row = rows[number]
        if number in data:
            blocks[-1 if header is None else header] += 1
        elif sum(map(bool, map(str.strip, row))) > 1 and not row[0].startswith("#"):
            if header is not None and row == rows[header]:
                continue
            if not (position == header_at + 1 and _is_units(row)):
                header, header_at = number, position
        elif row[0].startswith("#") and len(row) >= len(rows[data[-1]]) > 1:
            header, header_at = number, position
    header = max(blocks, key=lambda number: (blocks[number], number))
    if header < 0:
        raise InputError(f"{path.name} has no header; add a first row that names the columns")
    names = [" ".join(cell.split()).removeprefix("#").lstrip("' ") for cell in rows[header]]
    below = [number for number in filled if number > header]
    # Another table may follow, under another header that begins alike.
    others = (n for n in below if rows[n][0] == rows[header][0] != "" and rows[n] != rows[header])
    end = next((n for n in others if not _is_data(rows[n])), len(rows))
    below = [number for number in below if number < end]
    if not below:
        raise InputError(f"{path.name} holds no rows of data")
    units = [] if _is_data(rows[below[0]]) else rows[below.pop(0)]
    kept = [n for n in below if rows[n] != rows[header] and not rows[n][0].startswith("#")]
    width = len(names)
    for number in kept:
        if any(cell.strip() for cell in rows[number][width:]) and _is_data(rows[number]):
            raise InputError(
                f"{path.name}, line {number + 1} has more cells than the header; if commas are "
                "both separator and decimal mark, save the file with semicolons"
            )
    padded = [(rows[n] + [""] * width)[:width] if len(rows[n]) != width else rows[n] for n in kept]
    cells = pd.DataFrame(padded, index=np.array(kept) + 1, dtype=object)
    return Table(path, names, cells, rows[:header], (units + [""] * width)[:width], form, decimal)


def _check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{path.name} holds more than the limit of {MAX_BYTES // 2**20} MiB; "
            "cut it down to the period and the columns that you need"
        )


def _is_data(row: list[str]) -> bool:
    cells = [cell.strip() for cell in row if cell.strip()]
    numeric = sum(bool(_NUMERIC.match(cell)) for cell in cells)
    return len(cells) > 1 and numeric >= max(len(cells) / 3, 1) and not row[0].startswith("#")


def _is_units(row: list[str]) -> bool:
    marks = ("-", "°c", "°f", "%", "k", "c", "f", "degc", "deg c", "degf", "w", "kw")
    return any(cell.strip(" []()").lower() in marks for cell in row)


def _separator(lines: list[str]) -> str | None:
    """Choose the separator that splits most lines alike; a comma may also be a decimal mark."""
    sample = [line for line in lines[:_SNIFFED_LINES] if line.strip() and line[0] != "#"]
    if sample and re.fullmatch(r'"?sep=.+', sample[0], re.IGNORECASE):
        return next((mark for mark in _SEPARATORS if mark == sample[0].lstrip('"')[4]), None)
    bare = [re.sub(r'"[^"]*"', "", line) for line in sample]
    for separator in _SEPARATORS:
        if sum(separator in line for line in bare) > len(bare) / 2:
            return separator
    return None


def _split(lines: list[str], separator: str) -> list[list[str]]:
    """A quoted cell may span lines, but a stray quote in a comment must not swallow the file."""
    read = functools.partial(csv.reader, delimiter=separator, skipinitialspace=True)
    with contextlib.suppress(csv.Error):
        rows = list(read(f"{line}\n" for line in lines))
        if all(cell.count("\n") < 4 for row in rows[:_SNIFFED_LINES] for cell in row):
            return rows
    return [next(read([line])) for line in lines]


def _split_on_spaces(line: str) -> list[str]:
    """Split on blanks, but keep a date with its time."""
    return re.findall(r"\d+[-./]\d+[-./]\d+ +\d+:\S+|\S+(?: [\[(]\S+[\])])?", line)


def _workbook_rows(path: Path, content: bytes, sheet: str | None) -> tuple[list[list[str]], str]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_size(path, sum(member.file_size for member in archive.infolist()))
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = {page.title: [list(map(_cell_text, row)) for row in page.rows] for page in book}
    except InputError:
        raise
    except Exception:
        raise InputError(
            f"{path.name} is an archive, but not a sound xlsx; unpack it first"
        ) from None
    if sheet is None:
        tables = [name for name, rows in sheets.items() if sum(map(_is_data, rows[:50])) > 1]
        if len(tables) > 1:
            raise InputError(f"{path.name} has data on {', '.join(tables)}; choose with `sheet`")
        sheet = [*tables, *sheets][0]
    if sheet not in sheets:
        raise InputError(f"{path.name} has no sheet '{sheet}'; {suggest(sheet, sheets)}")
    return sheets[sheet], f"xlsx, sheet '{sheet}'"


def _cell_text(cell: object) -> str:
    value, shown = getattr(cell, "value", None), getattr(cell, "number_format", None) or ""
    if isinstance(value, int | float):
        return (
            f"{_plain(round(100 * value, 12))}%"
            if "%" in shown and '"%' not in shown
            else _plain(value)
        )
    return "" if value is None else str(value)


def _plain(number: float) -> str:
    """Spell a number so that 1.234 cannot be taken for thousands."""
    return f"{number!r}0" if _GROUPED["."].fullmatch(repr(number)) else repr(number)
