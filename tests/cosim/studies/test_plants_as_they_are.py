"""Timing studies on plants that cycle, follow a calendar or depend on the step."""

import math

import numpy as np
import pandas as pd
import pytest
from helpers import Lag, cli, lag_scenario
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.windows.cycles import cycle_means, find_cycle

THREE_LAGS = -30 * math.log(0.05)


class Rippled(Lag):
    """A lag under a square ripple that is on for 30 % of each cycle."""

    def __init__(self, cycle):
        super().__init__()
        self._cycle, self.out = cycle, 0.0

    def step(self, time, seconds):
        super().step(time, seconds)
        self.out = self.y + 0.3 * ((time + 0.5) / self._cycle % 1 < 0.3)


class Dated(Lag):
    def place(self, timeline):
        """It follows the calendar, so it has no steady state."""


class Euler(Lag):
    """Loses a share of its input that grows with the step: 1 % in 10 s."""

    def step(self, time, seconds):
        self.y = (1 + self.u) * (1 - seconds / 1000)


def survey(folder, moves=2, **changes):
    return cosim.settling(lag_scenario(**changes), folder, moves=moves, sweep=False, jobs=1)


@given(st.floats(10, 300), st.floats(0.2, 0.8), st.floats(0, 1))
def test_the_cycle_of_any_square_wave(cycle, duty, phase):
    wave = 5.0 + ((np.arange(3000) / cycle + phase) % 1 < duty)
    found = find_cycle(wave)
    assert found == pytest.approx(cycle, rel=0.005)
    assert np.abs(cycle_means(wave, found) - 5 - duty).max() < 2 / cycle


@pytest.mark.parametrize(
    "shape",
    [
        lambda t: np.exp(-t / 900) * np.sin(t / 9),
        lambda t: np.exp(-t / 900),
        lambda t: np.random.default_rng(0).normal(size=len(t)),
        lambda t: 7 + 0 * t,
    ],
)
def test_what_is_no_cycle(shape):
    assert math.isnan(find_cycle(shape(np.arange(3000.0))))


@pytest.mark.parametrize(("cycle", "reading"), [(40, "mean"), (25.5, "last")])
def test_a_lag_with_a_square_ripple(tmp_path, cycle, reading):
    plant = {"python": Rippled, "parameters": {"cycle": cycle}}
    study = survey(tmp_path, 1, plant=plant, objective={"minimize": "out", "reading": reading})
    (row,) = study.tables["steps"].to_dict("records")
    assert row["cycle"] == pytest.approx(cycle, abs=0.05)
    assert (row["before"], row["final"]) == pytest.approx(
        (row["from_u"] + 0.09, row["to_u"] + 0.09), abs=0.005
    )
    # The mean of exp(-t / tau) over a cycle is its middle value times sinh(x) / x.
    later = 30 * math.log(math.sinh(cycle / 60) / (cycle / 60))
    assert row["settling_time"] == pytest.approx(THREE_LAGS + later, abs=3)
    cycles = math.ceil((THREE_LAGS + later) / cycle + 0.5)
    assert study.summary["recommended_length"] == pytest.approx(cycles * cycle, abs=0.6)
    assert ('reading = "mean"' in study.summary["reason"]) == (reading == "last")


def test_a_cycle_is_found_though_it_is_flat_for_longer_than_a_window(tmp_path):
    plant = {"python": Rippled, "parameters": {"cycle": 550}}
    steps = survey(tmp_path, 4, plant=plant, objective={"minimize": "out"}).tables["steps"]
    np.testing.assert_allclose(steps["cycle"], 550, atol=1)


def test_a_lag_under_moving_weather(tmp_path):
    times = np.arange(0, 20_000.0, 50)
    weather = {"frame": pd.DataFrame({"z": 9 * np.sin(times / 99)}, times), "inputs": {"z": "z"}}
    study = survey(tmp_path, plant={"python": Dated}, context=weather, window={"floor": {"y": 0}})
    steps = study.tables["steps"]
    assert steps["settling_time"].tolist() == [math.ceil(THREE_LAGS)] * 2
    np.testing.assert_allclose(steps["before"], abs(steps["to_u"] - steps["from_u"]))
    assert "remembers a move for 90 s" in study.summary["reason"]
    assert cli("report", tmp_path) == 0
    with pytest.raises(cosim.InputError, match="longest: an experiment takes"):
        cosim.settling(
            lag_scenario(plant={"python": Dated}, context=weather), tmp_path, longest=1e5
        )


@pytest.mark.parametrize(("step", "best"), [(40, 10), (2, 8)])
def test_the_longest_step_that_is_good_enough(tmp_path, step, best):
    study = survey(tmp_path, 1, plant={"python": Euler}, run={"step": step}, window={"length": 320})
    sizes = study.tables["step_sizes"]
    exact = (1 - sizes["step"] / 1000) / (1 - sizes["step"].min() / 1000) - 1
    np.testing.assert_allclose(sizes["objective_shift"], exact, atol=1e-9)
    assert study.summary["recommended_step"] == best
    assert ("too long" in study.summary["step_note"]) == (step > best)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("reading", ["last", "mean", "worst"])
def test_a_run_warns_of_short_windows_and_names_a_better_length(seed, reading):
    def warnings(length):
        signals = {"objective": {"minimize": "y", "reading": reading}}
        if reading == "worst":
            signals = {"objective": {"minimize": "u"}}
            signals["constraints"] = {"y": {"max": 9, "reading": reading}}
        scenario = lag_scenario(
            plant={"python": Lag, "parameters": {"tau": 2700}},
            run={"windows": 30, "step": length / 18, "seed": seed},
            window={"length": length},
            **signals,
        )
        return cosim.run(scenario).summary["warnings"]

    (warning,) = warnings(180)
    assert float(warning.split("need about ")[1].split()[0]) == pytest.approx(8090, rel=0.15)
    assert warnings(9000) == []
