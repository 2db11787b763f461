"""The families on which the supervisor was developed: one for each kind of trouble."""

import dataclasses

import numpy as np
from numpy.random import Generator

from families.case import Case
from families.parts import altered, bowl, margin, weather


def smooth(rng: Generator, windows: int = 150) -> Case:
    return dataclasses.replace(
        bowl(rng, windows), noise=(0.01, 0.03) if rng.random() < 0.5 else (0, 0)
    )


def short(rng: Generator) -> Case:
    return bowl(rng, int(rng.integers(25, 31)), setpoints=(1, 3), signals=(1, 2))


def many(rng: Generator) -> Case:
    case = bowl(rng, 150, setpoints=(6, 12), limits=(1, 4), idle=2)
    return dataclasses.replace(case, noise=(0.003, 0.02))


def middle(rng: Generator) -> Case:
    """The safe point lies amid the ranges, so nothing hints at the way. The optimum lies inside
    them too, in a slanting valley, and the limit may or may not come before it."""
    size = rng.integers(1, 6)
    safe, way = rng.uniform(0.4, 0.6, size), rng.normal(0, 1, size)
    way *= rng.uniform(0.2, 0.35) / np.abs(way).max()
    axes = np.linalg.qr(rng.normal(0, 1, (size, size)))[0] * np.geomspace(1, 3, size)
    shift, swing = rng.normal(0, 0.08, size), rng.choice([0.1, 1.0])
    across = way / (way @ way) * rng.uniform(0.3, 1.4) + rng.normal(0, 0.5, size)

    def function(points, context, done):
        away = (points - safe - way - (context[0] - 0.5) * shift) @ axes
        height = (away**2).sum(axis=-1) / ((way @ axes) ** 2).sum()
        g = 8 * ((points - safe) @ across + 0.2 * (context[0] - 0.5) - 1)
        return (1 + swing * context[0]) * (3 + height), g[..., None]

    noise = (0.03, 0.05) if rng.random() < 0.5 else (0, 0)
    return Case(function, safe, weather(rng, 150, 1), noise)


def dead_band(rng: Generator) -> Case:
    """The objective ignores the set-points until they are well away from the safe point."""
    case, band = bowl(rng, 150, setpoints=(1, 3), limits=(1, 1)), rng.uniform(0.2, 0.35)
    inner = case.function

    def function(points, context, done):
        away = points - case.safe
        beyond = np.sign(away) * np.maximum(np.abs(away) - band, 0)
        return inner(case.safe + beyond, context, done)

    return dataclasses.replace(case, function=function, noise=(0.01, 0.03))


def noisy(rng: Generator) -> Case:
    return dataclasses.replace(
        bowl(rng, 150), noise=(rng.uniform(0.03, 0.1), rng.uniform(0.2, 0.5))
    )


def steep(rng: Generator) -> Case:
    def shape(rng):
        inside, rate = rng.uniform(4, 15), rng.uniform(3, 7)
        return lambda u: inside * np.expm1(rate * (u - 1))

    return dataclasses.replace(bowl(rng, 150, shape), noise=(0.005, rng.choice([0, 0.02])))


def clipped(rng: Generator) -> Case:
    def shape(rng):
        slope = rng.uniform(4, 12)
        return lambda u: slope * (u - 1)

    return dataclasses.replace(bowl(rng, 150, shape, (1, 3), (1, 1), (1, 2)), floor=0.0)


def wall(rng: Generator) -> Case:
    def shape(rng):
        inside, slope, tilt = rng.uniform(2, 6), rng.uniform(25, 70), rng.choice([0, 1.0])
        return lambda u: np.maximum(-inside + tilt * u, slope * (u - 1))

    case = bowl(rng, 150, shape, (1, 3), (1, 1), (1, 2))
    return dataclasses.replace(case, noise=(0.0, rng.choice([0, 0.03])))


