"""Take an FMU of FMI 2 back to the beginning of a step that it has discarded."""

from collections.abc import Callable
from typing import Any

from fmpy.fmi1 import FMICallException

from cosim.errors import PlantError
from cosim.problem import Values
from environments.fmu.binding import DISCARD, FATAL

#: Changes of input after which the state is saved anew, so that the record stays short.
MOST_NOTES = 5000


class Rollback:
    """To save the state before every step would be slow, and most FMUs never discard one.

    So it is saved now and then, and the steps since are taken again with their inputs.
    """

    def __init__(
        self,
        fmu: Any,
        write: Callable[[Values], None],
        step: Callable[[float, float], int],
        time: float,
    ) -> None:
        self._fmu, self._write, self._step = fmu, write, step
        self._state: Any = None
        #: The inputs set since, each with the time of the step that they are for.
        self.notes: list[tuple[float, Values]] = []
        self.possible = True
        self.save(time)

    def save(self, time: float) -> None:
        self._saved = time
        self.notes.clear()
        try:
            self.free()
            self._state = self._fmu.getFMUstate() if self.possible else None
        except FMICallException as error:  # some FMUs promise more than they can do
            if error.status >= FATAL:
                raise
        except PlantError:
            pass
        self.possible = self._state is not None

    def return_to(self, time: float, seconds: float) -> None:
        """Bring the FMU to `time`, which lies whole steps of `seconds` after the saved state."""
        self._fmu.setFMUstate(self._state)
        notes, count = self.notes[::-1], round((time - self._saved) / seconds)
        seconds = (time - self._saved) / count if count else seconds
        for number in range(count + 1):
            now = self._saved + number * seconds
            while notes and notes[-1][0] < now + seconds / 2:
                self._write(notes.pop()[1])
            if number < count and (status := self._step(now, seconds)) >= DISCARD:
                raise FMICallException("doStep, from a restored state,", status)
        if count:
            self.save(time)

    def free(self) -> None:
        state, self._state = self._state, None
        if state is not None:
            self._fmu.freeFMUstate(state)
