import numpy as np
import pytest
from helpers import bowl_scenario
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.space import Space

PROBLEM = cosim.Problem(
    setpoints={
        "gain": {"bounds": (0.001, 100), "safe": 0.01, "scale": "log"},
        "speed": {"bounds": (0.1, 1.05), "safe": 0.3, "step": 0.1},
        "both": {"bounds": (5, 500), "safe": 10, "step": 5, "scale": "log"},
        "stage": {"bounds": (-2, 3), "safe": 0, "integer": True},
    }
)


def test_the_middle_of_a_logarithmic_axis_is_the_geometric_mean():
    middle = Space(PROBLEM).decode(np.full(4, 0.5))
    assert middle["gain"] == pytest.approx(0.1**0.5)
    assert (middle["speed"], middle["both"]) == (0.6, 50)


@given(st.lists(st.floats(0, 1), min_size=4, max_size=4))
def test_every_point_of_the_cube_can_be_applied(point):
    space = Space(PROBLEM)
    setpoints = space.decode(np.array(point))
    assert PROBLEM.faults(setpoints) == []
    assert space.encode(setpoints) == pytest.approx(space.snap(np.array(point)), abs=1e-9)
    assert space.decode(space.safe[0]) == PROBLEM.safe
    both = space.decode_all(np.array([point, space.safe[0]]))
    assert both.tolist() == [[*setpoints.values()], [*PROBLEM.safe.values()]]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"scale": "log"}, "needs bounds above 0"),
        ({"step": 0.3}, r"does not lie on 0 \+ k × 0.3; the nearest value is 0.6"),
        ({"step": 2}, "wider than the bounds"),
    ],
)
def test_what_cannot_be_searched_is_refused(fields, words):
    with pytest.raises(cosim.InputError, match=words):
        cosim.SetPoint(bounds=(0, 1), safe=0.5, **fields)


@pytest.mark.parametrize("supervisor", ["random", "safe-bo", "vacbo"])
def test_supervisors_keep_to_the_steps(supervisor):
    setpoints = {"u": {"bounds": (0.05, 1), "safe": 0.15, "step": 0.1, "scale": "log"}}
    scenario = bowl_scenario(run={"windows": 15}, setpoints=setpoints, supervisor=supervisor)
    tried = set(cosim.run(scenario).windows["u"])
    assert len(tried) > 1
    assert tried <= {round(0.05 + k / 10, 2) for k in range(10)}
