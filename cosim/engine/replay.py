"""Hold a resumed run to the windows that it has already recorded."""

import logging
from collections.abc import Sequence

from cosim.storage.records import WindowRecord


class Replay:
    """The plant and the supervisor go through the old windows again, which restores both without
    any saved state. Where they answer differently, what was recorded stands."""

    def __init__(self, records: Sequence[WindowRecord]) -> None:
        self.records = records
        self._warned = False

    def covers(self, window: int) -> bool:
        return window < len(self.records)

    def failures(self) -> dict[int, str]:
        return {r.failed_step: r.failure for r in self.records if r.failed_step is not None}

    def setpoints(self, window: int, answer: dict[str, float]) -> dict[str, float]:
        if not self.covers(window):
            return answer
        recorded = self.records[window].observation.setpoints
        if recorded != answer:
            self._warn("the supervisor gave other set-points", window)
        return recorded

    def record(self, repeated: WindowRecord) -> WindowRecord:
        recorded = self.records[repeated.window]
        # As text, in which the NaN of a limit that never applied equals itself.
        if repr(recorded.observation) != repr(repeated.observation):
            self._warn("the plant gave other readings", repeated.window)
        return recorded

    def _warn(self, what: str, window: int) -> None:
        if not self._warned:
            logging.getLogger("cosim").warning(
                "%s in the replay of window %d; the recorded windows stand, but the rest may "
                "differ from a run that was never interrupted",
                what,
                window,
            )
        self._warned = True
