"""Tune the gains of a PI controller that is coupled to a separate plant (pi_loop.toml).

Usage: python scenarios/pi_loop.py
   or: cosim run scenarios/pi_loop.toml
"""

import math
from pathlib import Path

import cosim


class Controller:
    """A PI controller that follows a square wave. Each window holds one whole period."""

    inputs = ("kp", "ki", "measured")

    def __init__(self, period: float = 120.0) -> None:
        self._period, self._integral = period, 0.0
        self.kp = self.ki = self.measured = self.output = self.squared_error = self.effort = 0.0

    def step(self, time: float, seconds: float) -> None:
        error = float((time + seconds / 2) % self._period < self._period / 2) - self.measured
        self._integral += self.ki * error * seconds
        self.output = self.kp * error + self._integral
        self.squared_error, self.effort = error**2, self.output**2


class Heater:
    """Two lags in series: the heating element, then what it heats."""

    inputs = ("power",)

    def __init__(self, element: float = 3.0, load: float = 10.0) -> None:
        self._lags = element, load
        self.power = self.element = self.temperature = 0.0

    def step(self, time: float, seconds: float) -> None:
        first, second = (1 - math.exp(-seconds / lag) for lag in self._lags)
        self.element += first * (self.power - self.element)
        self.temperature += second * (self.element - self.temperature)


if __name__ == "__main__":
    run = cosim.run(Path(__file__).with_suffix(".toml"), "runs/pi-loop", overwrite=True)
    first, last = run.windows["objective"].iloc[[0, -1]]
    print(f"Mean squared error per period: {first:.3f} at first, {last:.3f} at last")
    print("Gains:", run.recommend())
