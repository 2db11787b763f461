import codecs

import pytest
from helpers import HERE, cli, lag_scenario, write_toml

import cosim


def test_all_faults_come_together(tmp_path):
    path = tmp_path / "s.toml"
    path.write_text(
        '[run]\nwindos = 3\nstep = nan\n[plant]\nbuiltin = "vcs"\nrecord = ["T_rom"]\n'
        "[setpoints.eev]\nbounds = [200, 350]\nsafe = 400\n[setpoints.indor_fan]\nbounds = [1, "
        "2]\nsafe = 1\n"
        '[objective]\nminimize = "powr"\n[constraints.T_dis]\nmax = 333\nbuget = 1\n'
        '[supervisor]\nname = "vacbo"\nepsilom = 0.1\n[windw]\nlength = 3\n'
    )
    with pytest.raises(cosim.InputError) as caught:
        cosim.load_scenario(path)
    for meant in ("windows", "T_room", "indoor_fan", "power", "budget", "epsilon", "window"):
        assert f"did you mean '{meant}'?" in str(caught.value)
    assert "run.step" in str(caught.value)
    assert "safe = 400 must lie within" in str(caught.value)
    assert len(caught.value.faults) == 9


def test_scripts_get_the_same_words():
    with pytest.raises(cosim.InputError, match="did you mean 'length'"):
        cosim.WindowSpec(lenght=3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"run": {"windows": 2, "duration": 5}}, "not both"),
        ({"run": {"step": 200}}, "shorter than one plant step"),
        ({"window": {"delay": 180}}, "delay must be shorter"),
        ({"window": {"policy": "adaptiv"}}, "did you mean 'adaptive'"),
        ({"window": {"guard": True}}, "no constraint"),
        ({"window": {"floor": {"Y": 1}}}, "did you mean 'y'"),
        ({"context": {"values": [{"a": 1}, {"b": 1}]}}, "has the signals"),
        ({"context": {"values": {"a": 1}, "inputs": {"u": "a"}}}, "driven twice"),
        ({"context": {"values": {"load": 1}, "inputs": {"z": "laod"}}}, "did you mean 'load'"),
        ({"plant": {"python": f"{HERE}:Lag", "parameters": {"tao": 1}}}, "did you mean 'tau'"),
        ({"plant": {"python": f"{HERE}:Lagg"}}, "did you mean 'Lag'"),
        ({"plant": {"fmu": "absent.fmu"}}, "cannot read"),
        ({"objective": {"minimize": "__import__('os')"}}, "no variable"),
        ({"also_safe": [{"u": 9}]}, "outside its bounds"),
        ({"supervisor": "vacbbo"}, "did you mean 'vacbo'"),
    ],
)
def test_faults_are_found_before_the_run(changes, words, tmp_path):
    with pytest.raises(cosim.InputError, match=words):
        cosim.run(lag_scenario(**changes), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("mark", "encoding"), [(codecs.BOM_UTF8, "utf-8"), (b"", "utf-16"), (b"", "cp1252")]
)
def test_files_saved_on_windows(tmp_path, mark, encoding):
    path = write_toml(tmp_path, more="# 20 °C")
    clean = cosim.load_scenario(path)
    path.write_bytes(mark + path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert cosim.load_scenario(path) == clean


def test_paths_are_relative_to_the_file_and_dotted_names_need_no_quotes(tmp_path):
    more = "parameters = { pipe.length = 2 }\n[constraints.core.x]\nmax = 1"
    path = write_toml(tmp_path, "fmu = 'models\\a.fmu'", more)
    scenario = cosim.load_scenario(path, overrides={"constraints.core.x.max": 2, "run.duration": 9})
    assert scenario.plant.fmu == tmp_path / "models" / "a.fmu"
    assert scenario.plant.parameters == {"pipe.length": 2}
    assert scenario.constraints["core.x"].max == 2
    assert (scenario.run.windows, scenario.run.duration) == (None, 9)


def test_options_stay_with_their_supervisor(tmp_path):
    path = write_toml(tmp_path)
    path.write_text(path.read_text().replace('"random"', '"vacbo"\nepsilon = 0.1'))
    assert cosim.load_scenario(path, supervisor="fixed").supervisor.model_extra == {}
    assert cosim.load_scenario(path, supervisor="vacbo").supervisor.model_extra == {"epsilon": 0.1}


def test_zurich_says_where_to_get_its_file(capsys):
    assert cli("run", "zurich") == 2
    assert "data.stadt-zuerich.ch" in capsys.readouterr().err


@pytest.mark.parametrize(
    "text",
    ["", "[run", "plant = 3", "setpoints = []\nobjective = 1", "[plant]\n[setpoints]\nu = 1"],
)
def test_broken_files_are_bad_input(tmp_path, text):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(cosim.InputError):
        cosim.load_scenario(tmp_path / "s.toml")
