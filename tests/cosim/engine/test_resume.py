import random
import shutil
import signal
import time
from pathlib import Path

import pandas as pd
import pytest
from helpers import HERE, Script, cli, lag_scenario, launch, write_toml

import cosim

STORED = Path(__file__).parents[1] / "format_1"


def wait_for(path, process, size=1):
    while process.poll() is None and not (path.exists() and path.stat().st_size >= size):
        time.sleep(0.002)


def same_files(a, b):
    return all(
        (a / name).read_bytes() == (b / name).read_bytes() for name in ("windows.csv", "trace.f64")
    )


@pytest.fixture
def paced(tmp_path, lag):
    """A noisy run under adaptive windows, on an FMU that cannot save its state."""
    more = (
        "inputs = { on = true, stage = 0 }\n[noise]\ny = 0.01\n[window]\npolicy = 'adaptive'\n"
        "[constraints.y]\nmin = -0.1\n[context]\nvalues = { temperature = 300 }\n"
        "noise = { temperature = 1 }\ninputs = { T_amb = 'temperature' }"
    )
    path = write_toml(tmp_path, f"fmu = '{lag}'", more, windows=60)
    cosim.run(path, tmp_path / "whole", report=False)
    return path


def test_kills_at_random_moments(paced, tmp_path):
    rng, out, interrupted = random.Random(0), tmp_path / "out", 0
    (scratch := tmp_path / "tmp").mkdir()
    journal = out / "journal.jsonl"
    for attempt, blow in enumerate([signal.SIGKILL, signal.SIGTERM, signal.SIGKILL, signal.SIGINT]):
        process = launch(
            *(("resume", out) if attempt else ("run", paced, "--out", out)), tmp=scratch
        )
        wait_for(
            journal, process, (journal.stat().st_size if attempt else 0) + rng.randint(1, 4000)
        )
        time.sleep(rng.uniform(0, 0.01))
        process.send_signal(blow)
        assert "Traceback" not in process.communicate()[1]
        run = cosim.load_run(out)
        interrupted += run.status == "interrupted"
        assert len(run.trace) >= run.records[-1].rows
    assert interrupted
    assert cli("report", out) == cli("resume", out) == 0
    assert same_files(out, tmp_path / "whole")
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("supervisor", ["vacbo", f"{HERE}:Script"])
def test_files_cut_anywhere_resume_to_the_same_run(tmp_path, supervisor):
    scenario = (
        cosim.load_scenario(supervisor=supervisor, overrides={"run.windows": 12})
        if supervisor == "vacbo"
        else cosim.load_scenario(write_toml(tmp_path), supervisor=supervisor)
    )
    whole, out, rng = tmp_path / "whole", tmp_path / "out", random.Random(1)
    cosim.run(scenario, whole, report=False)
    for _ in range(4 if supervisor == "vacbo" else 15):
        shutil.copytree(whole, out, dirs_exist_ok=True)
        for path in (out / "journal.jsonl", out / "trace.f64", out / "windows.csv"):
            path.write_bytes(path.read_bytes()[: rng.randrange(path.stat().st_size)])
        (out / "summary.json").write_text(
            (whole / "summary.json").read_text().replace('"finished"', '"interrupted"')
        )
        assert cosim.resume(out, report=False).status == "finished"
        assert same_files(out, whole)


def test_a_full_disk(paced, tmp_path):
    resource = pytest.importorskip("resource")
    out = tmp_path / "out"
    process = launch(
        "run",
        paced,
        "--out",
        out,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000,) * 2),
    )
    message = process.communicate()[1]
    assert (process.returncode, "cannot write" in message, "Traceback" in message) == (
        1,
        True,
        False,
    )
    assert cosim.load_run(out).status == "failed"
    assert 0 < len(pd.read_csv(out / "windows.csv")) < 60
    assert cli("report", out) == cli("resume", out) == 0
    assert same_files(out, tmp_path / "whole")


class Interrupts(Script):
    armed = True

    def ask(self, context):
        if Interrupts.armed and len(self.asked) == 2:
            raise KeyboardInterrupt
        return super().ask(context)


