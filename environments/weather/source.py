"""Weather, from a file or a DataFrame, as a context source."""

import logging
from bisect import bisect_right

import numpy as np
import pandas as pd

from cosim.engine.assembly import digest
from cosim.errors import InputError, suggest
from cosim.scenario import ContextSpec
from cosim.times import Calendar, lacks_year, parse_zone
from cosim.units import SIGNAL_UNITS
from environments.weather.data import Weather
from environments.weather.dates import run_calendar
from environments.weather.reader import read_weather
from environments.weather.times import TYPICAL_YEAR, Times
from environments.weather.zones import place

_DAY = 86400.0


class WeatherSource:
    """Interpolates linearly. A whole typical year wraps around; other data must cover the run."""

    per_window = False

    def __init__(self, spec: ContextSpec, *, seed: int) -> None:
        if spec.values or spec.noise:
            raise InputError('values and noise belong to source = "recurring"')
        self._weather = weather = _from_frame(spec) if spec.frame is not None else _from_file(spec)
        self._name = spec.path.name if spec.path else "the frame"
        names = list(dict.fromkeys([*(spec.signals or weather.units), *spec.inputs.values()]))
        self.units = {name: weather.units[name] for name in names if name in weather.units}
        if unknown := [name for name in spec.signals if name not in weather.units]:
            raise InputError(f"signals: no '{unknown[0]}'; {suggest(unknown[0], weather.units)}")
        self._start, self._asked = self._locate(spec.start), spec.start
        seconds, values = weather.seconds, weather.frame[list(self.units)].to_numpy(copy=True)
        self.fingerprint = digest(seconds.tobytes() + np.nan_to_num(values).tobytes())
        span = seconds[-1] + weather.interval
        self._period = 0.0
        if weather.typical and span >= 365 * _DAY:
            self._period = (366 if span >= 366 * _DAY else 365) * _DAY
            inside = seconds < self._period
            seconds = np.concatenate([seconds[inside] + k * self._period for k in (-1, 0, 1)])
            values = np.tile(values[inside], (3, 1))
        self._measured = [seconds[np.isfinite(column)] for column in values.T]
        for column, measured in zip(values.T, self._measured, strict=True):
            column[:] = np.interp(seconds, measured, column[np.isfinite(column)])
        self._seconds, self._values = seconds.tolist(), values
        self._segment: tuple[float, float, list[tuple[str, float, float]]] = (np.inf, np.inf, [])

    def calendar(self, duration: float) -> Calendar:
        return run_calendar(self._weather, self._start, self._asked, duration)

    def check(self, duration: float) -> None:
        weather = self._weather
        start = self._start % self._period if self._period else self._start
        end = start + min(duration, self._period or duration)
        for signal, measured in zip(self.units, self._measured, strict=True):
            if not self._period and (start < measured[0] or end > measured[-1] + 1e-6):
                raise InputError(
                    f"the run lasts from {weather.clock(start)} to {weather.clock(end)}, but "
                    f"{self._name} has {signal} from {weather.clock(measured[0])} to "
                    f"{weather.clock(measured[-1])}; change context.start, or shorten the run"
                )
            before, after = measured[:-1], measured[1:]
            long = (after - before > weather.longest_bridged) & (after > start) & (before < end)
            if long.any():
                first, last = before[long][0], after[long][0]
                raise InputError(
                    f"{self._name} has a gap in {signal} inside the run, from "
                    f"{weather.clock(first)} "
                    f"to {weather.clock(last)}; change context.start, or allow it with "
                    f"context.max_gap = {last - first:.0f} (seconds)"
                )

    def at(self, time: float, window: int) -> dict[str, float]:
        time += self._start
        if self._period:
            time %= self._period
        begin, end, lines = self._segment
        if not begin <= time < end:
            row = min(max(bisect_right(self._seconds, time), 1), len(self._seconds) - 1)
            begin, end = self._seconds[row - 1], self._seconds[row]
            values = self._values[row - 1]
            slopes = (self._values[row] - values) / (end - begin)
            lines = list(zip(self.units, values.tolist(), slopes.tolist(), strict=True))
            self._segment = begin, end, lines
        time -= begin
        return {name: value + slope * time for name, value, slope in lines}

    def _locate(self, start: object) -> float:
        """Return the run's start in seconds from the first row."""
        weather, text = self._weather, str(start)
        if start is None:
            complete = weather.frame[list(self.units)].notna().all(axis=1).to_numpy()
            return float(weather.seconds[complete.argmax()])
        first = weather.times[0]
        if weather.typical and lacks_year(text):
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


def _from_file(spec: ContextSpec) -> Weather:
    if spec.path is None:
        raise InputError(
            f"a weather file is needed: give --weather FILE, or context.path. {spec.origin}".strip()
        )
    weather = read_weather(spec.path, spec, [*spec.signals, *spec.inputs.values()])
    if len(weather.frame) < 2:
        raise InputError(f"{spec.path.name} has a single time, and interpolation needs two")
    if weather.facts.get("temperature", "").endswith("assumed"):
        logging.getLogger("cosim").warning(
            "%s states no unit, so its temperature is taken as °C; to confirm or change that, give "
            'context.file_units = { temperature = "degC" }',
            spec.path.name,
        )
    return weather


def _from_frame(spec: ContextSpec) -> Weather:
    """The columns are the signals, in kelvin and as a fraction; the index is times or seconds."""
    frame = spec.frame
    if not isinstance(frame, pd.DataFrame) or len(frame.index.unique()) < 2:
        raise InputError("frame must be a pandas DataFrame with at least two times in its index")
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
        index, known, _ = place(Times(index), parse_zone(spec.timezone) if spec.timezone else None)
    numbers = (
        frame.select_dtypes(["number", "bool"]).astype(float).rename(columns=str).set_axis(index)
    )
    numbers = numbers.dropna(axis=1, how="all").groupby(level=0).mean()
    for name, typical in numbers.median().items():
        if (name == "temperature" and typical < 150) or (name == "humidity" and typical > 1.1):
            raise InputError("the frame must give temperature in kelvin and humidity as a fraction")
    units = {name: SIGNAL_UNITS.get(name, "") for name in numbers.columns}
    return Weather(
        numbers, units, known, max_gap=spec.max_gap, dated=isinstance(frame.index, pd.DatetimeIndex)
    )
