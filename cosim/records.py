"""What is kept of each window."""

import json
from dataclasses import dataclass, field
from typing import Any

from cosim.problem import Observation


@dataclass
class Exposure:
    """One constraint over one window, from the true values."""

    reading: float
    g: float
    cost: float
    #: From the trace: the highest g, the seconds with g > 0, and the integral of max(g, 0).
    peak: float
    time: float
    integral: float


@dataclass
class WindowRecord:
    window: int
    start: float
    end: float
    #: Rows of the trace up to the end of this window.
    rows: int
    #: What the supervisor was told. The other fields hold true values.
    observation: Observation
    objective: float
    objective_integral: float
    #: The time that the integrals cover: the window's samples while the plant was up.
    seconds: float
    constraints: dict[str, Exposure]
    settled: bool
    settling_time: float
    decision_time: float = 0.0
    decision: dict[str, Any] = field(default_factory=dict)
    overruns: int = 0
    failure: str = ""
    #: The plant step that failed, which a replay must not take again.
    failed_step: int | None = None

    def to_line(self) -> bytes:
        return json.dumps(self, default=vars).encode() + b"\n"

    @classmethod
    def from_line(cls, line: bytes) -> "WindowRecord":
        fields = json.loads(line.decode())
        fields["observation"] = Observation(**fields["observation"])
        fields["constraints"] = {k: Exposure(**v) for k, v in fields["constraints"].items()}
        return cls(**fields)

    def row(self) -> dict[str, Any]:
        """Return the window's row of windows.csv."""
        told = self.observation
        head = {"window": self.window, "start": self.start, "end": self.end}
        tail = {
            "settled": self.settled,
            "settling_time": self.settling_time,
            "initial": told.initial,
            "guarded": told.guarded,
            "failed": told.failed,
        }
        groups = {
            "setpoint": told.setpoints,
            "context": told.context,
            "": {"objective": self.objective},
            "constraint": {name: exposure.reading for name, exposure in self.constraints.items()},
            "cost": {f"{name}_cost": exposure.cost for name, exposure in self.constraints.items()},
        }
        row: dict[str, Any] = head
        for group, values in groups.items():
            for name, value in values.items():
                taken = group and (name in row or name in tail or name == "objective")
                row[f"{group}.{name}" if taken else name] = value
        return row | tail
