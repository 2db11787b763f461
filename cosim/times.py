"""Lengths of time as people write them, and the calendar of a run."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from cosim.errors import InputError

_SECONDS = {
    spelling: size
    for size, spellings in {
        1: "s sec second seconds",
        60: "min minute minutes",
        3600: "h hr hour hours",
        86400: "d day days",
    }.items()
    for spelling in spellings.split()
}
#: The signals that a calendar gives, with their units.
CALENDAR_SIGNALS = {"hour": "h", "workday": "", "weekday": ""}
_OFF_CALENDAR = "the run would leave the years 1 to 9999; change context.start, or shorten the run"
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,3})?"
_TERM = re.compile(rf"({_NUMBER})\s*([a-z]+)\s*")


def to_seconds(value: Any) -> Any:
    """Turn text such as "10 min" or "1h 30min" into seconds. Numbers are seconds already."""
    if isinstance(value, timedelta):
        return value.total_seconds()
    if not isinstance(value, str):
        return value
    try:
        return float(value)
    except ValueError:
        text = value.strip().lower()
    sign, text = (-1, text[1:]) if text.startswith("-") else (1, text)
    terms = _TERM.findall(text)
    if not terms or _TERM.sub("", text) or any(unit not in _SECONDS for _, unit in terms):
        raise ValueError(
            f'expected seconds, or a number with s, min, h or d such as "10 min", got {value!r}'
        )
    # Decimals, so that "1.1 h" is 3960 s exactly and the clock's tick stays long.
    return float(sign * sum(Decimal(number) * _SECONDS[unit] for number, unit in terms))


def parse_zone(text: str) -> tzinfo:
    """Read "Europe/Zurich", "UTC" or "+01:00"."""
    if text.lower() in ("z", "utc", "gmt"):
        return UTC
    if match := re.fullmatch(r"(?:utc|gmt)?([-+])(1[0-4]|0?\d)(?::?([0-5]\d))?", text.lower()):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(text)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"unknown timezone '{text}'; give a name such as Europe/Zurich, or UTC, or +01:00"
        ) from None


def lacks_year(start: str) -> bool:
    """Whether a date is written like "07-02" or "07-02T13:30"."""
    return bool(re.match(r"\d\d-\d\d([^-\d]|$)", start))


@dataclass(frozen=True)
class Calendar:
    """Local time. A run that states no date begins on a Monday at midnight."""

    start: datetime = datetime(2001, 1, 1)
    #: Whether the scenario or its weather gave the date.
    stated: bool = False

    @classmethod
    def parse(cls, start: str, zone: str | None = None) -> "Calendar":
        """Read an ISO date. One with no year is in the default's, and no offset means `zone`."""
        try:
            time = datetime.fromisoformat(f"{cls.start.year}-" * lacks_year(start) + start)
        except ValueError:
            raise InputError(
                f"start = '{start}' is no date; write it like 2019-07-02 or 2019-07-02T13:30+02:00"
            ) from None
        if zone:
            clock = parse_zone(zone)
            try:
                time = time.astimezone(clock) if time.tzinfo else time.replace(tzinfo=clock)
            except OverflowError:
                raise InputError(_OFF_CALENDAR) from None
        return cls(time, True)

    def at(self, seconds: float) -> datetime:
        """Return what the wall clock shows `seconds` after the start."""
        try:
            elapsed = timedelta(seconds=seconds)
            if self.start.tzinfo is None:
                return self.start + elapsed
            return (self.start.astimezone(UTC) + elapsed).astimezone(self.start.tzinfo)
        except OverflowError:
            raise InputError(_OFF_CALENDAR) from None

    def signal(self, name: str, seconds: float) -> float:
        """Return `hour` (0 to 24), `weekday` (Monday is 0) or `workday` (1 up to Friday)."""
        now = self.at(seconds)
        if name == "hour":
            return (3600 * now.hour + 60 * now.minute + now.second + now.microsecond / 1e6) / 3600
        return float(now.weekday() if name == "weekday" else now.weekday() < 5)

    def shifted(self, seconds: float) -> "Calendar":
        return Calendar(self.at(seconds), self.stated)
