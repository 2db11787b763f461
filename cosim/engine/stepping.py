"""The plant's steps, and all that comes between them: set-points, pacing, failures, restarts."""

from collections.abc import Mapping

import numpy as np

from cosim.engine.assembly import Parts
from cosim.engine.clock import Cue, Phase, SimulatedTime
from cosim.engine.feeding import Feeder
from cosim.engine.open_window import OpenWindow
from cosim.engine.pacing import Pacer
from cosim.engine.running_plant import RunningPlant
from cosim.engine.sampler import Sampler
from cosim.engine.window_keeper import WindowKeeper
from cosim.errors import PlantError
from cosim.problem import Values


class Stepper:
    """The steps in `crashes` fail without a try. A negative one is the start before that step."""

    def __init__(
        self,
        env: SimulatedTime,
        parts: Parts,
        running: RunningPlant,
        windows: WindowKeeper,
        sampler: Sampler,
        feeder: Feeder,
        crashes: Mapping[int, str],
    ) -> None:
        self._env, self._parts, self._running = env, parts, running
        self._windows, self._feeder, self._crashes = windows, feeder, crashes
        self._sampler, run = sampler, parts.scenario.run
        self._pacer = Pacer(run.realtime, run.step) if run.realtime else None
        #: The sample of a plant that is down.
        self._down = np.full(len(parts.signals.recorded), np.nan).tobytes()

    def start(self) -> None:
        recorder = self._sampler.recorder
        recorder.raw += self._running.start(self._parts.problem.safe, self._feeder.sense())
        self._sampler.begin(*recorder.take(0))

    def take(self, first: int, most: int) -> tuple[int, PlantError | None]:
        """Take steps from number `first` on. Return how many, and what the next one failed of."""
        raw, count = self._sampler.recorder.raw, 1 if self._pacer or self._crashes else most
        self.pace()
        if self._windows.window.failure:
            raw += self._down * count
            return count, None
        if first in self._crashes:
            return 0, PlantError(self._crashes[first])
        size = len(raw)
        try:
            self._running.advance(first, count, raw)
        except PlantError as error:
            return (len(raw) - size) // len(self._down), error
        return count, None

    def pace(self) -> None:
        if self._pacer and not self._windows.replayed:
            self._windows.window.overruns += self._pacer.wait(self._env.seconds)

    def apply(self, turn: OpenWindow, delay: int = 0) -> None:
        """Give the plant a turn's set-points, now or after `delay` ticks."""
        env, window = self._env, self._windows.window
        if delay:
            turn.held = (env.tick + delay) // env.step_ticks + 1 - turn.first
            window.held = turn.held if turn.start == window.start else window.held
            Cue(env).fire(Phase.DECIDE, delay).callbacks.append(lambda _: self.apply(turn))
            return
        if window.index and turn.start == window.start and self._parts.scenario.window.restart:
            self._start_window_afresh()
        if turn.tripped is None:
            self._running.apply(turn.setpoints)

    def fall_back(self) -> None:
        self._running.apply(self._parts.problem.safe)

    def recover(self) -> None:
        """Start a plant that has failed again, at the safe point."""
        self._restart(self._parts.problem.safe, 0)

    def _start_window_afresh(self) -> None:
        """Set-points with which the plant cannot start fail their window like any others."""
        step = self._env.steps_before(self._env.tick)
        try:
            if -step in self._crashes:
                raise PlantError(self._crashes[-step])
            self._restart(self._windows.window.setpoints, step)
        except PlantError as error:
            self._sampler.fail(error, -step)

    def _restart(self, setpoints: Values, step: int) -> None:
        begin = self._env.seconds_at(self._env.steps_before(self._env.tick))
        row = self._running.start(setpoints, self._feeder.sense(), begin, step)
        table = self._sampler.recorder.restart(row)
        self._sampler.begin(table, table)
