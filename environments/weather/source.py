"""Weather, from a file or a DataFrame, as a context source."""

import logging
import re
from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd

from cosim.engine.assembly import digest
from cosim.engine.rows import Rows
from cosim.errors import InputError, suggest
from cosim.scenario import ContextSpec
from cosim.times import CALENDAR_SIGNALS, Calendar, lacks_year, parse_zone
from cosim.units import SIGNAL_UNITS

from .angles import turns_of
from .data import Weather
from .dates import run_calendar
from .reader import named_in, read_weather
from .repeats import merge
from .times import TYPICAL_YEAR, Times
from .track import tracks_of
from .zones import place

_DAY = 86400.0


class WeatherSource(Rows):
    """Interpolates or holds. A whole typical year wraps around; other data must cover the run."""

    def __init__(self, spec: ContextSpec, *, seed: int) -> None:
        if spec.values or spec.noise:
            raise InputError('values and noise belong to source = "recurring"')
        self._weather = weather = _from_frame(spec) if spec.frame is not None else _from_file(spec)
        self._name = spec.path.name if spec.path else "the frame"
        self.units, self.only_summarised = _choose(spec, weather)
        self.turns = weather.turns
        self._held = [
            name for name in self.units if name in (*spec.hold, *weather.flags, *weather.blocks)
        ]
        self._start, self._asked = self._locate(spec.start), spec.start
        seconds, values = weather.seconds, weather.frame[list(self.units)].to_numpy(copy=True)
        shifts = {name: weather.shifts(name, name in self._held) for name in self.units}
        moved = b"".join(shift.tobytes() for shift in shifts.values() if shift.any())
        if weather.moved_by_header and spec.start and (spec.timezone or _has_offset(spec.start)):
            moved += np.float64(self._start).tobytes()  # the header decides which row is the start
        self.fingerprint = digest(seconds.tobytes() + np.nan_to_num(values).tobytes() + moved)
        #: What was taken from the file or the frame, in a line.
        self.origin_line = f"{self._name}: {weather.summary(self.units)}"
        #: Where the rows have no dates, a `start` in another year is the date of the first.
        self._named_date: Calendar | None = None
        year = weather.date(self._start).year
        if spec.start and not (weather.dated or weather.typical or year in weather.times.year):
            self._named_date = Calendar.parse(str(spec.start), spec.timezone)
            self._start = self._locate(None)
        rows, self._period = np.arange(len(seconds)), 0.0
        span = seconds[-1] + weather.interval
        if weather.typical and span >= 365 * _DAY:
            self._period = (366 if span >= 366 * _DAY else 365) * _DAY
            inside = rows[seconds < self._period]
            seconds = np.concatenate([seconds[inside] + k * self._period for k in (-1, 0, 1)])
            rows = np.tile(inside, 3)
        before, after = weather.side("before"), weather.side("after")
        signals = {
            name: (
                before[name].to_numpy()[rows],
                after[name].to_numpy()[rows],
                shifts[name][rows],
                name in self._held,
            )
            for name in self.units
        }
        seconds, self._tracks = tracks_of(seconds, signals, weather.turns)
        for name in set(weather.blocks) & set(self.units) - set(spec.hold):
            # A row that is absent is a gap here, not a value that goes on.
            self._tracks[name].last = weather.ends[weather.frame[name].notna()][-1]
            self._tracks[name].stretches = weather.gaps(name)
        tracks = self._tracks.values()
        # One more row, so that the last values stay as they are.
        shape = len(tracks), len(seconds) + 1
        super().__init__(
            np.append(seconds, seconds[-1] + 1.0),
            np.reshape([np.append(t.arriving, t.leaving[-1]) for t in tracks], shape).T,
            np.reshape([np.append(t.leaving, t.leaving[-1]) for t in tracks], shape).T,
            start=self._start,
            period=self._period,
            ends={name: float(track.last) for name, track in self._tracks.items()},
            jumps=any(track.jumps for track in tracks),
        )

    @classmethod
    def among_several(cls, spec: ContextSpec, wanted: Sequence[str], hold: Sequence[str]) -> Self:
        """Read also those of the signals `wanted` for which the file has a column."""
        assert spec.path is not None
        signals = list(dict.fromkeys([*spec.signals, *named_in(spec.path, spec, wanted)]))
        held = [*spec.hold, *(name for name in hold if name in signals)]
        return cls(spec.replace(signals=signals, hold=held), seed=0)

    def begin_at(self, calendar: Calendar) -> None:
        """Times with no zone are on the run's wall clock. A `start` of the file's own stays."""
        weather, start = self._weather, calendar.start
        if self._asked is None and (weather.dated or weather.typical):
            self._start = self._locate(start if weather.zone_known else start.replace(tzinfo=None))
            if weather.zone_known and not start.tzinfo and not weather.typical:
                logging.getLogger("cosim").warning(
                    "the run has no time zone, so it is taken to be in that of %s; give "
                    "context.timezone if it is not",
                    self._name,
                )

    def calendar(self, duration: float) -> Calendar:
        return self._named_date or run_calendar(self._weather, self._start, self._asked, duration)

    def check(self, duration: float) -> None:
        weather = self._weather
        start = self._start % self._period if self._period else self._start
        end = start + min(duration, self._period or duration)
        for signal, track in self._tracks.items():
            hold = f', or with hold = ["{signal}"] if it keeps its value between rows'
            if not self._period and (start < track.first or end > track.last + 1e-6):
                raise InputError(
                    f"the run lasts from {weather.clock(start)} to {weather.clock(end)}, but "
                    f"{self._name} has {signal} from {weather.clock(track.first)} to "
                    f"{weather.clock(track.last)}; change context.start, or shorten the run"
                )
            before, after = track.stretches.T
            long = (after - before > weather.longest_bridged) & (after > start) & (before < end)
            if long.any():
                first, last = before[long][0], after[long][0]
                raise InputError(
                    f"{self._name} has a gap in {signal} inside the run, from "
                    f"{weather.clock(first)} "
                    f"to {weather.clock(last)}; change context.start, or allow it with "
                    f"context.max_gap = {last - first:.0f} (seconds)"
                    + hold
                    * (signal not in SIGNAL_UNITS)
                )

    def _locate(self, start: object) -> float:
        """Return the run's start in seconds from the first row."""
        weather, text = self._weather, str(start)
        if start is None:
            present = weather.frame[list(self.units)].notna()
            for name in self._held:
                present[name] = present[name].cummax()
            complete = present.all(axis=1).to_numpy()
            return float(weather.seconds[complete.argmax()])
        first = weather.times[0]
        if (weather.typical or not weather.dated) and lacks_year(text):
            text = f"{first.year}-{text}"
        try:
            time = pd.to_datetime(text, format="ISO8601")
            if weather.typical:  # a part of a year may run on into January
                later = (time.month, time.day) < (first.month, first.day)
                time = time.replace(year=first.year + later)
            if time.tzinfo is None:
                time = time.tz_localize(first.tzinfo, ambiguous=True, nonexistent="shift_forward")
            elif not weather.zone_known:
                raise InputError(
                    f"start has a UTC offset, but {self._name} does not say which zone its times "
                    'are in; give context.timezone, such as "Europe/Zurich" or "UTC"'
                )
            return float((time - first).total_seconds())
        except (ValueError, TypeError):
            raise InputError(
                f"start = '{start}' is no time in this data; write it like 2019-07-02T13:30+02:00"
            ) from None


