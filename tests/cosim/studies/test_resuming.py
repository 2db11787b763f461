"""A study that was interrupted carries on, and repeats nothing that it had finished."""

import json

import pandas as pd
import pytest
from helpers import HERE, Bowl, Lag, bowl_scenario, cli, lag_scenario

import cosim


class Counted(Bowl):
    """Adds a mark to a file at every start."""

    def __init__(self, tally):
        self._tally = tally

    def start(self, time):
        with open(self._tally, "a") as file:  # noqa: PTH123
            file.write("x")


def stop_at(stage, after):
    calls = []

    def progress(name, share):
        calls.append(name)
        if calls.count(stage) > after:
            raise KeyboardInterrupt

    return progress


@pytest.mark.parametrize(("stage", "after"), [("runs", 1), ("best constant", 2)])
def test_a_comparison(tmp_path, stage, after):
    tally = tmp_path / "tally"
    plant = {"python": f"{__file__}:Counted", "parameters": {"tally": str(tally)}}
    scenario = bowl_scenario(run={"windows": 2}, plant=plant)
    options = {"supervisors": ["random"], "budgets": [1], "seeds": 1, "jobs": 1}
    options |= {"oracle": stage != "runs"}
    whole = cosim.compare(scenario, tmp_path / "whole", **options)
    starts = len(tally.read_text())
    out = tmp_path / "out"
    with pytest.raises(KeyboardInterrupt):
        cosim.compare(scenario, out, progress=stop_at(stage, after), **options)
    assert starts < len(tally.read_text()) < 2 * starts
    with pytest.raises(cosim.InputError, match="the seeds changed"):
        cosim.compare(scenario, out, **options | {"seeds": 2})
    study = cosim.compare(scenario, out, **options)
    assert len(tally.read_text()) == 2 * starts
    assert study.tables.keys() == whole.tables.keys()
    for name, table in whole.tables.items():
        pd.testing.assert_frame_equal(study.tables[name], table)
    assert not study.notes.exists()


def test_the_command_needs_only_the_folder(tmp_path, capsys):
    scenario = lag_scenario(plant={"python": f"{HERE}:Lag", "inputs": {"z": 1}})
    mine = {"mine": {"name": f"{HERE}:Script", "values": [0.5]}}
    with pytest.raises(KeyboardInterrupt):
        cosim.compare(
            scenario,
            tmp_path,
            supervisors=mine,
            seeds=[4],
            vary={"plant.parameters.tau": [20]},
            oracle=False,
            jobs=1,
            progress=stop_at("runs", 1),
        )
    journal = tmp_path / "runs/fixed-plant.parameters.tau_20-seed4/journal.jsonl"
    written = journal.stat().st_mtime_ns
    assert cli("report", tmp_path) == 2
    assert "cosim resume" in capsys.readouterr().err
    assert cli("resume", tmp_path, "--jobs", 1) == cli("resume", tmp_path) == 0
    assert journal.stat().st_mtime_ns == written
    mine = cosim.load_run(tmp_path / "runs/mine-plant.parameters.tau_20-B0-seed4")
    assert mine.windows["u"].tolist() == [0, *[0.5] * 4]


def test_a_timing_study_of_format_1(tmp_path, capsys):
    scenario = lag_scenario(plant={"python": Lag, "inputs": {"z": 1}}, run={"windows": 2})
    options = {"moves": 2, "lengths": [60, 180], "seeds": 1, "adaptive": False, "jobs": 1}
    with pytest.raises(KeyboardInterrupt):
        cosim.settling(scenario, tmp_path, progress=stop_at("window sweep", 1), **options)
    assert cli("resume", tmp_path) == 2
    assert "built around Python objects" in capsys.readouterr().err
    stored = json.loads((tmp_path / "study.json").read_text())
    del stored["arguments"]
    (tmp_path / "study.json").write_text(json.dumps(stored | {"format_version": 1}))
    assert cli("resume", tmp_path) == 2
    assert "repeat the command" in capsys.readouterr().err
    journal = tmp_path / "runs/60_s-seed0/journal.jsonl"
    written = journal.stat().st_mtime_ns
    study = cosim.settling(scenario, tmp_path, **options)
    assert study.tables["runs"]["windows"].tolist() == [9, 3]
    assert journal.stat().st_mtime_ns == written
