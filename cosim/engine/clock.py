"""The integer clock, and the order of things that happen at one instant."""

import functools
import math
from enum import IntEnum
from fractions import Fraction

import simpy
from simpy.events import EventPriority


class Clock:
    """Counts ticks of the longest time that divides all the given periods."""

    def __init__(self, *periods: float | None) -> None:
        exact = [_exact(period) for period in periods if period]
        self._numerator = math.gcd(*(period.numerator for period in exact))
        self._denominator = math.lcm(*(period.denominator for period in exact))

    def ticks(self, seconds: float) -> int:
        """Return the first tick at or after `seconds`."""
        exact = _exact(seconds)
        return -(-exact.numerator * self._denominator // (exact.denominator * self._numerator))

    def seconds(self, ticks: int) -> float:
        return ticks * self._numerator / self._denominator


@functools.lru_cache(256)
def _exact(seconds: float) -> Fraction:
    """Return the fraction that was meant: 1/10 for 0.1, and 3/10 for 0.1 + 0.2."""
    return Fraction(seconds).limit_denominator(10**6 if seconds >= 1e-3 else 10**12)


class Phase(IntEnum):
    """SimPy priorities, lowest first. The plant steps last, on an ordinary timeout."""

    STOP = -4
    CLOSE = -3
    CONTEXT = -2
    DECIDE = -1


class Cue(simpy.Event):
    """An event that happens in a given phase of its instant."""

    def fire(self, phase: Phase, delay: int = 0) -> "Cue":
        self._ok, self._value = True, None
        self.env.schedule(self, EventPriority(phase), delay)
        return self
