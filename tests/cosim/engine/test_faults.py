import json
import math
import os
import signal
import sys
import tempfile

import pandas as pd
import pytest
from helpers import HERE, Lag, Script, cli, lag_scenario, launch, write_toml
from lag_fmu import FAULTS
from one_room import wait_until

import cosim
from cosim.engine import watchdog
from cosim.files.scratch import scratch_folder


def faulty(fmu, fault, when="fail_at = 400"):
    return f"fmu = '{fmu}'\ntimeout = 1.5\nparameters = {{ fault = {FAULTS.index(fault)}, {when} }}"


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("error", "status 3"),
        ("discard", "discarded"),
        ("nan", "'y' is nan"),
        ("hang", "hung"),
        ("crash", "SIGSEGV"),
        ("fatal", "status 4"),
        ("terminate", "asked to terminate"),
    ],
)
def test_a_fault_ends_the_command_cleanly(lag, tmp_path, fault, words, monkeypatch, capfd):
    (scratch := tmp_path / "tmp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    assert cli("run", write_toml(tmp_path, faulty(lag, fault)), "--out", tmp_path / "out") == 1
    message = capfd.readouterr().err
    for part in (
        words,
        "'lag2.fmu'",
        f"t = {400 + (fault == 'nan')} s",
        "inputs: u = ",
        "the valve is stuck",
    ):
        assert part in message
    assert "Traceback" not in message
    assert not list(scratch.iterdir())
    assert json.loads((tmp_path / "out/summary.json").read_text())["status"] == "failed"
    assert len(cosim.load_run(tmp_path / "out").windows) == 2
    assert words.replace("'", "&#39;") in (tmp_path / "out/report.html").read_text("utf-8")


@pytest.mark.parametrize("fault", ["error", "nan", "crash", "hang"])
def test_a_run_can_go_on_from_a_restarted_plant(lag, fault):
    parameters = {"fault": FAULTS.index(fault), "fail_above": 1.5}
    scenario = lag_scenario(
        plant={"fmu": lag, "parameters": parameters, "timeout": 1.5, "on_failure": "restart"},
        constraints={"y": {"max": 3}},
        supervisor={"name": Script, "values": [1, 2, 1, 0.5]},
    )
    run = cosim.run(scenario)
    assert run.status == "finished"
    assert run.windows["failed"].tolist() == [False, False, True, False, False]
    assert run.records[2].observation.constraints["y"] > 0
    assert run.windows["objective"][3] == pytest.approx(1 - math.exp(-6))
    assert math.isfinite(run.summary["mean_objective"])


def test_a_failure_at_the_safe_point_always_ends_the_run(lag):
    plant = {
        "fmu": lag,
        "parameters": {"fault": FAULTS.index("crash"), "fail_at": 5},
        "on_failure": "restart",
    }
    with pytest.raises(cosim.PlantError, match="t = 5 s"):
        cosim.run(lag_scenario(plant=plant), isolate=True)


def test_a_users_exception_shows_its_own_traceback(tmp_path, capsys):
    assert (
        cli("run", write_toml(tmp_path), "--supervisor", f"{HERE}:Raises", "--out", tmp_path / "o")
        == 1
    )
    message = capsys.readouterr().err
    assert "raise Odd(1, 2)" in message
    assert "supervisor 'Raises'" in message
    assert "checked.py" not in message


def test_a_run_with_no_finished_window_still_opens(lag, tmp_path):
    assert (
        cli("run", write_toml(tmp_path, faulty(lag, "error", "fail_at = 3")), "--out", tmp_path)
        == 1
    )
    assert list(pd.read_csv(tmp_path / "windows.csv")) == list(cosim.load_run(tmp_path).windows)
    assert len(cosim.load_run(tmp_path).trace) == 4
    assert cli("report", tmp_path) == 0


def test_a_violation_before_a_failure_is_charged_and_told():
    class Overheating(Lag):
        def step(self, time, seconds):
            assert self.y < 1.5
            super().step(time, seconds)

    script = Script(values=(2.0,))
    run = cosim.run(
        lag_scenario(
            run={"windows": 1},
            plant={"python": Overheating, "on_failure": "restart"},
            constraints={"y": {"max": 1, "reading": "worst", "cost": "linear"}},
            supervisor=script,
        )
    )
    past = 2 * (1 - math.exp(-42 / 30)) - 1
    assert run.windows["y_cost"][1] == pytest.approx(past)
    assert script.told[1].failed and script.told[1].charged == {"y": pytest.approx(past)}


def test_a_hang_with_no_timeout_says_where_it_is(lag, monkeypatch, caplog):
    def interrupt_once_warned(share):
        if "at t = 400 s" in caplog.text:
            raise KeyboardInterrupt

    monkeypatch.setattr(watchdog, "_LONG", 0.5)
    plant = {"fmu": lag, "parameters": {"fault": FAULTS.index("hang"), "fail_at": 400}}
    with pytest.raises(KeyboardInterrupt):
        cosim.run(lag_scenario(plant=plant), progress=interrupt_once_warned)
    for words in ("'lag2.fmu' has been silent", "plant.timeout", "inputs: u = ", "valve is stuck"):
        assert words in caplog.messages[-1]


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGKILL")
def test_a_run_that_is_killed_while_its_fmu_hangs_leaves_nothing(lag, tmp_path):
    (scratch := tmp_path / "tmp").mkdir()
    path = write_toml(tmp_path, faulty(lag, "hang").replace("timeout = 1.5", ""))
    journal = tmp_path / "out" / "journal.jsonl"
    with launch("run", path, "--out", journal.parent, tmp=scratch) as command:
        wait_until(lambda: journal.exists() and journal.read_bytes().count(b"\n") == 2)
        assert list(scratch.iterdir())
        command.kill()
        command.communicate()  # the pipes close only when the child has ended too
    assert not list(scratch.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGKILL")
def test_the_next_run_removes_what_a_killed_one_left(tmp_path, monkeypatch):
    (scratch := tmp_path / "tmp").mkdir()
    (scratch / "cosim-notes").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    with scratch_folder() as in_use:
        if not (child := os.fork()):
            with scratch_folder():
                os.kill(os.getpid(), signal.SIGKILL)
        os.waitpid(child, 0)
        assert len(list(scratch.iterdir())) == 3
        launch("run", write_toml(tmp_path), "--out", tmp_path / "out", tmp=scratch).communicate()
        assert set(scratch.iterdir()) == {in_use, scratch / "cosim-notes"}
