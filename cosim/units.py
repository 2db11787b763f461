"""Conversion between the units that weather signals come in."""

import re

from cosim.errors import InputError

#: unit: (base unit, scale, offset), so that base = scale * value + offset
_UNITS = {
    "K": ("K", 1.0, 0.0),
    "degC": ("K", 1.0, 273.15),
    "degF": ("K", 5 / 9, 273.15 - 32 * 5 / 9),
    "1": ("1", 1.0, 0.0),
    "%": ("1", 0.01, 0.0),
}
_SPELLINGS = {
    "K": ["k", "kelvin", "degk"],
    "degC": [
        "c",
        "degc",
        "celsius",
        "degreec",
        "degreesc",
        "degreescelsius",
        "gradc",
        "cel",
        "℃",
        "gradencelsius",
        "gradcelsius",
        "degreecelsius",
        "deg.c",
        "degcelsius",
        "oc",
    ],
    "degF": ["f", "degf", "fahrenheit", "degreef", "degreesf", "degreesfahrenheit", "℉"],
    "1": ["1", "-", "fraction", "0-1", "0..1", "pu"],
    "%": ["%", "percent", "pct", "%rh", "%rf", "prozent", "percents", "procenten", "%hr"],
}
_BY_SPELLING = {word: unit for unit, words in _SPELLINGS.items() for word in words}

#: The signals that have a fixed unit in the framework.
SIGNAL_UNITS = {"temperature": "K", "dew_point": "K", "humidity": "1"}


def canonical(unit: str) -> str | None:
    """Return our name for a unit, or None if it is not one that we convert."""
    # In a code page that we did not recognise, the degree sign comes as two other characters.
    unit = re.sub(r"^[^ -~]{2}(?=[CF]$)", "", unit)
    return _BY_SPELLING.get("".join(c for c in unit.lower() if c not in " _°º˚â\ufffd"))


def conversion(source: str, target: str) -> tuple[float, float]:
    """Return (scale, offset) such that target = scale * source + offset."""
    if source == target:
        return 1.0, 0.0
    old, new = _UNITS.get(canonical(source) or ""), _UNITS.get(canonical(target) or "")
    if old is None or new is None or old[0] != new[0]:
        raise InputError(
            f"cannot convert '{source}' to '{target}'; the units known are K, degC and degF for "
            "temperatures, and fraction and % for humidity"
        )
    return old[1] / new[1], (old[2] - new[2]) / new[1]


#: Pairs of a unit given and the unit meant that are easily mixed up, with the conversion.
MIX_UPS = {
    ("in °C", "in kelvin"): conversion("degC", "K"),
    ("in kelvin", "in °C"): conversion("K", "degC"),
    ("in °F", "in kelvin"): conversion("degF", "K"),
    ("in °F", "in °C"): conversion("degF", "degC"),
    ("in %", "a fraction"): (0.01, 0.0),
    ("a fraction", "in %"): (100.0, 0.0),
    ("in a unit such as kW", "in one such as W"): (1000.0, 0.0),
    ("in a unit such as W", "in one such as kW"): (0.001, 0.0),
}
