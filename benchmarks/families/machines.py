"""Development families that are modelled on machines, and share no formula with the bowls."""

import numpy as np
from numpy.random import Generator

from families.case import Case
from families.parts import weather


def reactor(rng: Generator, windows: int = 150) -> Case:
    """Hotter and faster is cheaper, under limits on the wall's temperature and on conversion."""
    activation, heat, purity = rng.uniform(2, 4), rng.uniform(25, 45), rng.uniform(0.72, 0.82)
    wall = rng.uniform(0.6, 0.8) * heat

    def function(x, z, done):
        rate, flow = 6 * np.exp(activation * (x[..., 0] - 0.3)), 0.5 + 4 * x[..., 1]
        converted = rate / (rate + flow * (0.9 + 0.3 * z[0]))
        g = [heat * x[..., 0] + flow * converted + 2 * z[1] - wall, 60 * (purity - converted)]
        return 20 + 3 * x[..., 0] + 2 * z[0] - 3 * flow * converted, np.stack(g, axis=-1)

    return Case(function, np.array([0.3, 0.05]), weather(rng, windows, 2), (0.01, 0.1))


def brief_reactor(rng: Generator) -> Case:
    return reactor(rng, int(rng.integers(25, 31)))


def burner(rng: Generator) -> Case:
    """Less air saves fuel, until carbon monoxide shoots up like a softplus of the shortage."""
    edge, width, slope = rng.uniform(0.55, 0.8), rng.uniform(0.04, 0.09), rng.uniform(30, 70)
    swirl, allowed = rng.uniform(0.3, 0.7), rng.uniform(4, 9)

    def function(x, z, done):
        short = x[..., 0] - edge + 0.12 * z[0] + 0.5 * (x[..., 1] - swirl) ** 2
        monoxide = slope * width * np.logaddexp(0, short / width)
        fuel = (3 + 5 * z[0]) * (1.2 - 0.12 * x[..., 0] + 0.02 * x[..., 1])
        return fuel, (monoxide - allowed)[..., None]

    return Case(function, np.array([0.1, 0.5]), weather(rng, 150, 2), (0.02, 0.05))


def surge(rng: Generator) -> Case:
    """A compressor's vibration rises gently, then jumps at the surge line."""
    line, height, best = rng.uniform(0.55, 0.85), rng.uniform(7, 15), rng.uniform(0.3, 0.8)

    def function(x, z, done):
        past = x[..., 0] + 0.25 * x[..., 1] + 0.1 * z[0] - 0.15 - line
        power = (8 + 3 * z[0]) * (1 - 0.25 * x[..., 0] + 0.15 * (x[..., 1] - best) ** 2)
        return power, (-4 + 1.5 * x[..., 0] + height * (past > 0))[..., None]

    return Case(function, np.array([0.1, 0.2]), weather(rng, 150, 1), (0.01, 0.05))


def resonance(rng: Generator) -> Case:
    """A gain over four decades uses up a mode's damping, and a filter in steps gives some back."""
    critical, allowed = 10 ** rng.uniform(-1.2, 0), rng.uniform(5, 10)

    def function(x, z, done):
        gain, smoothing = 10 ** (4 * x[..., 0] - 3), x[..., 1]
        damping = 1 - gain * (0.85 + 0.3 * z[0]) / (critical * (1 + smoothing))
        error = np.log1p(critical / gain) + 0.9 * smoothing**2
        return error, (1.5 / np.maximum(damping, 0.04) - allowed)[..., None]

    setpoints = {
        0: {"bounds": (0.001, 10), "safe": 0.002, "scale": "log"},
        1: {"bounds": (0, 500), "safe": 100, "step": 50},
    }
    safe = np.array([np.log10(2) / 4, 0.2])
    return Case(function, safe, weather(rng, 150, 1), (0.005, 0.03), setpoints=setpoints)


def frost(rng: Generator) -> Case:
    """Less air spares the fan, until the coil ices over with no warning, sooner in damp air."""
    edge, jump = rng.uniform(0.5, 0.8), rng.uniform(6, 20)

    def function(x, z, done):
        iced = x[..., 0] + 0.12 * z[0] > edge
        power = 4 + 2 * z[1] + 1.5 * (1.1 - x[..., 0]) ** 3
        return power, (0.4 * z[1] - 3 + jump * iced)[..., None]

    return Case(function, np.array([0.05]), weather(rng, 150, 2), (0.01, 0.05))


