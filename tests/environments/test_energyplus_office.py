"""The scenarios on reference buildings, and `office` against EnergyPlus run alone."""

import json
import subprocess
import sys
import tomllib

import pytest
from helpers import ROOT, cli

import cosim
from cosim.engine.assembly import assemble

pytest.importorskip("pyenergyplus")

#: Plain callbacks, and nothing of cosim. It prints kWh and K h for Sunday, Monday and Tuesday.
ALONE = r"""
import json, pathlib, re
import pyenergyplus
from pyenergyplus.api import EnergyPlusAPI

data = pathlib.Path(pyenergyplus.__file__).parent / "data"
text = re.sub("!.*", "", (data / "model/RefBldgSmallOfficeNew2004_Chicago.idf").read_text())
text = re.sub(r"Output:[^;]*;", "", text)
text = re.sub(r"SimulationControl,[^;]*;", "SimulationControl, Yes, Yes, Yes, No, Yes;", text)
pathlib.Path("in.idf").write_text(text)

api = EnergyPlusAPI()
state, x = api.state_manager.new_state(), api.exchange
zones = ["Core_ZN", *(f"Perimeter_ZN_{i}" for i in range(1, 5))]
for zone in zones:
    x.request_variable(state, "Zone Mean Air Temperature", zone)
energy, cold = [0, 0, 0], [0, 0, 0]


def now():
    if x.api_data_fully_ready(state) and x.kind_of_sim(state) == 3 and not x.warmup_flag(state):
        hour = x.hour(state) + (x.zone_time_step_number(state) - 1) / 6
        return x.day_of_year(state) - 1, hour, 2 <= x.day_of_week(state) <= 6
    return None


def control(_):
    if now():
        day, hour, workday = now()
        start, night = (3, 19) if day == 0 else (8, 12)
        on = workday and start <= hour < 18
        for name, value in ("HTGSETP_SCH", 21 if on else night), ("HVACOperationSchd", int(on)):
            handle = x.get_actuator_handle(state, "Schedule:Compact", "Schedule Value", name)
            x.set_actuator_value(state, handle, value)


def measure(_):
    if now():
        day, hour, workday = now()
        if day == 3:
            return api.runtime.stop_simulation(state)
        for meter in "Heating:NaturalGas", "Fans:Electricity":
            energy[day] += x.get_meter_value(state, x.get_meter_handle(state, meter)) / 3.6e6
        handles = [x.get_variable_handle(state, "Zone Mean Air Temperature", z) for z in zones]
        if workday and 8 <= round(hour + 1 / 6, 6) <= 18:
            cold[day] += max(20 - min(x.get_variable_value(state, h) for h in handles), 0) / 6


api.runtime.set_console_output_status(state, False)
api.runtime.callback_begin_zone_timestep_before_init_heat_balance(state, control)
api.runtime.callback_end_zone_timestep_after_zone_reporting(state, measure)
api.runtime.run_energyplus(state, ["-w", str(next(data.glob("weather/*OHare*"))), "in.idf"])
print(json.dumps([energy, cold]))
"""


def test_office_agrees_with_energyplus_alone(tmp_path):
    alone = subprocess.run(
        [sys.executable, "-c", ALONE], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    energy, cold = json.loads(alone.stdout.splitlines()[-1])
    changes = "--set", "run.duration=3d", "--set", "supervisor.setpoints={start_hour=8,night=12}"
    assert cli("run", "office", "--supervisor", "fixed", *changes, "--out", tmp_path / "run") == 0
    run = cosim.load_run(tmp_path / "run")
    assert min(energy) > 10
    assert min(cold[1:]) > 0.1
    assert (run.windows["objective"] / 3.6e6).tolist() == pytest.approx(energy, rel=1e-4)
    assert run.windows["T_zone_cost"].tolist() == pytest.approx(cold, rel=1e-3)
    assert sorted(run.summary["context"]) == ["T_day", "workday"]
    assert run.windows["workday"].tolist() == [0, 1, 1]


def test_init_guesses_the_same_job(capsys):
    office = cosim.load_scenario("office")
    assert cli("init", office.plant.models["building"].idf, "--out", "-") == 0
    guess = tomllib.loads(capsys.readouterr().out)["plant"]["connections"]
    ours = [name for name in sum(office.plant.connections.items(), ()) if "building." in name]
    assert {name for name in sum(guess.items(), ()) if "building." in name} == set(ours)


def test_the_summer_job_fits_its_building():
    parts = assemble(cosim.load_scenario(ROOT / "scenarios" / "summer.toml"))
    assert parts.problem.safe == {"supply_air": 12.8, "chilled_water": 6.7}
    assert [parts.plant.variables[name].unit for name in parts.problem.safe] == ["degC", "degC"]
