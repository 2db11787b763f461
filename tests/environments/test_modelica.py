"""The way to OpenModelica and back, with a script in its place. A benchmark runs the real one."""

import os
import sys
import tomllib

import pytest
from helpers import cli, lag_scenario

import cosim
from environments.fmu.model_exchange import ModelExchangePlant
from environments.modelica import open_modelica

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the stand-in is a shell script")

ONE = '// model Old\nmodel Lag "a model of a lag"\n  model Part end Part;\nend Lag;\n'
TWO = "within Lib;\npackage P\npartial model C end C;\nmodel A end A;\nblock B end B;\nend P;"


@pytest.fixture
def omc(tmp_path, monkeypatch, build_lag):
    """Return the file that collects the scripts that it is given."""
    tool, scripts = tmp_path / "bin" / "omc", tmp_path / "scripts"
    tool.parent.mkdir()
    tool.write_text(
        f'#!/bin/sh\ncat "$1" >> "{scripts}"\n'
        'if grep -q Broken "$1"; then echo "[m.mo:3:1] Error: Variable q not found"; exit; fi\n'
        f'cp "{build_lag(2, True)}" model.fmu\n'
    )
    tool.chmod(0o700)
    monkeypatch.setenv("PATH", f"{tool.parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return scripts


def opened(file, model=None):
    return open_modelica(cosim.ModelSpec(modelica=file, model=model))


def test_the_fmu_is_kept_until_the_source_changes(omc, tmp_path):
    (file := tmp_path / "m.mo").write_text(ONE)
    first = opened(file)
    assert isinstance(first, ModelExchangePlant)
    file.write_bytes(ONE.replace("\n", "\r\n").encode("utf-8-sig"))
    scenario = lag_scenario(plant={"modelica": file}, supervisor="fixed")
    assert cosim.run(scenario).summary["fingerprints"]["plant"] == first.fingerprint
    assert omc.read_text().count("buildModelFMU(Lag,") == 1
    file.write_text(ONE.replace("Part", "Piece"))
    assert opened(file).fingerprint != first.fingerprint
    assert omc.read_text().count("buildModelFMU(Lag,") == 2


def test_a_file_of_a_package_is_loaded_and_watched_with_the_rest(omc, tmp_path):
    (library := tmp_path / "Lib").mkdir()
    (library / "package.mo").write_text("package Lib end Lib;")
    (file := library / "P.mo").write_text(TWO)
    with pytest.raises(cosim.InputError, match=r"plant.model.*choose from Lib.P.A, Lib.P.B$"):
        opened(file)
    before = opened(file, "B").fingerprint
    assert 'package.mo") then\n  buildModelFMU(Lib.P.B,' in omc.read_text()
    (library / "Q.mo").write_text("within Lib; model Q end Q;")
    assert opened(file, "Lib.P.B").fingerprint != before


def test_the_compilers_errors_are_shown(omc, tmp_path):
    (file := tmp_path / "m.mo").write_text("model Broken end Broken;")
    with pytest.raises(cosim.InputError, match=r"export Broken. It said:\n.*Variable q not found"):
        opened(file)


def test_without_the_compiler(omc, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("OPENMODELICAHOME", raising=False)
    (file := tmp_path / "m.mo").write_text(ONE)
    with pytest.raises(cosim.InputError, match="conda-forge omcompiler"):
        opened(file)


def test_inspect_and_init(omc, tmp_path, capsys):
    (file := tmp_path / "m.mo").write_text(TWO)
    assert cli("inspect", file, "--model", "A") == 0
    assert "T_amb" in capsys.readouterr().out
    assert cli("init", file, "--model", "A", "--out", tmp_path / "job.toml") == 0
    plant = tomllib.loads((tmp_path / "job.toml").read_text())["plant"]
    assert (plant["modelica"], plant["model"]) == ("m.mo", "Lib.P.A")
