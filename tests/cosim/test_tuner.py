import shutil
from pathlib import Path

import pytest

import cosim

PROBLEM = cosim.Problem(
    setpoints={"u": cosim.SetPoint(bounds=(0, 1), safe=0.1)},
    constraints={"heat": cosim.Constraint(max=0.5, budget=1)},
    context=("z",),
    windows=20,
)


def measure(tuner, u):
    tuner.tell((u - 0.8) ** 2, {"heat": 10 * u})


def test_a_new_process_carries_on_exactly(tmp_path):
    unbroken, broken = [], []
    with cosim.Tuner(PROBLEM, tmp_path / "a") as tuner:
        for t in range(8):
            unbroken.append(tuner.ask({"z": t % 2})["u"])
            measure(tuner, unbroken[-1])
            tuner.recommend({"z": 3})
    for t in range(8):
        with cosim.Tuner(PROBLEM, tmp_path / "b") as tuner:
            broken.append(tuner.ask({"z": t % 2})["u"])
        with cosim.Tuner(PROBLEM, tmp_path / "b") as tuner:
            measure(tuner, broken[-1])
    assert broken == unbroken
    assert tuner.spent["heat"] == pytest.approx(sum(max(10 * u - 0.5, 0) ** 2 for u in broken))
    assert tuner.spent["heat"] >= 0.25


def test_mistakes_are_refused_and_leave_no_trace(tmp_path):
    with cosim.Tuner(PROBLEM, tmp_path) as tuner:
        with pytest.raises(cosim.InputError, match="ask"):
            tuner.tell(1, {"heat": 1})
        tuner.ask({"z": 0})
        with pytest.raises(cosim.InputError, match="did you mean 'heat'"):
            tuner.tell(1, {"heet": 1})
        with pytest.raises(cosim.InputError, match="finite"):
            tuner.tell(float("nan"), {"heat": 1})
        with pytest.raises(cosim.InputError, match="another process"):
            cosim.Tuner(PROBLEM, tmp_path)
        assert tuner.observations == []
    with pytest.raises(cosim.InputError, match="other settings for 'problem'"):
        cosim.Tuner(PROBLEM.replace(windows=5), tmp_path)


def test_the_stored_sample_of_format_1_opens(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("format_1") / "tuner", tmp_path / "tuner")
    with cosim.Tuner(PROBLEM, folder) as tuner:
        assert (len(tuner.observations), tuner.spent) == (1, {"heat": 0.25})
