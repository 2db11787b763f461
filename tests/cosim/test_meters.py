import math

import numpy as np
import pytest
from helpers import lag_scenario
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.meters import Meter


@given(
    st.lists(st.integers(60, 100), min_size=40, max_size=80),
    st.sampled_from([10_000, 65_536]),
    st.integers(0, 40),
    st.integers(1, 12),
)
def test_a_meter_that_wraps_and_drops_out_loses_nothing(steps, end, zero, pieces):
    true = end - 1500.0 + np.cumsum([*steps, 80, 80])
    readings = true % end
    if zero and readings[zero - 1] > 500 and readings[zero + 1] > 500:
        readings[zero] = 0
    meter = Meter()
    total = np.concatenate([meter.total(part) for part in np.array_split(readings, pieces)])
    np.testing.assert_array_equal(total[readings > 0], true[readings > 0])
    assert "wrapped" in [each.kind for each in meter.breaks]


def test_a_meter_that_runs_both_ways_is_left_alone():
    readings = 100 * np.sin(np.arange(60) / 5)
    np.testing.assert_array_equal(Meter().total(readings), readings)


class Pump:
    """It takes 2 kW."""

    inputs = ("u",)
    units = {"E": "kWh", "other": "kWh", "P": "kW", "each": "Wh"}  # noqa: RUF012
    u, E, other, P, each = 0.0, 9950.0, 1e6, 2.0, 500.0

    def __init__(self, shown=lambda total: total):
        self._shown, self._total = shown, self.E

    def step(self, time, seconds):
        self._total += 2 * seconds / 3600
        self.E = self._shown(self._total)


def pump(minimize="E", reading="increase", run=None, window=None, **parameters):
    return cosim.run(
        lag_scenario(
            run={"step": 900, "duration": "60 h", **(run or {})},
            window={"length": "5 h", **(window or {})},
            plant={"python": Pump, "parameters": parameters},
            objective={"minimize": minimize, "reading": reading},
            supervisor="fixed",
        )
    ).summary


@pytest.mark.parametrize("minimize", ["E", {"E": 1, "other": 1}])
@pytest.mark.parametrize(
    ("shown", "said"),
    [
        (lambda total: total % 10_000, "wrapped at 90000 s, from 9999.5 kWh"),
        (lambda total: total if total <= 9970 else total - 9970, "was reset"),
        (lambda total: 0 if total == 9970 else total, "read 0 at 36000 s"),
    ],
)
def test_the_energy_is_right_through_a_break(minimize, shown, said):
    summary = pump(minimize, shown=shown)
    assert summary["energy_kwh"] == 120
    assert f"the meter 'E' {said}" in " ".join(summary["warnings"])


def test_a_plant_that_starts_afresh_breaks_no_meter():
    summary = pump(window={"restart": True})
    assert (summary["energy_kwh"], summary["warnings"]) == (120, [])


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ({"minimize": "P"}, "it is a power"),
        ({"minimize": "each"}, "it stood still"),
        ({"shown": lambda total: 9950 + math.sin(total)}, "it fell in"),
    ],
)
def test_the_increase_of_what_is_no_total_is_questioned(options, why):
    assert why in " ".join(pump(**options)["warnings"])
    assert not pump(**options, run={"trust": ["objective"]})["warnings"]


def test_energy_per_step_is_summed():
    summary = pump("each", "sum")
    assert (summary["energy_kwh"], summary["mean_reading"]) == (120, 10_000)
    assert 'each step as "sum"' in pump("each", "integral")["warnings"][0]
