"""Put a file's times on one axis: time zones, daylight saving and typical years."""

from datetime import UTC, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from cosim.errors import InputError
from environments.weather.times import TYPICAL_YEAR, Times, from_parts

#: One zone for each widespread rule of when the clocks change.
_RULES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "Australia/Sydney",
)
_HOUR = pd.Timedelta(hours=1)


class Axis(NamedTuple):
    #: Aware times. Where the zone is not `known`, its clock stands in for the file's.
    times: pd.DatetimeIndex
    known: bool
    note: str
    #: The file's own clock, where `times` are in UTC because its offsets change.
    local: tzinfo | None = None


def place(times: Times, zone: tzinfo | None) -> Axis:
    """`zone` applies to times that state no offset."""
    wall, offsets = times.wall, times.offsets
    if offsets is not None:
        if np.isnan(offsets).any():
            raise InputError("some times have a UTC offset and some have none; give all one form")
        instants = (wall - pd.to_timedelta(offsets, unit="s")).tz_localize(UTC)
        own = timezone(timedelta(seconds=offsets[0])) if np.ptp(offsets) == 0 else UTC
        local = _zone_with(instants, offsets) if np.ptp(offsets) and not zone else None
        return Axis(instants.tz_convert(zone or own), True, "UTC offsets as in the file", local)
    if zone is not None:
        placed = _localize(wall, zone)
        if placed.isna().any():
            raise InputError(
                f"{wall[placed.isna()][0]} does not exist in {zone}, where the clocks went "
                "forward; "
                "if the file ignores daylight saving, give timezone as an offset such as +01:00"
            )
        return Axis(placed, True, str(zone))
    for rule in map(ZoneInfo, _RULES):
        if _follows(wall, rule):
            note = "not stated; the clock follows daylight saving, which is taken out"
            return Axis(_localize(wall, rule), False, note)
    return Axis(wall.tz_localize(UTC), False, "not stated")


def _zone_with(instants: pd.DatetimeIndex, offsets: np.ndarray) -> tzinfo | None:
    """Find a zone whose clocks change as the file's do."""
    changes = np.flatnonzero(np.diff(offsets))[:50]
    rows = np.unique([0, *changes, *(changes + 1), len(offsets) - 1])
    stated = [(instants[row].to_pydatetime(warn=False), offsets[row]) for row in rows.tolist()]
    for zone in map(ZoneInfo, [*_RULES, *sorted(available_timezones())]):
        if all(t.astimezone(zone).utcoffset() == timedelta(seconds=s) for t, s in stated):
            return zone
    return None


def may_repeat(times: pd.DatetimeIndex) -> np.ndarray:
    """Mark the times in an hour that comes twice in autumn, by any of the widespread rules."""
    wall = times.tz_localize(None)
    placed = [wall.tz_localize(z, ambiguous="NaT", nonexistent="shift_forward") for z in _RULES]
    return np.asarray(np.any([times.isna() for times in placed], axis=0))


def _localize(wall: pd.DatetimeIndex, zone: tzinfo) -> pd.DatetimeIndex:
    """Of two equal times in the hour that repeats, the earlier row is summer time."""
    descending = (np.diff(wall) < np.timedelta64(0)).mean() > 0.9 if len(wall) > 1 else False
    summer = ~wall.duplicated(keep="last" if descending else "first")
    return wall.tz_localize(zone, ambiguous=summer, nonexistent="NaT")


def _follows(wall: pd.DatetimeIndex, zone: tzinfo) -> bool:
    """Whether the times skip and repeat just the hours that the clocks in `zone` do."""
    placed = _localize(wall, zone)
    if placed.isna().any() or len(wall.unique()) < 3:
        return False
    instants = placed.unique().sort_values()
    clock = instants.tz_localize(None)
    real, shown = instants[1:] - instants[:-1], clock[1:] - clock[:-1]
    usual = pd.Series(real).median()
    # Changes of the clock across which the rows come at their usual pace, and those where not.
    smooth = (real != shown) & (real == usual)
    contrary = (real != shown) & (shown == usual)
    others = wall.duplicated().sum() - (len(instants) - len(wall.unique()))
    return bool(smooth.any() and not contrary.any() and usual <= _HOUR and others < len(wall) / 2.5)


def is_stitched(wall: pd.DatetimeIndex) -> bool:
    """Whether the rows run through one calendar year while the year's number jumps about."""
    if len(wall) < 3 or wall.year.nunique() < 2:
        return False
    real, folded = np.diff(wall), np.diff(fold_years(wall))
    day = np.timedelta64(2, "D")
    jumps = (np.abs(real) > 150 * day).any()
    return bool(jumps and (np.abs(folded[:-1]) <= day).all() and (folded[:-1] > 0 * day).all())


def fold_years(wall: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Move all rows into one year, which has a 29 February only if they do."""
    leap = ((wall.month == 2) & (wall.day == 29)).any()
    seconds = (wall - wall.normalize()).total_seconds()
    return from_parts(TYPICAL_YEAR - int(leap), wall.month, wall.day, seconds)
