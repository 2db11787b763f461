import math
import tempfile
import tomllib
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest
from helpers import Script, cli, lag_scenario
from lag_fmu import FAULTS

import cosim
from environments.fmu import archive
from environments.vcs import FMU

KINDS = [(version, exchange) for version in (1, 2, 3) for exchange in (False, True)]


def repacked(fmu, folder, change):
    """Copy an FMU, passing its {name: content} through `change`."""
    with zipfile.ZipFile(fmu) as old, zipfile.ZipFile(folder / "changed.fmu", "w") as new:
        for name, content in change({name: old.read(name) for name in old.namelist()}).items():
            new.writestr(name, content)
    return folder / "changed.fmu"


@pytest.mark.parametrize(("version", "exchange"), KINDS)
def test_every_kind_follows_the_closed_form(build_lag, version, exchange):
    plant = {
        "fmu": build_lag(version, exchange),
        "parameters": {"tau": 20},
        "inputs": {"on": True, "stage": 2},
        "record": ["sum", "ticks", "hit", "on", "core.x"],
        "start_time": 50,
    }
    context = {"values": {"temperature": 300.15}, "inputs": {"T_amb": "temperature"}}
    trace = cosim.run(
        lag_scenario(run={"windows": 1}, plant=plant, context=context, supervisor=Script())
    ).trace
    t = trace.index.to_numpy()
    np.testing.assert_allclose(trace["core.x"], 1 - np.exp(-(t - 180).clip(0) / 20), atol=2e-5)
    assert trace["ticks"][1:].tolist() == ((t[1:] + 50) // 10).tolist()
    assert trace[["sum", "on"]].iloc[-1].tolist() == pytest.approx([3 + 10 + 200 + 27, 1])
    if exchange:
        assert trace["hit"].iloc[-1] == pytest.approx(230 + 20 * math.log(2), abs=1e-3)


@pytest.mark.parametrize(("version", "exchange"), KINDS[2:])
def test_fmpy_gives_the_same(build_lag, version, exchange):
    fmu = build_lag(version, exchange)
    ours = cosim.run(
        lag_scenario(
            plant={"fmu": fmu}, setpoints={"u": {"bounds": (0, 2), "safe": 1}}, supervisor="fixed"
        )
    )
    theirs = fmpy.simulate_fmu(
        str(fmu),
        stop_time=900,
        output_interval=1,
        start_values={"u": 1},
        record_events=False,
        validate=False,
    )
    np.testing.assert_allclose(ours.trace["y"], theirs["y"], atol=1e-4 if exchange else 1e-14)


@pytest.mark.parametrize("exchange", [False, True])
def test_tunable_integer_boolean_and_array_set_points(build_lag, exchange):
    bounds = {"gain": (1, 3), "stage": (0, 5), "on": (0, 1), "w[2]": (0, 1)}
    scenario = lag_scenario(
        plant={
            "fmu": build_lag(3, exchange),
            "inputs": {"u": 1, "w[1]": 0.5},
            "parameters": {"tau": 5},
        },
        setpoints={name: {"bounds": b, "safe": b[0]} for name, b in bounds.items()},
        constraints={"sum": {"max": 1e3}},
    )
    w = cosim.run(scenario).windows
    np.testing.assert_allclose(w["objective"], w["gain"], rtol=1e-4)
    np.testing.assert_allclose(w["sum"], 3.5 + w["w[2]"] + 10 * w["on"] + 100 * w["stage"])


def test_discarded_steps_are_finished(build_lag):
    plant = {
        "fmu": build_lag(3),
        "parameters": {"fault": FAULTS.index("short steps"), "fail_at": 0},
    }
    run = cosim.run(lag_scenario(plant=plant, supervisor=Script()))
    assert run.trace["y"][210.0] == pytest.approx(1 - math.exp(-1))


@pytest.mark.parametrize(("version", "exchange"), KINDS)
def test_errors_carry_the_log_and_leak_nothing(build_lag, version, exchange, tmp_path, monkeypatch):
    plant = {"fmu": build_lag(version, exchange), "parameters": {"fault": 1, "fail_at": 200}}
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(cosim.PlantError, match=r"(?s)t = (199|200) s.*valve is stuck"):
        cosim.run(lag_scenario(plant=plant))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"setpoints": {"tau": {"bounds": (1, 2), "safe": 1}}}, "fixed once the plant has started"),
        ({"setpoints": {"y": {"bounds": (1, 2), "safe": 1}}}, "cannot be set"),
        ({"setpoints": {"stage": {"bounds": (0.5, 2), "safe": 1}}}, "whole numbers"),
        (
            {"context": {"values": {"humidity": 0.5}, "inputs": {"T_amb": "humidity"}}},
            "cannot convert",
        ),
    ],
)
def test_wrong_uses_of_variables(lag, changes, words):
    with pytest.raises(cosim.InputError, match=words):
        cosim.run(lag_scenario(plant={"fmu": lag}, **changes))


