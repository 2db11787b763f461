"""A supervisor with a period of its own is judged by the scenario's windows."""

import copy
import dataclasses
import json
import math
import random

import numpy as np
import pandas as pd
import pytest
from helpers import Lag, Script, interrupt, lag_scenario
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim

WEATHER = {"values": [{"z": 0}, {"z": 0.5}, {"z": 0.2}], "inputs": {"z": "z"}}
LIMIT = {"y": {"max": 0.5, "budget": 100}}
MADE = []


class Spy(Script):
    def __init__(self, problem, *, seed, values=(1.0,)):
        super().__init__(values=values)
        self.problem = problem
        MADE.append(self)


def run(period=None, out=None, options=(), **changes):
    supervisor = {"name": Spy, "period": period, **dict(options)}
    changes = {"context": WEATHER, "constraints": LIMIT, "supervisor": supervisor} | changes
    return cosim.run(lag_scenario(**changes), out, report=False), MADE[-1]


@settings(max_examples=12)
@given(st.sampled_from([1, 5, 7, 7.5, 60, 180, 250, 360, 1000]), st.sampled_from([0, 0.05]))
def test_a_held_violation_costs_the_same_at_any_period(period, noise):
    plain, (own, spy) = run(noise={"y": noise})[0], run(period, noise={"y": noise})
    pd.testing.assert_frame_equal(own.trace, plain.trace)
    pd.testing.assert_frame_equal(own.windows, plain.windows)
    assert own.summary["constraints"] == plain.summary["constraints"]
    assert len(spy.asked) == spy.problem.windows == math.ceil(720 / period)
    assert spy.problem.window == period
    ends = [180, *(min(180 + period * (k + 1), 900) for k in range(len(spy.asked)))]
    assert [told.time for told in spy.told] == ends
    assert [told.duration for told in spy.told] == np.diff([0, *ends]).tolist()
    assert [told.initial for told in spy.told] == [True] + [False] * len(spy.asked)
    assert [c["z"] for c in spy.asked] == [(0, 0.5, 0.2)[int(t // 180) % 3] for t in ends[:-1]]
    for name in ("objective", "y"):
        errors = np.concatenate([told.samples[name] for told in spy.told]) - own.trace["y"][1:]
        assert errors.std() == pytest.approx(noise, rel=0.15)
    assert [told.objective for told in spy.told] == [t.samples["y"][-1] for t in spy.told]


def test_an_observation_stays_fit_for_json_and_a_copy_has_its_samples():
    told = run()[1].told[-1]
    assert cosim.Observation(**json.loads(json.dumps(dataclasses.asdict(told)))) == told
    for same in (copy.deepcopy(told), dataclasses.replace(told, settled=False)):
        assert (same.time, len(same.samples["y"])) == (900, 180)


def test_each_answer_reaches_the_plant_after_the_delay():
    result, _ = run(20, options={"values": [1, 2]}, window={"delay": 3})
    assert result.trace["u"].loc[181:240].tolist() == [0] * 3 + [1] * 20 + [2] * 20 + [1] * 17
    assert result.windows["u"].tolist() == [0, 1, 2, 1, 2]


def test_totals_are_told_per_period_and_limited_per_window():
    _, spy = run(
        60,
        context={},
        plant={"python": Lag, "parameters": {"tau": 1e-3}},
        objective={"minimize": "y", "reading": "integral"},
        constraints={"y": {"max": 200, "reading": "integral"}},
    )
    assert (spy.told[-1].objective, spy.told[-1].constraints["y"]) == pytest.approx((60, -20))


def test_a_reading_that_stands_for_two_windows_has_half_the_budget():
    assert run(360)[1].problem.constraints["y"].budget == 50


def test_after_a_trip_it_has_no_say_until_the_window_ends():
    result, spy = run(20, constraints={"y": {"max": 0.6, "budget": 0.01}}, window={"guard": True})
    trip = result.trace.index[result.trace["y"] > 0.7][0]
    assert (result.trace["u"].loc[trip + 1 : 360] == 0).all()
    first = next(told for told in spy.told if told.guarded)
    assert (first.time, result.trace.loc[361, "u"]) == (360, 1)


def test_a_failure_is_told_once_and_the_next_window_starts_safe():
    class Brittle(Lag):
        def step(self, time, seconds):
            assert self.u < 1.5
            super().step(time, seconds)

    plant = {"python": Brittle, "on_failure": "restart"}
    result, spy = run(250, options={"values": [2, 1, 1]}, plant=plant)
    assert [(t.time, t.failed) for t in spy.told[1:]] == [(430, True), (680, False), (900, False)]
    assert result.windows["failed"].tolist() == [False, True, False, False, False]
    assert result.trace.loc[[400, 431], "u"].tolist() == [0, 1]


class Averages:
    """Depends on every sample, and on chance if it has no seed."""

    def __init__(self, problem, *, seed, seeded=True):
        self.rng, self.u = random.Random(seed if seeded else None), 0.0

    def ask(self, context):
        return {"u": min(abs(self.u), 1) + self.rng.random()}

    def tell(self, observation):
        self.u = (self.u + observation.samples["objective"].mean()) / 3

    def recommend(self, context):
        return {"u": abs(self.u)}


@pytest.mark.parametrize("period", [None, 7, 400])
@pytest.mark.parametrize("policy", ["fixed", "adaptive"])
def test_it_resumes_and_recommends_as_if_never_stopped(tmp_path, period, policy):
    scenario = lag_scenario(
        supervisor={"name": Averages, "period": period},
        noise={"y": 0.01},
        window={"policy": policy},
    )
    whole = cosim.run(scenario, tmp_path, report=False)
    trace, advice = whole.trace, whole.summary["recommended"]["setpoints"]
    assert whole.recommend() == advice
    interrupt(tmp_path, 3)
    resumed = cosim.resume(tmp_path, scenario, report=False)
    pd.testing.assert_frame_equal(resumed.trace, trace)


def test_what_was_answered_stands_in_a_replay(tmp_path):
    scenario = lag_scenario(supervisor={"name": Averages, "period": 7, "seeded": False})
    before = cosim.run(scenario, tmp_path, report=False).trace
    interrupt(tmp_path, 3)
    after = cosim.resume(tmp_path, scenario, report=False).trace
    assert after.loc[541, "y"] == pytest.approx(before.loc[540, "y"], abs=2 / 30)
    assert after.loc[:540].equals(before.loc[:540])


class OwnOption(Script):
    def __init__(self, problem, *, seed, period=24, lookahead=3, hide=None):
        super().__init__(values=[period / 100 + lookahead / 10])


@dataclasses.dataclass
class OwnField(Script):
    problem: object
    seed: int
    period: int = 24

    def __post_init__(self):
        super().__init__(values=[self.period / 100])


class OwnMethod(Script):
    def period(self):
        return 5


@pytest.mark.parametrize(
    ("supervisor", "u"),
    [({"name": OwnOption, "period": 12, "hide": 1}, 0.42), (OwnField, 0.24), (OwnMethod, 1)],
)
def test_a_supervisors_own_names_stay_its_own(supervisor, u):
    result = cosim.run(lag_scenario(supervisor=supervisor))
    assert (result.summary["period"], result.windows["u"][1]) == (None, pytest.approx(u))


def test_a_class_period_is_raised_to_the_step_and_a_key_is_checked():
    class Quick(Spy):
        period = "2 s"

    assert cosim.run(lag_scenario(supervisor=Quick, run={"step": 10})).summary["period"] == 10
    for period, words in ((0.5, "shorter than one plant step"), ("soon", "supervisor: period")):
        with pytest.raises(cosim.InputError, match=words):
            run(period)


def test_what_one_supervisor_sees():
    context = WEATHER | {"outputs": {"level": "y"}}
    spy = run(30, context=context)[1]
    assert [c["level"] for c in spy.asked] == [told.objective for told in spy.told[:-1]]
    assert list(run(context=context, options={"hide": "level"})[1].asked[0]) == ["z"]
    assert list(run(context=context | {"hide": ["level"]})[1].asked[0]) == ["z"]
    result, spy = run(context=context | {"signals": []})
    assert (list(spy.asked[0]), result.trace["z"].max()) == (["level"], 0.5)
    with pytest.raises(cosim.InputError, match="did you mean 'level'"):
        run(context=context, options={"hide": ["levle"]})


def test_a_tuner_takes_the_period_for_its_window(tmp_path):
    scenario = lag_scenario(supervisor={"name": "random", "period": 60})
    with cosim.Tuner(scenario, tmp_path) as tuner:
        assert (tuner.problem.window, tuner.problem.windows) == (60, 12)
