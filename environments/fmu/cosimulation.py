"""FMUs that bring their own solver."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

from fmpy.fmi1 import FMICallException

from cosim.errors import PlantError
from environments.fmu.access import bare_function, handle
from environments.fmu.instance import DISCARD, FmuPlant

#: Discards in one step before the run gives up.
MAX_DISCARDS = 20
_LAST_SUCCESSFUL_TIME, _TERMINATED = 2, 3
_ASKED_TO_STOP = "the FMU asked to terminate the simulation"


class CoSimulationPlant(FmuPlant):
    interface = "co-simulation"
    step: Callable[[float, float], None]

    def begin(self, time: float) -> None:
        if self.version == 1:
            self.fmu.initialize(tStart=time)
        self._time, self._seconds = ctypes.c_double(), ctypes.c_double()
        self._terminate = ctypes.c_bool()
        arguments = [handle(self.fmu), self._time, self._seconds, 1]
        if self.version == 3:
            results: Any = ctypes.c_bool(), self._terminate, ctypes.c_bool(), ctypes.c_double()
            arguments += [ctypes.byref(result) for result in results]
        function = bare_function(self.fmu, self.version, "DoStep")
        self._do_step = do_step = functools.partial(function, *arguments)
        now, length, terminate, can_terminate = (
            self._time,
            self._seconds,
            self._terminate,
            self.version == 3,
        )

        def step(time: float, seconds: float) -> None:  # a closure, as this is the hot path
            now.value = time
            length.value = seconds
            if (status := do_step()) >= DISCARD or (can_terminate and terminate.value):
                with self.calling():
                    self._recover(status, time + seconds)

        self.step = step

    def _recover(self, status: int, end: float) -> None:
        """Finish a discarded step: from where it got to in FMI 2, in shorter steps in FMI 3."""
        discards = 0
        while True:
            if status > DISCARD:
                raise FMICallException("doStep", status)
            if self._terminate.value or (status == DISCARD and self._terminated()):
                raise PlantError(_ASKED_TO_STOP)
            time, seconds = self._time.value, self._seconds.value
            if status != DISCARD:
                time += seconds
            elif (discards := discards + 1) > MAX_DISCARDS or self.version == 1:
                raise PlantError(
                    f"the FMU discarded the step {discards} time(s); try a shorter run.step"
                )
            elif self.version == 2 and (reached := self._reached(time)) > time:
                time = reached
            else:
                seconds /= 2
            if end - time <= 1e-12 * max(abs(end), 1):
                return
            self._time.value, self._seconds.value = time, min(seconds, end - time)
            status = self._do_step()

    def _terminated(self) -> bool:
        try:
            return self.version == 2 and bool(self.fmu.getBooleanStatus(_TERMINATED))
        except FMICallException:
            return False

    def _reached(self, time: float) -> float:
        try:
            return float(self.fmu.getRealStatus(_LAST_SUCCESSFUL_TIME))
        except FMICallException:
            return time
