"""What a look ahead foretells comes true, and the run does not notice it."""

import threading

import numpy as np
import pandas as pd
import pytest
from helpers import Lag, Script, interrupt, lag_scenario
from lag_fmu import FAULTS, saving_its_state

import cosim

VALUES = [1.0, 0.2, 1.7]
SEEN = []


class Oracle(Script):
    """Tries wild plans, and then the one that it will follow."""

    def __init__(self, problem, *, seed, lookahead, which="u", values=VALUES, wild=2.0):
        super().__init__(values=values)
        self.lookahead, self.name, self.wild, self.every = lookahead, which, wild, problem.window
        SEEN.clear()

    def ask(self, context):
        try:
            self.lookahead.simulate([{self.name: self.wild}] * 2, 100)
        except cosim.PlantError as error:
            self.decision = {"error": str(error)}
        plan = [{self.name: self.values[(len(self.asked) + k) % 3]} for k in range(2)]
        SEEN.append(self.lookahead.simulate(plan, self.every))
        return {self.name: super().ask(context)["u"]}


class Blind(Script):
    def __init__(self, problem, *, seed, which="u", values=VALUES, wild=None):
        super().__init__(values=values)
        self.name = which

    def ask(self, context):
        return {self.name: super().ask(context)["u"]}


def foretells(scenario, tolerance=0.0, period=180, **options):
    keys = {
        "supervisors": {kind.__name__: {"period": period} | options for kind in (Oracle, Blind)}
    }
    run, blind = (cosim.run(scenario.replace(supervisor=k, **keys)) for k in (Oracle, Blind))
    pd.testing.assert_frame_equal(run.trace, blind.trace, check_exact=True)
    assert len(SEEN) > 2
    for k, foretold in enumerate(SEEN[:-2]):
        assert foretold.index.tolist() == list(range(1, 2 * period + 1))
        happened = run.trace.loc[180 + k * period + foretold.index]
        np.testing.assert_allclose(foretold[happened.columns], happened, tolerance, tolerance)
    return run


def ramp(**more):
    frame = pd.DataFrame({"z": [0.0, 3.0, 1.0]}, [0.0, 500.0, 2000.0])
    return {"frame": frame, "inputs": {"z": "z"}} | more


@pytest.mark.parametrize("period", [180, 50])
@pytest.mark.parametrize(
    "context",
    [
        ramp(),
        ramp(interval=40),
        {"values": [{"z": 0}, {"z": 1}], "noise": {"z": 0.1}, "inputs": {"z": "z"}},
    ],
)
def test_a_python_plant(context, period):
    foretells(lag_scenario(context=context, objective={"minimize": {"y": 2}}), 1e-12, period)


@pytest.mark.parametrize(("version", "exchange"), [(2, False), (3, False), (2, True), (3, True)])
def test_an_fmu(build_lag, tmp_path, version, exchange):
    fmu = saving_its_state(build_lag(version, exchange), tmp_path / "lag.fmu")
    plant = {"fmu": fmu, "record": ["ticks"] * exchange, "warmup": 20}
    scenario = lag_scenario(plant=plant, context=ramp(inputs={"gain": "z"}))
    foretells(scenario, 1e-4 * exchange)


def test_the_built_in_plant():
    scenario = cosim.load_scenario(overrides={"run.windows": 4, "run.baseline": False})
    scenario = scenario.replace(setpoints={"eev": scenario.setpoints["eev"]})
    foretells(scenario, which="eev", values=[300, 280, 330], wild=200)


def test_blocks_around_an_fmu(lag, tmp_path):
    plant = {
        "models": {
            "pi": {"builtin": "pi", "parameters": {"gain": 0.5, "integral_time": 30}},
            "room": {"fmu": saving_its_state(lag, tmp_path / "lag.fmu")},
        },
        "connections": {"pi.setpoint": "u", "pi.measured": "room.y", "room.u": "pi.y"},
    }
    foretells(lag_scenario(plant=plant, objective={"minimize": "room.y"}))


def test_a_plan_that_fails_does_no_harm(lag, tmp_path):
    faults = {"fault": FAULTS.index("error"), "fail_above": 1.9}
    plant = {"fmu": saving_its_state(lag, tmp_path / "lag.fmu"), "parameters": faults}
    errors = foretells(lag_scenario(plant=plant)).decisions["error"]
    assert errors.str.contains("(?s)in a look ahead.*the valve is stuck").all()


@pytest.mark.parametrize("stage", [0, 1])
def test_a_copy_that_strays_is_warned_of(lag, tmp_path, caplog, stage):
    plant = {"fmu": saving_its_state(lag, tmp_path / "lag.fmu"), "inputs": {"stage": stage}}
    run = cosim.run(lag_scenario(plant=plant, supervisor=Oracle))
    assert ("a look ahead may mislead" in caplog.text) == bool(stage)
    assert run.windows["objective"][3] == pytest.approx(VALUES[2], abs=0.01)


def test_the_coming_context_is_what_is_later_shown():
    class Forecaster(Script):
        def __init__(self, problem, *, seed, lookahead=None):
            super().__init__()
            self.lookahead = lookahead
            SEEN.clear()

        def ask(self, context):
            SEEN.append(self.lookahead.context("6 min", 180))
            return super().ask(context)

    summaries = {"mean": {"of": "z", "error": 0.1}}
    run = cosim.run(lag_scenario(context=ramp(summaries=summaries), supervisor=Forecaster))
    assert SEEN[0].index.tolist() == [0, 180, 360]
    np.testing.assert_allclose(SEEN[0], run.windows.loc[1:3, ["z", "mean"]])
    assert SEEN[-1]["z"].tolist() == pytest.approx(np.interp([720, 900, 900], [500, 2000], [3, 1]))


def test_it_resumes_beside_a_baseline(tmp_path):
    class Greedy(Oracle):
        def ask(self, context):
            misses = {
                u: self.lookahead.simulate([{"u": u}], 400)["y"].iloc[-1] - 3.5 for u in VALUES
            }
            self.best = min(misses, key=lambda u: abs(misses[u]))
            return self.recommend(context)

        def recommend(self, context):
            return {"u": self.best}

    scenario = lag_scenario(context=ramp(), supervisor=Greedy, run={"windows": 4, "baseline": True})
    whole = cosim.run(scenario, tmp_path, report=False)
    trace = whole.trace
    assert whole.recommend({"z": 1}) == {"u": trace["u"].iloc[-1]}
    assert trace["u"].nunique() > 2
    interrupt(tmp_path, 3)
    assert cosim.resume(tmp_path, scenario, report=False).trace.equals(trace)


def test_other_plants_are_refused_with_the_reason(lag, tmp_path):
    class Locked(Lag):
        def __init__(self):
            super().__init__()
            self._lock = threading.Lock()

    plants = {
        "canGetAndSetFMUstate": {"fmu": lag},
        "deepcopy fails on Locked": {"python": Locked},
        "in model 'a'": {"models": {"a": {"fmu": lag}}, "connections": {"a.u": "u"}},
    }
    for reason, plant in plants.items():
        with pytest.raises(cosim.InputError, match=f"lookahead needs a copy.*{reason}"):
            cosim.run(lag_scenario(plant=plant, supervisor=Oracle), tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_plan_out_of_bounds_is_the_supervisors_fault():
    with pytest.raises(cosim.SupervisorError, match=r"plan\[0\] .* outside its bounds"):
        cosim.run(lag_scenario(supervisor={"name": Oracle, "wild": 3}))
