"""Units as files and models spell them, and conversion between them.

pint does the converting. It takes a second to load, so the units of weather are known without it.
"""

import functools
import logging
import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from cosim.errors import InputError

#: unit: (base unit, scale, offset), so that base = scale * value + offset
_UNITS = {
    "K": ("K", 1.0, 0.0),
    "degC": ("K", 1.0, 273.15),
    "degF": ("K", 5 / 9, 273.15 - 32 * 5 / 9),
    "1": ("1", 1.0, 0.0),
    "%": ("1", 0.01, 0.0),
    **{unit: (unit, 1.0, 0.0) for unit in ("W", "J", "s")},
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
TEMPERATURES = ("K", "degC", "degF")
#: Spellings that pint lacks or takes for something else, and those with several meanings.
_WORDS = {"mb": "mbar", "cfm": "(ft**3/min)", "gpm": "(gal/min)", "kph": "(km/h)", "ach": "(1/h)"}
_WORDS |= {"btu": "Btu", "kbtu": "kBtu", "mmbtu": "MBtu", "btuh": "(Btu/h)", "ws": "(W*s)"}
_WORDS |= {"rev": "revolution", "hpa": "hPa", "kpa": "kPa", "pa": "Pa"}
_WORDS |= {word.lower(): word for word in ("W", "kW", "Wh", "kWh", "kJ", "GWh", "GJ")}
_AMBIGUOUS = {"mbtu", "ton", "tons", "grad", "pu"}
_LEAST_SHARE = 0.01
_RATES = {"J": "W", "kJ": "kW", "MJ": "MW", "W.s": "W"}


def canonical(unit: str) -> str | None:
    """Return our name for a unit of temperature or of a share, and None for any other."""
    # In a code page that we did not recognise, the degree sign comes as two other characters.
    unit = re.sub(r"^[^ -~]{2}(?=[CF]$)", "", unit)
    return _BY_SPELLING.get("".join(c for c in unit.lower() if c not in " _°º˚â\ufffd"))


def conversion(source: str, target: str) -> tuple[float, float]:
    """Return (scale, offset) such that target = scale * source + offset.

    Raises InputError if a unit is unknown, or if the two measure different things.
    """
    if (line := _line(source, target)) is None:
        raise InputError(
            f"cannot convert '{source}' to '{target}'; write units like K, degC, %, kW or m3/h"
        )
    return line


def factor(source: str, target: str) -> float:
    """Return by how much a value in `source` is multiplied to be in `target`; NaN if by nothing."""
    try:
        scale, offset = _line(source, target) or (math.nan, 0.0)
    except InputError:
        return math.nan
    return math.nan if offset else scale


def includes(applied: float, source: str, target: str) -> bool:
    """Whether a factor of the user's is the conversion, to the digits that people write."""
    return math.isclose(abs(applied), factor(source, target), rel_tol=5e-3)


def link(
    source: str, have: str, target: str, want: str, applied: float | None = 1.0
) -> tuple[float, float]:
    """Return (scale, offset) for the signal `source`, in the unit `have`, on its way to `target`.

    `applied` is a factor that the user has put between them. It may be meant as the conversion, so
    then only temperatures and shares are converted, as they are if it is None. What passes
    unconverted gets a warning. Raises InputError for units that measure different things.
    """
    if not (have and want) or have == want:
        return 1.0, 0.0
    if canonical(have) and canonical(want):
        return conversion(have, want)
    if applied == 1 and (line := _line(have, want)):
        return line
    if not includes(applied or 1.0, have, want):
        why = "plant.convert_units is false"
        why = why if applied is None else f"its factor {applied:g} is taken to convert it"
        why = "no conversion is known" if applied == 1 else why
        warn(f"{source} ({have}) feeds {target} ({want}) unconverted, since {why}")
    return 1.0, 0.0


def warn(text: str) -> None:
    logging.getLogger("cosim").warning("%s", text)


def integral(unit: str) -> str:
    """Return the unit of an integral over seconds."""
    if unit.endswith("/s"):
        return unit.removesuffix("/s")
    return next((total for total, own in _RATES.items() if own == unit), times(unit, "s"))


def rate(unit: str) -> str:
    """Return the unit of a change per second."""
    return _RATES.get(unit, f"{unit or 1}/s")


def times(unit: str, other: str) -> str:
    return other if unit in ("", "1") else f"{unit} {other}"


def of_formula(formula: Any, known: Mapping[str, str]) -> str:
    """Return the unit of a variable or a weighted sum, given those of the variables, or "".

    A sum has the unit that its weights convert to, or else that of its terms. Energy under tiny
    weights has none: those are prices per joule or the like, and no shares.
    """
    if not isinstance(formula, Mapping) or any(name not in known for name in formula):
        return known.get(formula, "") if isinstance(formula, str) else ""
    terms = [(abs(weight), known[name]) for name, weight in formula.items() if weight]
    own = list(dict.fromkeys(unit for _, unit in terms))
    usual = [prefix + unit for unit in ("W", "J", "Wh") for prefix in ("", "k", "M", "G")]
    is_energy = bool(own) and any(math.isfinite(factor(own[0], unit)) for unit in ("W", "J"))
    fitting = (t for t in [*own, *usual * is_energy] if all(includes(*term, t) for term in terms))
    if target := next(fitting, ""):
        own = [target]
    elif len(own) != 1 or (is_energy and max(terms)[0] < _LEAST_SHARE):
        return ""
    return "K" if abs(sum(formula.values())) < 1e-12 and canonical(own[0]) == "degC" else own[0]


@functools.lru_cache(1024)
def _line(source: str, target: str) -> tuple[float, float] | None:
    """Return None if a unit is unknown, and raise InputError if the two are of different kinds."""
    if source == target:
        return 1.0, 0.0
    if not (source and target):
        return None
    first, second = (_UNITS.get(canonical(unit) or unit) for unit in (source, target))
    if first and second:
        if first[0] == second[0]:
            return first[1] / second[1], (first[2] - second[2]) / second[1]
    else:
        old, new = _parsed(source), _parsed(target)
        if old is None or new is None:
            return None
        if old[0] == new[0]:
            # Whether 1/s counts turns or radians is anybody's guess.
            line = float(f"{old[2] / new[2]:.12g}"), float(f"{(old[3] - new[3]) / new[2]:.12g}")
            is_difference = "delta" in source + target
            return None if old[1] != new[1] else (line[0], 0.0) if is_difference else line
    raise InputError(f"cannot convert '{source}' to '{target}', which measures something else")


def _parsed(unit: str) -> tuple[Any, float, float, float] | None:
    """Return the dimension, the power of angle in it, and the scale and offset to SI."""
    registry = _registry()
    try:
        parsed = registry.parse_units(_for_pint(unit))
        scale, root = registry.get_base_units(parsed, check_nonmult=False)
        zero = registry.Quantity(0.0, parsed).to_base_units()
    except Exception:  # pint has many errors for text that is no unit
        return None
    return root.dimensionality, dict(zero.unit_items()).get("radian", 0), scale, zero.magnitude


def _for_pint(unit: str) -> str:
    """Rewrite Modelica's `W/(m2.K)`, EnergyPlus's `W/m2-K` and print's `W m⁻² K⁻¹`."""

    def word(match: re.Match[str]) -> str:
        if match[0].lower() in _AMBIGUOUS:
            raise ValueError(match[0])
        degrees = canonical(match[0]) if match[0] not in ("c", "f", "k") else None
        return degrees or _WORDS.get(match[0].lower(), match[0])

    text = unicodedata.normalize("NFKC", canonical(unit) or unit).replace("−", "-").strip("[] ")
    text = re.sub(r"(?<=[a-zA-Z])(-?\d)(?![\da-zA-Z])", r"**\1", text.replace("^", "**"))
    text = re.sub(r"/([^/()]+-[a-zA-Z][^/()]*)", r"/(\1)", text)
    text = re.sub(r"(?<=[\w)])[-.·](?=[a-zA-Z(])", "*", text).replace("delta_K", "K")
    return re.sub(r"°?[a-zA-Z_]+", word, text).replace("%", "percent")


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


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
