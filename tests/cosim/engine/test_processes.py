import math
import time
from fractions import Fraction
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from helpers import Lag, Odd, Raises, Script, lag_scenario
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.engine.pacing import Pacer


def logged_run(step, interval, length, duration):
    log = []

    class Plant:
        u = z = y = 0.0

        def step(self, time, seconds):
            log.append(("step", round(time, 9), self.u, round(self.z, 9)))
            self.y = round(time + seconds, 9)

    class Source:
        per_window, fingerprint = False, ""

        def __init__(self, spec, *, seed):
            self.units = {"z": ""}

        def check(self, duration):
            assert duration > 0

        def at(self, time, window):
            return {"z": time}

    class Supervisor(Script):
        def ask(self, context):
            log.append(("ask", round(context["z"], 9)))
            return {"u": len(self.told)}

        def tell(self, observation):
            log.append(("tell", observation.objective))
            self.told.append(observation)

    scenario = lag_scenario(
        run={"step": step, "duration": duration},
        window={"length": length},
        plant={"python": Plant},
        setpoints={"u": {"bounds": (0, 1000), "safe": 0}},
        context={"source": Source, "interval": interval, "inputs": {"z": "z"}},
        supervisor=Supervisor,
    )
    cosim.run(scenario)
    return log


def test_order_at_one_instant():
    assert logged_run(1, 1, 2, 4) == [
        ("step", 0, 0, 0),
        ("step", 1, 0, 1),
        ("tell", 2),
        ("ask", 2),
        ("step", 2, 1, 2),
        ("step", 3, 1, 3),
        ("tell", 4),
    ]


tenths = st.integers(1, 12).map(lambda n: Fraction(n, 10))


