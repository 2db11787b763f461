"""A window while it is open."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cosim.interfaces import Array


@dataclass
class OpenWindow:
    index: int
    start: float
    initial: bool
    #: The number of its first sample.
    first: int
    setpoints: dict[str, float] = field(default_factory=dict)
    context: dict[str, float] = field(default_factory=dict)
    decision: dict[str, Any] = field(default_factory=dict)
    decision_time: float = 0.0
    #: Tables of samples, in the blocks in which they came.
    true: list[Array] = field(default_factory=list)
    measured: list[Array] = field(default_factory=list)
    #: How many of its samples belong to the old set-points, because of a decision delay.
    held: int = 0
    #: How many samples it had when the guard tripped.
    tripped: int | None = None
    weather_moved: bool = False
    overruns: int = 0
    failure: str = ""
    failed_step: int | None = None

    def table(self, true: bool) -> Array:
        """Return all samples so far. The blocks are joined in place, so the next look is quick."""
        blocks = self.true if true else self.measured
        if len(blocks) > 1:
            blocks[:] = [np.concatenate(blocks)]
        return blocks[0]
