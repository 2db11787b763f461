"""Tell two rows at one time that make a step from rows that merely repeat a time."""

import numpy as np
import pandas as pd

from cosim.interfaces import Array

from .zones import may_repeat


def find_steps(rows: pd.DataFrame, labels: pd.DataFrame, local: bool) -> dict[str, pd.DataFrame]:
    """Return, per signal that has steps, `before` and `after` over their times.

    `rows` are in the file's order, and `labels` are their other cells. A step is two neighbouring
    rows, the only ones at their time, that give a signal different values. If the times are `local`
    to a zone that is not known, the hour that repeats in autumn has none.
    """
    if not rows.index.has_duplicates:
        return {}
    rank, distinct = pd.factorize(rows.index, sort=True)
    moves = np.diff(rank)
    first = np.flatnonzero((moves == 0) & (np.bincount(rank)[rank[1:]] == 2))
    if local:
        first = first[~may_repeat(pd.DatetimeIndex(rows.index[first]))]
    first = first[np.argsort(rank[first])]
    newest_first = (moves < 0).sum() > (moves > 0).sum()
    early, late = (first + 1, first) if newest_first else (first, first + 1)
    if not len(first) or _name_two_series(labels, early, late):
        return {}
    steps = {}
    for signal in map(str, rows):
        values = rows[signal].to_numpy()
        before, after = values[early], values[late]
        chosen = np.isfinite(before + after) & (before != after)
        chosen &= ~_interleaved(rank[first], before, after, len(distinct))
        if chosen.any():
            sides = {"before": before[chosen], "after": after[chosen]}
            steps[signal] = pd.DataFrame(sides, rows.index[first[chosen]])
    return steps


def _name_two_series(labels: pd.DataFrame, early: np.ndarray, late: np.ndarray) -> bool:
    """Whether a column, such as a station's name, tells each pair's rows apart in the same way."""
    return len(early) > 1 and any(
        len(ones := set(cells[early])) == len(others := set(cells[late])) == 1 and ones != others
        for cells in labels.to_numpy().T
    )


def _interleaved(rank: np.ndarray, before: Array, after: Array, times: int) -> np.ndarray:
    """Mark the stretches in which time after time comes twice, as from two stations.

    A staircase looks the same, except that each of its steps begins where the last one ended.
    """
    stretch = np.cumsum(np.diff(rank, prepend=rank[0]) > 1)
    sizes = np.bincount(stretch)
    broken = (np.diff(stretch) == 0) & (np.abs(before[1:] - after[:-1]) > 0)
    crowded = (sizes > 2) | (len(rank) > times / 2)
    mostly_broken = 2 * np.bincount(stretch[1:], broken, len(sizes)) > sizes - 1
    return np.asarray((crowded & mostly_broken)[stretch])
