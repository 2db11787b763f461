"""The model of `vacbo`, against scikit-learn, finite differences and Monte Carlo."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from controllers.vacbo.floor import propagate
from controllers.vacbo.hyperparameters import NOISE, Evidence, prior
from controllers.vacbo.kernel import SignalKernel
from controllers.vacbo.limit import Limit
from controllers.vacbo.model import Data, SignalModel
from controllers.vacbo.regressor import Regressor
from controllers.vacbo.warp import Warp


def inputs(n, seed=0, epochs=1):
    """Two set-points and one context signal, after their changes since the last window."""
    rng = np.random.default_rng(seed)
    time = np.linspace(0, 1, n)
    return np.c_[rng.normal(0, 0.1, (n, 3)), rng.random((n, 3)), time, time * epochs * 0.999 // 1]


def fitted(x, y, least=1.0):
    model, data = SignalModel(np.zeros(2), np.zeros(2), least, False), Data(x, y, 0 * y)
    for _ in range(3):
        model.tune(data, np.ones(1))
    model.fit(data)
    return model, data


@pytest.mark.parametrize("epochs", [1, 3])
def test_the_kernel_is_the_sum_of_scikit_learns(epochs):
    amplitudes, weights = np.array([1.5, 0.2, 0.3, 0.4]), np.array([1, 2, 0.5, 0.3])
    kernel = SignalKernel(np.log([*amplitudes, *weights]), np.full(4, 0.4))
    x = inputs(12, epochs=epochs)
    u = np.c_[x[:, :3] * 0.4 * weights[:3], (x[:, 3:7] - 0.4) * weights]
    m, a = Matern(1, nu=2.5)(u), amplitudes**2
    expected = 1 + a[0] * m + a[1] * np.minimum.outer(x[:, 6], x[:, 6])
    expected += np.equal.outer(x[:, 7], x[:, 7]) * (1 + a[2] * m)
    np.testing.assert_allclose(kernel(x), expected, rtol=1e-7)
    np.testing.assert_allclose(kernel(x[:5], x), expected[:5], rtol=1e-7)
    np.testing.assert_allclose(kernel.diag(x), expected.diagonal())


@pytest.mark.parametrize("floor", [-np.inf, 1.8])
def test_the_evidence_and_its_gradient(floor):
    x = inputs(25, epochs=2)
    y = np.maximum(np.exp(x[:, 3] + x[:, 4] * x[:, 5]), floor)
    floored, warp, centre = y == floor, Warp(y.min(), np.ptp(y), 1), x[:, 3:7].mean(axis=0)
    sites = np.tile([-0.2, 0.1], (floored.sum(), 1))
    evidence = Evidence(x, y, 1e-4 + 0 * y, warp, centre, 0.1 * x[:, 3], floored, sites)
    logs = prior(np.zeros(2), np.ones(1), 25, True, False).centre + 0.3
    value, slopes = evidence(logs)
    numeric = approx_fprime(logs, lambda at: evidence(at)[0], 1e-6)
    np.testing.assert_allclose(slopes, numeric, rtol=1e-3, atol=1e-3)
    if not floored.any():
        noise, scatter, bend = np.exp(logs[NOISE:])
        w, slope = warp.bent(bend).forward(y), warp.bent(bend).slope(y)
        k = SignalKernel(logs[:NOISE], centre)(x) + np.diag(
            (noise**2 + 1e-4) * slope**2 + scatter**2
        )
        density = multivariate_normal(w.mean() + 0.1 * x[:, 3], k).logpdf(w)
        jacobian = np.log(slope[y > y.min()]).sum()
        assert value == pytest.approx(density + jacobian + 12.5 * np.log(2 * np.pi), abs=1e-3)


@given(st.floats(-3, 30), st.floats(0.01, 200))
def test_the_warp_comes_back_and_has_its_slope(y, bend):
    warp, at = Warp(-1.0, 4.0, bend), np.array([y, y + 1e-8])
    assert warp.back(warp.forward(at))[0] == pytest.approx(y, abs=1e-9)
    assert np.diff(warp.forward(at))[0] * 4e8 == pytest.approx(warp.slope(at)[0], rel=1e-3)


def test_prediction_and_leaving_out_equal_scikit_learn():
    x = inputs(30)
    model, data = fitted(x, np.sin(4 * x[:, 3]) + x[:, 5], least=None)
    mean, std = model.regressor.predict(inputs(9, 1), return_std=True)
    ours, variance = model.latent(inputs(9, 1))
    np.testing.assert_allclose(ours - model.warp.forward(data.y).mean(), mean, atol=1e-8)
    np.testing.assert_allclose(np.sqrt(variance), std, atol=1e-6)
    old = model.regressor
    new = type(old)(old.kernel, alpha=old.alpha[1:], optimizer=None).fit(x[1:], old.y_train_[1:])
    mean, std = new.predict(x[:1], return_std=True)
    z = (old.y_train_[0] - mean) / np.sqrt(std**2 + old.alpha[0])
    assert model.left_out(data)[0][0] == pytest.approx(z[0], rel=1e-3)


@given(st.integers(0, 1000), st.integers(1, 19), st.integers(1, 3))
def test_readings_added_one_by_one_equal_a_fit_of_all(seed, at_once, epochs):
    x, rng = inputs(20, seed, epochs), np.random.default_rng(seed)
    kernel, y, noise = SignalKernel(rng.normal(0, 0.5, 8), np.full(4, 0.5)), x[:, 3], x[:, 4] + 0.01
    ours = Regressor.of(kernel, x[:at_once], y[:at_once], noise[:at_once], at_once)
    for n in range(at_once + 1, 21):
        ours = ours.refitted(kernel, x[:n], y[:n] - y[:n].mean(), noise[:n])
    theirs = GaussianProcessRegressor(kernel, alpha=noise, optimizer=None).fit(x, y - y.mean())
    mean, std = theirs.predict(ahead := inputs(5, seed + 1), return_std=True)
    assert ours.at_once == at_once
    np.testing.assert_allclose(ours.latent(ahead), [mean, std**2], atol=1e-5)
    assert ours.refitted(kernel, inputs(21), np.ones(21), np.ones(21)).at_once == 21


def test_floored_readings_against_rejection_sampling():
    k = Matern(0.6, nu=2.5)(np.array([[0.0], [0.3], [0.6], [1.0]]))
    y, noise, floored = np.array([0, 0, 0, 1.0]), np.full(4, 0.01), np.arange(4) < 3
    sites = propagate(k, y, noise, floored, np.tile([0.0, 1.0], (3, 1)), 30)
    ours = k @ np.linalg.solve(k + np.diag([*sites[:, 1], 0.01]), [*sites[:, 0], 1.0])
    gain, rng = k[3] / (k[3, 3] + 0.01), np.random.default_rng(0)
    draws = rng.multivariate_normal(gain, k - np.outer(gain, k[3]), 400_000)
    kept = draws[(draws[:, :3] + rng.normal(0, 0.1, (len(draws), 3)) < 0).all(axis=1)]
    np.testing.assert_allclose(ours, kept.mean(axis=0), atol=0.02)


def test_a_limit_that_steepens_is_foreseen():
    x = inputs(20)
    x[:, 3] *= 0.5
    model, _ = fitted(x, 0.02 * np.exp(8 * x[:, 3] + x[:, 5]) - 8)
    ahead = np.array([[0, 0, 0, 0.7, 0.5, 0.5, 1, 0]])
    assert model.predict(ahead, 1)[0][0] == pytest.approx(0.02 * np.exp(6.1) - 8, abs=2)


def test_the_margin_under_a_floor_is_inferred():
    x = inputs(40)
    model, _ = fitted(x, np.maximum(10 * (x[:, 3] - 0.6), 0))
    below = np.array([[0, 0, 0, 0.4, 0.5, 0.5, 1, 0]])
    assert model.predict(below, 1)[0][0] == pytest.approx(-2, abs=0.5)


def test_noise_and_an_idle_input_are_found():
    x = inputs(120)
    model, _ = fitted(x, 8 * x[:, 3] - 9 + np.random.default_rng(1).normal(0, 0.3, 120))
    points = np.array([[0, 0, 0, 0.5, 0.5, z, 1, 0] for z in (0, 1)])
    mean, std, _ = model.predict(points, 1)
    np.testing.assert_allclose(mean, -5, atol=0.2)
    np.testing.assert_allclose(std, 0.3, atol=0.08)


@pytest.mark.parametrize(
    ("hours", "deepest", "depth"),
    [(0, (0, 0), 1.0), (0.5, (0, 0), 2.0), (2, (0, 0), 1.0), (10, (0, 0), 0.5), (10, (3, 0.25), 6)],
)
def test_the_depth_that_a_kelvin_hour_buys(hours, deepest, depth):
    limit = Limit("T", 2.0)
    limit.hours, limit.deepest = hours, deepest
    assert limit.depth(1.0) == pytest.approx(depth)
