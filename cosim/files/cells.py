"""A column of text as an array of UTF-8, so that cells which nobody reads cost little."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import numpy.typing as npt
import pandas as pd

#: Bytes of a fixed width, or objects if any cell has more than `WIDEST`.
Cells = npt.NDArray[Any]
Indices = npt.NDArray[np.intp]
Strings = npt.NDArray[np.object_]

WIDEST = 80


def encoded(strings: Iterable[str]) -> Cells:
    cells = [text.strip().encode(errors="replace") for text in strings]
    return np.array(cells, object if max(map(len, cells), default=0) > WIDEST else bytes)


def decoded(cells: Cells) -> list[str]:
    return [cell.decode(errors="replace").strip() for cell in cells.tolist()]


def distinct(cells: Cells) -> tuple[Indices, Cells]:
    """Return each cell's position among the different cells, and those in their first order."""
    if cells.dtype == object:
        return pd.factorize(cells)
    count = -(-cells.itemsize // 8)
    codes = np.zeros(len(cells), np.intp)
    # Eight bytes at a time, as one number.
    for word in cells.astype(f"S{8 * count}").view(np.uint64).reshape(-1, count).T:
        if word.any():
            part, kinds = pd.factorize(word)
            codes = pd.factorize(codes * len(kinds) + part)[0] if codes.any() else part
    return codes, cells[np.diff(np.maximum.accumulate(codes), prepend=-1) > 0]
