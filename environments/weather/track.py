"""One signal between its rows: interpolated or held, with its steps."""

import numpy as np

from cosim.interfaces import Array

from . import angles


class Track:
    """`arriving` and `leaving` are its values just before and from each of the rows' `seconds`.

    They come in with NaN where a row has no value, and differ where the signal steps. An angle,
    of which `turn` is a full one, goes the shorter way round.
    """

    def __init__(
        self, seconds: Array, arriving: Array, leaving: Array, held: bool, turn: float = 0
    ) -> None:
        self._turn, known = turn, np.isfinite(leaving)
        measured = seconds[known]
        self.jumps = held or bool((arriving != leaving)[known].any())
        #: The span that it covers.
        self.first, self.last = float(measured[0]), float(measured[-1])
        #: (stretches, 2): the times between which it has to be interpolated.
        self.stretches = np.column_stack([measured[:-1], measured[1:]])
        if held:
            latest = np.maximum(np.cumsum(known) - 1, 0)
            self.leaving = leaving[known][latest]
            self.arriving = np.concatenate([self.leaving[:1], self.leaving[:-1]])
            longest = np.diff(measured if len(measured) > 1 else seconds).max()
            self.last, self.stretches = max(self.last + longest, seconds[-1]), self.stretches[:0]
            return
        if known.all() and not self.jumps:
            self.arriving, self.leaving = arriving, leaving
            return
        sides = np.column_stack([arriving[known], leaving[known]])
        between = angles.interpolate(seconds, np.repeat(measured, 2), sides.ravel(), turn)
        self.arriving = np.where(known, arriving, between)
        self.leaving = np.where(known, leaving, between)
        if self.jumps:  # the level between two steps is stated, however long it lasts
            steps = sides[:, 0] != sides[:, 1]
            level = (sides[:-1, 1] == sides[1:, 0]) & (steps[:-1] | steps[1:])
            self.stretches = self.stretches[~level]

    def move(self, seconds: Array, shifts: Array, known: np.ndarray, held: bool) -> None:
        """Take the values at `seconds`, given that each belongs its shift away from there."""
        times, values = (seconds + shifts)[known], self.leaving[known]
        if held:
            moved = values[np.maximum(np.searchsorted(times, seconds, "right") - 1, 0)]
        else:
            moved = angles.interpolate(seconds, times, values, self._turn)
        self.arriving = self.leaving = moved


def tracks_of(
    seconds: Array, signals: dict[str, tuple[Array, Array, Array, bool]], turns: dict[str, float]
) -> tuple[Array, dict[str, Track]]:
    """Put signals on one axis. Each comes as arriving, leaving, its rows' shifts and `held`."""
    moved = [seconds + shifts for _, _, shifts, _ in signals.values() if shifts.any()]
    for name, (arriving, leaving, shifts, held) in signals.items():
        if name in turns and not held:  # an angle has a row wherever it passes north
            moved.append(angles.crossings(seconds + shifts, arriving, leaving, turns[name]))
    axis = np.unique(np.concatenate([seconds, *moved])) if moved else seconds
    tracks = {}
    for name, (arriving, leaving, shifts, held) in signals.items():
        sides = np.array([arriving, leaving])
        if moved:
            sides = np.full((2, len(axis)), np.nan)
            sides[:, np.searchsorted(axis, seconds + shifts)] = arriving, leaving
        track = tracks[name] = Track(axis, sides[0], sides[1], held, turns.get(name, 0))
        if name in turns and not held:
            track.jumps |= angles.step_at_crossings(track.arriving, track.leaving, turns[name])
        if shifts.any() and not held:  # the first and the last value cover all of their intervals
            margins = np.abs(shifts[np.isfinite(leaving)])
            track.first, track.last = track.first - margins[0], track.last + margins[-1]
    return axis, tracks