@pytest.mark.parametrize("what", ["plant", "weather", "scenario file", None])
def test_a_changed_input_is_refused(tmp_path, lag, what, monkeypatch):
    fmu, weather = Path(shutil.copy(lag, tmp_path)), tmp_path / "w.csv"
    weather.write_text("time,temperature (C)\n2020-01-01 00:00,20\n2020-01-01 01:00,21\n")
    path = write_toml(tmp_path, f"fmu = '{fmu}'", "[context]\npath = 'w.csv'")
    scenario = cosim.load_scenario(path).with_supervisor(Interrupts)
    with pytest.raises(KeyboardInterrupt):
        cosim.run(scenario, tmp_path / "out")
    monkeypatch.setattr(Interrupts, "armed", False)
    if what is None:
        with pytest.raises(cosim.InputError, match="pass the same scenario"):
            cosim.resume(tmp_path / "out")
        with pytest.raises(cosim.InputError, match="the scenario changed"):
            cosim.resume(tmp_path / "out", scenario.with_seed(5))
        assert len(cosim.resume(tmp_path / "out", scenario, report=False).windows) == 5
        return
    changed, addition = {
        "plant": (fmu, b"\0"),
        "weather": (weather, b"2020-01-01 00:30,25\n"),
        "scenario file": (path, b"interval = 5\n"),
    }[what]
    changed.write_bytes(changed.read_bytes() + addition)
    with pytest.raises(cosim.InputError, match=f"the {what} changed"):
        cosim.resume(tmp_path / "out", scenario)


def test_two_processes_cannot_write_one_folder(tmp_path, capsys):
    path, out = write_toml(tmp_path), tmp_path / "out"
    first = launch("run", path, "--out", out, "--set", "run.realtime=1")
    try:
        wait_for(out / "summary.json", first)
        assert cli("resume", out) == cli("run", path, "--out", out, "--overwrite") == 2
        assert capsys.readouterr().err.count("another process is writing") == 2
    finally:
        first.terminate()
        first.communicate()
    assert first.returncode == 128 + signal.SIGTERM


def test_nothing_is_overwritten_unasked(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    cosim.run(lag_scenario(), tmp_path, report=False)
    with pytest.raises(cosim.InputError, match="--overwrite"):
        cosim.run(lag_scenario(), tmp_path)
    assert (
        len(
            cosim.run(
                lag_scenario(run={"windows": 1}), tmp_path, overwrite=True, report=False
            ).windows
        )
        == 2
    )
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_the_stored_sample_of_format_1_opens_and_resumes(tmp_path):
    out = Path(shutil.copytree(STORED / "run", tmp_path / "run"))
    run = cosim.load_run(out)
    assert run.status == "interrupted"
    pd.testing.assert_frame_equal(run.windows, pd.read_csv(out / "windows.csv"))
    assert run.trace["power"][run.windows["end"]].tolist() == run.windows["objective"].tolist()
    assert cli("report", out) == 0

    def interrupt(share):
        raise KeyboardInterrupt

    # Its plant was compiled elsewhere, which must matter neither now nor the second time.
    with pytest.raises(KeyboardInterrupt):
        cosim.resume(out, progress=interrupt)
    stored = cosim.load_run(out).summary
    assert (stored["status"], stored["format_version"]) == ("interrupted", 3)
    pd.testing.assert_frame_equal(cosim.resume(out, report=False).windows[:3], run.windows)


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "summary.json").write_text('{"format_version": 99}')
    with pytest.raises(cosim.InputError, match="upgrade"):
        cosim.load_run(tmp_path)


def test_other_line_ends_are_no_change_and_a_mended_supervisor_is_noted(tmp_path):
    code = f"import runpy\nMine = runpy.run_path({HERE!r})['Raises']\n"
    (mine := tmp_path / "mine.py").write_text(code)
    path, out = write_toml(tmp_path), tmp_path / "out"
    assert cli("run", path, "--supervisor", f"{mine}:Mine", "--out", out) == 1
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    mine.write_text(code.replace("Raises", "Script"))
    with launch("resume", out) as command:
        assert "from window 1 on it ran under other code, mine.py" in command.communicate()[1]
