"""Which column holds what, and in which unit."""

import functools
import re
import unicodedata
from collections.abc import Collection, Iterable

from cosim import units
from cosim.errors import InputError, suggest
from cosim.files.numbers import common_unit
from cosim.files.tables import Table

from .asking import either, label, option, reference

_OUTSIDE = "(air|outdoor|outside|out|ambient|amb|external|exterior|ext|aussen|luft|oa)"
_HEAT = "(temperature|temperatur|temperatura|temp|t)"
#: Per signal, the names that leave no doubt, and then those that do not say where it was measured.
_NAMES = {
    "temperature": (
        "(tre200|ths200|ta1tow)[shdmy]0|tttu|tt10|tmk|(hourly)?drybulb(temperature|temp)?|"
        "temperature2m|t2m|tdrybul",
        f"{_OUTSIDE}+{_HEAT}(2m)?|{_HEAT}{_OUTSIDE}+|oat|ta|tdb|tmp|airtc(avg)?",
        f"{_HEAT}(2m)?",
    ),
    "humidity": (
        "ure(200|tow)[shdmy]0|rftu|rf10|upm|hourlyrelativehumidity|(relativehumidity|rh)2m",
        f"{_OUTSIDE}+(rh|humidity)",
        "relativehumidity|rhum|relhum(idity)?|rh|relh",
    ),
    "dew_point": (
        "tde(200|tow)[shdmy]0|td10|d2m|t2mdew|hourlydewpointtemperature",
        f"{_OUTSIDE}+dewpoint",
        "td|tdew|dwpt?|dew|dewpoint(temperature|temp)?(2m)?",
    ),
}
#: Per signal, what a longer name holds somewhere, and the single words that may stand for it.
_HINTS = {
    "temperature": ("temp(?!o|s$)|drybulb|lampotila", "t|oat|osat|db|tdb"),
    "humidity": ("humid|feucht|humedad|umidita|vochtig|kosteus", "rh|hum|rf|oah|oarh"),
    "dew_point": ("dew|taupunkt|dauwpunt|rosee", "dp|td"),
}
_OUTDOORS = "oa|osa|oat|osat|oah|oarh|outdoors?|outside|ambient|amb|exterior|aussen.*|buiten.*"
_ELSEWHERE = (
    "(indoor|inside|innen|room|raum|water|wasser|soil|boden|supply|return|discharge|exhaust|mixed|"
    "zuluft|abluft|vorlauf|rucklauf|setpoint|soll|coil|module|panel|battery|cpu|condens|evapor).*|"
    ".*(room|raum).*|zone|zn|space|duct|tank|cell|sa|ra|ma|da|ea|sp|set|chw|hw|inlet|outlet"
)
_NOT_THE_VALUE = (
    "max|min(?!ute)|flag|status|source|uncert|qc|qual|daily|monthly|indoor|inside|innen|room"
)
_OTHER_QUANTITY = {
    "temperature": "dew|tau|wet|water|soil|boden|ground|surface|apparent|feel|sea|sky|chill|range",
    "humidity": "abs|spec|ratio|soil|boden|humidex",
    "dew_point": "depress",
}
_PLAIN = (
    r"\d+|m|air|luft.*|mean|avg|average|hourly|rel|relative?|dry|bulb|point|in|deg|[cfk]|temp.*|"
    r"humid.*|.*feuchte|.*feuchtigkeit|dew.*|taupunkt|t|rh|rf|hr|hum|de|l"
)
_UNIT_SUFFIX = re.compile(
    r"[ _/,](?:in )?(\W?[°º]? ?[cfk]|deg_? ?[cf]|celsius|fahrenheit|kelvin|%|pct|percent)$|"
    r"(°[cf]|%|(?:(?<=temp)|(?<=tmp)|(?<=dwp))[cf])$"
)
_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
_TENTHS = re.compile(r"(?:in )?(?:0[.,]1|1/10|tenths(?: of)?|zehntel) ?(.*)", re.I)
#: East Asian words in those of the patterns above.
_GLOSSARY = {
    "外?気温度?|气温|氣溫|기온": "air temperature",
    "湿度|濕度|습도": "humidity",
    "露点温度|露點溫度|이슬점온도": "dew point",
    "最高|最大|최고|최대": "max",
    "最低|最小|최저|최소": "min",
    "室内|室內|실내": "indoor",
    "品質情報|플래그": "quality",
    "均質番号": "source",
}


