import codecs
import json
from pathlib import Path, PureWindowsPath

import pytest
from helpers import HERE, cli, lag_scenario, write_toml

import cosim
from cosim.cli.arguments import parse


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


def test_a_path_may_lie_in_an_installed_package(tmp_path):
    path = write_toml(tmp_path, 'idf = "json:tool.py"')
    scenario = cosim.load_scenario(path, weather="json:decoder.py")
    assert scenario.plant.idf == Path(json.__file__).with_name("tool.py")
    assert scenario.context.path == Path(json.decoder.__file__)
    assert cosim.PlantSpec(idf="json:tool.py") == scenario.plant
    assert cosim.ContextSpec(path="json:decoder.py").path == scenario.context.path
    with pytest.raises(cosim.InputError, match=r"did you mean 'decoder\.py'"):
        cosim.load_scenario(path, weather="json:decodr.py")
    with pytest.raises(cosim.InputError, match="'no_such_thing' is not installed"):
        cosim.load_scenario(path, weather="no_such_thing:a.epw")


def test_a_file_with_a_colon_in_its_name_is_no_package(tmp_path):
    (tmp_path / "json:a.fmu").touch()
    scenario = cosim.load_scenario(write_toml(tmp_path, 'fmu = "json:a.fmu"'))
    assert scenario.plant.fmu == tmp_path / "json:a.fmu"


def test_overrides_reach_dotted_names_in_sums_and_in_models(tmp_path):
    path = write_toml(tmp_path, 'models.a.fmu = "a.fmu"', "[constraints.a.T]\nmax = 1\nof.a.x = 1")
    weights = {"a": {"P": 2}}
    overrides = {
        "constraints.a.T.of.b.x": -1,
        "constraints.a.T.when": "a.on",
        "objective.minimize": weights,
        "objective.minimize.b.P": 3,
        "plant.models.a.idf": "a.idf",
    }
    scenario = cosim.load_scenario(path, overrides=overrides)
    assert scenario.constraints["a.T"].of == {"a.x": 1, "b.x": -1}
    assert scenario.constraints["a.T"].when == "a.on"
    assert scenario.objective.minimize == {"a.P": 2, "b.P": 3}
    assert (scenario.plant.models["a"].fmu, scenario.plant.models["a"].driver) == (
        None,
        "energyplus",
    )
    assert weights == {"a": {"P": 2}}


def test_a_key_at_fault_causes_no_further_faults(tmp_path):
    path = write_toml(tmp_path, more="[window]\nlength = 0.5")
    with pytest.raises(cosim.InputError) as caught:
        cosim.load_scenario(path, overrides={"run.step": "0.1 seconts"})
    assert [fault.split(":")[0] for fault in caught.value.faults] == ["run.step"]


def test_the_commands_take_times_as_text(capsys):
    arguments = parse(["settling", "--longest", "2h", "--lengths", "90,1h 30min", "0.5d"])
    assert (arguments.longest, arguments.lengths) == (7200, [90, 5400, 43200])
    assert parse(["weather", "a.csv", "--max-gap", "6 h"]).max_gap == 21600
    with pytest.raises(SystemExit):
        parse(["settling", "--longest", "soon"])
    assert "a number with s, min, h or d" in capsys.readouterr().err


def test_braces_that_the_shell_has_split_get_a_hint(capsys):
    with pytest.raises(SystemExit):
        parse(["run", "office", "--set", "supervisor.setpoints=a=1", "supervisor.setpoints=b=2"])
    assert "quote a value that has braces" in capsys.readouterr().err


@pytest.mark.parametrize("path", [r"C:\Users\me\w.csv", r"D:\data\w.csv", r"C:\temp\new.csv"])
def test_a_windows_path_in_double_quotes_gets_its_remedy(tmp_path, path):
    with pytest.raises(cosim.InputError, match="with / or in 'single quotes'"):
        cosim.load_scenario(write_toml(tmp_path, more=f'[context]\npath = "{path}"'))
    mended = write_toml(tmp_path, more=f"[context]\npath = '{path}'")
    assert cosim.load_scenario(mended).context.path.name == PureWindowsPath(path).name


@pytest.mark.parametrize("name", ['"a.b[1]"', "'a.b[1]'", "a.b[1]", ' "a.b[1]" '])
def test_a_key_may_be_quoted_in_an_override(name):
    given = [f"plant.parameters.{name}=2", f"constraints.{name}.max=3", 'plant.inputs."x=y"=4']
    pairs = parse(["run", *(word for text in given for word in ("--set", text))]).set
    scenario = cosim.load_scenario(overrides={key: float(value) for key, value in pairs})
    assert scenario.plant.parameters["a.b[1]"] == 2
    assert scenario.constraints["a.b[1]"].max == 3
    assert scenario.plant.inputs["x=y"] == 4
    with pytest.raises(cosim.InputError, match="do not pair up"):
        cosim.load_scenario(overrides={'plant.parameters."a.b': 1})
