"""Experiments on the plant alone: hold set-points and context until nothing moves."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from cosim.engine.assembly import Parts
from cosim.engine.running_plant import RunningPlant
from cosim.engine.watchdog import watched
from cosim.errors import PlantError
from cosim.interfaces import Array
from cosim.isolation.status import PlantStatus
from cosim.problem import Values
from cosim.supervision.checked import one_thread

T = TypeVar("T")

#: A hold lasts at least one window and, by default, at most this many.
LONGEST_HOLD = 20
#: Steady: the last half of the hold moved by less than this share of the whole excursion.
_STILL = 0.005


class Bench:
    def __init__(self, parts: Parts, running: RunningPlant, longest: float | None = None) -> None:
        self.parts, self._running = parts, running
        step, length = parts.scenario.run.step, parts.scenario.window.length
        self._least = max(round(length / step), 4)
        self._most = max(round(longest / step) if longest else LONGEST_HOLD * self._least, 4)
        self._last: Array | None = None

    def hold(self, setpoints: Values, context: Values, patient: bool = False) -> tuple[Array, bool]:
        """Return the signals (samples, signals), starting with the sample before the change,
        and whether they came to rest. `patient` waits out a dead time as long as the hold."""
        running, signals = self._running, self.parts.signals
        last, self._last = self._last, None  # so that a failure is followed by a restart
        if last is None:
            last = signals.evaluate(
                np.frombuffer(running.start(self.parts.problem.safe, context))[None]
            )
        running.feed(context)
        running.inputs.update(setpoints)
        values, steady = last, False
        while not steady and len(values) <= self._most:
            done, raw = len(values) - 1, bytearray()
            running.advance(done, min(max(done + done // 2, self._least), self._most) - done, raw)
            more = signals.evaluate(np.frombuffer(raw).reshape(-1, len(signals.recorded)))
            if not np.isfinite(more).all():
                raise PlantError(
                    running.status.describe("the objective or a constraint is not finite")
                )
            values = np.vstack([np.where(np.isfinite(values), values, more[0]), more])
            excursion, late = np.ptp(values, axis=0), np.ptp(values[len(values) // 2 :], axis=0)
            rounding = 1e-6 * np.abs(values[-1])
            waiting = patient and (excursion <= rounding).any() and len(values) <= self._most
            steady = not waiting and bool((late <= _STILL * excursion + rounding).all())
        self._last = values[-1:]
        return values, steady

    def steady(self, setpoints: Values, context: Values) -> Array:
        """Return the steady signals; their late average if they never come to rest."""
        values, at_rest = self.hold(setpoints, context)
        return values[-1] if at_rest else np.asarray(values[len(values) // 2 :].mean(axis=0))


def on_bench(parts: Parts, experiment: Callable[[Bench], T], longest: float | None = None) -> T:
    """Do an experiment in a process of its own."""

    def inside(status: PlantStatus) -> T:
        with one_thread(), RunningPlant(parts, status) as running:
            return experiment(Bench(parts, running, longest))

    return watched(inside, parts)


def planned_contexts(parts: Parts) -> Array:
    """Return the source's signals at the start of each window of nominal length."""
    count = parts.nominal_windows
    length, source = parts.scenario.window.length, parts.context
    rows = [source.at(window * length, window) for window in range(count)]
    return np.array([[row[name] for name in source.units] for row in rows])