def _plain(text: str) -> str:
    for pattern, english in () if text.isascii() else _GLOSSARY.items():
        text = re.sub(pattern, f" {english} ", text)
    text = unicodedata.normalize("NFKD", text.replace("ß", "ss"))
    return "".join(letter for letter in text if not unicodedata.combining(letter))


@functools.lru_cache(4096)
def split_name(name: str) -> tuple[str, str]:
    """Return a column's name in bare lower-case letters and digits, and the unit that it states."""
    text, unit = name.strip().translate(_WIDE_BRACKETS), ""
    for bracket in re.findall(r"[\[(]([^\[(]*)[\])]", text):
        unit = bracket if units.canonical(scaled(bracket)[1]) or not unit else unit
    text = re.sub(r"[\[(][^\[(]*[\])]", "", text).strip().lower()
    if not units.canonical(scaled(unit)[1]) and (suffix := _UNIT_SUFFIX.search(text)):
        text, unit = text[: suffix.start()], suffix[1] or suffix[2]
    return re.sub("[^a-z0-9]", "", _plain(text)), unit


def scaled(unit: str) -> tuple[float, str]:
    """Take a unit such as `0.1 °C` apart."""
    tenths = _TENTHS.fullmatch(unit.strip())
    return (0.1, tenths[1]) if tenths else (1.0, unit)


def as_signal(name: str) -> str:
    """Return the name under which a column that nobody named is read."""
    return re.sub(r"\W+", "_", re.sub(r"[\[(][^\[(]*[\])]", "", name)).strip("_")


def named_column(table: Table, name: str, signal: str = "", others: Iterable[str] = ()) -> int:
    """`name` may also be a number from 1, which `#` marks as one."""
    found: list[int] = []
    for same in (str, str.lower, lambda text: split_name(text)[0] or text):
        if re.fullmatch(r"#?\d+", name) and same is not str:
            break
        found = found or [i for i, column in enumerate(table.names) if same(column) == same(name)]
    if len(found) == 1:
        return found[0]
    if found and signal:
        raise _which(table, signal, found)
    if found:
        numbers = " or ".join(f"#{column + 1}" for column in found)
        raise InputError(f"several columns are called '{name}'; write {numbers} for it")
    if re.fullmatch(r"#?\d+", name):
        if 0 < (number := int(name.lstrip("#"))) <= len(table.names):
            return number - 1
        raise InputError(f"there is no column {number}; they run from 1 to {len(table.names)}")
    known = [*filter(None, table.names), *others]
    raise InputError(f"there is no column '{name}'; {suggest(name, known)}")


def named_columns(table: Table, names: str) -> list[int]:
    """Find the time's column, or several that are joined with a plus."""
    whole = "+" not in re.sub(r"[\[(].*?[\])]", "", names)
    if whole or names.lower() in map(str.lower, table.names):
        return [named_column(table, names, "time")]
    return [named_column(table, name.strip()) for name in re.split(r"\+(?![^\[(]*[\])])", names)]


def find_climate(table: Table, signal: str, taken: Collection[int]) -> tuple[int | None, str]:
    """Return the column of the outdoor temperature, humidity or dew point, and any doubt.

    A name that says where something was measured beats one that does not. A name with words that
    we do not know counts only if no other column could be meant.
    """
    free = [i for i in range(len(table.names)) if i not in taken and _fits(table, i, signal)]
    free = [i for i in free if not _has_word(table.names[i], _ELSEWHERE)]
    bare = {i: split_name(table.names[i])[0] for i in free}
    other = f"{_NOT_THE_VALUE}|{_OTHER_QUANTITY[signal]}"
    alike = [i for i in free if not re.search(other, bare[i])]
    hinted = [i for i in alike if _is_hinted(table, i, signal)]
    sure, outside, plain = ([i for i in free if re.fullmatch(p, bare[i])] for p in _NAMES[signal])
    outdoors = [i for i in hinted if _has_word(table.names[i], _OUTDOORS)]
    said = [i for i in outside if i in outdoors]
    for tier in (sure, said if len(said) == len(outside) else outside, outdoors, plain, hinted):
        found = [i for i in tier if table.sample(i)] or tier[:1]
        if len(found) > 1:
            raise _which(table, signal, found)
        if found and (tier is not hinted or _is_plain(table.names[found[0]])):
            return found[0], ""
        if found:
            rivals = [i for i in alike if i not in found and _has_degrees(table, i)]
            if rivals and signal == "temperature":
                raise _which(table, signal, found + rivals)
            confirm = option("columns", reference(table, found[0]), signal)
            return found[
                0
            ], f"{label(table, found[0])} may not be the outdoor {signal}; give {confirm}"
    return None, ""


