"""Which readings of a limit hide its margin."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cosim
from controllers.gp.censoring import floor_of
from controllers.vacbo import Vacbo

HELD = [-1.0, -0.99, -1.0, -0.82, -1.01, -1.0, -0.85, -1.0]


def floor(y, lagging=True, span=1.0):
    return floor_of(np.array(y), np.linspace(0, span, len(y))[:, None], lagging)


def test_a_meter_has_its_floor_at_0():
    assert floor([0, 0.3, 2], lagging=False) == 0


def test_a_signal_that_follows_its_set_points_has_none():
    assert floor(np.linspace(-20, 1, 30)) is None


def test_a_plateau_is_a_floor_though_mild_days_read_lower():
    assert floor([-4, -3.2, -2.5, *HELD]) == -0.82
    assert floor([-4, -3.2, -2.5, *HELD], lagging=False) is None


def test_hunting_is_no_warning():
    assert floor(HELD) == max(HELD)
    assert floor([*HELD, 2.0]) == pytest.approx(-0.7)


def test_a_limit_that_is_being_followed_is_no_plateau():
    assert floor([-20, -12, -5, 0.2, *(0.3 * np.array(HELD))]) is None


def test_nor_are_set_points_that_have_come_to_rest():
    assert floor([-4, -3.2, -2.5, *HELD], span=0.05) is None


@given(st.lists(st.integers(-40, 10), min_size=1, max_size=30), st.integers(-20, 20), st.booleans())
def test_a_floor_hides_no_violation_and_knows_no_unit(readings, power, lagging):
    y = np.array([-30, *readings], dtype=float)
    level, scaled = floor(y, lagging), floor(y * 2.0**power, lagging)
    assert scaled is None if level is None else scaled == level * 2.0**power
    assert level is None or y.min() <= level < 0


def test_a_spent_budget_does_not_send_a_held_room_back_to_the_safe_point():
    """The room floats free at first, is then held with some hunting, and is cold past a = 0.9."""
    limit = {"max": 0, "budget": 1, "reading": "worst"}
    problem = cosim.Problem(
        setpoints={"a": {"bounds": (0, 1), "safe": 0.1}},
        constraints={"g": limit},
        context=("cold",),
        windows=60,
    )
    supervisor, rng, tried, costs = Vacbo(problem, seed=0), np.random.default_rng(0), [], []
    for day in range(61):
        context = {"cold": day / 60 + rng.normal(0, 0.1)}
        tried.append(a := supervisor.ask(context)["a"] if day else 0.1)
        held = min(-0.8 if rng.random() < 0.3 else -1, 15 * context["cold"] - 4)
        g = 1.3 if a > 0.9 else held
        costs.append(max(g, 0) ** 2)
        supervisor.tell(cosim.Observation({"a": a}, context, 2 - a, {"g": g}, initial=not day))
    assert np.count_nonzero(costs) <= 2 and np.mean(tried[-20:]) > 0.7
