"""Parts from a user's file reach other processes, whatever the file and its objects hold."""

import threading

import pytest
from helpers import lag_scenario

import cosim

PARTS = """
import threading

LOCK = threading.Lock()


class Locked:
    def __init__(self, *given, seed=0, value=1.0):
        self._lock, self._value = threading.Lock(), value


class Plant:
    u = z = y = 0.0

    def step(self, time, seconds):
        with LOCK:
            self.y = self.u + self.z


class Supervisor(Locked):
    def ask(self, context):
        with LOCK:
            return {"u": self._value}

    def tell(self, observation):
        pass


class Source(Locked):
    units, per_window, fingerprint = {"z": ""}, True, ""

    def check(self, duration):
        pass

    def at(self, time, window):
        return {"z": self._value}


class Policy(Locked):
    def wait(self, samples):
        return max(self._value - samples.age, 0)
"""


@pytest.fixture
def scenario(tmp_path):
    (file := tmp_path / "parts.py").write_text(PARTS)
    return lag_scenario(
        run={"windows": 2},
        plant={"python": f"{file}:Plant"},
        supervisor={"name": f"{file}:Supervisor", "value": 1.5},
        context={"source": f"{file}:Source", "options": {"value": 10}, "inputs": {"z": "z"}},
        window={"policy": f"{file}:Policy", "options": {"value": 7}, "minimum": 2, "maximum": 20},
    )


def test_a_spawned_child_loads_the_file_again(scenario, monkeypatch):
    monkeypatch.setattr(threading, "active_count", lambda: 2)
    windows = cosim.run(scenario, isolate=True).windows
    assert windows["objective"].tolist() == [10, 11.5, 11.5]
    assert windows["end"].tolist() == [7, 14, 21]


def test_so_do_the_workers_of_a_study(scenario, tmp_path):
    study = cosim.settling(scenario, tmp_path / "out", moves=1, contexts=1, sweep=False, jobs=2)
    steps = study.tables["steps"]
    assert steps["final"].tolist() == pytest.approx((steps["to_u"] + 10).tolist())
