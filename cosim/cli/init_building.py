"""The scenario that `cosim init` writes for an IDF file: a daily job on its thermostats."""

from collections import Counter
from typing import Any

from cosim.cli.toml_text import one_line, toml_key, toml_value
from cosim.errors import InputError

#: Every fuel that EnergyPlus knows. Its other meters of the facility count the same energy again.
_FUELS = (
    "Electricity NaturalGas Propane FuelOilNo1 FuelOilNo2 Diesel Gasoline Coal OtherFuel1 "
    "OtherFuel2 DistrictCooling DistrictHeatingWater DistrictHeatingSteam"
)
_DAYS = 28


def building_scenarios(
    description: Any, idf: str, weather: str | None, baseline: str | None
) -> tuple[str, str]:
    """Return a job, and its baseline: the model as it is, which is to be saved as `baseline`.

    The job tunes the set-back, and its end, in the zones that share the commonest comfort level.
    """
    # `away` is the direction from comfort to the set-back.
    if thermostats := description.thermostats("heating"):
        away, side, month = -1, "min", 1
        levels = [max(thermostat.values, default=21.0) for thermostat in thermostats]
    elif thermostats := description.thermostats("cooling"):
        away, side, month = 1, "max", 7
        levels = [min(thermostat.values, default=24.0) for thermostat in thermostats]
    else:
        raise InputError(
            f"{description.path.name} has no thermostat that can be set, so there is no job to "
            "guess; write the scenario from the names that `cosim inspect` lists"
        )
    day = Counter(levels).most_common(1)[0][0]
    zones = [zone for zone, level in zip(thermostats, levels, strict=True) if level == day]
    days = description.weather_days()
    month = (month + 5) % 12 + 1 if description.southern else month
    days = days[next((i for i, d in enumerate(days) if (d.month, d.day) == (month, 1)), 0) :]
    # The last day's forecast and interpolation need data beyond it.
    windows = max(min(_DAYS, len(days) - 2), 1)
    start = days[0] if len(days) > 364 or days[0] != description.weather_days()[0] else days[1]
    meters = [f"{fuel}:Facility" for fuel in _FUELS.split()]
    meters = [f"building.{meter}" for meter in meters if meter in description.variables]
    total = ", ".join(f"{toml_key(meter)} = 1.0" for meter in meters)
    arrival = (8 * 3600 - description.step) // 36 / 100
    night = sorted(round(day + away * kelvin, 2) for kelvin in (1, 8))
    origin = "" if weather else "  # the nearest that comes with EnergyPlus; give your own"
    sources = {f"building.{zone.actuator}": "thermostat.y" for zone in zones}
    sources |= {f"building.{name}": "thermostat.active" for name in description.fan_schedules()}
    rooms = {f"rooms.u{i}": f"building.{zone.temperature}" for i, zone in enumerate(zones, 1)}
    model = one_line(description.path.name)
    run = f"""\
[run]
step = "{description.step / 60:g} min"  # a multiple of the model's Timestep
duration = "{windows} d"
"""
    plant = f"""\
[plant.models.occupied]  # from the step that ends at 8 h, when people arrive
builtin = "schedule"
parameters = {{ days = "mon-fri", start = {arrival:g}, end = 18 }}

[plant.models.building]
idf = {toml_value(idf)}

[plant.models.rooms]
builtin = "{side}"
parameters = {{ count = {len(zones)} }}

[plant.connections]  # input = output, or input = set-point
"""
    context = f"""\
[context]
path = {toml_value(weather or description.nearest_weather)}{origin}
start = "{start}"  # the year decides the weekdays
signals = ["workday"]
"""
    goal = f"""\
[objective]
minimize = {{ {total} }}
reading = "increase"  # meters are running totals, in J

[constraints.T_zone]
of = "rooms.y"
{side} = {round(day + away, 2)!r}
when = "occupied.active"
reading = "exceedance"
cost = "linear"
budget = 10.0      # K h in all
step_budget = 2.0  # K h in a day
"""
    job = f"""\
# A daily job for {model}: the least energy, with rooms
# comfortable from Monday to Friday, 8 to 18 h. Each choice below is a guess: check it.
# `cosim inspect` lists every variable.

{run}baseline = {toml_value(baseline or True)}  # to say what was saved; true is the safe set-points

[window]
length = "1 d"

[plant.models.thermostat]  # replaces the model's own schedules, on every day of the week
builtin = "schedule"
parameters = {{ days = "mon-fri", end = 18, inside = {day!r} }}

{plant}"thermostat.start" = "start_hour"
"thermostat.outside" = "night"
{_links(sources | rooms)}

[setpoints.start_hour]
bounds = [2, 8]
safe = 3  # must keep every limit: try it with --supervisor fixed

[setpoints.night]  # degC
bounds = {night!r}
safe = {round(day + away, 2)!r}

{context}
[context.summaries]
T_day = {{ of = "temperature", reading = "mean", error = 1.0 }}  # a forecast, good to 1 K

{goal}
[supervisor]
name = "vacbo"
"""
    as_built = f"""\
# {model} under its own schedules. As a job's baseline, it takes
# that job's length, windows, weather and price.

{run}
[window]
length = "1 d"

{plant}{_links(rooms)}

{context}
{goal}
[supervisor]
name = "fixed"  # there is nothing to tune
"""
    return job, as_built


def _links(sources: dict[str, str]) -> str:
    return "\n".join(f"{toml_key(name)} = {toml_value(value)}" for name, value in sources.items())
