import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.costs import invert


@given(allowed=st.floats(1e-6, 1e6), power=st.floats(0.5, 4))
def test_numerical_inverse_matches_the_closed_form(allowed, power):
    assert invert(lambda s: s**power, allowed) == pytest.approx(allowed ** (1 / power), rel=1e-9)


@pytest.mark.parametrize(
    ("cost", "allowed", "expected"),
    [
        (math.ceil, 2.5, 2),
        (lambda s: max(s - 3, 0), 0, 3),
        (lambda s: min(s, 1), 1, math.inf),
        (math.expm1, math.inf, math.inf),
        (lambda s: float(s > 0), 0.5, 0),
    ],
)
def test_inverse_is_the_supremum(cost, allowed, expected):
    assert invert(cost, allowed) == pytest.approx(expected)


def test_limits_and_costs():
    band = cosim.Constraint(min=1, max=5, cost="linear")
    assert [band.g(value) for value in (0, 2, 4.5, 7)] == [1, -1, -0.5, 2]
    assert (band.charge(-1), band.charge(2), band.tolerated(3)) == (0, 2, 3)
    assert cosim.Constraint(max=0).tolerated(9) == 3


@pytest.mark.parametrize("cost", [lambda s: s + 1, lambda s: -s, "cubic"])
def test_unsound_costs_are_refused(cost):
    with pytest.raises(cosim.InputError, match="cost"):
        cosim.Constraint(max=0, cost=cost)
