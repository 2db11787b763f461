"""Hold a simulation to the wall clock."""

import time


class Pacer:
    """Deadlines all count from one origin, so lateness is made up and never adds up to drift."""

    def __init__(self, factor: float, step: float) -> None:
        self.factor, self.step = factor, step
        self._origin: float | None = None

    def wait(self, simulated: float) -> bool:
        """Sleep until `simulated` is due. Return True on an overrun: more than a step late."""
        now = time.monotonic()
        if self._origin is None:
            self._origin = now - simulated / self.factor
        early = self._origin + simulated / self.factor - now
        if early > 0:
            time.sleep(early)
        return -early > self.step / self.factor
