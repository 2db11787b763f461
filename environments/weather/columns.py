"""Which column holds what, and in which unit."""

import re
import unicodedata
from collections.abc import Iterable, Mapping

import numpy as np

from cosim import units
from cosim.errors import InputError, suggest
from cosim.files.tables import Table
from cosim.interfaces import Array
from cosim.times import CALENDAR_SIGNALS

_OUTSIDE = "(air|outdoor|outside|out|ambient|amb|external|exterior|ext|aussen|luft|oa)"
_HEAT = "(temperature|temperatur|temperatura|temp|t)"
_OTHER = "max|min(?!ute)|flag|source|uncert|qc|qual|daily|monthly|indoor|inside|innen|room|raum"
#: Per signal, patterns for a column's bare name, the surest first.
_PATTERNS = {
    "temperature": [
        "tre200[shd]0|tttu|tt10|tmk|(hourly)?drybulb(temperature|temp)?|temperature2m|t2m|tdrybul",
        f"{_OUTSIDE}+{_HEAT}(2m)?|{_HEAT}{_OUTSIDE}+|oat|ta|tdb|tmp",
        f"{_HEAT}(2m)?",
        f"(?!.*({_OTHER}|dew|tau|wet|water|wasser|soil|boden|ground|surface|apparent|feel|sea|sky))"
        ".*(temp|drybulb).*",
    ],
    "humidity": [
        "ure200[shd]0|rftu|rf10|upm|(hourly)?relativehumidity(2m)?|rhum|relhum(idity)?|rh(2m)?|relh",
        f"(?!.*({_OTHER}|abs|spec|ratio|soil|boden)).*(humid|feucht|humedad|umidita).*|hum|rf",
    ],
    "dew_point": [
        "tde200[shd]0|td|td10|tdew|dwpt|dew|d2m|(hourly)?dewpoint(temperature|temp)?(2m)?",
        f"(?!.*({_OTHER})).*(dew|taupunkt).*",
    ],
}
_UNIT_SUFFIX = re.compile(
    r"[ _/,](?:in )?(\W?[°º]? ?[cfk]|deg_? ?[cf]|celsius|fahrenheit|kelvin|%|pct|percent)$|"
    r"(°[cf]|%)$"
)
_MARKERS = (-99.9, -99.99, -999, -999.9, -999.99, -9900, -9999, -99999, 9999, 99999, 999999)


def split_name(name: str) -> tuple[str, str]:
    """Return a column's name in bare lower-case letters and digits, and the unit that it states."""
    text, unit = name.strip(), ""
    for bracket in re.findall(r"[\[(]([^\[(]*)[\])]", text):
        unit = bracket if units.canonical(bracket) or not unit else unit
    text = re.sub(r"[\[(][^\[(]*[\])]", "", text).strip().lower()
    if not units.canonical(unit) and (suffix := _UNIT_SUFFIX.search(text)):
        text, unit = text[: suffix.start()], suffix[1] or suffix[2]
    return re.sub("[^a-z0-9]", "", unicodedata.normalize("NFKD", text.replace("ß", "ss"))), unit


def named_column(table: Table, name: str, others: Iterable[str] = ()) -> int:
    for same in (str, str.lower, lambda text: split_name(text)[0]):
        found = [i for i, column in enumerate(table.names) if same(column) == same(name)]
        if len(found) == 1:
            return found[0]
    if found:
        raise InputError(f"several columns are called '{name}'; rename or remove all but one")
    raise InputError(f"there is no column '{name}'; {suggest(name, [*table.names, *others])}")


def find_column(table: Table, signal: str, chosen: Mapping[str, str]) -> int | None:
    if signal in chosen:
        return named_column(table, chosen[signal])
    if signal not in _PATTERNS:
        return named_column(table, signal, [*CALENDAR_SIGNALS, *_PATTERNS])
    bare = [split_name(name)[0] for name in table.names]
    for pattern in _PATTERNS[signal]:
        found = [i for i, name in enumerate(bare) if re.fullmatch(pattern, name)]
        found = [i for i in found if (table.text(i) != "").any()] or found[:1]
        if len(found) > 1:
            names = " or ".join(f"'{table.names[i]}'" for i in found)
            raise InputError(
                f"the {signal} could be {names}; say which with "
                f'columns = {{ {signal} = "NAME" }} (--column {signal}=NAME)'
            )
        if found:
            return found[0]
    return None


def stated_unit(table: Table, column: int) -> str:
    """Return the unit given in a row of units, in the column's name or after its values."""
    in_cells = table.text(column).head(50).str.extract(r"\d\s*([°º]?[CFK]|%)$")[0].dropna()
    found = [table.units[column].strip(" []()-"), split_name(table.names[column])[1], *in_cells[:1]]
    return next(filter(None, [*map(units.canonical, found), *found]), "")


def without_markers(values: Array) -> Array:
    return np.where(np.isin(values, _MARKERS) | np.isinf(values), np.nan, values)
