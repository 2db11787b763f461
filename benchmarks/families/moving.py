"""Development families whose best set-points lie inside the box, or whose start is a hard one."""

import dataclasses

import numpy as np
from numpy.random import Generator

from families.case import Case
from families.development import unstable
from families.parts import altered, bowl, margin, weather


def inside(rng: Generator, travel: float = 0.15) -> Case:
    """The lowest point of a bowl lies inside the box, and the limit mostly beyond it."""
    size, signals = rng.integers(1, 4), rng.integers(1, 3)
    flipped, start = rng.random(size) < 0.5, rng.uniform(0.03, 0.2, size)
    lowest, weights = rng.uniform(0.4, 0.7, size), rng.uniform(0.3, 1, size)
    shifts = rng.choice([-1, 1], (signals, size)) * rng.uniform(0.5, 1, (signals, size))
    shifts *= travel / np.sqrt(signals)
    depth, swing, power = rng.uniform(0.1, 0.4), rng.choice([0.2, 1.0, 3.0]), rng.uniform(1.6, 2.4)
    across = rng.dirichlet(np.ones(size)) / rng.uniform(0.55, 0.9)
    room, push = rng.uniform(5, 15), rng.uniform(-0.2, 0.2)

    def function(points, context, done):
        x, z = np.where(flipped, 1 - points, points), context[:signals]
        height = np.abs(x - lowest - (z - 0.5) @ shifts) ** power @ weights
        height /= np.abs(start - lowest) ** power @ weights
        g = room * ((x - start) @ across + push * (z[0] - 0.5) - 1)
        return (1 + swing * z[0]) * (1 - depth + depth * height), g[..., None]

    noise = (0.03, 0.05) if rng.random() < 0.5 else (0, 0)
    return Case(function, np.where(flipped, 1 - start, start), weather(rng, 150, signals), noise)


def moving(rng: Generator) -> Case:
    """That lowest point crosses up to 70 % of a range with the context."""
    return inside(rng, 0.7)


def moving_limit(rng: Generator) -> Case:
    """The limit lies close to the safe point in harsh weather, and far from it in mild weather."""
    case = bowl(rng, 150, setpoints=(1, 3), limits=(1, 1), signals=(1, 2))
    room = margin(case) * rng.uniform(0.6, 0.85)
    return dataclasses.replace(
        altered(case, lambda f, g, x, z, done: (f, g + room * z[0])), noise=(0.01, 0.05)
    )


def near_limit(rng: Generator) -> Case:
    """The safe point has less margin than one window may violate, and the limit is steep."""

    def shape(rng):
        slope = rng.uniform(10, 25)
        return lambda u: slope * u

    case, room = bowl(rng, 150, shape, (2, 3), (1, 1), (1, 2)), rng.uniform(0.4, 1.5)
    inner, kept = case.function, rng.uniform(0, 0.5)

    def function(points, context, done):
        f, g = inner(points, context, done)
        return f, g - (1 - kept) * inner(case.safe, context, done)[1]

    case.function = function
    shift = margin(case) - room
    return dataclasses.replace(altered(case, lambda f, g, *_: (f, g + shift)), noise=(0.01, 0.03))


def wide_gains(rng: Generator) -> Case:
    """The loops of `unstable`, with upper bounds that are 30 to 300 times higher."""
    return unstable(rng, 10 ** rng.uniform(1.5, 2.5))


def linear_gains(rng: Generator) -> Case:
    """The loops of `unstable`, with bounds three times as high that are searched linearly."""
    case = unstable(rng, 3.0)
    low, high = np.array([own["bounds"] for own in case.setpoints.values()]).T
    inner, safe = case.function, low * (high / low) ** case.safe
    case.function = lambda x, z, done: inner(
        np.log(1 + x * (high / low - 1)) / np.log(high / low), z, done
    )
    return dataclasses.replace(case, safe=(safe - low) / (high - low), setpoints={})


FAMILIES = [inside, moving, moving_limit, near_limit, wide_gains, linear_gains]
