"""Rows that share a time: they agree, make a step, repeat a report, or are averaged aloud."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.files.numbers import digits
from cosim.files.tables import Table

from .asking import either, label, option, reference
from .clocks import is_clock, is_dated
from .series import several_series
from .sheet import Sheet
from .steps import find_steps
from .zones import may_repeat


class Merged(NamedTuple):
    #: One row per time, in order.
    frame: pd.DataFrame
    steps: dict[str, pd.DataFrame]
    note: str = ""
    #: The warning, if rows disagreed and nothing says why.
    doubt: str = ""


def merge_file(
    rows: pd.DataFrame, sheet: Sheet, read: Collection[int], local: bool, rule: str | None
) -> Merged:
    """`read` are the columns that the signals come from; the others may say why a time repeats."""
    if not rows.index.has_duplicates or rule or sheet.reports:
        return merge(rows, None, local, rule or "mean")
    table = sheet.table
    unused = [i for i in range(len(table.names)) if i not in (*read, *sheet.times.columns)]
    if rows.index.duplicated(keep=False).mean() > 0.5:
        counters = [i for i in read if _counts_up(table, i)]
        _require_all_of_the_time(rows.index, sheet, [*unused, *counters])
    labels = pd.DataFrame({i: table.stripped(i) for i in unused}, range(len(table)), dtype=object)
    merged = merge(rows, labels if sheet.kind == "table" else None, local, None, table.lines)
    if merged.doubt:
        clashing = _disagreeing(rows).any(axis=1).to_numpy()
        pairs = {i: labels[i][clashing].groupby(rows.index[clashing]).nunique() for i in unused}
        telling = [i for i in unused if (pairs[i] > 1).all() and all(labels[i][clashing])]
        telling = [i for i in telling if labels[i].nunique() <= max(len(table) / len(pairs[i]), 2)]
        if telling and len(pairs[telling[0]]) >= rows.index.nunique() / 2:
            worded = [i for i in telling if not all(map(digits, table.sample(i)))]
            raise several_series(table, (worded or telling)[0])
    return merged


def merge(
    rows: pd.DataFrame,
    labels: pd.DataFrame | None,
    local: bool,
    rule: str | None,
    lines: np.ndarray | None = None,
) -> Merged:
    """With no `labels` there are no steps. `local` times are in a zone that is not known."""
    if not rows.index.has_duplicates:
        return Merged(rows.sort_index() + 0.0, {})  # as in a mean, -0 becomes 0
    groups, repeated = rows.groupby(level=0), int(rows.index.duplicated().sum())
    if rule in ("first", "last"):
        frame = groups.first() if rule == "first" else groups.last()
        return Merged(frame, {}, f"{repeated:,}, of which the {rule} row is taken")
    steps = {} if rule or labels is None else find_steps(rows, labels, local)
    doubt = ""
    if not rule:
        clashes = _disagreeing(rows)
        for signal, found in steps.items():
            clashes[signal] &= ~rows.index.isin(found.index)
        if local:
            autumn = may_repeat(pd.DatetimeIndex(rows.index))
            twice = groups[rows.columns[0]].transform("size").to_numpy() == 2
            clashes.loc[autumn & twice] = False
        if clashes.to_numpy().any():
            doubt = _disagreement(rows, clashes, lines)
    count = len({time for found in steps.values() for time in found.index})
    note = f"{count:,} read as steps, {repeated - count:,}" if count else f"{repeated:,},"
    return Merged(
        groups.mean(), steps, f"{note} {'averaged' if rule or doubt else 'merged'}", doubt
    )


def _counts_up(table: Table, column: int) -> bool:
    return table.sample(column)[:3] in (["0", "1", "2"], ["1", "2", "3"])


def _disagreeing(rows: pd.DataFrame) -> pd.DataFrame:
    groups = rows.groupby(level=0)
    return groups.transform("max") - groups.transform("min") > 1e-9 * rows.abs().max()


def _disagreement(rows: pd.DataFrame, clashes: pd.DataFrame, lines: np.ndarray | None) -> str:
    row, column = np.argwhere(clashes.to_numpy())[0]
    same = np.flatnonzero(rows.index == rows.index[row])[:4]
    values = ", ".join(f"{value:.6g}" for value in rows.to_numpy()[same, column])
    where = f"lines {', '.join(map(str, lines[same]))}" if lines is not None else "several rows"
    return (
        f"{where} share the time {rows.index[row]:%Y-%m-%d %H:%M:%S} and disagree on the "
        f"{rows.columns[column]} ({values}), so such rows are averaged; confirm or change that "
        f"with {either('repeats', ['mean', 'first', 'last'])}"
    )


def _require_all_of_the_time(index: pd.Index, sheet: Sheet, unused: list[int]) -> None:
    """Ask about an unused column that rises wherever the time stands still, as an hour would."""
    table, wall = sheet.table, sheet.times.wall
    most = 24 if (wall == wall.normalize()).all() else 59 if not wall.minute.any() else 0
    time = "+".join(reference(table, column) for column in sheet.times.columns)
    still = np.asarray(index[1:] == index[:-1])
    for column in unused:
        cells, name = table.stripped(column), reference(table, column)
        if pd.MultiIndex.from_arrays([index, cells]).duplicated().mean() > 0.01:
            continue
        values = pd.to_numeric(pd.Series(cells), errors="coerce").to_numpy(float)
        moves = np.diff(values)[still]
        rises = (
            len(moves) > 0 and ((moves > 0).all() or (moves < 0).all()) and not (values % 1).any()
        )
        if is_dated(table, column) or (rises and values.min() > 3e8):
            remedy = option("columns", name, "time")
        elif (most == 24 and is_clock(table, column)) or (
            rises and 0 <= values.min() <= values.max() <= most and (most == 24 or moves.min() >= 5)
        ):
            remedy = option("columns", f"{time}+{name}", "time")
        else:
            continue
        raise InputError(
            f"its times repeat, and column {label(table, column)} looks like a part of the time; "
            f"if it is, give {remedy}, and if it tells series apart, choose one as with "
            f"{option('rows', cells[0], name)}"
        )
