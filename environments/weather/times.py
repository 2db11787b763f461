"""Dates and times as people spell them."""

import re
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from cosim.errors import InputError

#: The year that a typical year, or a table of plain seconds, is placed in. It has 365 days.
TYPICAL_YEAR = 2001
DAY_NUMBERS = "spreadsheet day numbers"
#: The notes on times that are no dates.
ELAPSED = ("seconds from 1 January", "hours from 1 January")
_ABBREVIATIONS = {
    **{"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2},
    **{"eest": 3, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
}
_ZONE = re.compile(
    rf"(?<=\d:\d\d)(?P<rest>(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?)?) ?"
    rf"(?P<zone>(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?|{'|'.join(_ABBREVIATIONS)})$"
)
_STAMP = re.compile(
    r"^(?:[a-z]{2,9}\.?,? )?(?P<a>\d{1,4})(?P<mark>[-./]) ?(?P<b>\d{1,2})[-./] ?(?P<c>\d{1,4})\.?"
    r"(?:[ t_,]+(?P<hour>\d{1,2})(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:\.\d+)?))?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)?)?$"
)
_COMPACT = r"^(\d{4})(\d\d)(\d\d)[t:_ ]?(\d\d)?:?(\d\d)?:?(\d\d)?(z?)$"


class Times(NamedTuple):
    #: As on the file's clock; NaT where a cell is no time.
    wall: pd.DatetimeIndex
    #: Seconds ahead of UTC, per row, if the file says.
    offsets: "np.ndarray | None" = None
    note: str = ""


def _offset(zone: str) -> int:
    if zone in _ABBREVIATIONS:
        return 3600 * _ABBREVIATIONS[zone]
    sign, hours, minutes = re.findall(r"([-+])(\d\d?):?(\d\d)?$", zone)[0]
    return int(f"{sign}{3600 * int(hours) + 60 * int(minutes or 0)}")


def from_parts(year: object, month: object, day: object, seconds: object = 0) -> pd.DatetimeIndex:
    """Seconds are added to midnight, so hour 24 is the next day's start."""
    parts = pd.DataFrame({"year": year, "month": month, "day": day})
    days = pd.to_datetime(parts, errors="coerce")
    return pd.DatetimeIndex(
        days + pd.to_timedelta(np.asarray(seconds, float) + np.zeros(len(days)), unit="s")
    )


def from_numbers(values: np.ndarray, name: str) -> Times:
    if np.isnan(values).all():
        raise InputError(f"the time column '{name}' is empty")
    middle = np.nanmedian(values)
    steps = np.nanmedian(np.diff(np.sort(values))) if len(values) > 1 else 0
    if middle > 3e8:
        unit = 1e3 if middle > 3e11 else 1.0
        wall = pd.to_datetime(values / unit, unit="s")
        return Times(pd.DatetimeIndex(wall), np.zeros(len(values)), "Unix time")
    if 20_000 < np.nanmin(values) <= np.nanmax(values) < 80_000 and (
        steps < 1 or "dat" in name.lower()
    ):
        wall = pd.Timestamp("1899-12-30") + pd.to_timedelta((values * 86400).round(), unit="s")
        return Times(pd.DatetimeIndex(wall), note=DAY_NUMBERS)
    seconds = 3600 if re.search(r"\b(h|hours?)\b", name.lower()) else 1
    wall = pd.Timestamp(TYPICAL_YEAR, 1, 1) + pd.to_timedelta(values * seconds, unit="s")
    return Times(
        pd.DatetimeIndex(wall), note=f"{'hours' if seconds > 1 else 'seconds'} from 1 January"
    )


def from_text(cells: "pd.Series[str]", order: str | None) -> Times:
    text = cells.reset_index(drop=True).astype(str).str.lower().str.strip(" '")
    text = text.str.replace(r"\s+", " ", regex=True).str.replace(r" ?uhr$", "", regex=True)
    compact = text.str.extract(_COMPACT)
    if compact[0].notna().mean() > 0.5:
        clock = compact[[3, 4, 5]].fillna("00")
        text = compact[0] + "-" + compact[1] + "-" + compact[2] + " " + clock[3] + ":" + clock[4]
        text = (text + ":" + clock[5] + compact[6]).fillna("")
    zones, offsets = text.str.extract(_ZONE)["zone"], None
    if zones.notna().any():
        offsets = zones.map({zone: _offset(zone) for zone in zones.dropna().unique()}).to_numpy(
            float
        )
        text = text.str.replace(_ZONE, r"\g<rest>", regex=True)
    parts = text.str.extract(_STAMP)
    wall, note = _numeric_dates(parts, order) if parts["a"].notna().any() else (None, "")
    # Whatever is left may spell out its month.
    worded = parts["a"].isna() & text.str.contains(r"[a-z]{3}") & text.str.contains(r"\d.*\d")
    result = pd.Series(wall if wall is not None else pd.NaT, text.index, dtype="datetime64[ns]")
    if worded.any():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result[worded] = pd.to_datetime(
                text[worded], format="mixed", errors="coerce", dayfirst=True
            )
    return Times(pd.DatetimeIndex(result), offsets, note)


def _numeric_dates(parts: pd.DataFrame, order: str | None) -> tuple[pd.DatetimeIndex, str]:
    a, b, c, hour = (parts[key].astype(float) for key in ("a", "b", "c", "hour"))
    hour = hour.where(parts["half"].isna(), hour % 12 + 12 * (parts["half"] == "p")).fillna(0)
    seconds = 3600 * hour + 60 * parts["minute"].astype(float).fillna(0)
    seconds = (seconds + parts["second"].astype(float).fillna(0)).where(hour <= 24)
    year_first = a > 31
    year = a.where(year_first, c.where(c > 99, c + np.where(c < 70, 2000, 1900)))
    readings = {
        "dmy": from_parts(year, b, c.where(year_first, a), seconds),
        "mdy": from_parts(year, b.where(year_first, a), c.where(year_first, b), seconds),
    }
    if readings["dmy"].equals(readings["mdy"]):
        return readings["dmy"], ""
    order = order or _infer_order(readings, bool((parts["mark"].dropna() == ".").all()))
    if order is None:
        example = parts.loc[(a != b) & a.notna() & ~year_first].iloc[0]
        date = example["mark"].join(example[["a", "b", "c"]])
        raise InputError(
            f"'{date}' could be day-first or month-first; say which with date_order "
            "(--date-order): dmy or mdy"
        )
    return readings[order], "day first" if order == "dmy" else "month first"


def _infer_order(readings: dict[str, pd.DatetimeIndex], dotted: bool) -> str | None:
    valid = {order: len(times.dropna()) for order, times in readings.items()}
    if valid["dmy"] != valid["mdy"]:
        return max(valid, key=lambda order: valid[order])
    # Readings within a day that run on into the next day, not into the next month.
    steps = {o: np.diff(t.dropna().unique().sort_values()) for o, t in readings.items()}
    day = np.timedelta64(1, "D")
    unbroken = [
        o for o, gaps in steps.items() if len(gaps) and gaps.min() < day and gaps.max() <= day
    ]
    if len(unbroken) == 1:
        return unbroken[0]
    return "dmy" if dotted else None  # no country writes month.day.year
