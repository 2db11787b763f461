"""A user's own `controllers` and `environments` live beside ours."""

import subprocess
import sys

import pytest
from helpers import ROOT

from cosim import plugins

PLANT = """
import controllers
from environments.weather import OFFSET


class Plant:
    u = y = 0.0

    def step(self, time, seconds):
        self.y = controllers.GAIN * self.u + OFFSET
"""
RUN = """
import threading, cosim
scenario = cosim.Scenario(
    run={"windows": 1}, window={"length": 1}, plant={"python": %r},
    setpoints={"u": {"bounds": (0, 2), "safe": 1}}, objective={"minimize": "y"},
    supervisor="fixed",
)
if __name__ == "__main__":
    print(cosim.run(scenario).windows["objective"][0])
    print(cosim.run(cosim.load_scenario(overrides={"run.windows": 1})).status)
    if SPREAD:
        study = cosim.settling(scenario, "s", moves=1, contexts=1, sweep=False, jobs=2)
        print(round((study.tables["steps"]["final"] - 7 * study.tables["steps"]["to_u"]).mean(), 6))
        threading.active_count = lambda: 2
        print(cosim.run(scenario, isolate=True).windows["objective"][0])
"""


def desk(folder, init=True):
    (folder / "environments").mkdir(parents=True)
    (folder / "environments" / "weather.py").write_text("OFFSET = 3")
    if init:
        (folder / "environments" / "__init__.py").write_text("")
    (folder / "controllers.py").write_text("GAIN = 7")
    (folder / "plant.py").write_text(PLANT)
    return f"{folder / 'plant.py'}:Plant"


def output(folder, text):
    (folder / "script.py").write_text(text)
    done = subprocess.run([sys.executable, "script.py"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_a_script_beside_them_in_children_and_studies(tmp_path):
    script = "import controllers, environments.weather\nSPREAD = True" + RUN % desk(tmp_path)
    assert output(tmp_path, script) == ["10.0", "finished", "3.0", "10.0"]


@pytest.mark.parametrize("init", [True, False])
def test_a_plant_file_finds_its_neighbours_after_ours_were_imported(tmp_path, init):
    first = "from controllers.baselines import Fixed\nimport environments.vcs\nSPREAD = False"
    last = "import controllers.baselines as again\nprint(again.Fixed is Fixed)"
    script = first + RUN % desk(tmp_path / "models", init) + last
    assert output(tmp_path, script) == ["10.0", "finished", "True"]


def test_the_short_names_are_the_same_classes():
    from controllers.vacbo import Vacbo
    from environments.blocks import Pi

    assert plugins.find("supervisors", "vacbo") is Vacbo
    assert plugins.find("plants", "pi") is Pi


def test_our_packages_never_use_the_short_names():
    files = [
        file for name in ("controllers", "environments") for file in ROOT.glob(f"{name}/**/*.py")
    ]
    lines = [line.split() for file in files for line in file.read_text("utf-8").splitlines()]
    imports = {w[1].partition(".")[0] for w in lines if len(w) > 1 and w[0] in ("from", "import")}
    assert "cosim" in imports and not imports & {"controllers", "environments"}
