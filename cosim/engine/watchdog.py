"""Run plant code in its own process, and say what happened if it crashes or hangs."""

import logging
import time
from collections.abc import Callable
from typing import TypeVar

from cosim.engine.assembly import Parts
from cosim.engine.running_plant import make_status
from cosim.errors import LESS_MEMORY, PlantError
from cosim.files.folder import writing
from cosim.files.scratch import scratch_folder
from cosim.isolation.child import DiedError, isolated
from cosim.isolation.status import PROGRESS, RESTART, STEP, PlantStatus

T = TypeVar("T")
#: The seconds in one call of a plant, after which the user hears of it.
_LONG = 20.0


class PlantLostError(PlantError):
    """The plant took its process with it. `step` is as in WindowRecord.failed_step."""

    step: int | None = None


def watched(
    function: Callable[[PlantStatus], T],
    parts: Parts,
    progress: Callable[[float], None] | None = None,
) -> T:
    timeout = parts.scenario.plant.timeout
    with scratch_folder() as scratch:
        with writing(scratch):
            status = make_status(parts, scratch / "status")
        last, since, said = b"", time.monotonic(), False

        def watch() -> None:
            nonlocal last, since, said
            if progress:
                progress(status.numbers[PROGRESS])
            if (now := status.numbers.tobytes()) != last:
                last, since = now, time.monotonic()
            elif timeout and status.in_plant and time.monotonic() - since > timeout:
                raise DiedError(f"it hung: no answer within plant.timeout = {timeout:g} s")
            elif status.in_plant and time.monotonic() - since > _LONG and not (said or timeout):
                said, advice = True, "If it hangs, Ctrl-C ends it, and plant.timeout sets a limit"
                # As an error, so that the runs of a study say it too.
                logging.getLogger("cosim").error(
                    "%s", status.describe(advice, happened=f"has been silent for {_LONG:g} s")
                )

        try:
            return isolated(lambda: function(status), scratch, watch)
        except DiedError as error:
            if not status.in_plant:
                raise DiedError(
                    f"{error} outside the plant; if memory was short, {LESS_MEMORY}"
                ) from None
            lost = PlantLostError(status.describe(str(error)))
            if status.numbers[RESTART]:
                lost.step = -int(status.numbers[RESTART])
            elif status.numbers[STEP] >= 0:
                lost.step = int(status.numbers[STEP])
            raise lost from None
        finally:
            status.unmap()
