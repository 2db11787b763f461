"""Context sources that need no file."""

import functools
import logging

import numpy as np

from cosim.errors import InputError, suggest
from cosim.scenario import ContextSpec
from cosim.units import SIGNAL_UNITS

_CONTEXT_STREAM = 2


class Recurring:
    """One of `values` per window, visited in turn, with Gaussian noise."""

    per_window = True
    fingerprint = ""

    def __init__(self, spec: ContextSpec, *, seed: int) -> None:
        self._values, self._noise, self._seed = spec.values or [{}], spec.noise, seed
        self.units = {name: SIGNAL_UNITS.get(name, "") for name in self._values[0]}
        faults = [
            f"values[{number}] has the signals {sorted(entry)}, but the first has "
            f"{sorted(self.units)}"
            for number, entry in enumerate(self._values)
            if entry.keys() != self.units.keys()
        ]
        faults += [
            f"noise: no signal '{name}'; {suggest(name, self.units)}"
            for name in spec.noise
            if name not in self.units
        ]
        if spec.source == "recurring" and not spec.values:
            faults.append("give values, such as [{ temperature = 296.0 }, { temperature = 301.5 }]")
        if spec.path:
            faults.append('path is read only with source = "file"')
        if faults:
            raise InputError(*faults)
        if any(v.get("temperature", 300) < 150 or v.get("humidity", 0) > 1.1 for v in self._values):
            _warn_of_units()

    def check(self, duration: float) -> None:
        """The values repeat for ever."""

    def at(self, time: float, window: int) -> dict[str, float]:
        entry = self._values[window % len(self._values)]
        signals = {name: entry[name] for name in self.units}
        if self._noise:
            rng = np.random.default_rng([self._seed, _CONTEXT_STREAM, window])
            for name, draw in zip(signals, rng.standard_normal(len(signals)).tolist(), strict=True):
                signals[name] += self._noise.get(name, 0.0) * draw
            if 0 <= entry.get("humidity", -1) <= 1:
                signals["humidity"] = min(max(signals["humidity"], 0.0), 1.0)
        return signals


class Constant(Recurring):
    def __init__(self, spec: ContextSpec, *, seed: int) -> None:
        if len(spec.values) > 1:
            raise InputError('a constant context has one set of values; use source = "recurring"')
        super().__init__(spec, seed=seed)


@functools.cache
def _warn_of_units() -> None:
    logging.getLogger("cosim").warning(
        "context.values looks like °C or %: temperature is in kelvin, and humidity a fraction"
    )
