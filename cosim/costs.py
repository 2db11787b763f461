"""Violation costs c(s) and their inverses."""

import math
from collections.abc import Callable

Cost = Callable[[float], float]

NAMED: dict[str, tuple[Cost, Cost]] = {
    "quadratic": (lambda s: s * s, math.sqrt),
    "linear": (lambda s: s, lambda cost: cost),
}
_LARGEST = 1e30


def invert(cost: Cost, allowed: float) -> float:
    """Return sup{r >= 0: cost(r) <= allowed}.

    Bisection rather than root finding, because a cost may have jumps and flat stretches.
    """

    def affordable(r: float) -> bool:
        try:
            return cost(r) <= allowed
        except OverflowError:
            return math.isinf(allowed)

    low, high = 0.0, 1.0
    while affordable(high):
        if high > _LARGEST:
            return math.inf
        low, high = high, 2 * high
    for _ in range(80):
        middle = (low + high) / 2
        low, high = (middle, high) if affordable(middle) else (low, middle)
    return low


def check(cost: Cost) -> None:
    """Raise ValueError where a few trial values show that `cost` breaks its contract."""
    try:
        values = [float(cost(s)) for s in (0.0, 1e-3, 0.1, 1.0, 3.0, 10.0)]
    except Exception as error:
        raise ValueError(f"the cost function must take one number, but raised {error!r}") from error
    if values[0] != 0 or values != sorted(values):
        raise ValueError("a cost function must be 0 at 0 and must never decrease")
