import control
import numpy as np
import pytest
from helpers import lag_scenario

import cosim


class Pi:
    inputs = ("reference", "measured")
    reference = measured = output = integral = 0.0

    def step(self, time, seconds):
        self.integral += 0.2 * (self.reference - self.measured) * seconds
        self.output = 2 * (self.reference - self.measured) + self.integral


class Doubler:
    inputs = ("x",)
    x = 1.0

    @property
    def y(self):
        return 2 * self.x

    def step(self, time, seconds):
        self.last_step = seconds


def loop(lag, controller_step, plant_step, **changes):
    plant = {
        "models": {
            "pi": {"python": Pi, "step": controller_step},
            "lag": {"fmu": lag, "step": plant_step},
        },
        "connections": {"pi.measured": "lag.y", "lag.u": "pi.output"},
    }
    setpoints = {"pi.reference": {"bounds": (0, 1), "safe": 1}}
    return lag_scenario(
        run={"duration": 120},
        plant=plant | changes,
        setpoints=setpoints,
        objective={"minimize": "lag.y"},
    )


def test_the_loop_converges_on_its_closed_form(lag):
    closed = control.feedback(control.tf([2, 0.2], [1, 0]) * control.tf([1], [30, 1]))
    exact = control.step_response(closed, np.arange(121.0)).outputs
    steps = [(1, 1), (0.5, 0.25), (0.1, 0.1), (0.02, 0.05)]
    errors = [np.abs(cosim.run(loop(lag, *pair)).trace["lag.y"] - exact).max() for pair in steps]
    assert errors == sorted(errors, reverse=True)
    assert errors[0] / errors[2] == pytest.approx(10, rel=0.1)
    assert errors[2] < 0.005


def test_initial_values_pass_along_a_chain_listed_backwards():
    plant = {
        "models": {name: {"python": Doubler} for name in "cba"},
        "connections": {"c.x": "b.y", "b.x": "a.y"},
    }
    scenario = lag_scenario(
        plant=plant, setpoints={"a.x": {"bounds": (0, 9), "safe": 3}}, objective={"minimize": "c.y"}
    )
    assert cosim.run(scenario).trace["c.y"][:2].tolist() == [24, 24]


def test_two_copies_of_one_fmu_and_the_name_of_the_one_that_fails(lag):
    models = {
        "first": {"fmu": lag},
        "second": {"fmu": lag, "parameters": {"fault": 1, "fail_at": 9}},
    }
    plant = {"models": models, "connections": {"second.u": "first.y"}}
    scenario = lag_scenario(
        plant=plant,
        setpoints={"first.u": {"bounds": (0, 1), "safe": 1}},
        objective={"minimize": "second.y"},
    )
    with pytest.raises(cosim.PlantError, match=r"(?s)t = 9 s: in model 'second'.*stuck"):
        cosim.run(scenario)


def test_a_misspelt_connection(lag):
    with pytest.raises(cosim.InputError, match=r"did you mean 'pi\.measured'"):
        cosim.run(loop(lag, 1, 1, connections={"pi.measure": "lag.y"}))
