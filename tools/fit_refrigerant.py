"""Fit R32 properties to CoolProp and write environments/vcs/model/r32_fits.h.

Usage: python tools/fit_refrigerant.py
"""

import textwrap
from pathlib import Path

import CoolProp
import numpy as np
from CoolProp.CoolProp import PropsSI
from numpy.polynomial import polynomial
from numpy.typing import NDArray

Array = NDArray[np.float64]

HEADER = Path(__file__).parents[1] / "environments/vcs/model/r32_fits.h"
T_MIN, T_MAX = 230.0, 338.0  # K, saturation
MAX_SUPERHEAT = 170.0  # K
CURVE_TERMS, SURFACE_TERMS = 8, 6


def scaled(t_sat: Array) -> Array:
    return (2 * t_sat - T_MIN - T_MAX) / (T_MAX - T_MIN)


def saturated(key: str, t_sat: Array, quality: int) -> Array:
    return np.asarray(PropsSI(key, "T", t_sat, "Q", quality, "R32"))


def declare(name: str, meaning: str, coefficients: Array, error: float) -> str:
    numbers = textwrap.indent(
        textwrap.fill(", ".join(f"{c:.10e}" for c in coefficients), 92), "    "
    )
    return (
        f"/* {meaning}; worst error {error:.2g} */\n"
        f"static const double {name}[] = {{\n{numbers}\n}};\n"
    )


def curves() -> list[str]:
    t_sat = np.linspace(T_MIN, T_MAX, 200)
    declarations = []
    for name, meaning, values in [
        ("LOG_P", "ln of saturation pressure in Pa", np.log(saturated("P", t_sat, 1))),
        ("H_LIQUID", "saturated liquid enthalpy, J/kg", saturated("H", t_sat, 0)),
        ("H_VAPOUR", "saturated vapour enthalpy, J/kg", saturated("H", t_sat, 1)),
        ("S_VAPOUR", "saturated vapour entropy, J/(kg K)", saturated("S", t_sat, 1)),
        ("RHO_LIQUID", "saturated liquid density, kg/m3", saturated("D", t_sat, 0)),
        ("RHO_VAPOUR", "saturated vapour density, kg/m3", saturated("D", t_sat, 1)),
    ]:
        fit = polynomial.polyfit(scaled(t_sat), values, CURVE_TERMS - 1)
        error = np.abs(polynomial.polyval(scaled(t_sat), fit) - values).max()
        declarations.append(declare(name, meaning, fit, error))
    return declarations


def surfaces() -> list[str]:
    """Fit y = x * P(T_sat, x), which is exact on the saturation line."""
    grid = np.meshgrid(np.linspace(T_MIN, T_MAX, 50), np.linspace(0.5, MAX_SUPERHEAT, 120))
    t_sat, superheat = (axis.ravel() for axis in grid)
    pressure = saturated("P", t_sat, 1)
    h, s, rho = (PropsSI(key, "P", pressure, "T", t_sat + superheat, "R32") for key in "HSD")
    dh, ds = h - saturated("H", t_sat, 1), s - saturated("S", t_sat, 1)
    swell = saturated("D", t_sat, 1) / rho - 1
    declarations = []
    for name, meaning, x, y in [
        ("SUPERHEAT_OF_H", "superheat in K from (h - h_v) / 1e5", dh / 1e5, superheat),
        ("S_OF_H", "s - s_v in J/(kg K) from (h - h_v) / 1e5", dh / 1e5, ds),
        ("SWELL_OF_H", "v / v_v - 1 from (h - h_v) / 1e5", dh / 1e5, swell),
        ("H_OF_S", "h - h_v in J/kg from (s - s_v) / 1e3", ds / 1e3, dh),
    ]:
        basis = x[:, None] * polynomial.polyvander2d(scaled(t_sat), x, [SURFACE_TERMS - 1] * 2)
        fit = np.linalg.lstsq(basis, y, rcond=None)[0]
        declarations.append(declare(name, meaning, fit, np.abs(basis @ fit - y).max()))
    return declarations


if __name__ == "__main__":
    preamble = (
        f"/* Written by tools/fit_refrigerant.py from CoolProp {CoolProp.__version__}. */\n"
        f"#define T_SAT_MIN {T_MIN}\n#define T_SAT_MAX {T_MAX}\n"
        f"#define CURVE_TERMS {CURVE_TERMS}\n#define SURFACE_TERMS {SURFACE_TERMS}\n"
    )
    HEADER.write_text("\n".join([preamble, *curves(), *surfaces()]))