def ledge(rng: Generator) -> Case:
    """A limit rises steadily, and shortly before it binds it leaps to just past the cap."""

    def shape(rng):
        inside, left, past = rng.uniform(4, 15), rng.uniform(0.5, 2.5), rng.uniform(2.1, 4)
        return lambda u: inside * (u - 1) - left + (left + past) * (u > 1)

    case = bowl(rng, 150, shape, (1, 3), (1, 1), (1, 2))
    return dataclasses.replace(case, noise=(0.01, rng.choice([0.0, 0.05, 0.2])))


def ledge_at_worst(rng: Generator) -> Case:
    """The plants of `ledge`, seed for seed, with a limit that is read over the whole window."""
    return dataclasses.replace(ledge(rng), reading="worst")


def fitful(rng: Generator) -> Case:
    """From a quarter of the run on, a wall is there in three windows of ten, with no sign of it."""
    case, there = ledge(rng), (rng.random(151) < 0.3) & (np.arange(151) > 37)

    def wall(f, g, x, z, done):
        return f, np.where((g > 0) & there[round(150 * done)], 4.0, -1.0)

    return dataclasses.replace(altered(case, wall), noise=(0.01, 0.03))


def autumn(rng: Generator) -> Case:
    """A room floats free at first. Then a thermostat holds it, with some hunting, while it can."""

    def shape(rng):
        slope = rng.uniform(10, 40)
        return lambda u: slope * (u - 1)

    case, held = bowl(rng, 90, shape, (2, 2), (1, 1), (1, 1), idle=0), rng.uniform(0.7, 1.5)
    case.contexts = np.linspace(0, 1, 91)[:, None] + 0.4 * (case.contexts - 0.5)
    levels, onset = held * np.where(rng.random(91) < 0.3, -0.8, -1), rng.uniform(0.15, 0.35)

    def room(f, g, x, z, done):
        return f, np.maximum(g, levels[round(90 * done)] + max(15 * min(z[0] - onset, 0), -4))

    return dataclasses.replace(altered(case, room), noise=(0.01, 0.0), reading="worst")


def unstable(rng: Generator, wider: float = 1.0) -> Case:
    """A PI loop round a lag and a dead time, with gains on logarithmic scales.

    The objective is the response to a load, and the limit is on the peak of the sensitivity, which
    has a pole where the loop turns unstable. The context is the plant's gain.
    """
    lag, delay, peak = rng.uniform(3, 12), rng.uniform(0.6, 1.5), rng.uniform(1.8, 2.6)
    low = np.array([0.03 * lag / delay, 0.004 * lag / delay**2])
    high = low * rng.uniform(50, 110, 2) * wider
    s = 1j * np.geomspace(0.01, 4, 70) / delay

    def function(points, context, done):
        gains = low * (high / low) ** points
        plant = (0.85 + 0.3 * context[0]) * np.exp(-s * delay) / (lag * s + 1)
        closed = 1 + plant * (gains[..., :1] + gains[..., 1:] / s)
        turned = np.unwrap(np.angle(closed), axis=-1)[..., -1] < -np.pi
        sensitivity = np.where(turned, 12, np.minimum(1 / np.abs(closed).min(axis=-1), 12))
        error = np.sqrt(np.trapezoid(np.abs(plant / closed / s) ** 2, s.imag, axis=-1))
        return np.where(turned, 10.0, np.minimum(error, 10)), 5 * (sensitivity - peak)[..., None]

    safe = np.array([rng.uniform(0.2, 0.3), rng.uniform(0.05, 0.15)])
    safe *= np.log(high / wider / low) / np.log(high / low)
    values = low * (high / low) ** safe
    setpoints = {
        i: {"bounds": (low[i], high[i]), "safe": values[i], "scale": "log"} for i in (0, 1)
    }
    return Case(function, safe, weather(rng, 150, 1), setpoints=setpoints)


def jump(rng: Generator) -> Case:
    """A second machine starts part of the way to the limit, and costs a step more."""
    case = bowl(rng, 150, setpoints=(1, 3), limits=(1, 1))
    edge, size = -rng.uniform(0.15, 0.5) * margin(case)[0], rng.uniform(0.03, 0.2)
    return altered(case, lambda f, g, *_: (f * (1 + size * (g[..., 0] > edge)), g))


