"""The scenarios on reference buildings, and `office` against EnergyPlus run alone."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from helpers import ROOT, cli

import cosim
from cosim.engine.assembly import assemble

pytest.importorskip("pyenergyplus")

ALONE = ROOT / "tests" / "support" / "office_alone.py"


def test_office_agrees_with_energyplus_alone(tmp_path):
    alone = subprocess.run(
        [sys.executable, ALONE, "3", "8", "12"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=True,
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


def test_the_bill_of_the_precooling_job():
    short = {"run.duration": "2 d", "run.baseline": False}
    file = Path(__file__).parents[3] / "scenarios" / "precooling.toml"
    run = cosim.run(cosim.load_scenario(file, supervisor="fixed", overrides=short))
    meters = run.trace[["building.Cooling:Electricity", "building.Fans:Electricity"]]
    kwh = meters.sum(axis=1) / 3.6e6
    peak = kwh[(24 + 19) * 3600] - kwh[(24 + 14) * 3600]  # the second day is a Monday
    assert peak > 10
    assert run.summary["cost"] == pytest.approx(0.08 * kwh.iloc[-1] + 0.32 * peak)
