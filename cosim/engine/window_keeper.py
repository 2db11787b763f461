"""The open window: when to look at it, what its samples set off, and its record."""

from collections.abc import Iterator
from typing import Protocol

from cosim import plugins
from cosim.engine.assembly import Parts
from cosim.engine.clock import SimulatedTime
from cosim.engine.guard import Guard
from cosim.engine.open_window import OpenWindow
from cosim.engine.recorder import Recorder
from cosim.engine.replay import Replay
from cosim.engine.running_plant import RunningPlant
from cosim.engine.window_reader import WindowReader
from cosim.errors import PlantError, RunError, blaming
from cosim.interfaces import Array
from cosim.isolation.status import MOST_AHEAD, PROGRESS
from cosim.storage.records import WindowRecord


class Sink(Protocol):
    def write_trace(self, first: int, rows: Array) -> None: ...

    def write_window(self, record: WindowRecord) -> None: ...


class WindowKeeper:
    def __init__(
        self, env: SimulatedTime, parts: Parts, running: RunningPlant, sink: Sink, replay: Replay
    ) -> None:
        self._env, self._parts, self._running = env, parts, running
        self._sink, self._replay, self._spec = sink, replay, parts.scenario.window
        self.recorder, self._reader = Recorder(parts, sink.write_trace), WindowReader(parts)
        self._guard = Guard(parts.signals, parts.scenario.run.step) if self._spec.guard else None
        self.window, self.ledger = OpenWindow(0, 0.0, True, 1), self._reader.ledger
        #: The record of the window that closed last, and whether that was the run's last.
        self.last: WindowRecord | None = None
        self.finished = False
        #: The tick of the next look. Until then nothing but the context can reach the plant.
        self.next_look = 0

    @property
    def replayed(self) -> bool:
        return self._replay.covers(self.window.index)

    def begin(self, true: Array, measured: Array) -> None:
        """Note where a plant stands that has just started."""
        self._reader.begin(true, measured)
        if self._guard:
            self._guard.begin(measured[-1])

    def looks(self) -> Iterator[int]:
        """Yield the ticks until each look at the open window, and end when it is to close."""
        env, spec, window, ticks = self._env, self._spec, self.window, self._env.clock.ticks
        due, latest = env.tick + ticks(spec.shortest), env.tick + ticks(spec.longest)
        latest = min(latest, env.end or latest)
        if self.replayed:
            latest = min(latest, ticks(self._replay.records[window.index].end))
        while True:
            now, step = env.tick, env.step_ticks
            # Samples stay in memory until the next look, so a long window needs some too.
            pause = step - now % step if spec.guard else MOST_AHEAD * step
            self.next_look = look = min(now + pause, due, latest)
            yield look - now
            self._collect()
            if look == due and not (spec.fixed or window.failure):
                due += ticks(self._ask_policy())
            if look == latest or (look == due and not self.replayed):
                return
            if look == due:  # a replay keeps the recorded length, whatever the policy says
                due = latest

    def close(self) -> WindowRecord:
        env, window = self._env, self.window
        done = env.tick / env.end if env.end else (window.index + 1) / self._parts.nominal_windows
        record = self._reader.close(
            window, env.seconds, done if env.end and not self._spec.fixed else None
        )
        if self.replayed:
            record = self._replay.record(record)
        else:
            self._sink.write_window(record)
        if self._guard:
            self._guard.begin(window.table(False)[-1])
        self.last, self.finished, self._running.status.numbers[PROGRESS] = record, done == 1, done
        return record

    def open_next(self) -> None:
        index = self.window.index + 1
        initial = index < len(self._parts.problem.safe_points)
        self.window = OpenWindow(index, self._env.seconds, initial, self.recorder.taken)

    def fail(self, error: PlantError, step: int | None) -> None:
        """End the run, or leave the plant down until the window closes."""
        if self._parts.scenario.plant.on_failure == "stop" or self.window.initial:
            if step is not None:
                self._collect()  # keeps the trace, and finds a NaN that came first
            raise error
        self.window.failure, self.window.failed_step = str(error), step

    def _collect(self) -> None:
        env, window, recorder = self._env, self.window, self.recorder
        true, measured = recorder.take(env.tick // env.step_ticks)
        window.true.append(true)
        window.measured.append(measured)
        if recorder.not_finite and not window.failure:
            sample, cause = recorder.not_finite
            message = self._running.status.describe(cause, env.seconds_at(sample))
            self.fail(PlantError(message), None)
        if self._guard and window.tripped is None and len(true) and self._guard.trips(measured):
            safe, count = self._parts.problem.safe, recorder.taken - window.first
            if window.setpoints != safe and count > window.held:
                window.tripped = count
                self._running.apply(safe)

    def _ask_policy(self) -> float:
        window, spec, now = self.window, self._spec, self._env.seconds
        if window.tripped:  # give the plant one ordinary window to recover
            return max(window.start + spec.length - now, 0.0)
        samples = self._reader.samples(window, now)
        with blaming(RunError, f"window policy '{plugins.label(spec.policy)}'"):
            wait = float(self._parts.policy.wait(samples))
            if not wait >= 0:
                raise ValueError(f"wait() must return 0 or a number of seconds, got {wait}")
        return min(wait, spec.longest)
