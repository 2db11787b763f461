"""`cosim inspect` and `cosim init` on an IDF file, and a study on what they give."""

import tomllib

import pytest
from helpers import cli
from one_room import METER, ROOM

import cosim
from cosim.packages import locate

pytest.importorskip("pyenergyplus")

EPW = "pyenergyplus:data/weather/USA_IL_Chicago-OHare.Intl.AP.725300_TMY3.epw"


def test_the_commands(tmp_path, capfd):
    taken = "EnergyManagementSystem:Actuator, Hand, Heat, Schedule:Constant, Schedule Value;"
    (model := tmp_path / "room.idf").write_text(ROOM + taken)  # so init must use the zone's own
    assert cli("inspect", model, "--weather", EPW) == 0
    listing = capfd.readouterr().out
    for words in ("15 min", "1 January to 31 December", METER, "Room:Zone Air Temperature"):
        assert words in listing
    assert "degC" in next(line for line in listing.splitlines() if "Heat:Schedule" in line)

    assert cli("init", model, "--out", "-") == 0
    assert "Miami" in tomllib.loads(capfd.readouterr().out)["context"]["path"]
    assert cli("init", model, "--weather", EPW, "--out", tmp_path / "job" / "room.toml") == 0
    capfd.readouterr()
    late = {"run.duration": "3 d", "supervisor.setpoints": {"start_hour": 8, "night": 13}}
    job = cosim.load_scenario(tmp_path / "job" / "room.toml", supervisor="fixed", overrides=late)
    study = cosim.compare(
        job, tmp_path / "study", supervisors=["fixed"], budgets=[1], seeds=2, jobs=2, oracle=False
    )
    assert study.summary["failures"] == []
    run = cosim.run(job)
    assert run.summary["baseline"]["scenario"] == "room_as_built.toml"
    assert run.baseline.trace["rooms.y"][1:].to_numpy() == pytest.approx(21, abs=0.01)
    rooms = run.trace["rooms.y"].to_numpy()
    monday_night, monday_noon = rooms[4 * (24 + 7)], rooms[4 * (24 + 12)]
    assert (monday_night, monday_noon) == pytest.approx((13, 21), abs=0.01)


def test_init_counts_every_fuel_once(tmp_path, capfd):
    fuels = "NaturalGas Propane FuelOilNo1 FuelOilNo2 Diesel Gasoline Coal OtherFuel1 OtherFuel2"
    fuels = [*fuels.split(), "DistrictHeatingSteam", "DistrictHeatingWater", "DistrictCooling"]
    burners = "".join(f"Exterior:FuelEquipment, {fuel} Use, {fuel}, Load, 100;" for fuel in fuels)
    (model := tmp_path / "room.idf").write_text(ROOM + burners)
    assert cli("init", model, "--out", "-") == 0
    counted = tomllib.loads(capfd.readouterr().out)["objective"]["minimize"]
    assert counted == {f"building.{fuel}:Facility": 1 for fuel in [*fuels, "Electricity"]}


def test_init_heats_in_the_winter_of_the_weather_wherever_the_model_says_it_stands(tmp_path, capfd):
    def start(site, *options):
        (model := tmp_path / "room.idf").write_text(ROOM.replace("25.8", site))
        assert cli("init", model, "--out", "-", *options) == 0
        return tomllib.loads(capfd.readouterr().out)["context"]["start"]

    (south := tmp_path / "south.epw").write_text(
        locate(EPW).read_text().replace(",41.", ",-41.", 1)
    )
    assert start("25.8", "--weather", south) == "2017-07-01"
    assert start("-25.8", "--weather", EPW) == start("-25.8") == "2017-01-01"