def temperature_like(table: Table, taken: Collection[int]) -> list[int]:
    """Return the columns that hold some temperature, if perhaps not the outdoor air's."""
    free = [i for i in range(len(table.names)) if i not in taken and table.sample(i)]
    return [i for i in free if _has_degrees(table, i) or _is_hinted(table, i, "temperature")]


def stated_unit(table: Table, column: int) -> str:
    """Return the unit in a row of units, the column's name, its cells or a legend above."""
    in_cells = re.sub(r"^[s*]$", "", common_unit(table.sample(column)))  # those are NOAA's flags
    found = [table.units[column].strip(" []()-"), split_name(table.names[column])[1], in_cells]
    start = re.compile(rf"[#\s]*{re.escape(table.names[column])}(\s*[=:]|\s)")
    for line in map(" ".join, table.preamble if table.names[column] else ()):
        if start.match(line):
            brackets = re.findall(r"[\[(]([^\[(]*)[\])]", line)
            found += [b for b in brackets if units.canonical(scaled(b)[1].removeprefix("in "))]
    known = (unit for unit in found if units.canonical(scaled(unit)[1]))
    unit = next(known, next(filter(None, found), ""))
    return units.canonical(unit.removeprefix("in ")) or unit


def words(name: str) -> list[str]:
    spaced = re.sub("(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", _plain(name))
    return re.findall(r"[a-z]+|\d+", spaced.lower())


def _has_word(name: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words(name))


def _is_plain(name: str) -> bool:
    return all(re.fullmatch(_PLAIN, word) for word in words(as_signal(name)))


def _has_degrees(table: Table, column: int) -> bool:
    return units.canonical(scaled(stated_unit(table, column))[1]) in units.TEMPERATURES


def _is_hinted(table: Table, column: int, signal: str) -> bool:
    name, (stems, short) = table.names[column], _HINTS[signal]
    if re.search(stems, split_name(name)[0]):
        return True
    if signal == "humidity" and split_name(name)[0] in ("hum", "rf", "hr"):
        return split_name(name)[0] != "hr" or stated_unit(table, column) == "%"
    if not _has_word(name, _OUTDOORS):
        return False
    if signal == "humidity" and _has_word(name, "h"):
        return stated_unit(table, column) == "%"
    in_degrees = signal == "temperature" and not _has_word(name, "wb|dp|td")
    is_short = all(re.fullmatch(f"{_OUTDOORS}|{_PLAIN}", w) for w in words(as_signal(name)))
    return _has_word(name, short) or (in_degrees and is_short and _has_degrees(table, column))


def _fits(table: Table, column: int, signal: str) -> bool:
    """Whether its unit, if the header states one, is not plainly that of something else."""
    unit = (table.units[column].strip(" []()") or split_name(table.names[column])[1]).lower()
    foreign = "(0[.,]1 ?)?(mm|g/kg|kg/kg|g/m.*|[hk]?pa|m/s|k?wh?|s|min|h|v|ma)"
    return not re.fullmatch(foreign, unit) and (signal == "humidity" or unit != "%")


def _which(table: Table, signal: str, found: list[int]) -> InputError:
    names = " or ".join(label(table, column) for column in found)
    choices = either("columns", (reference(table, column) for column in found), signal)
    return InputError(f"the {signal} could be column {names}; say which, as with {choices}")
