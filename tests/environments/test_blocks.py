import math
from datetime import datetime

import control
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.interfaces import Timeline
from cosim.times import Calendar
from environments.blocks import Curve, Hysteresis, Pi, Schedule
from environments.blocks.schedule import parse_days
from environments.coupled import CoupledPlant


class Zone:
    inputs = ("wanted",)

    def __init__(self, unit="degC", T=20.0):
        self.units = {"wanted": unit, "T": unit}
        self.wanted, self.T, self.used = 0.0, T, 0.0

    def step(self, time, seconds):
        self.used = self.wanted


def zone(unit="degC", T=20.0):
    return {"python": Zone, "parameters": {"unit": unit, "T": T}}


def block(kind, inputs=None, **parameters):
    return {"builtin": kind, "parameters": parameters, "inputs": inputs or {}}


def couple(connections=None, **models):
    return CoupledPlant(cosim.PlantSpec(models=models, connections=connections or {}))


def first(plant, name, **values):
    plant.start(0.0, values, [name])
    return plant.read()[0], plant.variables[name].unit


def play(model, name, values, seconds=1.0):
    outputs = []
    for number, value in enumerate(values):
        setattr(model, name, value)
        model.step(number * seconds, seconds)
        outputs.append(model.y)
    return outputs


def test_a_schedule_acts_in_the_same_step_and_shows_what_was_held():
    heating = block("schedule", {"end": 18, "inside": 21, "outside": 12}, days="mon-fri")
    scenario = cosim.Scenario(
        run={"step": "10 min", "duration": "2d"},
        window={"length": "1d"},
        plant={
            "models": {"heating": heating, "zone": zone()},
            "connections": {"heating.start": "start_hour", "zone.wanted": "heating.y"},
            "record": ["heating.active", "heating.y"],
            "start_time": 1234,
            "warmup": "1h",
        },
        setpoints={"start_hour": {"bounds": (2, 8), "safe": 7.5}},
        context={"start": "2017-01-01"},  # a Sunday
        objective={"minimize": "zone.used"},
        supervisor="fixed",
    )
    trace = cosim.run(scenario).trace
    assert np.flatnonzero(trace["heating.active"]).tolist() == [*range(144 + 46, 144 + 109)]
    assert trace["zone.used"].tolist() == (12 + 9 * trace["heating.active"]).tolist()


@given(st.integers(0, 144), st.integers(0, 144), st.sets(st.integers(0, 6), min_size=1))
def test_a_schedule_against_counting_steps(start, end, days):
    names = ["Mon", "Tuesday", "we", "Thurs", "fri", "SAT", "Sundays"]
    schedule = Schedule([names[day] for day in days], start=start / 6, end=end / 6)
    count = end - start + 144 * (end < start)
    on = {(144 * day + start + k) % 1008 for day in days for k in range(count)}
    assert play(schedule, "inside", [1] * 1008, 600) == [step in on for step in range(1008)]


def test_a_schedule_keeps_to_the_wall_clock_when_it_goes_forward():
    schedule = Schedule(start=6, end=7)
    schedule.place(Timeline(Calendar.parse("2021-03-27", "Europe/Zurich"), 3600, 2 * 86400))
    assert np.flatnonzero(play(schedule, "inside", [1] * 48, 3600)).tolist() == [6, 29]


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("Monday to Friday", {0, 1, 2, 3, 4}),
        ("fri - mon", {4, 5, 6, 0}),
        ("sat and sun", {5, 6}),
        (["weekend", "tue,wed"], {1, 2, 5, 6}),
    ],
)
def test_days(text, days):
    assert parse_days(text) == days


@given(st.lists(st.integers(-30, 30), min_size=1, max_size=5, unique=True), st.floats(-40, 40))
def test_a_curve_against_numpy(xs, u):
    curve = Curve([[x, x * x] for x in xs], shift=2)
    assert play(curve, "u", [u]) == pytest.approx([2 + np.interp(u, sorted(xs), np.sort(xs) ** 2)])


def test_a_curve_by_its_slope():
    curve = Curve([[20, 20]], slope=-1.5, low=25, high=55)
    assert play(curve, "u", [-10, 0, 10, 20]) == [55, 50, 35, 25]


@pytest.mark.parametrize(("action", "sign"), [("heating", 1), ("cooling", -1)])
def test_pi_against_python_control(action, sign):
    measured = np.sin(np.arange(50) / 5)
    z = control.tf([1, 0], [1], 2)
    expected = control.forced_response(3 * (1 + 2 / 60 * z / (z - 1)), U=sign * (0.5 - measured))
    pi = Pi(action, setpoint=0.5, gain=3, integral_time="1 min")
    np.testing.assert_allclose(play(pi, "measured", measured, 2), expected.outputs, atol=1e-9)


@given(st.lists(st.floats(-50, 50), max_size=20), st.sampled_from([-1, 1]))
def test_pi_leaves_a_limit_as_soon_as_the_error_turns(history, side):
    pi = Pi(setpoint=0, gain=0.1, integral_time=2, low=-1, high=1)
    outputs = play(pi, "measured", [*history, *[-5 * side] * 100, 0.1 * side])
    assert max(map(abs, outputs)) <= 1
    assert outputs[-2] == pytest.approx(side)
    assert abs(outputs[-1]) < 0.995


