"""A folder that is opened from its snapshot answers as if it had stayed open."""

import shutil

import numpy as np
import pytest
from helpers import bowl_scenario

import cosim
from controllers.vacbo import Vacbo, snapshot

PROBLEM = cosim.Problem(
    setpoints={"a": {"bounds": (0, 1), "safe": 0.1}, "b": {"bounds": (1, 9), "safe": 2, "step": 1}},
    constraints={"g": {"max": 0, "budget": 10}, "clipped": {"max": 0, "budget": 10}},
    context=("z",),
    windows=40,
)


def trials(tuner, numbers):
    """They include a failure, a false reading, a sudden change and a signal at its floor."""
    answers = []
    for number in numbers:
        z = np.random.default_rng(number).random()
        answers.append(point := tuner.ask({"z": z}))
        g = 8 * (point["a"] - 0.7) + z + 30 * (number == 12) + 3 * (number > 20)
        readings = {"g": g, "clipped": max(point["b"] - 6.5, 0)}
        tuner.tell(5 - point["a"] - point["b"] / 9 + z, readings, failed=number == 7)
    return answers


@pytest.fixture
def decisions(monkeypatch):
    made, ask = [], Vacbo.ask
    monkeypatch.setattr(Vacbo, "ask", lambda self, context: made.append(1) or ask(self, context))
    return made


def test_a_tuner_that_is_closed_after_every_few_trials(tmp_path, decisions):
    with cosim.Tuner(PROBLEM, tmp_path / "open", memory=20) as tuner:
        expected, answers = trials(tuner, range(30)), []
    decisions.clear()
    for first in range(0, 30, 5):
        tuner = cosim.Tuner(PROBLEM, tmp_path / "closed", memory=20)
        answers += trials(tuner, range(first, first + 5))
        tuner.close()
    assert answers == expected and len(decisions) == 29


@pytest.mark.parametrize("harm", ["none", "cut", "edited", "other code", "other past"])
def test_a_snapshot_is_used_only_if_it_is_right(tmp_path, decisions, monkeypatch, harm):
    monkeypatch.setattr("cosim.supervision.snapshots._SECONDS", 0)
    tuner, copy = cosim.Tuner(PROBLEM, tmp_path / "tuner"), tmp_path / "copy"
    trials(tuner, range(6))
    shutil.copytree(tmp_path / "tuner", copy)  # as a kill would leave it
    content = (file := copy / "snapshot.jsonl").read_bytes()
    if harm == "other code":
        monkeypatch.setattr(snapshot, "code_version", lambda: "later")
    elif harm == "other past":
        tuner.retract(3)
        shutil.copy(tmp_path / "tuner" / "tuner.jsonl", copy)
    elif harm != "none":
        file.write_bytes(content[:-99] if harm == "cut" else content.replace(b"0.", b"1."))
    decisions.clear()
    reopened = cosim.Tuner(PROBLEM, copy)
    assert len(decisions) == (0 if harm == "none" else 5)
    assert trials(reopened, [6, 8]) == trials(tuner, [6, 8])


def test_a_stored_run_recommends_without_deciding_again(tmp_path, decisions):
    cosim.run(bowl_scenario(run={"windows": 8}), tmp_path, report=False)
    scenario = bowl_scenario(run={"windows": 8})
    decisions.clear()
    quick = cosim.Run(tmp_path, scenario).recommend({"z": 0.5})
    assert not decisions
    (tmp_path / "snapshot.jsonl").unlink()
    assert cosim.Run(tmp_path, scenario).recommend({"z": 0.5}) == quick and len(decisions) == 8
