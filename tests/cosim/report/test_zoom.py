"""The samples that a report carries, and what it says of where a limit binds."""

import base64
import re
import zlib

import numpy as np
import pytest
from helpers import lag_scenario

import cosim
from cosim.report import zoom
from cosim.report.binding import binding_section


def unpacked(line):
    """As zoom.js does it."""
    low, high = np.frombuffer(zlib.decompress(base64.b64decode(line["data"])), "u1").reshape(2, -1)
    levels = np.cumsum(low + 256 * high.astype(int)) % 2**16
    return np.where(levels, line["low"] + (levels - 1) * line["size"], np.nan)


def test_every_step_is_there_or_else_every_peak(monkeypatch):
    limit = {"y": {"max": 1.5, "when": "u"}}
    run = cosim.run(lag_scenario(run={"windows": 20}, constraints=limit))
    y = run.trace["y"].to_numpy()
    objective, limited, _ = zoom.zoom_section(run).zoom["run"]["panels"]
    np.testing.assert_allclose(unpacked(objective["lines"][0]), y, atol=2e-5)
    np.testing.assert_allclose(unpacked(limited["lines"][1]), np.where(run.trace["u"], 1.5, np.nan))
    monkeypatch.setattr(zoom, "_MOST_BYTES", 1200)
    section = zoom.zoom_section(run)
    kept = unpacked(section.zoom["run"]["panels"][0]["lines"][0])
    assert "too long for every step" in section.text
    assert (len(kept) < len(y) / 2, kept.max()) == (True, pytest.approx(y.max()))


@pytest.mark.parametrize(
    ("g", "words"),
    [
        (lambda k: -0.01 if k >= 20 else -5, "10 of 30 readings.*binds where heat > 19.5 K: 100 %"),
        (lambda k: 0.2 if k < 6 else -5, "6 of 30 readings.*binds where heat < 5.5 K"),
        (lambda k: -0.01 if k % 3 == 1 else -5, "10 of 30.*no context more than another"),
        (lambda k: -1 - k / 10, None),
    ],
)
def test_where_a_limit_binds(g, words):
    told = [cosim.Observation({}, {"wind": k % 2, "heat": k}, 0, {"T": g(k)}) for k in range(30)]
    sections = binding_section(told, {"wind": "", "heat": "K"})
    assert re.search(words, sections[0].items[0]) if words else not sections
