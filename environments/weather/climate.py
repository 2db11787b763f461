"""Temperature, dew point and humidity: each helps to make sense of the others."""

from dataclasses import dataclass

import numpy as np

from cosim import units
from cosim.errors import InputError
from cosim.interfaces import Array

_PLAUSIBLE_KELVIN = (178.0, 340.0)


@dataclass(frozen=True)
class Column:
    """NaN marks what is missing; a file without the column gives all NaN and no `origin`."""

    values: Array
    unit: str = ""
    #: Whether the user gave the unit, rather than the file.
    confirmed: bool = False
    origin: str = ""


def read_climate(
    air: Column, dew: Column, moisture: Column, usual_unit: str = ""
) -> dict[str, Column]:
    """Return the three in kelvin and as a fraction. `usual_unit` is the kind of file's."""
    humidity_unit = _humidity_unit(moisture)
    humidity = _to_fraction(moisture.values, humidity_unit)
    unit, reason = _known_unit(air), "as stated"
    if not unit and usual_unit:
        unit, reason = usual_unit, "as this kind of file gives it"
    elif not unit:
        unit, reason = _guess_unit(air.values, dew.values, humidity)
    temperature, dew_point = (
        _to_kelvin(air.values, unit),
        _to_kelvin(dew.values, _known_unit(dew) or unit),
    )
    if np.isfinite(air.values).sum() > 2 * np.isfinite(temperature).sum():
        raise _unit_fault("temperature", f"is no air temperature in {unit}", "K, degC or degF")
    if np.isfinite(humidity).any():  # a logger that loses its sensor writes zeros for all of it
        temperature[(moisture.values == 0) & (air.values == 0)] = np.nan

    origin, derived = (
        f"{moisture.origin} in {humidity_unit}",
        _humidity_from(temperature, dew_point),
    )
    if np.isfinite(derived).any() and _is_filler(humidity, derived):
        humidity, origin = derived, "from the dew point"
        origin += f", as {moisture.origin} is a filler" if moisture.origin else ""
    else:
        # Desert air that the dew point does not bear out is a dropout too.
        humidity[(humidity < 0.1) & np.isfinite(dew.values) & ~(derived < 2 * humidity)] = np.nan
        if (absent := ~(moisture.values <= 110) & np.isfinite(derived)).any():
            humidity[absent] = derived[absent]
            origin += f", {absent.sum():,} values from the dew point"
    return {
        "temperature": Column(temperature, "K", origin=f"{air.origin} in {unit}, {reason}"),
        "humidity": Column(humidity, "1", origin=origin),
        "dew_point": Column(dew_point, "K", origin=dew.origin),
    }


def _known_unit(column: Column) -> str:
    """Words in a column's name that are no unit are ignored; the user's must be one."""
    return column.unit if column.confirmed or units.canonical(column.unit) else ""


def _humidity_unit(column: Column) -> str:
    if column.confirmed:
        return column.unit
    measured = column.values[(column.values > 0) & (column.values <= 110)]
    if units.canonical(column.unit) != "%":
        return "%" if measured.size and np.median(measured) > 1.1 else "fraction"
    if measured.size and measured.min() < measured.max() <= 1:
        raise _unit_fault("humidity", "is marked % but never exceeds 1", "% or fraction")
    return "%"


def _guess_unit(air: Array, dew: Array, humidity: Array) -> tuple[str, str]:
    plausible = air[(np.abs(air) < 400) & (np.abs(air) != 99.9)]
    if not plausible.size or np.median(plausible) > 150:
        return "K", "from its values"
    misfit = {}
    for unit in ("degC", "degF"):
        error = np.abs(_humidity_from(_to_kelvin(air, unit), _to_kelvin(dew, unit)) - humidity)
        if np.isfinite(error).any():
            misfit[unit] = float(np.nanmedian(error))
    if len(misfit) == 2 and min(misfit.values()) < min(0.04, max(misfit.values()) / 3):
        return min(misfit, key=lambda unit: misfit[unit]), "as dew point and humidity confirm"
    middle, top = np.percentile(plausible, [50, 98])
    if top > 60 and middle > 38:
        return "degF", "from its values"
    if top <= 48 and middle <= 38:
        return "degC", "assumed"
    raise _unit_fault("temperature", "could be in Celsius or Fahrenheit", "degC or degF")


def _is_filler(humidity: Array, derived: Array) -> bool:
    known = humidity[np.isfinite(humidity)]
    if known.size < 2:
        return not known.size
    return bool(np.ptp(known) == 0 and np.nanmax(np.abs(derived - known[0])) > 0.05)


def _to_kelvin(values: Array, unit: str) -> Array:
    scale, offset = units.conversion(unit, "K")
    kelvin, (low, high) = scale * values + offset, _PLAUSIBLE_KELVIN
    return np.where((kelvin > low) & (kelvin < high), kelvin, np.nan)


def _to_fraction(values: Array, unit: str) -> Array:
    """Under 1 % is a sensor's dropout. A little over 100 % is fog, and counts as 100 %."""
    fraction = values * units.conversion(unit, "1")[0]
    return np.where((fraction >= 0.01) & (fraction <= 1.1 + 1e-9), np.minimum(fraction, 1), np.nan)


def _humidity_from(temperature: Array, dew_point: Array) -> Array:
    """The Magnus formula, on kelvin."""
    air, dew = (17.625 * (t - 273.15) / (t - 30.11) for t in (temperature, dew_point))
    return np.asarray(np.minimum(np.exp(dew - air), 1))


def _unit_fault(signal: str, problem: str, choices: str) -> InputError:
    return InputError(
        f'the {signal} {problem}; state {choices} with file_units = {{ {signal} = "UNIT" }} '
        f"(--unit {signal}=UNIT)"
    )
