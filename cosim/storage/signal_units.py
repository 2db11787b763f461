"""The units of a run's signals, of their readings and of the figures made from them."""

import math
from collections.abc import Mapping
from typing import Any

from cosim import units

_WATTS = {"W": 1.0, "kW": 1e3, "MW": 1e6, "J/s": 1.0}
_JOULES = {"J": 1.0, "kJ": 1e3, "MJ": 1e6, "GJ": 1e9, "Wh": 3600.0, "kWh": 3.6e6, "MWh": 3.6e9}
_JOULES |= {"W.s": 1.0, "W.h": 3600.0, "kW.h": 3.6e6}  # Modelica's spellings
_JOULES |= {f"{power} s": watts for power, watts in _WATTS.items()}
_RATES = {"J": "W", "kJ": "kW", "MJ": "MW", "W.s": "W"}
_INTEGRALS = {"W": "J", "kW": "kJ", "MW": "MJ", "J/s": "J"}


def describe(signal: Mapping[str, Any], formula: Any, reading: str, known: Any) -> dict[str, Any]:
    """Complete an entry of a summary's `signals`. `known` has the recorded variables' units."""
    unit = signal["unit"] or _of_sum(formula, known)
    difference = "K" if units.canonical(unit) == "degC" else unit
    reading_unit = {
        "integral": integral_unit(unit),
        "increase": difference,
        "worst": difference,
        "exceedance": times(difference, "h"),
    }.get(reading, unit)
    rate = _RATES.get(unit, f"{difference.strip('1') or 1}/s")
    return {
        **signal,
        "unit": unit,
        "reading": reading,
        "reading_unit": reading_unit,
        "mean_unit": rate if reading == "increase" else unit,
        "difference_unit": difference,
        "violation_unit": difference if reading_unit == unit else reading_unit,
    }


def integral_unit(unit: str) -> str:
    return _INTEGRALS.get(unit) or times(unit, "s")


def times(unit: str, other: str) -> str:
    return other if unit in ("", "1") else f"{unit} {other}"


def kwh(value: float, unit: str) -> float:
    """Return an energy in kWh; NaN if `unit` is not one of energy."""
    return value * _JOULES.get(unit, math.nan) / 3.6e6


def _of_sum(formula: Any, known: Mapping[str, str]) -> str:
    """Return the unit of a weighted sum: the one that its weights convert to, or its terms'."""
    if not isinstance(formula, Mapping) or any(name not in known for name in formula):
        return ""
    terms = [(abs(weight), known[name]) for name, weight in formula.items() if weight]
    for sizes in (_WATTS, _JOULES):
        if terms and all(unit in sizes for _, unit in terms):
            for target in [*(unit for _, unit in terms), *sizes]:
                if all(math.isclose(w * sizes[target], sizes[u], rel_tol=1e-3) for w, u in terms):
                    return target
    if len({unit for _, unit in terms}) != 1:
        return ""
    is_difference = abs(sum(formula.values())) < 1e-12
    return "K" if is_difference and units.canonical(terms[0][1]) == "degC" else terms[0][1]
