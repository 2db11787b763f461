import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, WhiteKernel

import cosim
from controllers import matern
from controllers.acquisition import (
    log_cpei,
    log_expected_improvement,
    log_within,
)
from controllers.budget import Budget, step_risk
from controllers.memory import Memory
from controllers.models import KernelModel, ScalingModel
from controllers.search import Search
from controllers.surrogate import Belief
from cosim.space import Space

BELIEF = Belief(
    np.zeros((1, 1)),
    np.array([1.2]),
    np.array([0.7]),
    np.array([[-0.3, 0.4]]),
    np.array([[0.5, 2.0]]),
)


def test_cpei_and_chance_against_monte_carlo():
    rng = np.random.default_rng(0)
    objective, g = (
        rng.normal(1.2, 0.7, 2_000_000),
        rng.normal([-0.3, 0.4], [0.5, 2.0], (2_000_000, 2)),
    )
    assert np.exp(log_cpei(BELIEF, 1.0)) == pytest.approx(
        ((g <= 0).all(1) * (1 - objective).clip(0)).mean(), rel=0.01
    )
    assert np.exp(log_within(BELIEF, np.array([0.2, 1.5]))) == pytest.approx(
        (g <= [0.2, 1.5]).all(1).mean(), rel=0.01
    )


@given(w=st.floats(-300, 5))
def test_log_expected_improvement_far_into_the_tail(w):
    scale = max(-w, 1)
    integral = quad(lambda s: s * np.exp(w * s - s * s / 2), 0, 30 / scale)[0]
    expected = np.log(integral) - w * w / 2 - np.log(2 * np.pi) / 2
    assert log_expected_improvement(np.array([-w]), np.ones(1), 0.0)[0] == pytest.approx(
        expected, abs=1e-6
    )


def problem(size=1, **fields):
    box = cosim.SetPoint(bounds=(0, 1), safe=0)
    return cosim.Problem(setpoints={f"x{i}": box for i in range(size)}, **fields)


def test_budget_rule_by_hand():
    limits = {
        "a": cosim.Constraint(max=0, budget=10, step_budget=4),
        "b": cosim.Constraint(max=0, budget=1, cost="linear"),
    }
    budget, allowed = Budget(problem(constraints=limits, windows=5), 0.25), []
    for g in (1.5, 2, -3, 0.5, 0):  # the schedule is 0.4, 0.55, 0.7, 0.85, 1
        allowed.append(list(budget.allowance().values()))
        budget.book(cosim.Observation({}, {}, 0, {"a": 9, "b": 9}, prior=True))
        budget.book(cosim.Observation({}, {}, 0, {"a": g, "b": g / 4}))
    expected = [[4, 0.4], [3.25, 0.175], [0.75, 0], [2.25, 0], [3.5, 0]]
    np.testing.assert_allclose(allowed, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("schedule", "first"), [([0.1, 0.5, 0.5, 1], 1), (lambda done: done**2, 0.625), (1, 10)]
)
def test_own_schedules(schedule, first):
    own = problem(constraints={"a": cosim.Constraint(max=0, budget=10)}, windows=4)
    assert Budget(own, schedule).allowance() == {"a": pytest.approx(first)}


@pytest.mark.parametrize("schedule", [[0.5, 0.2, 1], [0.2, 0.9], 1.5, "fast", []])
def test_unsound_schedules(schedule):
    with pytest.raises(cosim.InputError, match="schedule"):
        Budget(problem(windows=3), schedule)


def test_epsilon_from_delta():
    assert (1 - step_risk(None, 0.05, 150)) ** 150 == pytest.approx(0.95)


def data(n=40):
    rng = np.random.default_rng(1)
    x = rng.random((n, 3))
    return (
        x,
        np.sin(3 * x[:, 0]) + x[:, 1] * x[:, 2] + rng.normal(0, 0.05, n),
        np.ones(n),
        np.zeros(n),
    )


def test_likelihood_and_gradient_equal_scikit_learn():
    x, y, counts, extra = data()
    kernel = ConstantKernel(4) * Matern([0.5, 1, 2], nu=2.5) + WhiteKernel(0.01)
    value, gradient = (
        GaussianProcessRegressor(kernel, optimizer=None)
        .fit(x, y)
        .log_marginal_likelihood(kernel.theta, True)
    )
    squares = ((x.T[:, :, None] - x.T[:, None, :]) ** 2).reshape(3, -1)
    ours = matern.log_likelihood(np.log([2, 0.1, 0.5, 1, 2]), squares, y, counts, extra)
    assert ours[0] == pytest.approx(value, rel=1e-5)
    np.testing.assert_allclose(
        ours[1], [2 * gradient[0], 2 * gradient[4], *gradient[1:4]], rtol=1e-4
    )


@pytest.mark.parametrize("own", [False, True])
def test_fast_prediction_equals_scikit_learn(own):
    model = (
        KernelModel(None, ConstantKernel() * RBF([1, 1, 1]), 0.05, np.ones(3), np.zeros(3))
        if own
        else ScalingModel(None)
    )
    model.tune(*data(), np.ones(1))
    model.fit(*data())
    x = np.random.default_rng(2).random((50, 3))
    mean, covariance = model.regressor.predict(x, return_cov=True)
    np.testing.assert_allclose(model.predict(x)[0], model.offset + model.scale * mean, atol=1e-8)
    np.testing.assert_allclose(
        model.predict(x)[1], model.scale * np.sqrt(covariance.diagonal()), atol=1e-8
    )
    np.testing.assert_allclose(
        model.posterior_covariance(x, x), model.scale**2 * covariance, atol=1e-8
    )


def test_noise_is_found():
    model = ScalingModel(None)
    model.tune(*data(150), np.ones(1))
    assert model.noise == pytest.approx(0.05, rel=0.2)


def test_close_repeated_readings_do_not_make_everything_safe():
    model, x = ScalingModel(0.0), np.zeros((30, 1))
    arguments = x, -5 + 0.001 * np.arange(30), np.ones(30), np.zeros(30)
    model.tune(*arguments, np.ones(0))
    model.fit(*arguments)
    mean, std = model.predict(np.ones((1, 1)))
    assert mean + 2.33 * std > 0


def test_memory_is_bounded_and_keeps_crossings():
    memory, rng = Memory(1, 2), np.random.default_rng(0)
    memory.add([0.5], [0, 2.0], [0, 0])
    for x in rng.random(500):
        memory.add([x], [3 * x, -1], [0, 0])
        memory.shrink(20, np.ones(1))
    crossed = memory.y[:, 1] > 0
    assert len(memory) == 20
    assert (memory.x[crossed].tolist(), memory.y[crossed, 1].tolist()) == ([[0.5]], [2.0])
    np.testing.assert_allclose(memory.y[~crossed, 0], 3 * memory.x[~crossed, 0])


@pytest.mark.parametrize(("size", "tolerance"), [(2, 0.02), (8, 0.005)])
def test_search_finds_a_constrained_optimum(size, tolerance):
    def predict(x):
        return Belief(
            x,
            ((x - 0.9) ** 2).sum(1),
            np.ones(len(x)),
            x.mean(1)[:, None] - 0.5,
            np.ones((len(x), 1)),
        )

    space, box = Space(problem(size)), (np.zeros(size), np.ones(size))
    best = Search(space, predict, space.safe, box, np.random.default_rng(0)).best(
        lambda b: -b.mean, lambda b: -b.g_mean[:, 0]
    )
    assert best.g_mean[0, 0] <= 0
    assert best.mean[0] == pytest.approx(size * 0.16, rel=2 * tolerance)
