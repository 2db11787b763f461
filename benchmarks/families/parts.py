"""What the families are built from."""

from collections.abc import Callable

import numpy as np

from cosim.interfaces import Array
from families.case import Case

#: g, from how far a point has come from the safe point (0) to the limit (1).
Shape = Callable[[Array], Array]


def weather(rng: np.random.Generator, windows: int, signals: int) -> Array:
    """Return signals from 0 to 1: drawn anew each window, visited in turn, or moving slowly."""
    t = np.arange(windows + 1)[:, None]
    kind = rng.integers(3)
    if kind == 0:
        return rng.random((len(t), signals))
    if kind == 1:
        values = rng.permuted(np.linspace(0.05, 0.95, 4)[:, None].repeat(signals, 1), axis=0)
        return (values[t[:, 0] % 4] + rng.normal(0, 0.03, (len(t), signals))).clip(0, 1)
    waves = np.sin(t * 2 * np.pi / rng.uniform(12, 70, signals) + rng.uniform(0, 7, signals))
    return (0.5 + 0.42 * waves + rng.normal(0, 0.03, waves.shape)).clip(0, 1)


def straight(rng: np.random.Generator) -> Shape:
    margin, bend = rng.uniform(4, 20), rng.uniform(-0.25, 0.6)
    return lambda u: margin * ((1 - bend) * u + bend * u * np.abs(u) - 1)


def bowl(
    rng: np.random.Generator,
    windows: int,
    shape: Callable[[np.random.Generator], Shape] = straight,
    setpoints: tuple[int, int] = (1, 4),
    limits: tuple[int, int] = (1, 2),
    signals: tuple[int, int] = (1, 3),
    idle: int = 1,
) -> Case:
    """A bowl whose lowest point lies beyond the limits. The context scales it and shifts them."""
    size, count, active = (
        rng.integers(low, high + 1) for low, high in (setpoints, limits, signals)
    )
    flipped, start = rng.random(size) < 0.5, rng.uniform(0.05, 0.25, size)
    lowest, weights = rng.uniform(0.55, 1.25, size), rng.uniform(0.3, 1, size)
    lowest[0] = rng.uniform(0.9, 1.25)
    coupling, shifts = rng.normal(0, 0.25, size), rng.normal(0, 0.12, (active, size))
    depth, level = rng.uniform(0.1, 0.5), 10 ** rng.uniform(-1, 4)
    swing = rng.choice([0.2, 1.0, 4.0]) * rng.dirichlet(np.ones(active))
    directions = rng.uniform(0, 1, (count, size)) * (rng.random((count, size)) < max(0.6, 2 / size))
    directions[np.arange(count), np.arange(count) % size] += 0.5
    directions /= (directions @ (lowest.clip(max=1) - start))[:, None]
    crossings, shapes = rng.uniform(0.55, 0.9, count), [shape(rng) for _ in range(count)]
    pushes = rng.uniform(0.1, 0.35, (count, 1)) * rng.dirichlet(np.ones(active), count)
    pushes *= rng.choice([-1, 1], pushes.shape)
    ripples = rng.normal(0, 2, (count, size))

    def function(points: Array, context: Array, done: float) -> tuple[Array, Array]:
        x, z = np.where(flipped, 1 - points, points), context[:active]
        away = x - lowest - (z - 0.5) @ shifts
        height = (away**2 @ weights + (away @ coupling) ** 2) / ((start - lowest) ** 2 @ weights)
        u = (x - start) @ directions.T / crossings + pushes @ (z - 0.5)
        u = u + 0.04 * np.sin((x - start) @ ripples.T)
        g = np.stack([own(u[..., i]) for i, own in enumerate(shapes)], axis=-1)
        return level * (1 + swing @ z) * (1 - depth + depth * height), g

    contexts = weather(rng, windows, active + rng.integers(idle + 1))
    return Case(function, np.where(flipped, 1 - start, start), contexts)


def altered(case: Case, change: Callable[..., tuple[Array, Array]]) -> Case:
    """Pass a case's objective and g through `change(objective, g, points, context, done)`."""
    inner = case.function
    case.function = lambda x, z, done: change(*inner(x, z, done), x, z, done)
    return case


def margin(case: Case) -> Array:
    """Return how far the safe point lies inside each limit, at the least."""
    return -np.max([case.at(w, case.safe)[1] for w in range(len(case.contexts))], axis=0)
