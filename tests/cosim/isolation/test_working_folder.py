"""Runs that go on at once keep an FMU's files apart, and relative paths still lead somewhere."""

import os
from pathlib import Path

from helpers import lag_scenario

import cosim


class Scribe:
    """Stands beside an FMU, reads by relative paths, and writes as an FMU may."""

    inputs = ("u",)

    def __init__(self):
        self.u = self.y = 0.0

    def start(self, time):
        paths = "one.txt", "data/large.txt", "../above.txt"
        self.y = sum(float(Path(path).read_text()) for path in paths)

    def step(self, time, seconds):
        for name in ("log.txt", "data/new.txt"):
            with Path(name).open("a") as file:
                file.write(f"{self.u:g} ")


def test_a_baseline_and_the_runs_of_a_study_write_apart(tmp_path, monkeypatch, lag):
    (desk := tmp_path / "desk").joinpath("data").mkdir(parents=True)
    texts = {
        "one.txt": "1",
        "data/large.txt": "2" + " " * 10**6,
        "../above.txt": "4",
        "log.txt": "old ",
    }
    for name, text in texts.items():
        (desk / name).write_text(text)
    monkeypatch.chdir(desk)
    scenario = lag_scenario(
        run={"windows": 1, "baseline": True},
        window={"length": 2},
        plant={
            "models": {
                "fmu": {"fmu": os.path.relpath(lag)},
                "scribe": {"python": f"{__file__}:Scribe"},
            },
            "connections": {"scribe.u": "u"},
        },
        objective={"minimize": "scribe.y"},
        supervisor={"name": "fixed", "setpoints": {"u": 2}},
    )
    assert cosim.run(scenario, "out", report=False).summary["baseline"]["mean_objective"] == 7
    assert Path("log.txt").read_text() == "old 0 0 2 2 "
    assert Path("out/baseline/work/log.txt").read_text().endswith("0 0 0 0 ")
    written = {path.name for path in Path("out/baseline/work").rglob("*.*")}
    assert written == {"log.txt", "new.txt"}

    cosim.compare(scenario, "study", supervisors=[], seeds=2, oracle=False, jobs=1)
    assert Path("log.txt").read_text() == "old 0 0 2 2 "
    logs = [path.read_text() for path in Path("study").rglob("log.txt")]
    assert logs == ["old 0 0 2 2 0 0 2 2 "] * 2
    assert Path.cwd() == desk
