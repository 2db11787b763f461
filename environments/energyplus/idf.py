"""Read an IDF file, and write the copy of it that EnergyPlus runs."""

import re
from collections.abc import Iterator
from datetime import date
from pathlib import Path

from cosim.engine.assembly import digest
from cosim.errors import InputError
from cosim.files.text import decode

#: Left out of the copy: its own periods, and reports that nobody would read.
_DROPPED = re.compile(
    r"simulationcontrol|runperiod$|outputcontrol:"
    r"|output:(variable|meter|table|sqlite|json|surfaces|energymanagement)"
)
#: Objects that name another file, and the field that does.
_FILE_FIELDS = {"schedule:file": 3, "schedule:file:shading": 1, "construction:windowdatafile": 2}
#: Schedules that hold values, and the field at which those begin.
_FIRST_VALUES = {
    "schedule:compact": 3,
    "schedule:constant": 3,
    "schedule:day:hourly": 3,
    "schedule:day:interval": 4,
    "schedule:day:list": 5,
}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_DEFAULT_STEPS_PER_HOUR = 4


class Idf:
    """Each of `objects` is a list: the object's class, and then its fields."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            content = path.read_bytes()
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        text = re.sub(r"!.*", "", decode(content)[0])
        *blocks, rest = text.split(";")
        self.objects = [[part.strip() for part in b.split(",")] for b in blocks if b.strip()]
        if not any(self.all("Building")):
            raise InputError(
                f"{path} is not an EnergyPlus input file: it has no Building object. Convert "
                "epJSON, OSM and IMF files to IDF first"
            )
        if rest.strip():
            raise InputError(f"{path} ends in an object with no semicolon: {rest.strip()[:60]!r}")
        #: Changes with the file, and with the files that it names.
        self.fingerprint = digest(b"".join([content, *self._anchor_files()]))

    def all(self, kind: str) -> Iterator[list[str]]:
        kind = kind.lower()
        return (entry for entry in self.objects if entry[0].lower() == kind)

    def field(self, kind: str, index: int) -> str:
        """Return a field, counted from 1, of the first object of a class, or ""."""
        return field(next(self.all(kind), []), index)

    @property
    def step(self) -> float:
        """The seconds in a zone time step."""
        text = self.field("Timestep", 1) or str(_DEFAULT_STEPS_PER_HOUR)
        if not re.fullmatch(r"0*[1-9]\d*(\.0*)?", text) or 60 % float(text):
            raise InputError(f"the Timestep of {self.path.name} must divide 60, but is {text}")
        return 3600 / float(text)

    def schedule_values(self, name: str) -> Iterator[float]:
        """Yield the values of a schedule, through its weeks and days. Those in a file are not."""
        schedules = [entry for entry in self.objects if entry[0].lower().startswith("schedule:")]
        waiting, seen = {name.lower()}, set()
        while waiting:
            seen |= waiting
            entries = [entry for entry in schedules if field(entry, 1).lower() in waiting]
            for entry in entries:
                if first := _FIRST_VALUES.get(entry[0].lower()):
                    yield from (float(word) for word in entry[first:] if _NUMBER.fullmatch(word))
            waiting = {word.lower() for entry in entries for word in entry[2:]} - seen

    def copy(
        self, first: date, last: date, *, own_calendar: bool = False, brief: bool = False
    ) -> str:
        """Return the model with one run period, and no other simulation but its sizing.

        It has holidays and daylight saving only with `own_calendar`. A `brief` copy is only good
        for learning names: it lists them, and hurries its sizing.
        """
        control = [self.field("SimulationControl", i) for i in range(1, 8)]
        control[3:5] = "No", "Yes"  # simulate the sizing periods, and the run periods
        days = [str(part) for day in (first, last) for part in (day.month, day.day, day.year)]
        # Whether the weather file's holidays and daylight saving, the rule for holidays at a
        # weekend, and rain and snow apply.
        rules = [self.field("RunPeriod", i) for i in range(9, 14)]
        kept = [entry for entry in self.objects if not _DROPPED.match(entry[0].lower())]
        if not own_calendar:
            rules[:3] = "No", "No", "No"
            kept = [entry for entry in kept if not entry[0].lower().startswith("runperiodcontrol")]
        if brief:
            control[5] = "No"  # the further sizing passes
            building = ["Building", *(self.field("Building", i) for i in range(1, 7)), "1", "1"]
            kept = [entry for entry in kept if entry[0].lower() != "building"]
            kept += [building, ["Output:VariableDictionary", "Regular"]]
        # The weekday is left open, as the year gives it.
        objects = [*kept, ["SimulationControl", *control], ["RunPeriod", "Run", *days, "", *rules]]
        return "".join(",\n  ".join(entry) + ";\n" for entry in objects)

    def _anchor_files(self) -> Iterator[bytes]:
        """Make the paths of other files absolute, as the copy lies elsewhere. Yield the files."""
        for entry in self.objects:
            index = _FILE_FIELDS.get(entry[0].lower())
            if index and field(entry, index):
                file = (self.path.parent / entry[index].replace("\\", "/")).resolve()
                try:
                    yield file.read_bytes()
                except OSError as error:
                    raise InputError(
                        f"cannot read {file}, which a {entry[0]} in {self.path.name} names: "
                        f"{error.strerror}"
                    ) from None
                entry[index] = str(file)


def field(entry: list[str], index: int) -> str:
    """Trailing fields may be left out."""
    return entry[index] if index < len(entry) else ""