def _has_offset(start: object) -> bool:
    return bool(re.search(r":\d\d *(z|[-+]\d[\d:]*)$", str(start).lower()))


def _choose(spec: ContextSpec, weather: Weather) -> tuple[dict[str, str], set[str]]:
    """Return the signals that the run uses with their units, and those that only summaries use."""
    known = [*weather.units, *CALENDAR_SIGNALS]
    summarised = [summary.of for summary in spec.summaries.values()]
    fed = list(spec.inputs.values())
    named = {"signals": spec.signals, "hide": spec.hide, "summaries": summarised}
    named["hold"] = [name for name in spec.hold if name not in fed]
    faults = [
        f"{key}: no '{name}' among the signals that are read; {suggest(name, known)}"
        for key, names in named.items()
        for name in names
        if name not in known
    ]
    if faults:
        raise InputError(*faults)
    usual = ["temperature", "humidity", *spec.columns] if spec.frame is None else known
    if "temperature" not in weather.units and not (fed or summarised):
        usual = known  # a file of prices or loads, of which nothing was named
    seen = [*(spec.signals or (n for n in weather.units if n in usual or n in fed)), *fed]
    used = [*(name for name in seen if name in fed or name not in spec.hide), *summarised]
    units = {name: weather.units[name] for name in used if name in weather.units}
    return units, {name for name in units if name not in seen}


