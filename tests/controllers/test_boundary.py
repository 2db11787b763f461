"""The sample of surfaces between good and bad places, against closed forms and rejection."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from controllers.boundary import Boundary, Hit
from controllers.settings import FACING
from cosim.space import Space


def boundary_of(good, *bad):
    """A place has up to two set-points, and then perhaps a context signal."""
    box = {f"x{i}": {"bounds": (0, 1), "safe": 0} for i in range(min(len(bad[0]), 2))}
    signals = len(bad[0]) - len(box)
    boundary = Boundary(Space(cosim.Problem(setpoints=box)), signals)
    hits = [Hit(100 * (i + 1), 0, np.array(place)) for i, place in enumerate(bad)]
    for window, place in enumerate(np.array([*good, *[good[-1]] * 10], dtype=float)):
        boundary.update(place, window, hits * (window >= len(good)), np.ones(signals), True)
    return boundary


def chance(edge, places):
    """The level of a surface is uniform in its gap, and a wider gap is likelier."""
    return edge.beyond(np.array(places, dtype=float)).clip(0, edge.gaps).mean(1) / edge.gaps.mean()


def test_along_a_line_the_edge_is_equally_likely_anywhere_in_the_gap():
    (found,) = boundary_of([[0], [0.3], [0.5]], (0.7,)).edges
    chances = chance(found, np.array([[0.2], [0.5], [0.55], [0.6], [0.7], [0.9]]))
    np.testing.assert_allclose(chances, [0, 0, 0.25, 0.5, 1, 1], atol=0.02)


def test_the_sample_agrees_with_rejection_sampling(monkeypatch):
    monkeypatch.setattr("controllers.settings.CURVATURE", 0.0)
    good, bad = np.array([[0, 0], [0.5, 0.2], [0.3, 0.5]]), np.array([[0.55, 0.45], [0.7, 0.2]])
    (found,) = boundary_of(good, *map(tuple, bad)).edges
    rng = np.random.default_rng(0)
    w = np.sinh(rng.standard_normal((200_000, 2))) / (1.5 * np.sqrt(2))
    w += FACING * bad[0] / np.linalg.norm(bad[0])
    w /= np.linalg.norm(w, axis=1, keepdims=True)
    levels = rng.uniform(-1, 1, len(w))
    fit = ((good @ w.T).max(axis=0) < levels) & (levels < (bad @ w.T).min(axis=0))
    places = np.array([[0.6, 0.2], [0.4, 0.6], [0.2, 0.9], [0.7, 0.0]])
    expected = (places @ w[fit].T > levels[fit]).mean(axis=1)
    np.testing.assert_allclose(chance(found, places), expected, atol=0.08)


@settings(max_examples=15)
@given(st.integers(0, 1000), st.floats(0, 1.5))
def test_good_places_have_no_chance_and_bad_ones_all_of_it(seed, angle):
    places = np.random.default_rng(seed).random((40, 3))
    past = places @ [np.cos(angle), np.sin(angle), 0.1] - 0.7
    good, bad = places[past < -0.03], places[past > 0.03][:3]
    boundary = boundary_of(good, *map(tuple, bad))
    chances = np.max([chance(found, np.vstack([good, bad])) for found in boundary.edges], axis=0)
    assert chances == pytest.approx([0] * len(good) + [1] * len(bad), abs=1e-6)


def test_two_walls_are_two_edges_and_a_place_amid_good_ones_is_none():
    good = [[a, b] for a in (0.3, 0.5, 0.7) for b in (0, 0.5, 1)]
    boundary = boundary_of(good, (0.8, 0.5), (0.2, 0.5), (0.45, 0.4), (0.85, 0.7))
    members = [[hit.window for hit in found.hits] for found in boundary.edges]
    assert members == [[100, 400], [200]] and [hit.window for hit in boundary.false] == [300]


def test_harsher_weather_than_at_a_wall_leaves_set_points():
    good = [[0, 0, 0], [0.7, 0, 0.0], [0.7, 0, 0.2], [0.5, 0, 0.2]]
    (found,) = boundary_of(good, (0.7, 0, 0.3), (0.75, 0, 0.25)).edges
    assert chance(found, np.array([[0.3, 0, 1], [0.7, 0, 1]])) == pytest.approx([0, 1], abs=0.1)
