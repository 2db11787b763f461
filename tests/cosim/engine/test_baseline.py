"""The baseline beside a run, and the saving against it."""

import json
import os
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import HERE, Bowl, Script, bowl_scenario, cli, lag_scenario, write_toml

import cosim

HALF = {"name": Script, "values": [0.5]}
#: Bowl's cost at the safe point and at u = 0.5.
SAFE, TUNED = 2.49, 2.09


def bowl(windows=14, **changes):
    return bowl_scenario(
        **{"run": {"windows": windows, "baseline": True}, "supervisor": HALF} | changes
    )


def test_the_saving_counts_the_start_up_window(tmp_path):
    run = cosim.run(bowl(), tmp_path, report=False)
    stored = json.loads((tmp_path / "summary.json").read_text())
    assert stored["saving"] == pytest.approx(14 / 15 * (1 - TUNED / SAFE))
    assert stored["late_saving"] == pytest.approx(1 - TUNED / SAFE)
    assert stored["baseline"]["mean_objective"] == pytest.approx(SAFE)
    assert cosim.load_run(tmp_path).summary["saving"] == run.summary["saving"]
    assert cosim.load_run(tmp_path / "baseline").status == "finished"


def test_a_negative_objective_that_falls_is_a_saving():
    run = cosim.run(bowl(objective={"minimize": {"heat": -1}}, context={}, constraints={}))
    assert run.summary["saving"] == pytest.approx(14 / 15 * 4)


def test_an_extreme_is_compared_by_its_readings():
    scenario = lag_scenario(
        run={"windows": 1, "baseline": True},
        setpoints={"u": {"bounds": (0, 2), "safe": 2}},
        plant={"python": f"{HERE}:Lag", "warmup": 900},
        objective={"minimize": "y", "reading": "max"},
        supervisor={"name": Script, "values": [0.0]},
    )
    # The second window's highest sample is its first, one second into the decay.
    assert cosim.run(scenario).summary["saving"] == pytest.approx((1 - np.exp(-1 / 30)) / 2)


def test_it_is_off_by_default_and_can_be_added_later(tmp_path, capsys):
    path, out = write_toml(tmp_path, more="inputs = { z = 1 }"), tmp_path / "out"
    assert cli("run", path, "--out", out) == 0
    assert capsys.readouterr().out.startswith("To see what was saved")
    assert cosim.load_run(out).summary["saving"] is None
    written = (out / "journal.jsonl").stat().st_mtime_ns
    assert cli("resume", out, "--baseline") == 0
    assert capsys.readouterr().out.startswith("Against the safe set-points, random raised y by")
    assert (out / "journal.jsonl").stat().st_mtime_ns == written
    assert cosim.load_run(out).summary["saving"] < 0
    again = "--set", "run.baseline=true", "--no-baseline", "--overwrite"
    assert cli("run", path, "--out", out, *again) == 0
    assert not (out / "baseline").exists()


def test_adaptive_windows_meet_the_same_weather():
    scenario = lag_scenario(
        run={"windows": 12, "baseline": True},
        window={"policy": "adaptive", "floor": {"y": 0.1}},
        context={"values": [{"z": 1}, {"z": 2}], "noise": {"z": 0.5}, "inputs": {"z": "z"}},
    )
    run = cosim.run(scenario)
    assert (run.windows["end"] - run.windows["start"]).nunique() > 2
    assert run.baseline.windows["end"].tolist() == run.windows["end"].tolist()
    assert run.baseline.trace["z"].tolist() == run.trace["z"].tolist()
    assert set(run.baseline.trace["u"]) == {0}


class Meets(Bowl):
    """Notes its process, and at its first step waits until another has noted its own."""

    def __init__(self, place):
        self._place = Path(place)

    def start(self, _):
        (self._place / f"{os.getpid()}.pid").touch()
        deadline = time.monotonic() + 60
        while len(list(self._place.glob("*.pid"))) < 2:
            assert time.monotonic() < deadline, "the run and its baseline took turns"
            time.sleep(0.01)


def test_it_runs_beside_the_run_whose_objects_stay_in_this_process(tmp_path):
    mine = Script(values=[0.5])
    plant = {"python": f"{__file__}:Meets", "parameters": {"place": str(tmp_path)}}
    run = cosim.run(bowl(3, plant=plant, supervisor=mine))
    assert len(mine.told) == 4
    assert (tmp_path / f"{os.getpid()}.pid").exists()
    assert run.summary["saving"] == pytest.approx(3 / 4 * (1 - TUNED / SAFE))


