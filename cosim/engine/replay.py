"""Hold a resumed run to the windows that it has already recorded."""

import logging
import math
from collections.abc import Sequence

from cosim.engine.open_window import OpenWindow
from cosim.problem import Observation, Values
from cosim.storage.records import WindowRecord

#: Values agree within this share of their size. Other libraries or processors round differently.
_TOLERANCE = 1e-6
_SUPERVISOR, _PLANT = "the supervisor gave other set-points", "the plant gave other readings"


class Replay:
    """The plant and the supervisor go through the old windows again, which restores both without
    any saved state. Where they answer differently, what was recorded stands."""

    def __init__(self, records: Sequence[WindowRecord]) -> None:
        self.records = records
        #: By who differed and in what: the largest difference, and its window.
        self._largest: dict[str, dict[str, tuple[float, int]]] = {}

    def covers(self, window: int) -> bool:
        return window < len(self.records)

    def failures(self) -> dict[int, str]:
        return {r.failed_step: r.failure for r in self.records if r.failed_step is not None}

    def setpoints(self, window: OpenWindow, answer: dict[str, float]) -> dict[str, float]:
        if not self.covers(window.index):
            return answer
        record = self.records[window.index]
        recorded = record.observation.setpoints
        if len(window.answers) < len(record.answers):
            recorded = dict(zip(answer, record.answers[len(window.answers)], strict=True))
        self._compare(_SUPERVISOR, window.index, recorded, answer, {})
        return recorded

    def record(self, repeated: WindowRecord) -> WindowRecord:
        recorded = self.records[window := repeated.window]
        # g is a difference, and has the rounding error of the reading.
        sizes = {name: exposure.reading for name, exposure in recorded.constraints.items()}
        then, now = _readings(recorded.observation), _readings(repeated.observation)
        self._compare(_PLANT, window, then, now, sizes)
        if not self.covers(window + 1):
            self._warn()
        return recorded

    def _compare(self, who: str, window: int, then: Values, now: Values, sizes: Values) -> None:
        for name, old in then.items():
            new, least = now.get(name, math.nan), _TOLERANCE * abs(sizes.get(name, 0.0))
            if math.isnan(old) and math.isnan(new):  # a limit that never applied
                continue
            if not math.isclose(old, new, rel_tol=_TOLERANCE, abs_tol=max(1e-12, least)):
                gap = math.inf if math.isnan(old - new) else abs(old - new)
                largest = self._largest.setdefault(who, {})
                if gap > largest.get(name, (0.0, 0))[0]:
                    largest[name] = gap, window

    def _warn(self) -> None:
        for who, largest in self._largest.items():
            logging.getLogger("cosim").warning(
                "%s in the replay: %s. The recorded windows stand, but the rest may differ from a "
                "run that was never interrupted",
                who,
                ", ".join(f"{n} by up to {d:.3g} (window {w})" for n, (d, w) in largest.items()),
            )


def _readings(told: Observation) -> dict[str, float]:
    context = {f"the context's {name}": value for name, value in told.context.items()}
    return {"the objective": told.objective, **told.constraints, **context}
