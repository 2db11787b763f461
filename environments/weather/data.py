"""Weather on one time axis, and its gaps."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from functools import cached_property

import numpy as np
import pandas as pd

from cosim.interfaces import Array
from cosim.times import Calendar

from .track import Track

#: By default a gap is short if it lasts no longer than this, or than three of the usual intervals.
SHORT_GAP = 3 * 3600.0


@dataclass
class Weather:
    #: A column per signal over rising, aware times; NaN where there is no measurement.
    frame: pd.DataFrame
    units: dict[str, str]
    zone_known: bool
    typical: bool = False
    max_gap: float | None = None
    #: What was understood, in words.
    facts: dict[str, str] = field(default_factory=dict)
    #: The weekday of the first row, Monday being 0, where a typical year states it.
    first_weekday: int | None = None
    #: False if the times are only seconds or hours from some beginning.
    dated: bool = True
    #: The file's clock, where its UTC offsets change and `frame` is therefore in UTC.
    local_zone: tzinfo | None = None
    #: Per signal, `before` and `after` at the times of its steps, where `frame` has their mean.
    steps: dict[str, pd.DataFrame] = field(default_factory=dict)
    #: The signals that are given as true and false, and so cannot be interpolated.
    flags: Collection[str] = ()
    #: The signals whose rows name intervals, each of which has one value throughout.
    blocks: Collection[str] = ()
    #: The seconds in each row's interval, if the file states its end; NaN in rows that do not.
    lengths: Array | None = None
    #: Signal = a full turn in its unit, for the angles.
    turns: dict[str, float] = field(default_factory=dict)
    #: Signal = "before" or "after": the side of its time on which lies a value's interval.
    sides: dict[str, str] = field(default_factory=dict)
    #: Whether the header's zone moved the rows from where `timezone`, or UTC, would put them.
    moved_by_header: bool = False
    #: What was assumed, each with the option that confirms it.
    doubts: list[str] = field(default_factory=list)

    @property
    def times(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.frame.index)

    @cached_property
    def seconds(self) -> Array:
        return np.asarray((self.times - self.times[0]).total_seconds())

    @cached_property
    def interval(self) -> float:
        return float(np.median(np.diff(self.seconds))) if len(self.frame) > 1 else 0.0

    @property
    def longest_bridged(self) -> float:
        return self.max_gap or max(SHORT_GAP, 3 * self.interval)

    @cached_property
    def ends(self) -> Array:
        """The seconds at which the rows' intervals end, as stated or as their pace suggests."""
        lengths = self._spacing("after") if len(self.frame) > 1 else np.zeros(1)
        if self.lengths is not None:
            lengths = np.where(self.lengths > 0, self.lengths, lengths)
        return self.seconds + lengths

    def _spacing(self, side: str) -> Array:
        steps = np.diff(self.seconds)
        lengths = np.append(steps[0], steps) if side == "before" else np.append(steps, steps[-1])
        return np.where(lengths > 1.5 * self.interval, self.interval, lengths)

    def shifts(self, signal: str, held: bool) -> Array:
        """Return the seconds from each row's time to where its value belongs.

        An interval's value belongs in its middle, or if it is held, at its beginning.
        """
        side = self.sides.get(signal)
        if side is None or len(self.frame) < 2 or (held and side == "after"):
            return np.zeros(len(self.frame))
        lengths = self._spacing(side)
        return np.asarray(-lengths if held else lengths / (2 if side == "after" else -2))

    def side(self, side: str) -> pd.DataFrame:
        """Return the frame with the values "before" or "after" each step."""
        frame = self.frame.copy()
        for signal, steps in self.steps.items():
            frame.loc[steps.index, signal] = steps[side]
        return frame

    def gaps(self, signal: str) -> Array:
        """Return (gaps, 2): the seconds of the measurements on either side of each.

        A row that names its interval measures all of it.
        """
        measured = np.flatnonzero(self.frame[signal].notna())
        at = self.seconds[measured]
        if signal in self.blocks:
            between = np.column_stack([self.ends[measured][:-1], at[1:]])
            return between[between[:, 0] < between[:, 1]]
        lengths = np.diff(at)
        absent = (np.diff(measured) > 1) | (
            lengths > min(1.5 * self.interval, self.longest_bridged)
        )
        return np.column_stack([at[:-1][absent], at[1:][absent]])

    def bridged(self) -> pd.DataFrame:
        """Return the frame with its short gaps interpolated, and two rows for each step."""
        before, after, seconds = self.side("before"), self.side("after"), self.seconds
        for signal in map(str, self.frame):
            held = signal in (*self.flags, *self.blocks)
            sides = before[signal].to_numpy(), after[signal].to_numpy()
            track = Track(seconds, *sides, held, self.turns.get(signal, 0))
            absent = (seconds < track.first) | (seconds > track.last)
            stretches = self.gaps(signal) if signal in self.blocks else track.stretches
            for start, end in stretches[np.diff(stretches)[:, 0] > self.longest_bridged]:
                absent |= (seconds >= start) & (seconds < end) & np.isnan(sides[1])
            if signal in self.blocks:
                absent |= seconds > seconds[self.frame[signal].notna()][-1]
            if (shifts := self.shifts(signal, held)).any():
                track.move(seconds, shifts, ~absent, held)
            before[signal] = np.where(absent, np.nan, track.arriving)
            after[signal] = np.where(absent, np.nan, track.leaving)
        stepping = np.zeros(len(seconds), bool)
        for steps in self.steps.values():
            stepping |= self.times.isin(steps.index)
        return pd.concat([before[stepping], after]).sort_index(kind="stable")

    def table(self) -> pd.DataFrame:
        """Return `time`, `temperature`, `humidity` and any other signals, ready to be written."""
        frame = self.bridged()
        times = pd.DatetimeIndex(frame.index)
        if not self.zone_known:  # the first row's clock, running on evenly
            times = times[0].tz_localize(None) + (times - times[0])
        frame = frame.round(6).reset_index(drop=True)
        frame = frame.reindex(columns=list(dict.fromkeys(["temperature", "humidity", *frame])))
        frame.insert(0, "time", [time.isoformat() for time in times])
        return frame

    def describe(self) -> dict[str, str]:
        first, last = (self.clock(at) for at in self.seconds[[0, -1]])
        facts = self.facts | {
            "Rows": f"{len(self.frame):,}, every {self.interval / 60:g} min, {first} to {last}"
        }
        for signal in map(str, self.frame):
            values, lengths = self.frame[signal], np.diff(self.gaps(signal)).ravel()
            long = int((lengths > self.longest_bridged).sum())
            facts[signal] = (
                f"{facts.pop(signal, 'as given')}; {values.min():.5g} to {values.max():.5g} "
                f"{'as a fraction' if self.units[signal] == '1' else self.units[signal]}; "
                f"{values.isna().sum():,} values "
                f"missing, {len(lengths) - long:,} short gaps interpolated, {long:,} long gaps left"
            )
        return facts

    def summary(self, signals: Collection[str]) -> str:
        """Say in a line what was read of these signals."""
        first, last = (self.clock(at) for at in self.seconds[[0, -1]])
        kind = self.facts.get("Format", "").partition(" (")[0]
        rows = f"{len(self.frame):,} rows every {self.interval / 60:g} min from {first} to {last}"
        parts = [", ".join(filter(None, [kind, rows, "zone not stated" * (not self.zone_known)]))]
        for signal in signals:
            values, unit = self.frame[signal], self.units[signal]
            origin = self.facts.get(signal, "").replace(";", ",").removeprefix("from ")
            extent = f"{values.min():.5g} to {values.max():.5g} {unit * (unit != '1')}".strip()
            parts.append(f"{signal} {extent}" + f" from {origin}" * bool(origin))
        return "; ".join(parts)

    def date(self, seconds: float) -> datetime:
        """Unlike a time in pandas, it may lie centuries from the rows."""
        return Calendar(self.times[0].to_pydatetime(warn=False)).at(float(seconds))

    def clock(self, seconds: float) -> str:
        time = self.date(seconds)
        return (time if self.zone_known else time.replace(tzinfo=None)).isoformat(" ", "minutes")
