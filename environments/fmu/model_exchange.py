"""FMUs that are integrated here, by FMPy's CVode, with time and state events."""

import math
from ctypes import c_double, c_void_p
from types import SimpleNamespace
from typing import Any

from fmpy.sundials import CVodeSolver
from fmpy.sundials.libraries import sundials_cvode

from cosim.errors import PlantError
from cosim.problem import Values
from environments.fmu.instance import FmuPlant

#: Events in one step, or iterations in one event, beyond which the model is taken to chatter.
MAX_EVENTS = 10_000
_DEFAULT_TOLERANCE = 1e-6


class ModelExchangePlant(FmuPlant):
    interface = "model-exchange"

    def begin(self, time: float) -> None:
        fmu, model = self.fmu, self.description.model
        self._changes: dict[str, float] = {}
        self._applied: dict[str, float] = {}
        self._next_event = math.inf
        self._raised: Exception | None = None
        if self.version == 1:
            fmu.setTime(time)
            self._note(fmu.initialize(), 3)
        else:
            self._settle_event()
        rates = "getContinuousStateDerivatives" if self.version == 3 else "getDerivatives"
        self._solver = CVodeSolver(
            nx=model.numberOfContinuousStates,
            nz=model.numberOfEventIndicators,
            get_x=fmu.getContinuousStates,
            set_x=self._deferring(fmu.setContinuousStates),
            get_dx=self._deferring(getattr(fmu, rates)),
            get_z=self._deferring(fmu.getEventIndicators),
            get_nominals=self._nominals,
            set_time=self._deferring(fmu.setTime),
            input=SimpleNamespace(apply=lambda time: None),
            startTime=time,
            relativeTolerance=self.tolerance or _DEFAULT_TOLERANCE,
            maxNumSteps=100_000,
        )

    def set(self, values: Values) -> None:
        self._changes |= {k: v for k, v in values.items() if self._applied.get(k) != v}

    def step(self, time: float, seconds: float) -> None:
        end, fmu = time + seconds, self.fmu
        close = 1e-12 * max(abs(end), 1)
        with self.calling():
            if self._changes:
                self._event(time)
            for _ in range(MAX_EVENTS):
                target, crossed = min(end, self._next_event), False
                if target - time > close:
                    crossed, target = self._integrate(time, target)
                time = target
                fmu.setTime(time)
                if self._completed() or crossed or time >= self._next_event - close:
                    self._event(time)
                if end - time <= close:
                    return
        raise PlantError(f"more than {MAX_EVENTS} events in one step: the model chatters")

    def _integrate(self, time: float, target: float) -> tuple[bool, float]:
        # CVode would otherwise run ahead, across time events and the next change of input.
        sundials_cvode["CVodeSetStopTime"](c_void_p(self._solver.cvode_mem), c_double(target))
        try:
            _, roots, reached = self._solver.step(time, target)
        finally:
            if self._raised:
                raise self._raised
        return bool(roots.any()), reached

    def _nominals(self, values: Any, count: int) -> None:
        name = (
            "getNominalContinuousStates" if self.version == 1 else "getNominalsOfContinuousStates"
        )
        getattr(self.fmu, name)(values, count)
        for i in range(count):  # some Dymola FMUs give 0, which CVode refuses
            values[i] = abs(values[i]) or 1.0

    def _completed(self) -> bool:
        """Tell the FMU that a step is accepted, and return whether it wants an event."""
        answer = self.fmu.completedIntegratorStep()
        if self.version == 1:
            return bool(answer)
        if answer[1]:
            raise PlantError("the FMU asked to terminate the simulation")
        return bool(answer[0])

    def _event(self, time: float) -> None:
        if self.version > 1:
            self.fmu.enterEventMode()
        self.access.write(self._changes)
        self._applied |= self._changes
        self._changes = {}
        self._settle_event()
        # Without this CVode goes on from its own history, and an input's step is lost.
        self._solver.reset(time)

    def _settle_event(self) -> None:
        for _ in range(MAX_EVENTS):
            if self.version == 1:
                again = not self._note(self.fmu.eventUpdate(), 3)
            else:
                update = (
                    self.fmu.newDiscreteStates
                    if self.version == 2
                    else self.fmu.updateDiscreteStates
                )
                again = self._note(update(), 1)
            if not again:
                if self.version > 1:
                    self.fmu.enterContinuousTimeMode()
                return
        raise PlantError("the event iteration does not converge")

    def _note(self, info: tuple[Any, ...], terminate: int) -> bool:
        if info[terminate]:
            raise PlantError("the FMU asked to terminate the simulation")
        self._next_event = info[5] if info[4] else math.inf
        return bool(info[0])

    def _deferring(self, function: Any) -> Any:
        """Keep an error for later: ctypes would print and drop one raised inside a callback."""

        def call(*arguments: Any) -> None:
            if self._raised is None:
                try:
                    function(*arguments)
                except Exception as error:
                    self._raised = error

        return call
