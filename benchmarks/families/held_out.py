"""Families that were set aside, and not run until the supervisor was finished.

They share no formula with the development families. Whoever tunes on one must move it there.
"""

import numpy as np
from numpy.random import Generator

from families.case import Case
from families.parts import weather


def zones(rng: Generator) -> Case:
    """A damper per zone, and one meter that adds up the zones' discomfort and so rests at 0."""
    count = int(rng.integers(2, 5))
    edges, slopes = rng.uniform(0.55, 0.95, count), rng.uniform(4, 10, count)
    sizes = rng.uniform(0.5, 1.5, count)

    def function(x, z, done):
        cold = (x - edges + 0.15 * z[0]) * slopes
        discomfort = np.where(cold.max(axis=-1) > 0, cold.clip(0).sum(axis=-1), cold.max(axis=-1))
        return (1 + 2 * z[0]) * ((1.6 - x) ** 1.5 @ sizes), discomfort[..., None]

    return Case(function, np.full(count, 0.1), weather(rng, 150, 1), (0.01, 0.0), floor=0.0)


def fouling(rng: Generator) -> Case:
    """A condenser fouls slowly, is cleaned once, and has a sensor that sometimes spikes."""
    rate, cleaned, most = rng.uniform(0.3, 0.6), rng.uniform(0.5, 0.75), rng.uniform(26, 32)

    def function(x, z, done):
        fan, pump = 1.05 - 0.85 * x[..., 0], 1.05 - 0.8 * x[..., 1]
        approach = (
            (1 + rate * (done % cleaned)) * (5 / fan**0.8 + 3 / pump**0.6) * (0.8 + 0.4 * z[0])
        )
        power = 20 + 9 * fan**3 + 5 * pump**3 + 0.08 * approach + 6 * z[0]
        return power, (approach + 6 * z[1] - most + 4)[..., None]

    return Case(function, np.full(2, 0.08), weather(rng, 300, 2), (0.01, 0.1), false_share=0.02)


def network(rng: Generator) -> Case:
    """Five to ten pumps share mains, and the loss of pressure in each main is limited."""
    count, mains = int(rng.integers(5, 11)), int(rng.integers(2, 5))
    uses = rng.uniform(0.2, 1, (mains, count)) * (rng.random((mains, count)) < 0.6) + 0.02
    uses /= uses.sum(axis=1, keepdims=True)
    prices, allowed = rng.uniform(0.5, 2, count), rng.uniform(10, 16, mains)

    def function(x, z, done):
        flows = (0.2 + x) * (0.9 + 0.2 * z[0])
        cost = (np.exp(-1.5 * x) + 0.25 * x**2) @ prices * (1 + z[1])
        return cost, 22 * (flows @ uses.T) ** 1.85 - allowed

    return Case(function, np.full(count, 0.1), weather(rng, 150, 3), (0.005, 0.05))


def cavitation(rng: Generator) -> Case:
    """A pump is quiet until its suction head runs out, and then its noise grows with the square."""
    onset, growth, best = rng.uniform(0.4, 0.65), rng.uniform(60, 200), rng.uniform(0.3, 0.7)

    def function(x, z, done):
        short = x[..., 0] - 0.2 * x[..., 1] + 0.15 * z[0] - onset
        power = (5 + 4 * z[1]) * (np.exp(-0.5 * x[..., 0]) + 0.3 * (x[..., 1] - best) ** 2)
        return power, (growth * np.maximum(short, 0) ** 2 + 0.5 * z[1] - 5)[..., None]

    return Case(function, np.array([0.05, 0.5]), weather(rng, 150, 2), (0.01, 0.05))


def brief_dryer(rng: Generator) -> Case:
    """Cooler air and a faster belt save heat, under a limit on the moisture that is left."""
    rate, allowed = rng.uniform(2.4, 3.2), rng.uniform(9, 14)

    def function(x, z, done):
        drying = rate * (1.15 - 0.6 * x[..., 0]) / (1 + 0.9 * x[..., 1])
        heat = (1.4 - 0.5 * x[..., 0]) * (1 + 0.6 / (1 + 2 * x[..., 1])) * (3 + z[0])
        return heat, ((35 + 8 * z[0]) * np.exp(-drying) - allowed)[..., None]

    return Case(function, np.full(2, 0.1), weather(rng, int(rng.integers(25, 31)), 1), (0.01, 0.1))