def _from_file(spec: ContextSpec) -> Weather:
    if spec.path is None:
        raise InputError(
            f"a weather file is needed: give --weather FILE, or context.path. {spec.origin}".strip()
        )
    summarised = [summary.of for summary in spec.summaries.values()]
    weather = read_weather(spec.path, spec, [*spec.signals, *spec.inputs.values(), *summarised])
    if len(weather.frame) < 2:
        raise InputError(f"{spec.path.name} has a single time, and interpolation needs two")
    for doubt in weather.doubts:
        logging.getLogger("cosim").warning("%s: %s", spec.path.name, doubt)
    return weather


def _from_frame(spec: ContextSpec) -> Weather:
    """The columns are the signals, in kelvin and as a fraction; the index is times or seconds."""
    frame = spec.frame
    if not isinstance(frame, pd.DataFrame) or len(frame.index.unique()) < 2:
        raise InputError("frame must be a pandas DataFrame with at least two times in its index")
    if spec.scale or spec.rows or spec.missing or spec.time_unit:
        raise InputError(
            "scale, rows, missing and time_unit are for files; apply them to the frame"
        )
    for absent in spec.means.keys() - set(map(str, frame)):
        raise InputError(f"means: no column '{absent}'; {suggest(absent, map(str, frame))}")
    index = frame.index
    if not isinstance(index, pd.DatetimeIndex):
        try:
            elapsed = (
                index
                if isinstance(index, pd.TimedeltaIndex)
                else pd.to_timedelta(index.astype(float), unit="s")
            )
        except (TypeError, ValueError):
            raise InputError("the frame's index must hold times or seconds") from None
        index = pd.DatetimeIndex(pd.Timestamp(TYPICAL_YEAR, 1, 1) + elapsed)
    known = index.tz is not None
    if not known:
        index, known, *_ = place(Times(index), parse_zone(spec.timezone) if spec.timezone else None)
    numbers = (
        frame.select_dtypes(["number", "bool"]).astype(float).rename(columns=str).set_axis(index)
    )
    rows = numbers.dropna(axis=1, how="all")
    dated = isinstance(frame.index, pd.DatetimeIndex)
    timed = np.asarray(rows.index.notna())
    labels = frame.select_dtypes(exclude=["number", "bool"])[timed]
    numbers, steps, _, doubt = merge(rows[timed], labels, dated and not known, spec.repeats)
    if doubt:
        logging.getLogger("cosim").warning("the frame: %s", doubt)
    for name, typical in numbers.median().items():
        if (name == "temperature" and typical < 150) or (name == "humidity" and typical > 1.1):
            raise InputError("the frame must give temperature in kelvin and humidity as a fraction")
    units = {name: SIGNAL_UNITS.get(name, "") for name in numbers.columns}
    return Weather(
        numbers,
        units,
        known,
        max_gap=spec.max_gap,
        dated=dated,
        steps=steps,
        turns=turns_of(numbers, units, {}),
        sides={name: side for name, side in spec.means.items() if side != "none"},
        flags=[str(name) for name in frame.select_dtypes("bool")],
    )
