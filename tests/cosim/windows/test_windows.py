import math

import numpy as np
import pandas as pd
import pytest
from helpers import Script, Shaped, lag_scenario, second_order
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.windows.response import forecast, noise_level


def lag(tau, dead=0):
    return lambda t: 1 - math.exp(-max(t - dead, 0) / tau)


def adaptive(shape, reading="last", values=(1.0,), **changes):
    script = Script(values=values)
    window = {"policy": "adaptive", "minimum": 10, "maximum": 900, "reading": reading}
    plant = {"python": Shaped, "parameters": {"shape": shape}}
    fields = {
        "run": {"windows": len(values)},
        "window": window,
        "plant": plant,
        "supervisor": script,
    }
    windows = cosim.run(lag_scenario(**fields | changes)).windows
    return (
        (windows["end"] - windows["start"]).tolist()[1:],
        windows["objective"].tolist()[1:],
        script.told[1:],
    )


@pytest.mark.parametrize(
    ("shape", "earliest", "latest"),
    [
        (lag(10), 30, 45),
        (lag(60), 175, 230),
        (lag(10, dead=70), 100, 220),
        (lambda t: 0.75 * lag(4)(t) + 0.25 * lag(200)(t), 300, 480),
        (second_order(0.25, 0.05), 205, 330),
        (second_order(0.55, 0.03), 170, 280),
    ],
    ids=["fast", "slow", "dead time", "slow tail", "ringing", "one overshoot"],
)
def test_adaptive_window_closes_when_truly_settled(shape, earliest, latest):
    (length,), _, (told,) = adaptive(shape)
    assert earliest <= length <= latest
    assert told.settled
    assert max(abs(shape(t) - 1) for t in range(int(length), 2000)) < 0.06


@pytest.mark.parametrize("seed", range(5))
def test_noise_neither_fools_nor_stalls_it(seed):
    (length,), (true,), _ = adaptive(lag(40), noise={"y": 0.02}, run={"windows": 1, "seed": seed})
    assert abs(true - 1) < 0.07
    assert length < 600


def test_dead_time_is_remembered_for_later_moves():
    _, readings, _ = adaptive(lag(10, dead=70), values=(1.0, 0.5, 1.5))
    np.testing.assert_allclose(readings, [1, 0.5, 1.5], atol=0.06)


@pytest.mark.parametrize("rate", [0.002, -0.002])
def test_drifting_weather_neither_fools_nor_stalls_it(rate):
    context = {
        "frame": pd.DataFrame({"z": [0, 9000 * rate]}, index=[0, 9000]),
        "inputs": {"z": "z"},
    }
    lengths, _, _ = adaptive(lag(30), values=(1.0, 0.0, 1.0), context=context)
    assert all(75 <= length <= 200 for length in lengths), lengths


def test_extrapolation_is_sooner_and_tells_the_steady_value():
    (length,), (true,), (told,) = adaptive(lag(60), "extrapolate")
    assert length < 120
    assert true == pytest.approx(lag(60)(length))
    assert told.objective == pytest.approx(1, abs=0.03)
    assert 0 < told.uncertainty["objective"] < 0.05


def test_a_signal_that_never_settles_runs_to_the_maximum():
    (length,), _, (told,) = adaptive(lambda t: t / 100)
    assert (length, told.settled) == (900, False)


@pytest.mark.parametrize(
    ("reading", "samples"), [("last", [180]), ("tail", range(145, 181)), ("mean", range(1, 181))]
)
def test_readings(reading, samples):
    run = cosim.run(lag_scenario(window={"reading": reading}, supervisor=Script()))
    assert run.windows["objective"][1] == pytest.approx(np.mean([lag(30)(t) for t in samples]))


def test_band_is_relative_to_the_move_not_to_the_level():
    context = {"values": {"z": 300}, "inputs": {"z": "z"}}
    for tau, settled in ((20, True), (100, False)):
        plant = {"python": Shaped, "parameters": {"shape": lag(tau)}, "warmup": 1}
        row = cosim.run(
            lag_scenario(plant=plant, context=context, supervisor=Script())
        ).windows.iloc[1]
        assert row["settled"] == settled
        assert row["settling_time"] == pytest.approx(
            60 if settled else math.nan, abs=1, nan_ok=True
        )


def test_own_policy():
    class UntilHalf:
        def __init__(self, window, *, level):
            self.level = level

        def wait(self, samples):
            return float(samples.values[-1, 0] < self.level)

    window = {"policy": UntilHalf, "options": {"level": 0.5}, "minimum": 5, "maximum": 50}
    ends = cosim.run(lag_scenario(window=window, supervisor=Script())).windows["end"]
    assert ends.tolist()[:3] == [50, 50 + math.ceil(30 * math.log(2)), 76]


@given(tau=st.floats(10, 100), size=st.floats(0.01, 1000), level=st.floats(-500, 500))
def test_forecast_of_a_first_order_lag(tau, size, level):
    ahead = forecast(level + size * (1 - np.exp(-np.arange(1, 121) / tau)), level, 0.0)
    assert abs(ahead.final - level - size) < max(3 * ahead.spread, 0.005 * size) < 0.5 * size


def test_noise_level():
    noise = np.random.default_rng(0).normal(0, 0.3, 4000)
    assert noise_level(100 * np.sin(np.arange(4000) / 500) + noise) == pytest.approx(0.3, rel=0.07)