def test_pi_waits_for_its_first_measurement_but_hides_no_later_nan():
    pi = Pi(setpoint=1, gain=2, bias=5)
    np.testing.assert_equal(play(pi, "measured", [math.nan, 0, math.nan]), [5, 7, math.nan])


@pytest.mark.parametrize("thresholds", [{"low": 19, "high": 21}, {"setpoint": 20, "band": 2}])
def test_hysteresis(thresholds):
    measured = [20, 18.9, 20, 21, 21.1, 20, 19, 18]
    assert play(Hysteresis(**thresholds), "measured", measured) == [0, 1, 1, 1, 0, 0, 0, 1]
    cooling = Hysteresis("cooling", on=5, **thresholds)
    assert play(cooling, "measured", measured) == [0, 0, 0, 0, 5, 5, 5, 0]


def test_hysteresis_with_no_thresholds():
    plant = couple(h=block("hysteresis", low=3))
    plant.start(0, {}, [])
    with pytest.raises(cosim.PlantError, match="'h', it has no thresholds"):
        plant.step(0, 1)


@pytest.mark.parametrize(("kind", "value"), [("min", 18), ("max", 22), ("sum", 100)])
def test_five_zones_keep_their_unit(kind, value):
    zones = {f"z{k}": zone("C", T) for k, T in enumerate([20, 18, 22, 21, 19], 1)}
    plant = couple({f"all.u{k}": f"z{k}.T" for k in range(1, 6)}, all=block(kind), **zones)
    assert first(plant, "all.y") == (value, "degC")


def test_units_are_converted_into_and_out_of_a_block():
    links = {"least.u1": "a.T", "least.u2": "b.T", "b.wanted": "least.y"}
    plant = couple(links, least=block("min"), a=zone(), b=zone("K", 290.15))
    assert first(plant, "least.y") == (pytest.approx(17), "degC")
    assert first(plant, "b.wanted") == (pytest.approx(290.15), "K")


def test_a_unit_passes_back_from_what_a_block_feeds():
    links = {"z.wanted": "most.y", "most.u1": "s.y", "s.outside": "night"}
    plant = couple(links, s=block("schedule"), most=block("max"), z=zone())
    assert plant.variables["night"].unit == "degC"


def test_a_difference_of_temperatures_is_no_temperature(caplog):
    links = {"d.u1": "a.T", "d.u2": "b.T", "k.wanted": "d.y"}
    plant = couple(links, d=block("sum", weights=[1, -1]), a=zone(T=23), b=zone(), k=zone("K"))
    assert first(plant, "d.y") == (3, "delta_K")
    assert (first(plant, "k.wanted"), caplog.text) == ((3, "K"), "")


@pytest.mark.parametrize(
    ("kind", "links", "other"),
    [
        ("schedule", {"a.wanted": "x.y", "b.wanted": "x.y"}, "K"),
        ("sum", {"x.u1": "a.T", "x.u2": "b.T"}, "K"),
        ("min", {"x.u1": "a.T", "x.u2": "b.T"}, "W"),
    ],
)
def test_units_are_not_mixed_silently(kind, links, other):
    with pytest.raises(cosim.InputError, match=r"different units.*parameters = \{ unit ="):
        couple(links, x=block(kind), a=zone(), b=zone(other))


def test_a_curve_works_in_celsius_between_weather_and_a_model_in_kelvin():
    curve = block("curve", points=[[-10, 50], [10, 30]], input_unit="degC", output_unit="°C")
    scenario = cosim.Scenario(
        run={"windows": 1, "step": 90},
        plant={"models": {"c": curve, "z": zone("K")}, "connections": {"z.wanted": "c.y"}},
        setpoints={"c.y1": {"bounds": (40, 70), "safe": 60}},
        context={
            "frame": pd.DataFrame(
                {"temperature": 273.15}, [datetime(2020, 1, 1), datetime(2020, 1, 1, 1)]
            ),
            "inputs": {"c.u": "temperature"},
        },
        objective={"minimize": "z.used"},
        supervisor="fixed",
    )
    assert cosim.run(scenario).trace["z.used"].iloc[-1] == pytest.approx(273.15 + 45)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (block("schedule", days="mon-fry"), "did you mean 'friday'"),
        (block("schedule", days=[1, 2]), "days must name days"),
        (block("schedule", day="mon"), "did you mean 'days'"),
        (block("schedule", {"start": 700}), "start must be from 0 to 24 h"),
        (block("schedule", {"strat": 7}), "did you mean 'start'"),
        (block("schedule", unit=1), "unit must be text"),
        (block("curve"), "points must be pairs"),
        (block("curve", points=[[1, 2], [1, 3]]), "same input"),
        (block("curve", points=[[1, "a"]]), "y1 must be a number"),
        (block("pi", action="heat"), "did you mean 'heating'"),
        (block("pi", gain=-1), "gain must be 0 or more"),
        (block("pi", integral_time="soon"), "integral_time: expected seconds"),
        (block("pi", {"low": 2}, high=1), "low = 2 is above high = 1"),
        (block("min", count=0), "count must be a whole number"),
        (block("sum", weights=2), "weights must be a list"),
    ],
)
def test_bad_parameters(model, words):
    with pytest.raises(cosim.InputError, match=f"models.x: .*{words}"):
        couple(x=model)


@pytest.mark.parametrize("start", [7.82783, 7.65057])
def test_a_schedule_ends_on_time_whatever_its_start(start):
    assert play(Schedule(start=start, end=18), "inside", [1] * 144, 600)[107:109] == [1, 0]
