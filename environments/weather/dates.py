"""The calendar of a run on weather data, and the year that a typical year is given."""

from calendar import isleap
from datetime import MAXYEAR, UTC, datetime, timedelta

import pandas as pd

from cosim.times import Calendar, lacks_year

from .data import Weather


def run_calendar(weather: Weather, offset: float, start: object, duration: float) -> Calendar:
    """`offset` is the run's start in seconds from the first row, and `start` as it was written."""
    first, begin = weather.times[0], weather.date(offset)
    time = begin = begin.astimezone(weather.local_zone) if weather.local_zone else begin
    if not weather.zone_known and first.tzinfo is UTC:
        time = time.replace(tzinfo=None)
    if not weather.typical:
        return Calendar(time, weather.dated or start is not None)

    year, weekday = time.year, time.weekday()
    if start is not None and not lacks_year(str(start)):
        asked = pd.to_datetime(str(start), format="ISO8601")
        asked = asked.tz_convert(begin.tzinfo) if asked.tzinfo else asked
        year, weekday = asked.year, asked.weekday()
    elif weather.first_weekday is not None:
        weekday = (weather.first_weekday + (time.date() - first.date()).days) % 7
    leap = bool(((weather.times.month == 2) & (weather.times.day == 29)).sum() > 1)
    # The weekdays repeat within 40 years, also around a century that is no leap year.
    near = range(max(year - 40, 1), min(year + 40, MAXYEAR) + 1)
    years = sorted(near, key=lambda y: (abs(y - year), y))
    possible = [y for y in years if isleap(y) or (time.month, time.day) != (2, 29)]
    starts = [t for y in possible if (t := time.replace(year=y)).weekday() == weekday]
    return Calendar(max(starts, key=lambda t: _agreement(t, duration, leap)), True)


def _agreement(start: datetime, duration: float, leap: bool) -> float:
    """Return the seconds of the run before its dates part from the data's, at a 29 February."""
    for year in range(start.year, min(start.year + 9, MAXYEAR)):
        last_shared = start.replace(year, 2, 28, 0, 0, 0, 0) + timedelta(days=1)
        if isleap(year) != leap and last_shared > start:
            return min((last_shared - start).total_seconds(), duration)
    return duration