@given(step=tenths, interval=tenths, extra=st.integers(0, 12), steps=st.integers(1, 25))
def test_order_holds_for_any_periods(step, interval, extra, steps):
    length, end = step + Fraction(extra, 10), steps * step

    def latest(now, period):
        return float(now // period * period)

    events = [
        (k * step, 2, ("step", float(k * step), k * step // length, latest(k * step, interval)))
        for k in range(steps)
    ]
    for close in [*(k * length for k in range(1, math.ceil(end / length))), end]:
        events.append((close, 0, ("tell", latest(close, step))))
        if close < end:
            events.append((close, 1, ("ask", latest(close, interval))))
    assert logged_run(*map(float, (step, interval, length, end))) == [e[2] for e in sorted(events)]


def test_first_step_sees_weather_and_safe_point():
    context = {"values": {"z": 5}, "inputs": {"z": "z"}}
    run = cosim.run(lag_scenario(context=context, setpoints={"u": {"bounds": (0, 2), "safe": 1}}))
    assert run.trace["y"][1.0] == pytest.approx(6 * -math.expm1(-1 / 30))
    assert run.windows["initial"].tolist() == [True, False, False, False, False]


def ramp(**more):
    return {"frame": pd.DataFrame({"z": [0, 10.0]}, index=[0, 1000]), "inputs": {"z": "z"}, **more}


def test_ramp_reaches_the_plant_at_its_own_rate():
    z = cosim.run(lag_scenario(context=ramp())).trace["z"]
    np.testing.assert_allclose(z[1:], np.arange(900) / 100)
    held = cosim.run(lag_scenario(context=ramp(interval=60))).trace["z"]
    np.testing.assert_allclose(held[1:], np.arange(900) // 60 * 0.6)


@given(length=st.floats(1, 700).map(lambda x: round(x, 1)))
def test_energy_and_violation_do_not_depend_on_window_length(length):
    scenario = lag_scenario(
        run={"duration": 600},
        window={"length": max(length, 5)},
        setpoints={"u": {"bounds": (0, 2), "safe": 1}},
        constraints={"y": {"max": 0.5}},
        supervisor="fixed",
    )
    summary, y = cosim.run(scenario).summary, 1 - np.exp(-np.arange(1, 601) / 30)
    assert summary["objective_integral"] == pytest.approx(y.sum(), rel=1e-12)
    assert summary["constraints"]["y"]["integrated_violation"] == pytest.approx(
        (y - 0.5).clip(0).sum()
    )
    assert summary["constraints"]["y"]["time_in_violation"] == (y > 0.5).sum()


@given(
    values=st.lists(st.floats(0, 2), min_size=1, max_size=6), side=st.sampled_from(["max", "min"])
)
def test_ledger_is_the_sum_over_windows(values, side):
    scenario = lag_scenario(
        constraints={"y": {side: 1}}, supervisor={"name": Script, "values": values}
    )
    run = cosim.run(scenario)
    g = ((run.windows["y"] - 1) * (1 if side == "max" else -1)).clip(lower=0)
    assert run.summary["constraints"]["y"]["violation_cost"] == pytest.approx((g**2).sum())
    assert run.summary["constraints"]["y"]["max_violation"] == pytest.approx(g.max())
    np.testing.assert_allclose(run.windows["y_cost"], g**2)


def test_everyone_sees_the_same_weather_and_noise_and_kpis_are_true():
    context = {"values": [{"z": 0}, {"z": 1}], "noise": {"z": 0.1}, "inputs": {"z": "z"}}
    errors, weathers = [], []
    for values, seed in (([1], 0), ([0.3, 2], 0), ([1], 1)):
        script = Script(values=values)
        run = cosim.run(
            lag_scenario(context=context, noise={"y": 0.1}, supervisor=script).with_seed(seed)
        )
        assert run.windows["objective"].tolist() == run.trace["y"][run.windows["end"]].tolist()
        errors.append([seen.objective for seen in script.told] - run.windows["objective"])
        weathers.append(run.windows["z"].tolist())
    np.testing.assert_allclose(errors[0], errors[1], atol=1e-12)
    assert 0.01 < errors[0].std() < 0.3
    assert weathers[0] == weathers[1] != weathers[2]


def test_travel_and_energy():
    class Metered(Lag):
        units = {"u": "kW"}  # noqa: RUF012

    script = Script(values=[2, 0.5])
    summary = cosim.run(
        lag_scenario(plant={"python": Metered}, objective={"minimize": "u"}, supervisor=script)
    ).summary
    assert summary["setpoint_travel"] == {"u": 2 + 3 * 1.5}
    assert summary["energy_kwh"] == pytest.approx(5 * 180 / 3600)
    assert summary["mean_objective"] == pytest.approx(1)


def test_formulas_and_context_from_an_output():
    script = Script()
    scenario = lag_scenario(
        objective={"minimize": {"y": 2, "u": -1}},
        constraints={"gap": {"of": lambda s: max(s["u"], s["y"]) ** 2, "max": 0.25}},
        context={"outputs": {"level": "y"}},
        supervisor=script,
    )
    run, y = cosim.run(scenario), 1 - math.exp(-6)
    assert script.told[1].objective == pytest.approx(2 * y - 1)
    assert script.told[1].constraints == {"gap": 0.75}
    assert script.asked[1] == {"level": pytest.approx(y)}
    assert {"objective", "gap"} < set(run.trace)


def test_warm_up_and_start_time():
    class Clocked(Lag):
        now = 0.0

        def step(self, time, seconds):
            super().step(time, seconds)
            self.now = time + seconds

    plant = {"python": Clocked, "warmup": 60, "start_time": 1000, "record": ["now"]}
    first = cosim.run(
        lag_scenario(plant=plant, setpoints={"u": {"bounds": (0, 2), "safe": 1}})
    ).trace.loc[0]
    assert (first["now"], first["y"]) == (1060, pytest.approx(1 - math.exp(-2)))


def test_delay_holds_the_old_set_points():
    run = cosim.run(lag_scenario(window={"delay": 20}, supervisor=Script()))
    assert run.trace["u"][[180.0, 200.0, 201.0]].tolist() == [0, 0, 1]
    assert run.windows["objective"][1] == pytest.approx(1 - math.exp(-160 / 30))


def test_guard_returns_to_safety_charges_and_tells():
    script = Script(values=[2, 0.5])
    limit = {"max": 1, "budget": 1, "step_budget": 0.04}
    run = cosim.run(
        lag_scenario(window={"guard": True}, constraints={"y": limit}, supervisor=script)
    )
    trip = math.ceil(-30 * math.log(1 - 1.2 / 2))
    seen = 2 * -math.expm1(-trip / 30) - 1
    assert run.trace["u"][[180.0 + trip, 181.0 + trip]].tolist() == [2, 0]
    assert script.told[1].guarded and not script.told[1].settled
    assert script.told[1].constraints["y"] == pytest.approx(seen)
    assert run.windows["y_cost"][1] == pytest.approx(seen**2)
    assert run.windows["guarded"].tolist() == [False, True, False, True, False]


def test_a_users_exception_survives_simpy():
    with pytest.raises(cosim.SupervisorError, match=r"'Raises'.*odd 3") as caught:
        cosim.run(lag_scenario(supervisor=Raises))
    assert isinstance(caught.value.__cause__, Odd)
    assert "raise Odd(1, 2)" in caught.value.user_traceback
    assert "simpy" not in caught.value.user_traceback


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ({"u": 3}, "outside its bounds"),
        ({}, "'u' is missing"),
        ({"u": math.nan}, "not a finite"),
        ({"u": "open"}, "not a number"),
        ({"u": 1, "U": 1}, "did you mean 'u'"),
        (None, "expected a dict"),
    ],
)
def test_bad_answers_name_the_supervisor(answer, words):
    class Careless(Script):
        def ask(self, context):
            return answer

    with pytest.raises(cosim.SupervisorError, match=f"'Careless'.*{words}"):
        cosim.run(lag_scenario(supervisor=Careless))


@pytest.fixture
def wall(monkeypatch):
    """A wall clock that moves only when told, and oversleeps a little."""
    now = [100.0]
    monkeypatch.setattr("cosim.engine.pacing.time", type(time)("clock"))
    monkeypatch.setattr("cosim.engine.pacing.time.monotonic", lambda: now[0], raising=False)
    monkeypatch.setattr(
        "cosim.engine.pacing.time.sleep",
        lambda s: now.__setitem__(0, now[0] + s + 0.001),
        raising=False,
    )
    return now


def test_pacing_does_not_drift(wall):
    pacer = Pacer(10, 1)
    assert not any(pacer.wait(t) for t in range(1001))
    assert wall[0] == pytest.approx(200, abs=0.002)


def test_a_slow_supervisor_shows_as_overruns(wall):
    class Slow(Script):
        def ask(self, context):
            wall[0] += 0.35 * (len(self.told) == 2)
            return super().ask(context)

    run = cosim.run(lag_scenario(run={"windows": 4, "realtime": 10}, supervisor=Slow))
    assert run.summary["overruns"] == 3
    assert wall[0] == pytest.approx(190, abs=0.002)


@given(
    rows=st.lists(st.sampled_from([0, 0, 1, 2.5]), min_size=3, max_size=8),
    length=st.sampled_from([3, 7.5, 20, 31]),
    more=st.sampled_from([{}, {"delay": 1.5}, {"restart": True}]),
    hold=st.booleans(),
    compiled=st.booleans(),
)
def test_weather_that_is_fed_ahead_gives_the_same_run(lag, rows, length, more, hold, compiled):
    frame = pd.DataFrame({"z": rows}, index=np.linspace(0, 140, len(rows)))
    fed = "T_amb" if compiled else "z"
    scenario = lag_scenario(
        run={"duration": 100},
        window={"length": length} | more,
        plant={"fmu": lag, "record": ["sum"]} if compiled else {"python": Lag},
        context={"frame": frame, "inputs": {fed: "z"}, "hold": ["z"] * hold},
    )
    ahead = cosim.run(scenario)
    with patch("cosim.engine.feeding._FEWEST", math.inf):
        stepwise = cosim.run(scenario)
    pd.testing.assert_frame_equal(ahead.trace, stepwise.trace, check_exact=True)
    assert [r.observation for r in ahead.records] == [r.observation for r in stepwise.records]


def test_a_failure_names_the_weather_of_its_own_step(lag):
    plant = {"fmu": lag, "parameters": {"fault": 1, "fail_at": 50}}
    context = ramp(inputs={"T_amb": "z"})
    with pytest.raises(cosim.PlantError, match=r"at t = 50 s(?s:.*)T_amb = 0\.5\n"):
        cosim.run(lag_scenario(plant=plant, context=context), isolate=True)