def servers(rng: Generator) -> Case:
    """Slower servers use less power, and the wait of a queue has a pole where they fall behind."""
    count, allowed = int(rng.integers(1, 4)), rng.uniform(8, 16)
    loads = rng.uniform(0.25, 0.45, count)

    def function(x, z, done):
        speeds = 1.05 - 0.85 * x
        waits = 0.8 / np.maximum(speeds - loads * (0.8 + 0.4 * z[0]), 0.02)
        return (0.5 + speeds**2).sum(axis=-1) * (1 + z[0]), waits - allowed

    return Case(function, np.full(count, 0.05), weather(rng, 150, 2), (0.01, 0.05))


def relief_valve(rng: Generator) -> Case:
    """Two compressors raise one pressure, and past its setting a valve blows off unannounced."""
    setting, blast, share = rng.uniform(0.5, 0.75), rng.uniform(5, 12), rng.uniform(0.3, 0.7)

    def function(x, z, done):
        lifted = share * x[..., 0] + (1 - share) * x[..., 1] + 0.08 * z[0] > setting
        cost = (2 + z[0]) * (1 / (1 + 2 * x[..., 0]) + 0.7 / (1 + 2 * x[..., 1]))
        return cost, (blast * lifted - 2.0)[..., None]

    return Case(function, np.full(2, 0.1), weather(rng, 150, 1), (0.01, 0.03))


def blending(rng: Generator) -> Case:
    """Cheap stocks lower a blend's quality. The tank mixes windows, and one stock turns worse."""
    count = int(rng.integers(2, 6))
    savings, harm = rng.uniform(0.5, 1.5, count), rng.uniform(0.5, 1.5, count)
    allowed, when, worse = rng.uniform(7, 10), rng.uniform(0.3, 0.6), rng.uniform(0.3, 0.8)

    def function(x, z, done):
        own = harm * (1 + worse * (done > when) * (np.arange(count) == 0))
        cost = 10 + 3 * z[0] - np.sqrt(x + 0.2) @ savings
        return cost, (16 * x @ own / harm.sum() + 1.5 * z[1] - allowed)[..., None]

    contexts = weather(rng, 150, 3)
    return Case(function, np.full(count, 0.05), contexts, (0.01, 0.08), carry_over=0.15)


def flooding(rng: Generator) -> Case:
    """A column takes more vapour and liquid until it floods, and its pressure drop then leaps."""
    edge, leap = rng.uniform(1.15, 1.45), rng.uniform(8, 25)

    def function(x, z, done):
        load = np.sqrt(0.1 + x[..., 0]) + 0.7 * np.sqrt(0.1 + x[..., 1]) + 0.08 * z[0]
        cost = (4 + z[0]) / (1 + x[..., 0] * (0.4 + 0.3 * x[..., 1])) + 0.4 * (x[..., 2] - 0.6) ** 2
        return cost, (0.8 * load**2 - 5 + leap * (load > edge))[..., None]

    return Case(function, np.array([0.05, 0.05, 0.3]), weather(rng, 150, 1), (0.01, 0.05))


def hot_spots(rng: Generator) -> Case:
    """Either of two places may overheat, and one alarm stands for both: two walls on one signal."""
    edges, leap = rng.uniform(0.5, 0.85, 2), rng.uniform(6, 15)

    def function(x, z, done):
        first, second = x[..., 0] + 0.1 * z[0], x[..., 1] + 0.3 * x[..., 0] - 0.08 * z[1]
        cost = (3 + z[0]) * (2 - 0.5 * x[..., 0] - 0.4 * x[..., 1] + 0.1 * x[..., 1] ** 2)
        return cost, (leap * ((first > edges[0]) | (second > edges[1])) - 3.0)[..., None]

    return Case(function, np.full(2, 0.08), weather(rng, 150, 2), (0.01, 0.05))


FAMILIES = [
    reactor,
    burner,
    surge,
    frost,
    resonance,
    servers,
    relief_valve,
    blending,
    flooding,
    hot_spots,
    brief_reactor,
]
