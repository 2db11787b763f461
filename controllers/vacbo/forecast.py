"""What each signal is expected to read in one window, as a function of its set-points."""

from collections.abc import Callable, Sequence

import numpy as np

from cosim.interfaces import Array

from ..surrogate import Belief
from .reading import Reading
from .record import Record

#: A limit is predicted for a move of at most this, or a long retreat would look doubtful itself.
#: What the rest of the move carries over is added in proportion, if it is adverse.
MOVE = 0.1


class Forecast:
    """A limit with a stand-in is predicted as in that reading's window. `last` has the set-points
    and the context of the window before, or is None if that was like this one.

    The objective is always that of set-points held on, or a move would get credit for what it
    borrows from the next window. `toll` is what a jump adds to it.
    """

    def __init__(
        self,
        records: Sequence[Record],
        stand_ins: Sequence[Reading | None],
        size: int,
        context: Array,
        time: float,
        last: Array | None,
        toll: Callable[[Array], Array | float],
    ) -> None:
        self._records, self._size, self._width = records, size, size + len(context)
        self._before = None if last is None else last[:size]
        self._shifts = np.array([record.shift for record in records])
        self._moving = [False, *(last is not None and own is None for own in stand_ins)]
        carried = np.zeros(self._width)
        carried[size:] = 0 if last is None else last[size:] - context
        now = Reading(np.concatenate([np.zeros(size), context]), carried, time, 0.0)
        self._rows = np.tile(now.inputs(0), (len(records), 1))
        for i, stand_in in enumerate(stand_ins, 1):
            if stand_in:
                self._rows[i], self._shifts[i] = stand_in.inputs(0), 0
                self._rows[i, : self._width] = 0
        self._toll = toll
        self._slopes: Array | None = None

    def __call__(self, points: Array) -> Belief:
        moves = 0 * points if self._before is None else self._before - points
        near = moves.clip(-MOVE, MOVE)
        out = self._predict(points, near)
        if self._before is not None and (moves != near).any():
            out[0, :, 1:] += np.maximum((moves - near) @ self._carried_slopes(self._before), 0)
        return Belief(points, out[0, :, 0] + self._toll(points), out[1, :, 0], *out[:, :, 1:])

    def _predict(self, points: Array, moves: Array) -> Array:
        """Return (3, points, signals): what `Record.predict` does."""
        x = np.repeat(self._rows[:, None], len(points), axis=1)
        x[:, :, self._width : self._width + self._size] = points
        x[self._moving, :, : self._size] = moves
        each = [record.predict(own) for record, own in zip(self._records, x, strict=True)]
        out = np.array(each).transpose(1, 2, 0)
        out[0] += self._shifts
        return out

    def _carried_slopes(self, before: Array) -> Array:
        """Return (set-points, limits): what is carried over of a move, per unit of it."""
        if self._slopes is None:
            moves = -MOVE * np.eye(self._size + 1, self._size, -1)
            means = self._predict(0 * moves + before, moves)[0, :, 1:]
            self._slopes = (means[0] - means[1:]) / MOVE
        return self._slopes
