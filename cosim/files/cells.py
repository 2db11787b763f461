"""A column of text as places in a file's bytes, so that cells which nobody reads cost nothing."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

Indices = npt.NDArray[np.intp]
Places = npt.NDArray[np.int32]
Strings = npt.NDArray[np.object_]

#: The most bytes of a cell that `Cells.letters` gives. That many follow the last cell.
WIDEST = 80
_QUOTE, _NEWLINE, _SPACE = b'"\n '
_KEPT_BYTES = np.array([2 ** (8 * count) - 1 for count in range(9)], np.uint64)


@dataclass(frozen=True)
class Cells:
    #: In UTF-8.
    content: bytes
    starts: Places
    ends: Places

    @classmethod
    def of(cls, strings: Iterable[str]) -> "Cells":
        encoded = [text.replace('"', '""').encode(errors="replace") for text in strings]
        edges = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
        return cls(b"".join(encoded) + bytes(WIDEST), edges[:-1], edges[1:])

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, row: int) -> str:
        return self._text(self.starts[row], self.ends[row])

    @property
    def empty(self) -> npt.NDArray[np.bool_]:
        return np.asarray(self.starts == self.ends)

    def take(self, rows: np.ndarray | slice) -> "Cells":
        return Cells(self.content, self.starts[rows], self.ends[rows])

    def strings(self) -> list[str]:
        return list(map(self._text, self.starts.tolist(), self.ends.tolist()))

    def trimmed(self) -> "Cells":
        """Return the cells without the spaces that they begin with."""
        codes, starts = np.frombuffer(self.content, np.uint8), self.starts.copy()
        rows = np.flatnonzero((codes[starts] == _SPACE) & (starts < self.ends))
        while len(rows):
            starts[rows] += 1
            rows = rows[(codes[starts[rows]] == _SPACE) & (starts[rows] < self.ends[rows])]
        return Cells(self.content, starts, self.ends)

    def letters(self, most: int = WIDEST) -> npt.NDArray[np.uint8]:
        """Return (cells, up to `most`): their first bytes, and zeros after their ends."""
        lengths = self.ends - self.starts
        width = max(min(int(lengths.max(initial=0)), most), 1)
        letters = sliding_window_view(np.frombuffer(self.content, np.uint8), width)[self.starts]
        if lengths.min(initial=width) < width:
            letters *= np.tri(width + 1, width, -1, np.uint8)[np.minimum(lengths, width)]
        return letters

    def distinct(self) -> tuple[Indices, list[str]]:
        """Return each cell's position in a list of the different cells, and that list."""
        lengths = self.ends - self.starts
        longest = int(lengths.max(initial=0))
        if longest > WIDEST:
            codes, cells = pd.factorize(np.array(self.strings(), object))
            return codes, list(cells)
        words = np.ndarray(len(self.content) - 7, "<u8", self.content, strides=(1,))
        codes = np.zeros(len(self), np.intp)
        for start in range(0, longest, 8):  # eight bytes at a time, as one number
            word = words[self.starts + start] & _KEPT_BYTES[np.clip(lengths - start, 0, 8)]
            part, kinds = pd.factorize(word)
            codes = pd.factorize(codes * len(kinds) + part)[0] if start else part
        first = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
        letters = self.take(first).letters()
        joined = b"\0".join(letters.view(f"S{letters.shape[1]}")[:, 0].tolist())
        found = joined.decode(errors="replace").replace('""', '"').split("\0")
        if len(found) != len(first):
            found = self.take(first).strings()
        return codes, list(map(str.strip, found))

    def _text(self, start: int, end: int) -> str:
        return self.content[start:end].decode(errors="replace").replace('""', '"').strip()


def stacked(top: list[list[str]], rest: list[Cells]) -> list[Cells]:
    """Return the columns of some rows and of those below them; short rows get empty cells."""
    width, depth = max([len(rest), *map(len, top)]), len(rest[0]) if rest else 0
    above = Cells.of(cell for row in top for cell in row + [""] * (width - len(row)))
    below = rest[0].content if rest else b""
    content, shift, none = below + above.content, len(below), np.zeros(depth, np.int32)
    rest = rest + [Cells(below, none, none)] * (width - len(rest))
    return [
        Cells(
            content,
            np.concatenate([above.starts[column::width] + shift, cells.starts]),
            np.concatenate([above.ends[column::width] + shift, cells.ends]),
        )
        for column, cells in enumerate(rest)
    ]


def cut(content: bytes, separator: str, most_cells: int) -> list[Cells] | None:
    """Return the columns of lines that each end in a newline, for `stacked`.

    Return None where that takes a full CSV parser: if a quote stands inside a cell or spans lines.
    """
    codes = np.frombuffer(content, np.uint8)
    is_mark = codes == ord(separator)
    is_mark |= codes == _NEWLINE
    marks = np.flatnonzero(is_mark).astype(np.int32)
    if has_quotes := _QUOTE in content:
        quotes = np.flatnonzero(codes == _QUOTE).astype(np.int32)
        inside = np.searchsorted(quotes, marks) % 2 == 1
        if len(quotes) % 2 or (codes[marks[inside]] == _NEWLINE).any():
            return None
        beside = np.concatenate([quotes[::2] - 1, quotes[1::2] + 1])
        if not (is_mark[beside] | (codes[beside] == _QUOTE)).all():
            return None
        marks = marks[~inside]
    last = np.flatnonzero(codes[marks] == _NEWLINE)
    counts = np.diff(last, prepend=-1)
    if len(last) * (width := int(counts.max())) > most_cells:
        return None
    starts, columns = np.concatenate([np.zeros(1, np.int32), marks[:-1] + 1]), []
    for column in range(width):
        if counts.min() == width:
            begin, end = starts[column::width], marks[column::width]
        else:
            at = np.minimum(last - counts + 1 + column, last)
            begin, end = np.where(column < counts, starts[at], marks[at]), marks[at]
        if has_quotes:
            quoted = codes[begin] == _QUOTE
            begin, end = begin + quoted, end - quoted
        columns.append(Cells(content, begin, end))
    return columns
