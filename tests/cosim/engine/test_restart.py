"""window.restart: every window starts the plant afresh."""

import math

import pandas as pd
import pytest
from helpers import Lag, Script, lag_scenario

import cosim


class Taus(Script):
    def ask(self, context):
        return {"tau": super().ask(context)["u"]}


def scenario(lag, values=(10.0, 40.0, 20.0), plant=None, **changes):
    fields = {
        "run": {"windows": len(values)},
        "window": {"length": 30, "restart": True},
        "plant": {"fmu": lag, "inputs": {"u": 1}} | (plant or {}),
        "setpoints": {"tau": {"bounds": (5, 60), "safe": 30}},
        "supervisor": Taus(values=values),
    }
    return lag_scenario(**fields | changes)


def test_a_fixed_parameter_can_be_a_set_point(lag):
    run = cosim.run(scenario(lag))
    expected = [1 - math.exp(-30 / tau) for tau in (30, 10, 40, 20)]
    assert run.windows["objective"].tolist() == pytest.approx(expected)
    assert run.trace["tau"].loc[31:60].eq(10).all()


def test_an_increase_counts_from_the_fresh_start(lag):
    run = cosim.run(scenario(lag, objective={"minimize": "y", "reading": "increase"}))
    assert run.windows["objective"].tolist() == pytest.approx(run.trace["y"][[30, 60, 90, 120]])


def test_each_warm_up_is_at_the_safe_point():
    changes = {"plant": {"python": Lag, "warmup": 3000}, "window": {"length": 30, "restart": True}}
    run = cosim.run(lag_scenario(supervisor=Script(values=(2.0, 1.0)), **changes))
    expected = [u * (1 - math.exp(-1)) for u in (0, 2, 1, 2, 1)]
    assert run.windows["objective"].tolist() == pytest.approx(expected)


def test_the_error_for_a_fixed_parameter_names_restart(lag):
    with pytest.raises(cosim.InputError, match=r"window\.restart = true"):
        cosim.run(scenario(lag, window={"length": 30}))
    guarded = {"window": {"restart": True, "guard": True}, "constraints": {"y": {"max": 1}}}
    with pytest.raises(cosim.InputError, match="cannot return tau to the safe point"):
        cosim.run(scenario(lag, **guarded))


class Choosy(Lag):
    def __init__(self, crash=False):
        super().__init__()
        self._crash = crash

    def start(self, time):
        if self.u > 1.5:
            __import__("os").abort() if self._crash else int("no start")


@pytest.mark.parametrize("crash", [False, True])
def test_set_points_that_keep_the_plant_from_starting_fail_their_window(crash, tmp_path):
    def choosy():
        plant = {"python": Choosy, "parameters": {"crash": crash}, "on_failure": "restart"}
        window = {"length": 30, "restart": True}
        return lag_scenario(plant=plant, window=window, supervisor=Script(values=(2.0, 1.0)))

    run = cosim.run(choosy(), tmp_path, report=False, isolate=True)
    assert run.windows["failed"].tolist() == [False, True, False, True, False]
    assert run.windows["objective"][4] == pytest.approx(1 - math.exp(-1))
    assert "while starting again at t = 30 s" in run.records[1].failure
    whole = run.windows
    journal, summary = tmp_path / "journal.jsonl", tmp_path / "summary.json"
    journal.write_bytes(b"".join(journal.read_bytes().splitlines(keepends=True)[:3]))
    summary.write_text(summary.read_text().replace('"finished"', '"interrupted"'))
    resumed = cosim.resume(tmp_path, choosy(), report=False, isolate=True)
    pd.testing.assert_frame_equal(resumed.windows, whole)
