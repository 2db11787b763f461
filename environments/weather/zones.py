"""Put a file's times on one axis: time zones, daylight saving and typical years."""

from datetime import UTC, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from cosim.errors import InputError

from .asking import option
from .times import TYPICAL_YEAR, Times, after, from_parts
from .zone_names import Stated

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


def place(
    times: Times,
    zone: tzinfo | None,
    stated: Stated | None = None,
    empty: np.ndarray | None = None,
    keep_clock: bool = False,
) -> Axis:
    """`zone` is the user's, and `stated` the file's.

    Times that the file places for certain stay the same instants and are shown in `zone`, unless
    they `keep_clock`, as a typical year does. An `empty` row at a time that never was gets NaT.
    """
    wall, offsets = times.wall, times.offsets
    own = zone
    if stated and (zone is None or (stated.firm and not keep_clock)):
        seasonal = stated.region is not None and _follows(wall, stated.region)
        own = stated.region if seasonal else stated.zone
    if offsets is not None and not np.isnan(offsets).any():
        instants = after(wall.to_numpy(), -offsets).tz_localize(UTC)
        clock = timezone(timedelta(seconds=offsets[0])) if np.ptp(offsets) == 0 else UTC
        local = _zone_with(instants, offsets) if np.ptp(offsets) and not zone else None
        return Axis(instants.tz_convert(zone or clock), True, "UTC offsets as in the file", local)
    if own is not None:
        placed = _localize(wall, own)
        if offsets is not None:
            instants = after(wall.to_numpy(), -offsets).tz_localize(UTC).tz_convert(own)
            placed = pd.DatetimeIndex(placed.where(np.isnan(offsets), instants))
        if (lost := np.asarray(placed.isna()) & (True if empty is None else ~empty)).any():
            winter = (
                f"{wall[lost][0].normalize().tz_localize(own, nonexistent='shift_backward'):%z}"
            )
            remedy = option("timezone", f"{winter[:3]}:{winter[3:]}")
            raise InputError(
                f"{wall[lost][0]} does not exist in {own}, where the clocks went forward; "
                + (
                    f"if the file ignores daylight saving, give {remedy}"
                    if own is zone or not (stated and stated.firm)
                    else "correct that row, or the zone in the header"
                )
            )
        note = f"{own}, shown in {zone}" if zone and zone != own else str(own)
        return Axis(placed.tz_convert(zone or own), True, note)
    if offsets is not None:
        raise InputError(
            "some times have a UTC offset and some have none; give the zone of those, as with "
            + option("timezone", "Europe/Zurich")
        )
    for rule in map(ZoneInfo, _RULES if times.dated and _has_jump(wall) else ()):
        if _follows(wall, rule):
            note = "not stated; the clock follows daylight saving, which is taken out"
            return Axis(_localize(wall, rule), False, note)
    return Axis(wall.tz_localize(UTC), False, "not stated")


def _has_jump(wall: pd.DatetimeIndex) -> bool:
    """Whether any time repeats or an hour is skipped, without which no clock was changed."""
    steps = np.diff(np.sort(wall.to_numpy()))
    return bool((steps > _HOUR.to_timedelta64()).any() or not steps.all())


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
    if placed.hasnans or len(wall.unique()) < 3:
        return False
    instants = placed.sort_values()
    instants = instants[np.append(True, instants[1:] != instants[:-1])]
    clock = instants.tz_localize(None)
    real, shown = instants[1:] - instants[:-1], clock[1:] - clock[:-1]
    usual = pd.Series(real).median()
    # Changes of the clock across which the rows come at their usual pace, and those where not.
    smooth = (real != shown) & (real == usual)
    contrary = (real != shown) & (shown == usual)
    others = len(wall) - len(instants)
    return bool(smooth.any() and not contrary.any() and usual <= _HOUR and others < len(wall) / 2.5)


def is_stitched(wall: pd.DatetimeIndex) -> bool:
    """Whether the rows run through one calendar year while the year's number jumps about."""
    day = np.timedelta64(2, "D")
    if len(wall) < 3 or not (np.abs(np.diff(wall)) > 150 * day).any() or wall.year.nunique() < 2:
        return False
    years = wall.year.to_numpy()
    if ((years[2:] == years[:-2]) & (years[1:-1] != years[:-2])).any():
        return False  # one row in another year is a slip of the hand
    folded = np.diff(fold_years(wall))
    return bool((np.abs(folded[:-1]) <= day).all() and (folded[:-1] > 0 * day).all())


def fold_years(wall: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Move all rows into one year, which has a 29 February only if they do."""
    leap = ((wall.month == 2) & (wall.day == 29)).any()
    seconds = (wall - wall.normalize()).total_seconds()
    return from_parts(TYPICAL_YEAR - int(leap), wall.month, wall.day, seconds)


def one_year(days: pd.DatetimeIndex, seconds: np.ndarray) -> pd.DatetimeIndex:
    """Keep the years if they make one unbroken stretch, or several whole years."""
    steps = np.diff(days.dropna().unique().sort_values())
    if (steps > np.timedelta64(1, "D")).any() and len(steps) < 366:
        days = fold_years(days)
    return after(days.to_numpy(), seconds)
