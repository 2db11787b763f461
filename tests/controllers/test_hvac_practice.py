"""Extremum seeking, and trim and respond."""

import numpy as np
import pytest
from helpers import bowl_scenario

import cosim


@pytest.mark.parametrize("name", ["esc", "trim-respond"])
def test_the_contract(name):
    cosim.check_supervisor(name)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("limit", "low", "high"), [(20, 0.78, 0.82), (6, 0.5, 0.56)])
def test_esc_finds_the_optimum_or_stays_a_dither_inside_the_limit(limit, low, high, seed):
    scenario = bowl_scenario(
        run={"windows": 25, "seed": seed},
        window={"length": 24},
        context={},
        constraints={"heat": {"max": limit}},
        supervisor={"name": "esc", "period": 1, "cycle": 12, "rate": 0.04},
    )
    run = cosim.run(scenario)
    assert low < run.trace["u"].iloc[-120:].mean() < high
    assert run.summary["constraints"]["heat"]["peak_violation"] == 0


@pytest.mark.parametrize("seed", range(3))
def test_esc_takes_no_weather_at_the_pace_of_its_dither_for_a_gradient(seed):
    scenario = bowl_scenario(
        run={"windows": 200, "seed": seed},
        window={"length": 6},
        objective={"minimize": {"cost": 1, "z": 1}},
        constraints={},
        supervisor={"name": "esc", "period": 1, "cycle": 24, "rate": 0.04},
    )
    assert cosim.run(scenario).trace["u"].iloc[-120:].mean() == pytest.approx(0.8, abs=0.03)


def test_trim_and_respond_follow_the_guideline():
    """It trims at every step, and also responds to the requests beyond those ignored."""
    problem = cosim.Problem(
        setpoints={"p": {"bounds": (0, 100), "safe": 100}},
        constraints={f"zone{i}": {"max": 0} for i in range(6)},
    )
    options = {"trim": 0.1, "respond": 0.15, "max_respond": 0.37, "ignore": 2}
    supervisor = cosim.plugins.find("supervisors", "trim-respond")(problem, seed=0, **options)
    answers = []
    for requests in [0, 1, 2, 0, 0, 3, 4, 6, 6]:
        g = {f"zone{i}": -0.5 if i < requests else -2.0 for i in range(6)}
        supervisor.tell(cosim.Observation(supervisor.ask({}), {}, 0.0, g))
        answers.append(supervisor.ask({})["p"])
    np.testing.assert_allclose(answers, [90, 80, 70, 60, 50, 55, 75, 100, 100])


@pytest.mark.parametrize(
    ("name", "option"),
    [("esc", {"cycle": 3}), ("trim-respond", {"towards": {"u": 2}}), ("trim-respond", {"trim": 0})],
)
def test_bad_options_are_named(name, option):
    with pytest.raises(cosim.InputError, match=next(iter(option))):
        cosim.run(bowl_scenario(supervisor={"name": name} | option))


def test_a_supervisor_may_handle_real_values_only():
    class Halves:
        def __init__(self, problem, *, seed, lookahead):
            self.problem, self.lookahead = problem, lookahead

        def ask(self, context):
            plans = [{n: s.safe + k / 4 for n, s in self.problem.setpoints.items()} for k in (1, 2)]
            return min(plans, key=lambda p: self.lookahead.simulate([p], 60)["objective"].sum())

        def tell(self, observation):
            assert observation.samples["objective"][-1] == observation.objective

    with pytest.raises(cosim.SupervisorError, match="real_valued = True"):
        cosim.check_supervisor(Halves)
    Halves.real_valued = True
    cosim.check_supervisor(Halves)
    stepped = {"u": {"bounds": (0, 1), "safe": 0, "step": 0.5}}
    with pytest.raises(cosim.InputError, match="real-valued set-points only"):
        cosim.run(bowl_scenario(setpoints=stepped, supervisor=Halves))