def test_objects_that_cannot_be_sent_to_another_process():
    lock, done = threading.Lock(), threading.Event()
    scenario = bowl(3, objective={"minimize": lambda s: lock and s["heat"]}, context={})
    (thread := threading.Thread(target=done.wait)).start()  # which rules out a fork
    try:
        assert cosim.run(scenario).summary["saving"] == pytest.approx(-3)
    finally:
        done.set()
        thread.join()


def test_it_is_never_paced(tmp_path):
    run = cosim.run(bowl(run={"windows": 2, "baseline": True, "realtime": 1e9}))
    assert run.summary["overruns"] > 0 == run.baseline.summary["overruns"]


class Tires(Bowl):
    """Fails after some seconds at the safe point, for as long as a file exists."""

    def __init__(self, flag, crash=False):
        self._flag, self._crash = flag, crash

    def step(self, time, seconds):
        if time > 3 and self.u == 0.1 and Path(self._flag).exists():
            os._exit(3) if self._crash else 1 / 0
        super().step(time, seconds)


@pytest.mark.parametrize("crash", [False, True])
def test_its_failure_does_not_lose_the_run(tmp_path, crash):
    (flag := tmp_path / "flag").touch()
    scenario = bowl(
        plant={"python": f"{__file__}:Tires", "parameters": {"flag": str(flag), "crash": crash}}
    )
    run = cosim.run(scenario, tmp_path / "out", report=False)
    assert (run.status, len(run.windows), run.summary["saving"]) == ("finished", 15, None)
    assert "It failed: plant 'Tires' failed at t = 4 s" in run.summary["warnings"][0]
    flag.unlink()
    run = cosim.resume(tmp_path / "out", scenario, report=False)
    assert run.summary["saving"] == pytest.approx(14 / 15 * (1 - TUNED / SAFE))
    assert run.summary["warnings"] == []


@pytest.mark.parametrize("damage", [b"", b"{nonsense}\n"])
def test_it_is_resumed_with_the_run(tmp_path, damage):
    scenario = bowl(supervisor="random")
    whole = cosim.run(scenario, tmp_path, report=False).summary["saving"]
    for folder, kept in ((tmp_path, 7), (tmp_path / "baseline", 3)):
        journal, summary = folder / "journal.jsonl", folder / "summary.json"
        lines = journal.read_bytes().splitlines(keepends=True)[:kept]
        journal.write_bytes(b"".join(lines) + damage * (kept == 3))
        summary.write_text(summary.read_text().replace('"finished"', '"interrupted"'))
    assert cosim.load_run(tmp_path).summary["saving"] is None
    with pytest.raises(cosim.InputError, match="resume its run"):
        cosim.resume(tmp_path / "baseline")
    assert cosim.resume(tmp_path, scenario, report=False).summary["saving"] == whole


def test_a_run_that_fails_ends_a_baseline_that_waits_for_it(tmp_path):
    scenario = lag_scenario(
        run={"windows": 3, "baseline": True},
        window={"policy": "adaptive"},
        supervisor=f"{HERE}:Raises",
    )
    with pytest.raises(cosim.SupervisorError, match="odd 3"):
        cosim.run(scenario, tmp_path, report=False)
    assert cosim.load_run(tmp_path).status == "failed"


def test_it_is_not_run_where_it_is_pointless(tmp_path):
    assert cosim.run(bowl(supervisor="fixed"), tmp_path / "a", report=False).summary["saving"] == 0
    options = {"supervisors": ["random"], "budgets": [1], "seeds": 1, "oracle": False, "jobs": 1}
    cosim.compare(bowl(2), tmp_path / "b", **options)
    assert not list(tmp_path.rglob("baseline"))
    held = bowl(supervisor={"name": "fixed", "setpoints": {"u": 0.5}})
    assert cosim.run(held).summary["saving"] == pytest.approx(14 / 15 * (1 - TUNED / SAFE))


def test_a_folder_of_the_users_called_baseline_is_left_alone(tmp_path):
    cosim.run(lag_scenario(), tmp_path / "baseline", report=False)
    with pytest.raises(cosim.InputError, match="is in the way"):
        cosim.run(bowl(), tmp_path, overwrite=True)
    cosim.run(lag_scenario(), tmp_path, overwrite=True, report=False)
    assert len(cosim.load_run(tmp_path / "baseline").windows) == 5
    assert cosim.load_run(tmp_path).baseline is None