def ridge(rng: Generator) -> Case:
    """The limit is broken, though not by much, on the way to a better region that keeps it."""

    def shape(rng):
        inside, over, width = rng.uniform(2, 5), rng.uniform(0.2, 0.7), rng.uniform(0.25, 0.4)
        return lambda u: (inside + over) * np.exp(-(((u - 0.7) / width) ** 2)) - inside

    return bowl(rng, 150, shape, (1, 2), (1, 1), (1, 1))


def near_side(rng: Generator) -> Case:
    """The saving lies towards the nearer bounds, where a supervisor may not expect it."""
    case = smooth(rng)
    inner, shift = case.function, 0.6 * (case.safe < 0.5)
    case.function = lambda x, z, done: inner(((x - shift) / 0.4).clip(-0.6, 1.6), z, done)
    case.safe = shift + 0.4 * case.safe
    return case


def wide_bounds(rng: Generator) -> Case:
    """The bounds are up to three times wider than need be, so the limits lie close by."""
    case = smooth(rng)
    inner, width = case.function, rng.uniform(0.3, 1, len(case.safe))
    low = rng.uniform(0, 1 - width)
    case.function = lambda x, z, done: inner((x - low) / width, z, done)
    case.safe = low + width * case.safe
    return case


def few_levels(rng: Generator) -> Case:
    """The first set-point has 4 to 9 levels, and the others may have 2 to 6."""
    case = bowl(rng, 150, setpoints=(1, 3))
    for i in range(len(case.safe)):
        if not i or rng.random() < 0.6:
            steps = int(rng.integers(1, 6) if i else rng.integers(3, 9))
            case.safe[i] = round(case.safe[i])
            case.setpoints[i] = {"bounds": (0, steps), "safe": case.safe[i] * steps, "step": 1}
    return case


def season(rng: Generator) -> Case:
    case = bowl(rng, 150)
    trend = np.linspace(-0.1, 1.1, 151)[:: rng.choice([-1, 1]), None]
    case.contexts = trend + 0.15 * (case.contexts - 0.5)
    return case


def carry_over(rng: Generator) -> Case:
    return dataclasses.replace(smooth(rng), carry_over=rng.uniform(0.15, 0.4))


def drift(rng: Generator) -> Case:
    case = smooth(rng, int(rng.choice([150, 300])))
    creep, wear = margin(case) * rng.uniform(0.4, 0.8), rng.uniform(0, 0.1)
    return altered(case, lambda f, g, x, z, done: (f * (1 + wear * done), g + creep * done))


def change(rng: Generator) -> Case:
    """The limits jump inward, and in half of the plants back again later."""
    case = smooth(rng, int(rng.choice([150, 300])))
    size, begin = margin(case) * rng.uniform(0.2, 0.6), rng.uniform(0.25, 0.5)
    end, loss = rng.choice([begin + 0.3, 2]), rng.choice([0, 0.1])

    def changed(f, g, x, z, done):
        return (f * (1 + loss), g + size) if begin < done < end else (f, g)

    return altered(case, changed)


def hidden_cause(rng: Generator) -> Case:
    """Something that is not in the context moves the limits from one window to the next."""
    case = smooth(rng)
    swing, cause = margin(case) * rng.uniform(0.15, 0.45), np.sin(rng.uniform(0, 7, 151))
    return altered(case, lambda f, g, x, z, done: (f, g + swing * cause[round(150 * done)]))


def false_readings(rng: Generator) -> Case:
    """The plants of `smooth`, seed for seed."""
    return dataclasses.replace(smooth(rng), false_share=0.03)


FAMILIES = [
    *(
        smooth,
        many,
        middle,
        dead_band,
        noisy,
        steep,
        clipped,
        wall,
        ledge,
        ledge_at_worst,
        fitful,
        autumn,
        unstable,
        jump,
        ridge,
        near_side,
        wide_bounds,
        few_levels,
        season,
        carry_over,
    ),
    *(hidden_cause, drift, change, false_readings, short),
]
