"""The units of a run's signals, of their readings and of the figures made from them."""

from collections.abc import Mapping
from typing import Any

from cosim import units
from cosim.problem import AMOUNT_READINGS


def describe(signal: Mapping[str, Any], formula: Any, reading: str, known: Any) -> dict[str, Any]:
    """Complete an entry of a summary's `signals`. `known` has the recorded variables' units."""
    unit = signal["unit"] or units.of_formula(formula, known)
    difference = "K" if units.canonical(unit) == "degC" else unit
    reading_unit = {
        "integral": units.integral(unit),
        "increase": difference,
        "worst": difference,
        "exceedance": units.times(difference, "h"),
    }.get(reading, unit)
    return {
        **signal,
        "unit": unit,
        "reading": reading,
        "reading_unit": reading_unit,
        "mean_unit": units.rate(difference) if reading in AMOUNT_READINGS else unit,
        "difference_unit": difference,
        "violation_unit": difference if reading_unit == unit else reading_unit,
    }


def total_unit(signal: Mapping[str, str]) -> str:
    """Return the unit of what an entry of `signals` adds up to over a run."""
    unit = signal["unit"]
    return unit if signal["reading"] in AMOUNT_READINGS else units.integral(unit)


def kwh(value: float, unit: str) -> float:
    """Return an energy in kWh; NaN if `unit` is not one of energy."""
    return value * units.factor(unit, "J") / 3.6e6
