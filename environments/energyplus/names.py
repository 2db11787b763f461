"""Ask EnergyPlus what a model can set and read, and give each a name."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

from cosim.errors import InputError, PlantError
from cosim.interfaces import Variable

from .idf import Idf, field
from .process import EnergyPlusProcess

#: (component type, control type, key)
Actuator = tuple[str, str, str]
#: ("meter", "Sum" or "Average"; whether it follows the HVAC system's steps; name; key)
Output = tuple[str, bool, str, str]

SCHEDULE = "Schedule Value"
_DAY = date(2001, 1, 1)
_REPORTABLE = re.compile(r"^(Zone|HVAC),(Average|Sum),(.*) \[.*\]$", re.MULTILINE)
_REPORTED = re.compile(r"^\d+,\d+,([^,\n]*),(.*) \[([^\[]*)\] !TimeStep", re.MULTILINE)
_UNITS = {"C": "degC", "deltaC": "delta_K", "fraction": "1", "hr": "h", "unknown": "", "on/off": ""}
_SCHEDULE_UNITS = {"temperature": "degC", "deltatemperature": "delta_K", "percent": "%"}


@dataclass
class Names(Mapping[str, Variable]):
    """A model's variables. They are listed as the IDF spells them, and found in any case.

    The three tables are keyed by the name in lower case. A schedule is in all of them.
    """

    variables: dict[str, Variable]
    actuators: dict[str, Actuator]
    outputs: dict[str, Output]
    #: The seconds in a zone time step, which is not always what the model's Timestep says.
    step: float

    def __getitem__(self, name: str) -> Variable:
        return self.variables[name.lower()]

    def __iter__(self) -> Iterator[str]:
        return (variable.name for variable in self.variables.values())

    def __len__(self) -> int:
        return len(self.variables)


#: By the model's fingerprint: a study assembles one scenario many times.
_known: dict[str, Names] = {}


def find_names(idf: Idf, weather: Path) -> Names:
    """Any `weather` will do."""
    if (key := idf.fingerprint + idf.files_fingerprint) not in _known:
        # EnergyPlus names the kinds of variable freely, but their keys only once they are wanted.
        # That takes two runs. Half of each is loading, which they do side by side.
        with (
            closing(EnergyPlusProcess(weather, idf.path.parent)) as first,
            closing(EnergyPlusProcess(weather, idf.path.parent)) as second,
        ):
            model = idf.copy(_DAY, _DAY, brief=True)
            _, text = _set_up(idf, model, first, "eplusout.rdd")
            kinds = {name: (kind, step == "HVAC") for step, kind, name in _REPORTABLE.findall(text)}
            model = idf.copy(_DAY, _DAY, [(name, "*") for name in kinds], brief=True)
            (points, step), text = _set_up(idf, model, second, "eplusout.eso")
        reported = [entry for entry in _REPORTED.findall(text) if entry[1] in kinds]
        _known[key] = _name(idf, points, reported, kinds, step)
    return _known[key]


def _set_up(idf: Idf, model: str, process: EnergyPlusProcess, dictionary: str) -> tuple[Any, str]:
    try:
        points = process.begin(model, {"report": dictionary.endswith(".eso")})
        return points, (process.folder / dictionary).read_text("utf-8", "replace")
    except PlantError as error:
        advice = process.advice(idf.field("Version", 1))
        raise InputError(f"{idf.path.name} does not run. {error}{advice}") from None
    finally:
        process.close()


def _name(
    idf: Idf,
    points: list[tuple[str, str, str, str, str]],
    reported: list[tuple[str, str, str]],
    kinds: Mapping[str, tuple[str, bool]],
    step: float,
) -> Names:
    # EnergyPlus answers in capitals. An object's own name comes last here, and so prevails.
    words = [word for entry in idf.objects for word in entry]
    words += [field(entry, 1) for entry in idf.objects]
    spellings = {word.upper(): word for word in words}
    names = Names({}, {}, {}, step)

    actuators = [point[1:] for point in points if point[0] == "Actuator"]
    actuators.sort(key=lambda actuator: actuator[1] != SCHEDULE)
    uses = Counter((control, key) for _, control, key in {actuator[:3] for actuator in actuators})
    taken = {
        tuple(field(entry, i).upper() for i in (3, 4, 2))
        for entry in idf.all("EnergyManagementSystem:Actuator")
    }
    for component, control, key, unit in actuators:
        what = control if uses[control, key] == 1 else f"{component} {control}"
        name = f"{spellings.get(key.upper(), key)}:{what}"
        variable = Variable(name, "actuator", "Real", "always", _unit(unit), component)
        if (component.upper(), control.upper(), key.upper()) in taken:
            variable = replace(variable, causality="set by the model's EMS", settable="never")
        names.variables[name.lower()] = variable
        names.actuators[name.lower()] = component, control, key
    _describe_schedules(idf, names.variables)

    # What most jobs need comes first, as a listing shows only the first of each kind.
    meters = [point[3:] for point in points if point[0] == "OutputMeter"]
    for name, unit in sorted(meters, key=lambda m: (":Facility" not in m[0], m[0].count(":"))):
        variable = Variable(name, "meter", unit=_unit(unit), description="total since the start")
        names.variables[name.lower()] = variable
        names.outputs[name.lower()] = "meter", False, name, ""
    for key, what, unit in sorted(reported, key=lambda entry: not entry[1].startswith("Zone Air ")):
        name = f"{spellings.get(key.upper(), key)}:{what}"
        meaning = "sum over a step" if kinds[what][0] == "Sum" else "mean over a step"
        variable = Variable(name, "output", unit=_unit(unit), description=meaning)
        names.variables.setdefault(name.lower(), variable)
        names.outputs[name.lower()] = *kinds[what], what, key
    return names


def _describe_schedules(idf: Idf, variables: dict[str, Variable]) -> None:
    """EnergyPlus gives a schedule no unit, but its type limits tell."""
    types = {field(entry, 1).lower(): entry for entry in idf.all("ScheduleTypeLimits")}
    for entry in idf.objects:
        name, limits = f"{field(entry, 1)}:{SCHEDULE}".lower(), types.get(field(entry, 2).lower())
        if entry[0].lower().startswith("schedule:") and name in variables and limits:
            variables[name] = replace(
                variables[name],
                unit=_SCHEDULE_UNITS.get((field(limits, 5) or limits[1]).lower(), ""),
                discrete=field(limits, 4).lower() == "discrete",
            )


def _unit(text: str) -> str:
    unit = text.strip("[] ")
    return _UNITS.get(unit, unit)
