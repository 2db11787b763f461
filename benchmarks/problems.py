"""Four static problems that share nothing with the built-in plant."""

import math
from typing import Any

import cosim

WINDOWS = 150


class Gap:
    """Two feasible regions. The better one lies across a shallow infeasible ridge."""

    x = y = load = cost = stress = 0.0

    def step(self, time: float, seconds: float) -> None:
        self.cost = 10 + 6 * (self.x - 0.85) ** 2 + 2 * (self.y - 0.4 - 0.1 * self.load) ** 2
        ridge = 2.4 * math.exp(-(((self.x - 0.45) / 0.16) ** 2))
        self.stress = 48 + ridge + 0.1 * self.load + 0.5 * (self.y - 0.5) ** 2


class Reactor:
    """An upper and a lower limit, both active at the optimum."""

    heat = flow = feed = cost = wall = purity = 0.0

    def step(self, time: float, seconds: float) -> None:
        rate = math.exp((self.heat - 350) / 25)
        self.cost = 2000 + 2 * self.heat - 300 * self.flow + 20 * self.feed
        self.wall = self.heat + 4 * self.flow + 3 * self.feed
        self.purity = 100 * rate / (rate + 0.12 * self.flow * (1 + 0.1 * self.feed))


class Dampers:
    """Eight set-points with one shared limit."""

    x0 = x1 = x2 = x3 = x4 = x5 = x6 = x7 = load = cost = pressure = 0.0

    def step(self, time: float, seconds: float) -> None:
        x = [getattr(self, f"x{i}") for i in range(8)]
        targets = [0.45 + 0.06 * i + 0.05 * self.load * (-1) ** i for i in range(8)]
        self.cost = 5 + sum((1 + i % 3) * (x[i] - targets[i]) ** 2 for i in range(8))
        self.cost += 0.5 * math.sin(3 * x[0] * x[1])
        self.pressure = 100 + 8 * sum(value**2 for value in x) + 2 * self.load


class Pump:
    """Seen through noisy sensors: 5 % of the possible saving, and a quarter of the step's cap."""

    speed = valve = load = cost = bearing = 0.0

    def step(self, time: float, seconds: float) -> None:
        slow, shut = (3000 - self.speed) / 2000, (100 - self.valve) / 80
        self.cost = 40 - 14 * slow + 4 * slow**2 + 12 * (shut - 0.45 - 0.1 * self.load) ** 2
        self.bearing = 60 + 16 * slow**2 + 6 * shut * slow + 2 * self.load


def _scenario(
    plant: type, signal: str, setpoints: dict[str, Any], limits: dict[str, Any], **more: Any
) -> cosim.Scenario:
    return cosim.Scenario(
        run={"windows": WINDOWS},
        window={"length": 1},
        plant={"python": plant},
        setpoints={name: {"bounds": b[:2], "safe": b[2]} for name, b in setpoints.items()},
        context={
            "values": [{signal: value} for value in (0.0, 1.0, 0.5)],
            "noise": {signal: 0.05},
            "inputs": {signal: signal},
        },
        objective={"minimize": "cost"},
        constraints={n: c | {"budget": 10, "step_budget": 4} for n, c in limits.items()},
        **more,
    )


PROBLEMS = {
    "separate regions": _scenario(
        Gap, "load", {"x": (0, 1, 0.1), "y": (0, 1, 0.7)}, {"stress": {"max": 50}}
    ),
    "two constraints": _scenario(
        Reactor,
        "feed",
        {"heat": (320, 400, 355), "flow": (0.5, 5, 1)},
        {"wall": {"max": 385}, "purity": {"min": 84}},
    ),
    "eight set-points": _scenario(
        Dampers, "load", {f"x{i}": (0, 1, 0.15) for i in range(8)}, {"pressure": {"max": 120}}
    ),
    "noisy": _scenario(
        Pump,
        "load",
        {"speed": (1000, 3000, 2900), "valve": (20, 100, 95)},
        {"bearing": {"max": 72}},
        noise={"cost": 0.5, "bearing": 0.5},
    ),
}
