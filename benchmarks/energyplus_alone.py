"""Every variable and meter of three buildings, through the driver and in EnergyPlus alone."""

import argparse
import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
from common import markdown

import cosim
from cosim.interfaces import Timeline
from cosim.packages import locate
from cosim.times import Calendar
from environments.energyplus.plant import EnergyPlusPlant

CHICAGO = "USA_IL_Chicago-OHare.Intl.AP.725300_TMY3"
#: The model, its weather and the first day.
CASES = [
    ("RefBldgSmallOfficeNew2004_Chicago", CHICAGO, date(2017, 1, 9)),
    ("RefBldgLargeOfficeNew2004_Chicago", CHICAGO, date(2017, 7, 3)),
    (
        "ASHRAE901_RestaurantSitDown_STD2019_Denver",
        "USA_CO_Denver-Aurora-Buckley.AFB.724695_TMY3",
        date(2017, 4, 10),
    ),
]
#: Relative to a variable's largest value. EnergyPlus writes every digit.
TOLERANCE = 1e-9
#: It stops the run once the days are done, and touches nothing else.
ALONE = """
import sys
from pyenergyplus.api import EnergyPlusAPI
api = EnergyPlusAPI()
state, x, days = api.state_manager.new_state(), api.exchange, set()
def look(state):
    if x.kind_of_sim(state) == 3 and not x.warmup_flag(state):
        days.add(x.day_of_year(state))
        if len(days) > int(sys.argv[2]):
            api.runtime.stop_simulation(state)
api.runtime.callback_end_zone_timestep_after_zone_reporting(state, look)
sys.exit(api.runtime.run_energyplus(state, ["-w", sys.argv[1], "in.idf"]))
"""


def with_fields(text: str, kind: str, changes: dict[int, object]) -> str:
    """Keep only the first object of a class, and change its fields, which count from 1."""
    pattern = rf"(?im)^\s*{kind}\s*,[^;]*;"
    fields = re.findall(pattern, text)[0].rstrip(";").split(",")
    changed = ",".join(str(changes.get(i, field)) for i, field in enumerate(fields))
    return f"{re.sub(pattern, '', text)}{changed};\n"


def alone(model: Path, weather: Path, first: date, days: int) -> dict[str, np.ndarray]:
    """Return what EnergyPlus reports at each zone step, by the driver's names in lower case."""
    text = re.sub("!.*", "", model.read_text("latin-1"))
    text = re.sub(r"(?im)^\s*Output(:Variable|:Meter|:Table:Summ|Control:Files)[^;]*;", "", text)
    text += "Output:Table:SummaryReports, AllSummary;"  # without it, some variables stay at 0
    text = with_fields(text, "SimulationControl", {4: "No", 5: "Yes"})
    ends = [first, first + timedelta(366)]
    dates = [part for day in ends for part in (day.month, day.day, day.year)]
    text = with_fields(text, "RunPeriod", dict(enumerate([*dates, ""], 2)))
    with tempfile.TemporaryDirectory() as scratch:

        def run(more: str, *files: str) -> str:
            Path(scratch, "in.idf").write_text(text + more, "latin-1")
            command = [sys.executable, "-c", ALONE, str(weather), str(days)]
            subprocess.run(command, cwd=scratch, check=True, capture_output=True)
            return "".join(Path(scratch, file).read_text("latin-1") for file in files)

        listed = run("Output:VariableDictionary, IDF;", "eplusout.rdd", "eplusout.mdd")
        requests = re.findall(r"(?m)^(Output:(?:Variable|Meter),.*),hourly;", listed)
        report = run("".join(f"{line},Timestep;\n" for line in requests), "eplusout.eso")
    dictionary, _, data = report.partition("End of Data Dictionary")
    data = data.rpartition("\n1,")[2]  # the run period follows any days for sizing
    values = defaultdict(list)
    for number, value in re.findall(r"(?m)^(\d+),([^,\n]+)$", data):
        values[number].append(float(value))
    entries = re.findall(r"(?m)^(\d+),\d+,(.*) \[.*\] !TimeStep", dictionary)
    return {name.replace(",", ":").lower(): np.array(values[number]) for number, name in entries}


def driven(model: Path, weather: Path, first: date, days: int) -> dict[str, np.ndarray]:
    """Return the same from the driver, which sets nothing. Meters become each step's share."""
    plant = EnergyPlusPlant(cosim.ModelSpec(idf=model, own_calendar=True))
    step, names = plant.variables.step, list(plant.variables.outputs)
    start = Calendar(datetime(first.year, first.month, first.day), True)
    plant.place(Timeline(start, step, days * 86400, weather))
    try:
        plant.start(0, {}, names)
        rows = []
        for time in np.arange(0, days * 86400, step):
            plant.step(time, step)
            rows.append(plant.read())
    finally:
        plant.close()
    return {
        name: np.diff(column, prepend=0) if plant.variables[name].causality == "meter" else column
        for name, column in zip(names, np.array(rows).T, strict=True)
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=2)
    days = parser.parse_args().days
    rows = [["Model", "From", "Variables", "That vary", "Missing", "Differ", "Largest difference"]]
    for name, place, first in CASES:
        model = locate(f"pyenergyplus:data/model/{name}.idf")
        weather = locate(f"pyenergyplus:data/weather/{place}.epw")
        theirs, ours = alone(model, weather, first, days), driven(model, weather, first, days)
        errors, varying = {}, 0
        for key in theirs.keys() & ours.keys():
            expected = theirs[key][: len(ours[key])]
            errors[key] = np.abs(ours[key] - expected).max() / (np.abs(expected).max() or 1)
            varying += np.ptp(expected) > 0
        differing = sorted(key for key, error in errors.items() if not error <= TOLERANCE)
        missing = sorted(theirs.keys() - ours.keys())
        for key in [*missing, *differing]:
            print(f"{name}: {key}: {errors.get(key, 'missing')}")
        counts = [f"{count:,}" for count in (len(theirs), varying, len(missing), len(differing))]
        rows.append([name, str(first), *counts, f"{max(errors.values()):.1g}"])
    markdown(f"The driver and EnergyPlus alone, at every zone step of {days} days", rows)


if __name__ == "__main__":
    main()
