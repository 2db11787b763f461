"""Families that were set aside, whose best set-points move with the context or are hard to reach.

They share no formula with the development families. Whoever tunes on one must move it there.
"""

import numpy as np
from numpy.random import Generator

from families.case import Case
from families.parts import weather


def heating_curve(rng: Generator) -> Case:
    """A heat pump's supply temperature and pump speed, under a limit on the room's shortfall."""
    radiators, pump = rng.uniform(1.3, 2.0), rng.uniform(0.15, 0.4)

    def function(x, z, done):
        outside, supply, flow = 12 - 22 * z[0], 58 - 30 * x[..., 0], 1 - 0.7 * x[..., 1]
        conductance = radiators * flow**0.35
        room = (conductance * supply + outside + 3 + 2 * z[1]) / (conductance + 1)
        heat = np.minimum(room, 22) - outside - 2
        lift = supply + 4 / flow - outside
        return heat * lift / 150 + pump * flow**3, (20 - room)[..., None]

    return Case(function, np.array([0.1, 0.05]), weather(rng, 150, 2), (0.01, 0.05))


def tower_approach(rng: Generator) -> Case:
    """A tower's fan and pump trade against the chiller, and the best speeds follow the load."""
    fan, pump, lift = rng.uniform(0.1, 0.2), rng.uniform(0.05, 0.1), rng.uniform(0.025, 0.04)

    def function(x, z, done):
        air, water, load = 1 - 0.8 * x[..., 0], 1 - 0.7 * x[..., 1], 0.2 + 0.8 * z[0]
        condensing = 14 + 10 * z[1] + load * (4 / air**0.9 + 3 / water**0.8)
        power = load * np.exp(lift * (condensing - 25)) + fan * air**3 + pump * water**3
        return power, (condensing - 40)[..., None]

    return Case(function, np.full(2, 0.05), weather(rng, 150, 2), (0.02, 0.1))


def pre_cooling(rng: Generator) -> Case:
    """How much cold to store, and how early: that pays only when the peak price is high."""
    loss, coldest = rng.uniform(0.25, 0.5), rng.uniform(3.5, 5)

    def function(x, z, done):
        stored, early, peak = x[..., 0], x[..., 1], 1 + 2.5 * z[0]
        kept = 0.7 * np.tanh(1.5 * stored) * (1 - 0.25 * early)
        night = stored * (1 + loss * stored * (1.6 - early)) * 0.7
        cost = (1 + 0.5 * z[1]) * (night + peak * (1 - kept))
        return cost, (5 * stored * (1.2 - 0.6 * early) - coldest)[..., None]

    return Case(function, np.array([0.02, 0.5]), weather(rng, 150, 2), (0.02, 0.05))


def days_off(rng: Generator) -> Case:
    """Fresh air and duct pressure. On two days of seven few people come, and far less will do."""
    crowd, allowed = rng.uniform(5, 7), rng.uniform(9, 12)
    contexts = np.c_[np.arange(151) % 7 < 5, weather(rng, 150, 1)]

    def function(x, z, done):
        fresh, pressure, people = 1 - 0.85 * x[..., 0], 1 - 0.6 * x[..., 1], 0.2 + 0.8 * z[0]
        energy = 1 + (0.5 + z[1]) * fresh + pressure**1.5 + 0.25 * people / pressure**2
        return energy, (crowd * people / (fresh * pressure**0.5) - allowed)[..., None]

    return Case(function, np.full(2, 0.05), contexts, (0.02, 0.1))


def mid_range(rng: Generator) -> Case:
    """A boiler's excess air and return temperature start mid-range; the best follow the load."""
    tilt, turn = rng.choice([-1, 1], 2) * rng.uniform(0.15, 0.3, 2), rng.uniform(0.3, 0.6)

    def function(x, z, done):
        air, back = x[..., 0] - 0.5 - tilt[0] + turn * (z[0] - 0.5), x[..., 1] - 0.5 - tilt[1]
        losses = np.exp(-3 * air) + 3 * air + np.cosh(2.5 * (back + 0.4 * air))
        return (1 + z[0]) * (12 + losses), (np.exp(-4 * air) + 4 * back - 6)[..., None]

    return Case(function, np.full(2, 0.5), weather(rng, 150, 1), (0.02, 0.05))


def thin_margin(rng: Generator) -> Case:
    """A cold store is run 0.5 to 1 K from its limit. Its fans trade against its suction."""
    room, slope = rng.uniform(0.5, 1), rng.uniform(20, 35)

    def function(x, z, done):
        suction, fans = x[..., 0] - 0.1, x[..., 1] - 0.3
        warm = slope * (suction - 0.45 * np.tanh(1.6 * fans)) * (0.7 + 0.3 * z[0]) - 4 * (1 - z[0])
        power = (2 + z[0]) * np.exp(-1.4 * suction) + 0.5 * (0.5 + fans) ** 3
        return power, (warm - room)[..., None]

    return Case(function, np.array([0.1, 0.3]), weather(rng, 150, 1), (0.01, 0.05))


def servo_gains(rng: Generator) -> Case:
    """PD gains over four decades round a mass with a slow actuator, with a limit on overshoot."""
    lag, mass = rng.uniform(0.05, 0.15), rng.uniform(0.7, 1.4)
    low, high, safe = np.array([0.1, 0.3]), np.array([1000.0, 3000.0]), np.array([0.3, 1.2])

    def function(x, z, done):
        p, d = np.moveaxis(low * (high / low) ** x, -1, 0) / (mass * (0.85 + 0.3 * z[0]))
        crossover = np.sqrt((d**2 + np.sqrt(d**4 + 4 * p**2)) / 2)
        phase = np.arctan(d * crossover / p) - np.arctan(lag * crossover) - 0.3 * lag * crossover
        peak = 0.5 / np.sin(np.clip(phase, 0.01, 1.5) / 2)
        return np.log1p(3 / p) + 0.02 * peak, (5 * (peak - 1.8))[..., None]

    setpoints = {i: {"bounds": (low[i], high[i]), "safe": safe[i], "scale": "log"} for i in (0, 1)}
    start = np.log(safe / low) / np.log(high / low)
    return Case(function, start, weather(rng, 150, 1), (0.005, 0.03), setpoints=setpoints)


FAMILIES = [
    *(heating_curve, tower_approach, pre_cooling, days_off, mid_range),
    *(thin_margin, servo_gains),
]
