"""Weather on one time axis, and its gaps."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cosim.interfaces import Array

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

    @property
    def times(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.frame.index)

    @property
    def seconds(self) -> Array:
        return np.asarray((self.times - self.times[0]).total_seconds())

    @property
    def interval(self) -> float:
        return float(np.median(np.diff(self.seconds))) if len(self.frame) > 1 else 0.0

    @property
    def longest_bridged(self) -> float:
        return self.max_gap or max(SHORT_GAP, 3 * self.interval)

    def gaps(self, signal: str) -> Array:
        """Return (gaps, 2): the seconds of the measurements on either side of each."""
        measured = np.flatnonzero(self.frame[signal].notna())
        at = self.seconds[measured]
        lengths = np.diff(at)
        absent = (np.diff(measured) > 1) | (
            lengths > min(1.5 * self.interval, self.longest_bridged)
        )
        return np.column_stack([at[:-1][absent], at[1:][absent]])

    def bridged(self) -> pd.DataFrame:
        """Return the frame with its short gaps interpolated."""
        frame, seconds = self.frame.copy(), self.seconds
        for signal in frame:
            known = frame[signal].notna().to_numpy()
            values = np.interp(seconds, seconds[known], frame[signal][known], np.nan, np.nan)
            for start, end in self.gaps(str(signal)):
                if end - start > self.longest_bridged:
                    values[(seconds > start) & (seconds < end)] = np.nan
            frame[signal] = values
        return frame

    def table(self) -> pd.DataFrame:
        """Return `time`, `temperature`, `humidity` and any other signals, ready to be written."""
        times = self.times
        if not self.zone_known:  # the first row's clock, running on evenly
            times = times[0].tz_localize(None) + (times - times[0])
        frame = self.bridged().round(6).reset_index(drop=True)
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
                f"{self.units[signal].replace('1', 'as a fraction')}; "
                f"{values.isna().sum():,} values "
                f"missing, {len(lengths) - long:,} short gaps interpolated, {long:,} long gaps left"
            )
        return facts

    def clock(self, seconds: float) -> str:
        time = self.times[0] + pd.Timedelta(seconds=seconds)
        return (time if self.zone_known else time.tz_localize(None)).isoformat(" ", "minutes")
