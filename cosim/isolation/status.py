"""What a run is doing right now, in memory that outlives a crash of the process."""

import logging
import math
import mmap
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import Any

STEP, CALLS, PROGRESS, RESTART, _INPUTS = range(5)
_LOG_BYTES, _LOG_LINES = 4096, 8


class PlantStatus(logging.Handler):
    """`numbers` holds the step that the plant is at, a count that is odd while the
    plant has control, the run's progress, the step for which the plant is starting again (or 0)
    and the inputs. The plant's last log lines follow."""

    def __init__(
        self, model: str, inputs: Sequence[str], seconds: float, file: Path | None = None
    ) -> None:
        super().__init__()
        self._arguments = model, inputs, seconds, file
        self.slots = {name: _INPUTS + position for position, name in enumerate(inputs)}
        size = 8 * (_INPUTS + len(inputs))
        memory: Any = bytearray(size + _LOG_BYTES)
        if file:
            if not file.exists():
                file.write_bytes(memory)
            with file.open("r+b") as handle:
                memory = mmap.mmap(handle.fileno(), 0)
        self._memory = memory
        self.numbers: Any = memoryview(memory)[:size].cast("d")
        self._text = memoryview(memory)[size:]
        self._lines: deque[str] = deque(maxlen=_LOG_LINES)

    def __reduce__(self) -> tuple[Any, ...]:
        return PlantStatus, self._arguments

    def unmap(self) -> None:
        """Let go of the file, which Windows cannot remove while it is mapped."""
        self.numbers.release()
        self._text.release()
        if isinstance(self._memory, mmap.mmap):
            self._memory.close()

    def emit(self, record: logging.LogRecord) -> None:
        self._lines.append(record.getMessage().strip()[:400])
        self._text[:] = "\n".join(self._lines).encode()[-_LOG_BYTES:].ljust(_LOG_BYTES, b"\0")

    @property
    def in_plant(self) -> bool:
        return bool(self.numbers[CALLS] % 2)

    def describe(self, cause: str, time: float | None = None) -> str:
        """Return the message for a failure of the plant."""
        time = self.numbers[STEP] * self._arguments[2] if time is None else time
        when = "while starting or stopping" if math.isnan(time) else f"at t = {time:.10g} s"
        if restart := self.numbers[RESTART]:
            when = f"while starting again at t = {restart * self._arguments[2]:.10g} s"
        inputs = ", ".join(f"{name} = {self.numbers[i]:.6g}" for name, i in self.slots.items())
        lines = bytes(self._text).rstrip(b"\0").decode(errors="replace").splitlines()
        log = "".join(f"\n    {line}" for line in lines) or " none"
        model = self._arguments[0]
        return f"plant '{model}' failed {when}: {cause}\n  inputs: {inputs}\n  last log lines:{log}"
