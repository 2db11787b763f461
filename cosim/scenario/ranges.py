"""The values that a plant's variable can hold, and those that its model is made for."""

import math
import re
from collections.abc import Iterator
from typing import Any

from cosim.interfaces import Variable
from cosim.problem import SetPoint

_FLOAT32 = 3.4028234663852886e38


def capacity(variable: Variable) -> tuple[float, float]:
    """Return the least and the greatest number that the variable's type holds."""
    if variable.choices:
        return variable.choices[0], variable.choices[-1]
    if match := re.fullmatch(r"(U?)Int(\d+|eger)", variable.type):
        bits = 32 if match[2] == "eger" else int(match[2])
        return (0, 2**bits - 1) if match[1] else (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)
    known = {"Boolean": (0, 1), "Float32": (-_FLOAT32, _FLOAT32)}
    return known.get(variable.type, (-math.inf, math.inf))


def value_fault(variable: Variable, value: Any) -> str | None:
    """Say why the variable cannot hold `value`, if it cannot."""
    kind = f"'{variable.name}' is of type {variable.type}"
    if variable.numeric:
        fits = isinstance(value, int | float) and value == value
        fits = fits and not (variable.whole and value % 1)
    else:
        fits = isinstance(value, str) and "\0" not in value
    if not fits:
        return f"{kind}, but got {value!r}"
    if variable.type == "Binary" and not re.fullmatch(r"\s*([0-9a-fA-F]{2}\s*)*", value):
        return f"{kind}, which is given as pairs of hexadecimal digits, but got {value!r}"
    if variable.choices and value not in variable.choices:
        return f"{kind}, with the values {', '.join(map(str, variable.choices))}, but got {value!r}"
    low, high = capacity(variable)
    infinite = value in (-math.inf, math.inf)
    if variable.numeric and not infinite and not low <= value <= high:
        return f"{kind}, which holds {low} to {high}, but got {value!r}"
    return None


def setpoint_fault(variable: Variable, setpoint: SetPoint) -> str | None:
    """Say why the variable cannot hold every value that a supervisor may choose."""
    low, high = setpoint.bounds
    values: list[float] = [low, high]
    if variable.whole:
        values = [math.ceil(low), math.floor(high)]
    if variable.choices:  # if there are more values than choices, the first few show it
        grid = range(math.ceil(low), math.floor(high) + 1, max(round(setpoint.step or 1), 1))
        values = [*grid[: len(variable.choices) + 1]]
    fault = next(filter(None, (value_fault(variable, value) for value in values)), None)
    return fault and f"{fault}; choose bounds{' and a step' * bool(variable.choices)} that fit"


def declared(variable: Variable) -> tuple[float, float]:
    """Return the model's own `min` and `max`."""
    low, high = variable.min, variable.max
    return -math.inf if low is None else low, math.inf if high is None else high


def excesses(variable: Variable, *values: Any) -> Iterator[str]:
    """Describe each of the values that lies outside the model's `min` and `max`."""
    low, high = declared(variable)
    for value in values if variable.numeric else ():
        if value < low or value > high:
            side = f"below its min of {low:g}" if value < low else f"above its max of {high:g}"
            yield (
                f"'{variable.name}' is given {value:g}, {side}, where the model may not hold; "
                "check the value and its unit"
            )
