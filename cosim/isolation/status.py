"""What a run is doing right now, in memory that outlives a crash of the process."""

import logging
import math
import mmap
import struct
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import Any

STEP, CALLS, PROGRESS, RESTART, _FIRST, _COUNT, _INPUTS = range(7)
#: The most steps whose inputs are known ahead.
MOST_AHEAD = 4096
_LOG_BYTES, _LOG_LINES = 4096, 8


class PlantStatus(logging.Handler):
    """`numbers` holds the step that the plant is at, a count that is odd while the
    plant has control, the run's progress, the step for which the plant is starting again (or 0)
    and the inputs. The inputs that are `fed` to the coming steps follow, then the last log lines.
    """

    def __init__(
        self,
        model: str,
        setpoints: Sequence[str],
        fed: Sequence[str],
        seconds: float,
        file: Path | None = None,
    ) -> None:
        super().__init__()
        self._arguments = model, setpoints, fed, seconds, file
        self.slots = {name: _INPUTS + i for i, name in enumerate([*setpoints, *fed])}
        size = 8 * (_INPUTS + len(setpoints) + len(fed))
        text = size + 8 * MOST_AHEAD * len(fed)
        memory: Any = bytearray(text + _LOG_BYTES)
        if file:
            if not file.exists():
                file.write_bytes(memory)
            with file.open("r+b") as handle:
                memory = mmap.mmap(handle.fileno(), 0)
        self._memory = memory
        self.numbers: Any = memoryview(memory)[:size].cast("d")
        self._ahead, self._text = memoryview(memory)[size:text], memoryview(memory)[text:]
        self._lines: deque[str] = deque(maxlen=_LOG_LINES)

    def __reduce__(self) -> tuple[Any, ...]:
        return PlantStatus, self._arguments

    def unmap(self) -> None:
        """Let go of the file, which Windows cannot remove while it is mapped."""
        self.numbers.release()
        self._ahead.release()
        self._text.release()
        if isinstance(self._memory, mmap.mmap):
            self._memory.close()

    def expect(self, first: int, inputs: Any) -> None:
        """Note the array of inputs for the steps from `first` on, so that no step need do it."""
        self._ahead[: inputs.nbytes] = inputs.tobytes()
        self.numbers[_FIRST], self.numbers[_COUNT] = first, len(inputs)

    def emit(self, record: logging.LogRecord) -> None:
        self._lines.append(record.getMessage().strip()[:400])
        self._text[:] = "\n".join(self._lines).encode()[-_LOG_BYTES:].ljust(_LOG_BYTES, b"\0")

    @property
    def in_plant(self) -> bool:
        return bool(self.numbers[CALLS] % 2)

    def describe(self, cause: str, time: float | None = None, happened: str = "failed") -> str:
        """Return the message for a failure of the plant."""
        model, _, fed, seconds, _ = self._arguments
        time = self.numbers[STEP] * seconds if time is None else time
        when = "while starting or stopping" if math.isnan(time) else f"at t = {time:.10g} s"
        if restart := self.numbers[RESTART]:
            when = f"while starting again at t = {restart * seconds:.10g} s"
        values = {name: self.numbers[i] for name, i in self.slots.items()}
        if 0 <= (row := self.numbers[STEP] - self.numbers[_FIRST]) < self.numbers[_COUNT]:
            ahead = struct.unpack_from(f"{len(fed)}d", self._ahead, 8 * int(row) * len(fed))
            values.update(zip(fed, ahead, strict=True))
        inputs = ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
        lines = bytes(self._text).rstrip(b"\0").decode(errors="replace").splitlines()
        log = "".join(f"\n    {line}" for line in lines) or " none"
        head = f"plant '{model}' {happened} {when}: {cause}"
        return f"{head}\n  inputs: {inputs}\n  last log lines:{log}"
