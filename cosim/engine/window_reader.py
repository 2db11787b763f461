"""Collect one window's samples, and close it into a record."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cosim.engine.assembly import Parts
from cosim.interfaces import Array
from cosim.problem import Observation
from cosim.storage.records import Exposure, WindowRecord
from cosim.supervision.ledger import Ledger, window_cap
from cosim.windows.samples import FLOOR_SHARE, Samples


@dataclass
class OpenWindow:
    index: int
    start: float
    initial: bool
    #: The number of its first sample.
    first: int
    setpoints: dict[str, float] = field(default_factory=dict)
    context: dict[str, float] = field(default_factory=dict)
    decision: dict[str, Any] = field(default_factory=dict)
    decision_time: float = 0.0
    true: list[Array] = field(default_factory=list)
    measured: list[Array] = field(default_factory=list)
    #: How many of its samples belong to the old set-points, because of a decision delay.
    held: int = 0
    #: How many samples it had when the guard tripped.
    tripped: int | None = None
    weather_moved: bool = False
    overruns: int = 0
    failure: str = ""
    failed_step: int | None = None


class WindowReader:
    """Judges windows, with what earlier ones showed: ranges, drift and the ledger."""

    def __init__(self, parts: Parts) -> None:
        scenario, names = parts.scenario, parts.signals.names
        self.spec, self.limits, self.step = scenario.window, scenario.constraints, scenario.run.step
        self.ledger, self._noisy = Ledger(self.limits), bool(scenario.noise)
        self._caps = np.array([window_cap(limit) for limit in self.limits.values()])
        floors = self.spec.floor
        keys = [names[0] if names[0] in floors else "objective", *names[1:]]
        self._floor = np.array([floors.get(key, np.nan) for key in keys])
        self._low, self._high = np.full(len(names), np.inf), np.full(len(names), -np.inf)
        self._drift = np.zeros(len(names))
        self._setpoints = parts.problem.safe
        self._worst: Array | None = None
        self._calmest = np.full(len(self.limits), np.inf)
        self._true_before = self._measured_before = np.zeros(len(names))

    def begin(self, true: Array, measured: Array) -> None:
        """Note where the signals stand before the next window."""
        self._true_before, self._measured_before = true, measured
        self._calmest = self._g(measured[None])[0]

    def trips(self, measured: Array) -> bool:
        """Whether a constraint is past its cap, and getting worse rather than recovering."""
        g = self._g(measured[-1:])[0]
        self._calmest = np.fmin(self._calmest, g)
        return bool(((g > self._caps) & (g > self._calmest)).any())

    def samples(self, window: OpenWindow, now: float, true: bool = False) -> Samples:
        values = _joined(window.true if true else window.measured)
        before = self._true_before if true else self._measured_before
        if held := min(window.held, len(values) - 1):
            before = values[held - 1]
        values = values[held : window.tripped if (window.tripped or 0) > held else None]
        span = np.maximum(self._high - self._low, 0)
        return Samples(
            age=now - window.start,
            times=self.step * np.arange(1.0, len(values) + 1),
            values=values,
            before=np.where(np.isfinite(before), before, values[0]),
            moved=window.setpoints != self._setpoints,
            band=self.spec.band,
            floor=np.where(np.isnan(self._floor), FLOOR_SHARE * span, self._floor),
            drift=self._drift * window.weather_moved,
            limits=list(self.limits.values()),
        )

    def close(self, window: OpenWindow, now: float, progress: float | None) -> WindowRecord:
        true, measured = _joined(window.true), _joined(window.measured)
        up = true[np.isfinite(true).all(axis=1)] if window.failure else true
        g = self._g(up)
        if window.failure:
            reading, settling_time = np.full(true.shape[1], np.nan), math.nan
            told, uncertainty, settled = self._stand_in(), np.zeros(true.shape[1]), False
        else:
            seen = self.samples(window, now)
            actual = self.samples(window, now, true=True) if self._noisy else seen
            method = "last" if window.tripped else self.spec.reading
            # An extrapolation never happened, so the ledger takes what did.
            reading = actual.reading("last" if method == "extrapolate" else method)
            told, uncertainty = seen.reading(method), seen.uncertainty(method)
            settling_time = math.nan if window.tripped else actual.settling_time()
            settled = not window.tripped and all(outlook.settled for outlook in seen.outlooks)
            if window.tripped:
                self._take_peaks(reading, true, window.tripped)
                self._take_peaks(told, measured, window.tripped)
            self._learn(window, seen, told)
            told = np.concatenate([told[:1], self._g(told[None])[0]])
            self._worst = told if self._worst is None else np.maximum(self._worst, told)
            self.begin(true[-1], measured[-1])

        reading_g = dict(zip(self.limits, self._g(reading[None])[0].tolist(), strict=True))
        cost = self.ledger.charge(reading_g)
        return WindowRecord(
            window=window.index,
            start=window.start,
            end=now,
            rows=window.first + len(true),
            observation=Observation(
                setpoints=window.setpoints,
                context=window.context,
                objective=float(told[0]),
                constraints=dict(zip(self.limits, told[1:].tolist(), strict=True)),
                settled=settled,
                uncertainty=dict(
                    zip(["objective", *self.limits], uncertainty.tolist(), strict=True)
                ),
                initial=window.initial,
                guarded=window.tripped is not None,
                failed=bool(window.failure),
                progress=progress,
            ),
            objective=float(reading[0]),
            objective_integral=float(up[:, 0].sum() * self.step),
            seconds=len(up) * self.step,
            constraints={
                name: Exposure(
                    reading=float(reading[1 + i]),
                    g=reading_g[name],
                    cost=cost[name],
                    peak=float(g[:, i].max(initial=-np.inf)),
                    time=float((g[:, i] > 0).sum() * self.step),
                    integral=float(np.maximum(g[:, i], 0).sum() * self.step),
                )
                for i, name in enumerate(self.limits)
            },
            settled=not math.isnan(settling_time),
            settling_time=settling_time,
            decision_time=window.decision_time,
            decision=window.decision,
            overruns=window.overruns,
            failure=window.failure,
            failed_step=window.failed_step,
        )

    def _g(self, values: Array) -> Array:
        g = np.empty((len(values), len(self.limits)))
        for i, limit in enumerate(self.limits.values()):
            g[:, i] = limit.g(values[:, 1 + i])
        return g

    def _take_peaks(self, reading: Array, values: Array, tripped: int) -> None:
        """Replace each constraint's reading by its worst value from the trip on."""
        after = values[tripped - 1 :]
        for i, row in enumerate(self._g(after).argmax(axis=0)):
            reading[1 + i] = after[row, 1 + i]

    def _learn(self, window: OpenWindow, seen: Samples, reading: Array) -> None:
        self._low, self._high = np.minimum(self._low, reading), np.maximum(self._high, reading)
        self._drift = seen.steady_slopes() if window.weather_moved else 0 * self._drift
        self._setpoints = {} if window.tripped else window.setpoints

    def _stand_in(self) -> Array:
        """Return what a failed window tells: the worst seen, and every constraint violated."""
        assert self._worst is not None, "a failure at the first safe point ends the run"
        return np.concatenate([self._worst[:1], np.abs(self._worst[1:])])


def _joined(blocks: list[Array]) -> Array:
    """Join the blocks, in place, so that the next look has less to do."""
    if len(blocks) > 1:
        blocks[:] = [np.concatenate(blocks)]
    return blocks[0]