def cooling_tower(rng: Generator) -> Case:
    """Cells are switched off one by one and the fan slowed, under a limit on the water's warmth."""
    cells, duty, allowed = int(rng.integers(5, 9)), rng.uniform(3, 5), rng.uniform(14, 19)

    def function(x, z, done):
        running, fan = 1 - 0.6 * x[..., 0], 1 - 0.7 * x[..., 1]
        above = duty / -np.expm1(-1.6 * running * fan**0.7) + 4 * z[0]
        power = running * (2 + 6 * fan**3) + 5 + 2 * z[1]
        return power, (above - allowed)[..., None]

    setpoints = {0: {"bounds": (0, cells), "safe": 0, "step": 1}}
    contexts = weather(rng, 150, 2)
    return Case(function, np.array([0, 0.1]), contexts, (0.01, 0.05), setpoints=setpoints)


def kiln(rng: Generator) -> Case:
    """From mid-range, less fuel and more feed pay, between limits on burn-out and on the lining."""
    rate, hottest, least = rng.uniform(3, 5), rng.uniform(5, 9), rng.uniform(3, 6)

    def function(x, z, done):
        fuel, feed, draught = x[..., 0] - 0.55, x[..., 1] - 0.3, x[..., 2] - 0.5
        heat = fuel - 0.5 * feed - 0.6 * (draught - 0.15) ** 2 - 0.06 * z[0]
        raw = 1.2 * np.exp(-rate * heat) + 4 * feed**2 - least - 1.5
        cost = (6 + z[1]) * (1 + 0.5 * fuel + 0.1 * draught**2) / (1 + 0.6 * feed)
        return cost, np.stack([raw, 14 * feed + 6 * fuel + 5 * draught - hottest], axis=-1)

    return Case(function, np.array([0.55, 0.3, 0.5]), weather(rng, 150, 2), (0.01, 0.05))


def foaming(rng: Generator) -> Case:
    """More air and less antifoam are cheaper, until a fermenter foams over without warning."""
    edge, spill, hold = rng.uniform(0.5, 0.8), rng.uniform(7, 20), rng.uniform(0.3, 0.8)

    def function(x, z, done):
        air, dose = 0.15 + x[..., 0], 1.05 - x[..., 1]
        foam = air * (1 + 0.12 * z[0]) / (1 + hold * dose)
        cost = (3 + z[1]) * (1 + 0.5 / (0.5 + air) + 0.15 * dose**2)
        return cost, (foam - 4 + spill * (foam > edge))[..., None]

    return Case(function, np.array([0.05, 0.1]), weather(rng, 150, 2), (0.01, 0.05))


def demand_charge(rng: Generator) -> Case:
    """Faster charging saves, but past a contracted peak a fee is due. The cells must stay cool."""
    peak, fee, warmest = rng.uniform(0.6, 1.0), rng.uniform(0.3, 1.5), rng.uniform(12, 17)

    def function(x, z, done):
        draw = np.hypot(x[..., 0], 0.8 * x[..., 1]) + 0.1 * z[0]
        cost = 6 + 2 * z[0] + np.exp(-1.2 * x) @ [2.0, 1.2] + fee * (draw > peak)
        return cost, (9 * x[..., 0] ** 2 + 6 * x[..., 1] + 3 * z[1] - warmest)[..., None]

    return Case(function, np.full(2, 0.08), weather(rng, 150, 2), (0.01, 0.05))


def fan_stall(rng: Generator) -> Case:
    """Throttling saves power and shakes a fan ever more. At the stall its shaking leaps."""
    stall, leap, spare = rng.uniform(0.5, 0.8), rng.uniform(4.5, 7), rng.uniform(0.8, 2)

    def function(x, z, done):
        incidence = x[..., 0] * (1 + 0.15 * z[0]) + 0.25 * x[..., 1] ** 2
        shaking = 7 * (incidence**1.5 - stall**1.5) - spare + leap * (incidence > stall)
        cost = (5 + 2 * z[0] + z[1]) * (1 - 0.35 * x[..., 0]) * (1 + 0.3 * (x[..., 1] - 0.5) ** 2)
        return cost, shaking[..., None]

    return Case(function, np.array([0.08, 0.15]), weather(rng, 150, 2), (0.01, 0.1))


FAMILIES = [
    zones,
    fouling,
    network,
    cavitation,
    cooling_tower,
    kiln,
    foaming,
    demand_charge,
    fan_stall,
    brief_dryer,
]
