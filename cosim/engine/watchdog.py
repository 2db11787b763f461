"""Run plant code in its own process, and say what happened if it crashes or hangs."""

import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from cosim.engine.assembly import Parts
from cosim.engine.running_plant import make_status
from cosim.errors import LESS_MEMORY, PlantError
from cosim.files.folder import writing
from cosim.isolation.child import DiedError, isolated
from cosim.isolation.status import PROGRESS, RESTART, STEP, PlantStatus

T = TypeVar("T")
SCRATCH_PREFIX = "cosim-"


class PlantLostError(PlantError):
    """The plant took its process with it. `step` is as in WindowRecord.failed_step."""

    step: int | None = None


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with writing(Path(tempfile.gettempdir())):
        scratch = Path(tempfile.mkdtemp(prefix=SCRATCH_PREFIX))
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def watched(
    function: Callable[[PlantStatus], T],
    parts: Parts,
    progress: Callable[[float], None] | None = None,
) -> T:
    timeout = parts.scenario.plant.timeout
    with scratch_folder() as scratch:
        with writing(scratch):
            status = make_status(parts, scratch / "status")
        last, since = b"", time.monotonic()

        def watch() -> None:
            nonlocal last, since
            if progress:
                progress(status.numbers[PROGRESS])
            if (now := status.numbers.tobytes()) != last:
                last, since = now, time.monotonic()
            elif timeout and status.in_plant and time.monotonic() - since > timeout:
                raise DiedError(f"it hung: no answer within plant.timeout = {timeout:g} s")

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
