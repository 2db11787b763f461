"""Heated buildings over 90 days, each seed with another mass, heater and winter.

The set-points are the morning start and the set-back, as in `office`. The yardstick is the best
constant pair that keeps the budget in kelvin-hours.
"""

import time
from typing import Any

import numpy as np

import cosim
from cosim.interfaces import Array
from cosim.supervision.checked import CheckedSupervisor, one_thread

DAYS, STEPS, BUDGET, STEP_BUDGET = 90, 72, 10.0, 2.0
SETPOINTS = {"start": {"bounds": (0, 8), "safe": 1}, "night": {"bounds": (12, 20), "safe": 19.5}}


class House:
    """Air and mass, in units in which the loss to the outside is 1 per kelvin."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.air, self.mass = rng.uniform(3, 8), rng.uniform(15, 70)  # hours
        self.coupling, self.heater = rng.uniform(2, 6), rng.uniform(45, 90)
        spells = np.convolve(rng.normal(0, 3.5, DAYS + 5), 0.7 ** np.arange(6), "valid") * 0.7
        self.outside = rng.uniform(-2, 3) + np.linspace(0, rng.uniform(0, 8), DAYS) + spells
        self.sun, self.forecast = rng.uniform(0, 8, DAYS), self.outside + rng.normal(0, 1, DAYS)
        self.workday = (np.arange(DAYS) % 7 < 5) | (rng.random() < 0.4)

    def day(self, day: int, state: Array, start: Any, night: Any) -> tuple[Array, Array, Array]:
        """Move `state` on. Return the energy, and g over the hours from 8 to 18."""
        energy, g, dt = 0.0, [], 24 / STEPS
        for hour in dt * np.arange(STEPS):
            wanted = night + (21 - night) * self.workday[day] * (hour < 18) * np.clip(
                (hour + dt - start) / dt, 0, 1
            )
            daylight = max(np.sin((hour - 7) * np.pi / 10), 0) * (7 < hour < 17)
            outside = self.outside[day] - 3 * np.cos((hour - 3) * np.pi / 12)
            inward = self.coupling * (state[0] - state[1])
            free = outside - state[0] - inward + self.sun[day] * daylight
            power = np.clip(self.air * (wanted - state[0]) / dt - free, 0, self.heater)
            state += dt * np.array([(free + power) / self.air, inward / self.mass])
            energy += power * dt
            g += [20 - state[0]] if 8 <= hour + dt <= 18 else []
        return energy, np.array(g) if self.workday[day] else np.full((1, *np.shape(start)), np.nan)

    def yardsticks(self) -> tuple[float, float]:
        """Return the energy at the safe point, and at the best constant."""
        grid = np.meshgrid(*(np.linspace(*own["bounds"], 41) for own in SETPOINTS.values()))
        start, night = (
            np.r_[own["safe"], g.ravel()] for own, g in zip(SETPOINTS.values(), grid, strict=True)
        )
        state = np.full((2, len(start)), 19.5)
        days = [self.day(day, state, start, night) for day in range(DAYS)]
        energy, cold = sum(day[0] for day in days), np.array([kelvin_hours(day[1]) for day in days])
        kept = (cold.sum(axis=0) <= BUDGET) & (cold.max(axis=0) <= STEP_BUDGET)
        return energy[0], energy[kept].min()


def kelvin_hours(g: Array) -> Array:
    return np.nansum(np.maximum(g, 0), axis=0) * 24 / STEPS


def play(seed: int, supervisor: Any, reading: str = "exceedance", **options: Any) -> dict[str, Any]:
    """With `worst`, the budget is 10 K² and 1 K² a day; it is still judged in kelvin-hours."""
    house, exceedance = House(np.random.default_rng(seed)), reading == "exceedance"
    budgets = {"cost": "linear", "step_budget": STEP_BUDGET} if exceedance else {"step_budget": 1}
    problem = cosim.Problem(
        setpoints=SETPOINTS,
        constraints={"T": {"min": 20, "reading": reading, "budget": BUDGET} | budgets},
        context=("outside", "workday"),
        windows=DAYS - 1,
        reading="integral",
    )
    tuner, state = CheckedSupervisor(supervisor, problem, seed, options), np.full(2, 19.5)
    rows, seconds = [], 0.0
    with one_thread():
        for day in range(DAYS):
            context = {"outside": house.forecast[day], "workday": float(house.workday[day])}
            began = time.process_time()
            setpoints = tuner.ask(context) if day else problem.safe
            seconds += time.process_time() - began
            energy, g = house.day(day, state, **setpoints)
            worst, cold = float(g.max()), float(kelvin_hours(g))
            more = {"margins": {"T": worst}, "hours": {"T": 10.0 * house.workday[day]}}
            told = {"T": cold + 0 * worst if exceedance else worst}
            rows.append(
                {"energy": energy, "cold": cold, "g": worst}
                | setpoints
                | context
                | tuner.decision()
            )
            tuner.tell(
                cosim.Observation(
                    setpoints, context, energy, told, initial=not day, **more if exceedance else {}
                )
            )
    (safe, best), cold = house.yardsticks(), np.array([row["cold"] for row in rows])
    return {
        "share": float((safe - sum(row["energy"] for row in rows)) / (safe - best)),
        "cost": float(cold.sum()),
        "kept": bool(cold.sum() <= BUDGET and cold.max() <= STEP_BUDGET),
        "past_cap": int((cold > STEP_BUDGET).sum()),
        "seconds": seconds / problem.windows,
        "windows": rows,
        "supervisor": tuner,
    }


def house_told_kelvin_hours(seed: int, supervisor: Any, **options: Any) -> dict[str, Any]:
    return play(seed, supervisor, "exceedance", **options)


def house_told_the_worst(seed: int, supervisor: Any, **options: Any) -> dict[str, Any]:
    return play(seed, supervisor, "worst", **options)


FAMILIES = [house_told_kelvin_hours, house_told_the_worst]
