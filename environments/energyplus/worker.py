"""The script that runs EnergyPlus in a process of its own, and steps it on request.

EnergyPlus owns its loop and calls back, so a step is the time between two waits in a callback.
Requests and answers are pickles on the standard streams. The working directory is a scratch
folder. Only the standard library is imported here, so that the process starts at once.
"""

import importlib
import os
import pickle
import shutil
import signal
import sys
import traceback
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path
from typing import Any, NoReturn

MODEL, WEATHER, ERRORS = "in.idf", "in.epw", "severe.txt"
_RUN_PERIOD = 3  # of EnergyPlus's kinds of simulation; the others serve sizing
_CONTINUED, _SEVERE, _FATAL = 0, 3, 4
_LABELS = {_CONTINUED: "**   ~~~   **", _SEVERE: "** Severe  **", _FATAL: "**  Fatal  **"}


class Engine:
    """EnergyPlus, and the line to the parent."""

    def __init__(self) -> None:
        self._answers = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)
        sys.path.append(sys.argv[2])
        self.api = importlib.import_module("pyenergyplus.api").EnergyPlusAPI()
        self.state = self.api.state_manager.new_state()
        self.job = self.receive()
        self.api.runtime.set_console_output_status(self.state, False)
        self.api.functional.callback_error(self.state, self._note)
        self._severe = False
        #: How the severe errors begin that are not worth keeping.
        self.ignored = b"\0"

    def run(self) -> None:
        self.api.runtime.run_energyplus(self.state, ["-w", WEATHER, MODEL])

    def on(self, point: str, function: Callable[[], None]) -> None:
        def guarded(state: Any) -> None:
            try:
                function()
            except BaseException:  # EnergyPlus would go on regardless
                traceback.print_exc()
                os._exit(1)

        getattr(self.api.runtime, f"callback_{point}")(self.state, guarded)

    def send(self, answer: Any) -> None:
        try:
            pickle.dump(answer, self._answers)
            self._answers.flush()
        except OSError:
            _orphaned()

    def receive(self) -> Any:
        try:
            return pickle.load(sys.stdin.buffer)
        except EOFError:
            _orphaned()

    def refuse(self, reason: str) -> NoReturn:
        print(reason, file=sys.stderr, flush=True)
        os._exit(1)

    def _note(self, level: int, message: bytes) -> None:
        """Keep severe errors as they come: EnergyPlus's own file is lost in a crash."""
        if level != _CONTINUED:
            self._severe = level >= _SEVERE and not message.startswith(self.ignored)
        if self._severe:
            with Path(ERRORS).open("ab") as file:
                file.write(b"%s %s\n" % (_LABELS[level].encode(), message))


def list_names(engine: Engine) -> None:
    """Stop once the model is set up and its dictionaries are written.

    Answer with the API's points, and the seconds in the zone time step that EnergyPlus has chosen.
    """
    exchange, state = engine.api.exchange, engine.state
    points: list[tuple[str, ...]] = []

    def look() -> None:
        if points or not exchange.api_data_fully_ready(state):
            return
        # EnergyPlus deletes a report that holds no value, and warm-up days give it none.
        if not (engine.job["report"] and exchange.warmup_flag(state)):
            points.extend(
                (p.what, p.name, p.type, p.key, p.unit) for p in exchange.get_api_data(state)
            )
            engine.api.runtime.stop_simulation(state)

    engine.ignored = b"CheckWarmupConvergence"  # a brief copy has a single warm-up day
    engine.on("end_zone_timestep_after_zone_reporting", look)
    engine.run()
    if points:
        engine.send((points, 3600 / exchange.num_time_steps_in_hour(state)))
        engine.receive()