def test_stated_units_and_loose_inputs(lag, caplog):
    context = {
        "values": {"humidity": 0.5},
        "inputs": {"T_amb": "humidity"},
        "units": {"T_amb": "%"},
    }
    assert (
        cosim.run(lag_scenario(plant={"fmu": lag}, context=context)).trace["T_amb"].iloc[-1] == 50
    )
    assert "on = False, stage = 0" in caplog.text


def test_an_invalid_description_warns_and_runs(lag, tmp_path, caplog):
    def spoil(files):
        return files | {
            "modelDescription.xml": files["modelDescription.xml"].replace(
                b"guid=", b'odd="1" guid='
            )
        }

    assert (
        cosim.run(lag_scenario(plant={"fmu": repacked(lag, tmp_path, spoil)})).status == "finished"
    )
    assert "fails FMPy's validation" in caplog.text


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda files: {
                "modelDescription.xml": files["modelDescription.xml"],
                "binaries/win32/lag.dll": b"",
            },
            "Windows binaries only",
        ),
        (lambda files: files | {"../escape.txt": b""}, "outside its folder"),
        (lambda files: files | {"resources\\..\\..\\escape.txt": b""}, "outside its folder"),
        (lambda files: files | {"/escape.txt": b""}, "outside its folder"),
        (lambda files: files | {"resources/large": bytes(2_000_000)}, "over the limit"),
        (lambda files: {"readme.txt": b""}, "no modelDescription.xml"),
        (
            lambda files: files | {"modelDescription.xml": b"<a"},
            "cannot read the model description",
        ),
    ],
)
def test_refusals(lag, tmp_path, monkeypatch, change, words):
    monkeypatch.setattr(archive, "MAX_UNPACKED_BYTES", 1_000_000)
    with pytest.raises(cosim.InputError, match=words):
        cosim.run(lag_scenario(plant={"fmu": repacked(lag, tmp_path, change)}))


def test_a_library_that_does_not_load(lag, tmp_path):
    fmu = repacked(
        lag, tmp_path, lambda files: {n: b"x" if "binaries" in n else c for n, c in files.items()}
    )
    before = Path.cwd()
    with pytest.raises(cosim.PlantError, match="not a library for this processor"):
        cosim.run(lag_scenario(plant={"fmu": fmu}))
    assert Path.cwd() == before


def test_sources_are_compiled_when_there_is_no_binary(tmp_path):
    fmu = repacked(
        FMU, tmp_path, lambda files: {n: c for n, c in files.items() if "binaries" not in n}
    )
    runs = [
        cosim.run(cosim.load_scenario(supervisor="random", overrides={"run.windows": 1} | more))
        for more in ({}, {"plant.fmu": str(fmu)})
    ]
    np.testing.assert_allclose(runs[0].trace, runs[1].trace, rtol=1e-9, atol=1e-9)


def test_inspect(build_lag, capsys):
    assert cli("inspect", build_lag(3), "--filter", "w[*") == 0
    listing = capsys.readouterr().out
    assert "w[3]" in listing
    assert "3 of 18 variables" in listing
    assert "T_amb" not in listing


@pytest.mark.parametrize("version", [1, 3])
def test_init_writes_a_scenario_that_runs(build_lag, version, tmp_path):
    path = tmp_path / "my scenario" / "s.toml"
    assert cli("init", build_lag(version), "--out", path) == 0
    assert tomllib.loads(path.read_text())["context"]["inputs"] == {"T_amb": "temperature"}
    assert cosim.run(cosim.load_scenario(path, overrides={"run.windows": 2})).status == "finished"
    assert cli("init", build_lag(version), "--out", path) == 2
