"""The job of `office` on other reference buildings, in other climates and seasons."""

from typing import Any

import cosim

DATA = "pyenergyplus:data"


def building(
    model: str,
    zones: list[str],
    weather: str,
    start: str,
    hours: tuple[str, float, float],
    meters: list[str],
    cooling: bool = False,
    minutes: int = 10,
) -> cosim.Scenario:
    """`hours` are the days on which it is open, and the hours at which it opens and closes.
    `minutes` is the model's own time step."""
    days, opens, closes = hours
    thermostat, asked, limit = ("CLG", 24, {"max": 25}) if cooling else ("HTG", 21, {"min": 20})
    night = {"bounds": (25, 32), "safe": 25.5} if cooling else {"bounds": (12, 20), "safe": 19}

    def schedule(**parameters: float) -> dict[str, Any]:
        return {"builtin": "schedule", "parameters": {"days": days, "end": closes} | parameters}

    models = {
        "running": schedule(inside=asked),
        "occupied": schedule(start=opens - minutes / 50),
        "building": {"idf": f"{DATA}/model/RefBldg{model}New2004_Chicago.idf"},
        "worst": {"builtin": "max" if cooling else "min"},
    }
    connections = {
        "running.start": "start_hour",
        "running.outside": "night",
        f"building.{thermostat}SETP_SCH:Schedule Value": "running.y",
        "building.HVACOperationSchd:Schedule Value": "running.active",
    }
    for number, zone in enumerate(zones, 1):
        connections[f"worst.u{number}"] = f"building.{zone}:Zone Air Temperature"
    comfort = {"of": "worst.y", "when": "occupied.active", "reading": "exceedance"} | limit
    return cosim.Scenario(
        run={"step": f"{minutes} min", "duration": "90 d"},
        window={"length": "1 d"},
        plant={"models": models, "connections": connections},
        setpoints={"start_hour": {"bounds": (opens - 6, opens), "safe": opens - 5}, "night": night},
        context={
            "path": f"{DATA}/weather/USA_{weather}_TMY3.epw",
            "start": start,
            "signals": ["workday"] if days == "mon-fri" else [],
            "summaries": {"T_day": {"of": "temperature", "reading": "mean", "error": 1.0}},
        },
        objective={"minimize": {f"building.{name}": 1.0 for name in meters}, "reading": "increase"},
        constraints={"T_zone": comfort | {"cost": "linear", "budget": 10, "step_budget": 2}},
    )


_OFFICE_HOURS, _GAS = ("mon-fri", 8, 18), ["Heating:NaturalGas", "Fans:Electricity"]
_SIDES = range(1, 5)

BUILDINGS = {
    "store": lambda: building(
        "Stand-aloneRetail",
        ["Back_Space", "Core_Retail", "Front_Retail", "Point_Of_Sale"],
        "CO_Denver-Aurora-Buckley.AFB.724695",
        "2017-01-02",
        ("all", 9, 21),
        _GAS,
    ),
    "cooled-office": lambda: building(
        "SmallOffice",
        ["Core_ZN", *(f"Perimeter_ZN_{side}" for side in _SIDES)],
        "VA_Sterling-Washington.Dulles.Intl.AP.724030",
        "2017-06-05",
        _OFFICE_HOURS,
        ["Cooling:Electricity", "Fans:Electricity"],
        cooling=True,
    ),
    "medium-office": lambda: building(
        "MediumOffice",
        [f"Perimeter_{floor}_ZN_{side}" for floor in ("bot", "mid", "top") for side in _SIDES],
        "NJ_Newark.Intl.AP.725020",
        "2017-01-02",
        _OFFICE_HOURS,
        [*_GAS, "Heating:Electricity"],
    ),
    "mall": lambda: building(
        "StripMall",
        ["LGstore1", "LGstore2", *(f"SMstore{number}" for number in range(1, 9))],
        "OK_Oklahoma.City-Will.Rogers.World.AP.723530",
        "2017-10-02",
        ("all", 10, 20),
        _GAS,
    ),
    "restaurant": lambda: building(
        "FullServiceRestaurant",
        ["Dining"],
        "IL_University.of.Illinois-Willard.AP.725315",
        "2017-09-18",
        ("all", 11, 22),
        _GAS,
        minutes=15,
    ),
}