class Stepper:
    """Answers with a sample whenever `count` zone steps are done. A request lists the inputs of one
    or more samples.

    Up to the start, through sizing and warm-up days, the model runs as it is written.
    An output is (kind, name, key). A "meter" is summed since the start; a "Sum" or an "Average" is
    that over the sample's steps. Variables of the HVAC system change within a zone step.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine, self._job = engine, engine.job
        self._exchange, self._state = engine.api.exchange, engine.state
        self._actuators: dict[tuple[str, str, str], int] = {}
        self._zone: list[tuple[int, Callable[[Any, int], float], int]] = []
        self._system: list[tuple[int, int, bool]] = []
        self._kinds = [kind for kind, *_ in self._job["outputs"]]
        self._step = [0.0] * len(self._kinds)  # the values of the zone step under way
        self._last = list(self._step)
        self._sums = list(self._step)
        self._live = self._warm = self._started = False
        self._steps = 0
        self._coming: list[dict[tuple[str, str, str], float]] = []
        engine.on("begin_zone_timestep_before_set_current_weather", self._begin)
        engine.on("end_zone_timestep_after_zone_reporting", self._end)
        if any(hvac for _, hvac, *_ in self._job["outputs"]):
            engine.on("end_system_timestep_after_hvac_reporting", self._end_system_step)

    def _begin(self) -> None:
        exchange, state, job = self._exchange, self._state, self._job
        if not self._warm:
            if not self._live:
                if not exchange.api_data_fully_ready(state):
                    return
                if exchange.kind_of_sim(state) != _RUN_PERIOD:
                    return
                self._connect()
            if exchange.warmup_flag(state):
                return
            self._warm = True
        if self._steps % job["steps per day"] == 0:
            self._check_date()
        if self._steps == job["skipped"]:
            self._started = True
            pairs = zip(self._kinds, self._last, strict=True)
            self._engine.send([value if kind == "Average" else 0.0 for kind, value in pairs])
        if self._started and (self._steps - job["skipped"]) % job["count"] == 0:
            if not self._coming:
                self._coming = self._engine.receive()[::-1]
            self._set(self._coming.pop())

    def _end_system_step(self) -> None:
        if self._live:
            exchange, state = self._exchange, self._state
            share = exchange.system_time_step(state) * self._job["steps per day"] / 24
            for column, handle, averaged in self._system:
                value = exchange.get_variable_value(state, handle)
                self._step[column] += value * share if averaged else value

    def _end(self) -> None:
        if not self._live:
            return
        for column, get, handle in self._zone:
            self._step[column] = get(self._state, handle)
        self._last, self._step = self._step, [0.0] * len(self._step)
        self._steps += self._warm
        if self._started:
            count = self._job["count"]
            self._sums = [a + b for a, b in zip(self._sums, self._last, strict=True)]
            if (self._steps - self._job["skipped"]) % count == 0:
                pairs = list(zip(self._kinds, self._sums, strict=True))
                self._engine.send([v / count if kind == "Average" else v for kind, v in pairs])
                self._sums = [v if kind == "meter" else 0.0 for kind, v in pairs]

    def _connect(self) -> None:
        exchange, state = self._exchange, self._state
        for column, (kind, hvac, name, key) in enumerate(self._job["outputs"]):
            if kind == "meter":
                handle, get = self._meter_handle(name), exchange.get_meter_value
            else:
                handle = exchange.get_variable_handle(state, name, key)
                get = exchange.get_variable_value
            if handle < 0:
                self._engine.refuse(f"this run has no output '{name}' for '{key}'")
            if hvac:
                self._system.append((column, handle, kind == "Average"))
            else:
                self._zone.append((column, get, handle))
        self._live = True

    def _meter_handle(self, name: str) -> int:
        """EnergyPlus 25.2 takes its first meter, whose handle is 0, for one that it lacks."""
        handle: int = self._exchange.get_meter_handle(self._state, name)
        if handle < 0:
            points = self._exchange.get_api_data(self._state)
            if next((p.key for p in points if p.what == "OutputMeter"), None) == name:
                return 0
        return handle

    def _set(self, inputs: dict[tuple[str, str, str], float]) -> None:
        for address, value in inputs.items():
            if address not in self._actuators:
                self._actuators[address] = self._exchange.get_actuator_handle(self._state, *address)
                if self._actuators[address] < 0:
                    self._engine.refuse(f"this run has no actuator {address}")
            self._exchange.set_actuator_value(self._state, self._actuators[address], value)

    def _check_date(self) -> None:
        exchange, state = self._exchange, self._state
        ours = self._job["first day"] + timedelta(self._steps // self._job["steps per day"])
        theirs = exchange.month(state), exchange.day_of_month(state), exchange.day_of_week(state)
        if theirs != (ours.month, ours.day, ours.isoweekday() % 7 + 1):
            self._engine.refuse(
                f"the run is at {ours:%A %Y-%m-%d}, but EnergyPlus at (month, day, weekday from "
                f"Sunday) = {theirs}; check the dates in the weather file"
            )


def _orphaned() -> NoReturn:
    """The parent was killed, so nobody else will tidy up."""
    shutil.rmtree(sys.argv[1], ignore_errors=True)
    os._exit(0)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    engine = Engine()
    if "outputs" in engine.job:
        Stepper(engine)
        engine.run()
    else:
        list_names(engine)
    os._exit(0)


if __name__ == "__main__":
    main()
