"""The four SimPy processes of a run.

At one instant: the plant arrives and is sampled, the window closes, the context updates, the
supervisor is told and asked, inputs are set, the plant steps. The plant works ahead to the next
event, and the recorder withholds each sample until its time has come.
"""

import functools
import math
import time
from collections.abc import Generator, Mapping, Sequence
from typing import Protocol

import numpy as np
import simpy

from cosim import plugins
from cosim.engine.assembly import Parts
from cosim.engine.clock import Cue, Phase
from cosim.engine.guard import Guard
from cosim.engine.open_window import OpenWindow
from cosim.engine.pacing import Pacer
from cosim.engine.recorder import Recorder
from cosim.engine.replay import Replay
from cosim.engine.running_plant import RunningPlant
from cosim.engine.window_reader import WindowReader
from cosim.errors import PlantError, RunError, blaming
from cosim.interfaces import Array
from cosim.isolation.status import PROGRESS
from cosim.problem import Observation, Values
from cosim.storage.records import WindowRecord

Process = Generator[simpy.Event, None, None]

#: The most steps that stay in memory before they are written.
CHUNK = 4096


class Sink(Protocol):
    def write_trace(self, first: int, rows: Array) -> None: ...

    def write_window(self, record: WindowRecord) -> None: ...


class Simulation:
    """One run. The windows in `past` are replayed; the steps in `crashes` fail without a try."""

    def __init__(
        self,
        parts: Parts,
        running: RunningPlant,
        sink: Sink,
        past: Sequence[WindowRecord] = (),
        crashes: Mapping[int, str] | None = None,
    ) -> None:
        self.parts, self.running, self.sink, self.replay = parts, running, sink, Replay(past)
        self.crashes = self.replay.failures() | dict(crashes or {})
        self.env, self.clock = simpy.Environment(), parts.clock
        self.recorder, self.reader = Recorder(parts, sink.write_trace), WindowReader(parts)
        run = parts.scenario.run
        self.guard = Guard(parts.signals, run.step) if parts.scenario.window.guard else None
        self.step = self.clock.ticks(run.step)
        self.end: int | None = None
        if run.duration:
            self.end = math.floor(run.duration / run.step + 1e-9) * self.step
        self.pacer = Pacer(run.realtime, run.step) if run.realtime else None
        self.window = OpenWindow(0, 0.0, True, 1)
        self.signals: dict[str, float] = {}
        self.untold: Observation | None = None
        self.finished = False
        self.error: Exception | None = None
        self.opened, self.turn, self.stop = Cue(self.env), Cue(self.env), Cue(self.env)

    def run(self) -> None:
        self.parts.supervisor.warm_up()
        self.recorder.raw += self.running.start(self.parts.problem.safe, self._sense(0.0))
        self._begin(*self.recorder.take(0))
        for process in (self.plant, self.supervisor, self.context, self.cadence):
            self.env.process(self._reporting(process()))
        self.env.run(until=self.stop)
        if self.error:
            raise self.error

    def plant(self) -> Process:
        env, period, raw = self.env, self.step, self.recorder.raw
        timeout, peek, advance = env.timeout, env.peek, self.running.advance
        down = np.full(len(self.parts.signals.recorded), np.nan).tobytes()
        one_by_one = self.pacer or self.crashes
        step = 0
        yield timeout(0)
        while True:
            # Nothing can change before the next event, so all steps that begin earlier go at once.
            count = 1 if one_by_one else max(-((step * period - int(peek())) // period), 1)
            size = len(raw)
            try:
                if one_by_one:
                    self._pace()
                    if step in self.crashes:
                        raise PlantError(self.crashes[step])
                if self.window.failure:
                    raw += down * count
                else:
                    advance(step, count, raw)
            except PlantError as error:
                taken = (len(raw) - size) // len(down)
                yield timeout(taken * period)
                step, count = step + taken, 1
                self._fail(error, step)
                raw += down
            step += count
            yield timeout(count * period)

    def context(self) -> Process:
        env, source, interval = self.env, self.parts.context, self.parts.scenario.context.interval
        period = self.clock.ticks(interval) if interval else self.step
        while True:
            signals = self._sense(self.clock.seconds(int(env.now)))
            if signals != self.signals:
                self.window.weather_moved |= bool(self.window.setpoints)
                self.signals = signals
                self.running.feed(signals)
            yield self.opened if source.per_window else Cue(env).fire(Phase.CONTEXT, period)

    def cadence(self) -> Process:
        env, total = self.env, self.parts.nominal_windows
        initial = len(self.parts.problem.safe_points)
        while not self.finished:
            yield from self._hold_open()
            if self.pacer:
                self._pace()
            self._close()
            count = self.window.index + 1
            self.finished = env.now == self.end if self.end else count == total
            self.running.status.numbers[PROGRESS] = (
                env.now / self.end if self.end else count / total
            )
            if not self.finished:
                failed = self.window.failure
                self.window = OpenWindow(count, self._now(), count < initial, self.recorder.taken)
                if failed:
                    self._restart(self.parts.problem.safe)
                opened, self.opened = self.opened, Cue(env)
                opened.fire(Phase.CONTEXT)
        self.turn.fire(Phase.DECIDE)

    def supervisor(self) -> Process:
        supervisor, scenario = self.parts.supervisor, self.parts.scenario
        while True:
            yield self.turn
            self.turn, window, began = Cue(self.env), self.window, time.perf_counter()
            if self.untold:
                supervisor.tell(self.untold)
            if self.finished:
                self.stop.fire(Phase.STOP)
                return
            window.context = self.parts.context.observe(self.signals, window.start, window.index)
            for signal, variable in scenario.context.outputs.items():
                window.context[signal] = self.recorder.latest[variable]
            if window.initial:
                window.setpoints = self.parts.problem.safe_points[window.index]
            else:
                window.setpoints = self.replay.setpoints(
                    window.index, supervisor.ask(window.context)
                )
                window.decision = supervisor.decision()
                window.decision_time = time.perf_counter() - began
                if delay := self.clock.ticks(scenario.window.delay):
                    applied = int(self.env.now) + delay
                    window.held = applied // self.step + 1 - window.first
                    late = Cue(self.env).fire(Phase.DECIDE, delay)
                    late.callbacks.append(functools.partial(self._apply, window))
                    continue
            self._apply(window)

    def _apply(self, window: OpenWindow, _: object = None) -> None:
        if window.index and self.parts.scenario.window.restart:
            self._start_window_afresh()
        if window.tripped is None:
            self.running.apply(window.setpoints)

    def _hold_open(self) -> Process:
        """Let the supervisor decide, then collect samples until the window is to close."""
        env, spec, window = self.env, self.parts.scenario.window, self.window
        self.turn.fire(Phase.DECIDE)
        start = int(env.now)
        look = start + self.clock.ticks(spec.shortest)
        latest = min(start + self.clock.ticks(spec.longest), self.end or math.inf)
        replayed = self.replay.covers(window.index)
        if replayed:
            latest = min(latest, self.clock.ticks(self.replay.records[window.index].end))
        while True:
            pause = self.step - env.now % self.step if spec.guard else CHUNK * self.step
            yield Cue(env).fire(Phase.CLOSE, int(min(pause, look - env.now, latest - env.now)))
            self._collect()
            if env.now == look and not (spec.fixed or window.failure):
                look += self.clock.ticks(self._ask_policy())
            if env.now == latest or (env.now == look and not replayed):
                return
            if env.now == look:  # a replay keeps the recorded length, whatever the policy says
                look = int(latest)

    def _ask_policy(self) -> float:
        window, spec = self.window, self.parts.scenario.window
        if window.tripped:  # give the plant one ordinary window to recover
            return max(window.start + spec.length - self._now(), 0.0)
        samples = self.reader.samples(window, self._now())
        with blaming(RunError, f"window policy '{plugins.label(spec.policy)}'"):
            wait = float(self.parts.policy.wait(samples))
            if not wait >= 0:
                raise ValueError(f"wait() must return 0 or a number of seconds, got {wait}")
        return min(wait, spec.longest)

    def _collect(self) -> None:
        window, recorder = self.window, self.recorder
        true, measured = recorder.take(int(self.env.now) // self.step)
        window.true.append(true)
        window.measured.append(measured)
        if recorder.not_finite and not window.failure:
            sample, cause = recorder.not_finite
            message = self.running.status.describe(cause, self.clock.seconds(sample * self.step))
            self._fail(PlantError(message), None)
        armed = window.tripped is None and len(true)
        safe = self.parts.problem.safe
        if self.guard and armed and self.guard.trips(measured) and window.setpoints != safe:
            count = recorder.taken - window.first
            if count > window.held:
                window.tripped = count
                self.running.apply(safe)

    def _close(self) -> None:
        fixed = self.parts.scenario.window.fixed
        progress = self.env.now / self.end if self.end and not fixed else None
        record = self.reader.close(self.window, self._now(), progress)
        if self.replay.covers(record.window):
            record = self.replay.record(record)
        else:
            self.sink.write_window(record)
        self.untold = record.observation
        if self.guard:
            self.guard.begin(self.window.table(False)[-1])

    def _fail(self, error: PlantError, step: int | None) -> None:
        """End the run, or leave the plant down until the window closes."""
        if self.parts.scenario.plant.on_failure == "stop" or self.window.initial:
            if step is not None:
                self._collect()  # keeps the trace, and finds a NaN that came first
            raise error
        self.window.failure, self.window.failed_step = str(error), step

    def _next_step(self) -> int:
        return -(-int(self.env.now) // self.step)

    def _restart(self, setpoints: Values, step: int = 0) -> None:
        self.signals = self._sense(self._now())
        begin = self.clock.seconds(self._next_step() * self.step)
        row = self.running.start(setpoints, self.signals, begin, step)
        table = self.recorder.restart(row)
        self._begin(table, table)

    def _start_window_afresh(self) -> None:
        """Set-points with which the plant cannot start fail their window like any others."""
        step = self._next_step()
        try:
            if -step in self.crashes:
                raise PlantError(self.crashes[-step])
            self._restart(self.window.setpoints, step)
        except PlantError as error:
            self._fail(error, -step)

    def _begin(self, true: Array, measured: Array) -> None:
        self.reader.begin(true, measured)
        if self.guard:
            self.guard.begin(measured[-1])

    def _pace(self) -> None:
        if self.pacer and not self.replay.covers(self.window.index):
            self.window.overruns += self.pacer.wait(self._now())

    def _sense(self, seconds: float) -> dict[str, float]:
        return self.parts.context.at(seconds, self.window.index)

    def _now(self) -> float:
        return self.clock.seconds(int(self.env.now))

    def _reporting(self, process: Process) -> Process:
        """Keep exceptions away from SimPy, which would rebuild them from their `args`."""
        try:
            yield from process
        except Exception as error:
            self.error = error
            self.stop.fire(Phase.STOP)
