import math
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import pytest
from helpers import Script, cli
from hypothesis import given, settings
from hypothesis import strategies as st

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
        with pytest.raises(cosim.InputError, match="failed=True"):
            tuner.tell(None, {"heat": 1})
        with pytest.raises(cosim.InputError, match="outside its bounds"):
            tuner.tell(1, {"heat": 1}, setpoints={"u": 7})
        with pytest.raises(cosim.InputError, match="unknown set-point 'v'"):
            tuner.tell(1, {"heat": 1}, setpoints={"v": 0.5})
        with pytest.raises(cosim.InputError, match="did you mean 'heat'"):
            tuner.tell(None, {"heet": 1}, failed=True)
        with pytest.raises(cosim.InputError, match="no observation 0"):
            tuner.retract(0)
        assert tuner.observations == []
    with pytest.raises(cosim.InputError, match=r"other settings for 'problem'.*warm_start="):
        cosim.Tuner(PROBLEM.replace(windows=5), tmp_path)
    more = PROBLEM.constraints | {"cold": cosim.Constraint(min=0)}
    with pytest.raises(cosim.InputError, match="other settings"):
        cosim.Tuner(PROBLEM.replace(constraints=more), tmp_path)


def test_the_stored_sample_of_format_1_opens(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("format_1") / "tuner", tmp_path / "tuner")
    with cosim.Tuner(PROBLEM, folder) as tuner:
        assert (len(tuner.observations), tuner.spent) == (1, {"heat": 0.25})
        measure(tuner, 0.08)  # the sample ends with an open question
        assert tuner.to_frame()["heat"].tolist() == [1, 0.8]
        tuner.retract(0)
        assert tuner.spent["heat"] == pytest.approx(0.09)
    assert cli("report", folder) == 0


def scripted(folder, problem=PROBLEM, **options):
    """Return a tuner, and a list whose last item is what its supervisor has been told."""
    told = []

    class Spy(Script):
        def __init__(self, problem, *, seed):
            super().__init__(values=[0.2, 0.3, 0.4])
            told.append(self.told)

    return cosim.Tuner(problem, folder, supervisor=Spy, **options), told


def trial(tuner, *measured, **flags):
    asked = tuner.ask({"z": 0})
    tuner.tell(*measured, **flags)
    return asked["u"]


def test_a_failure_has_stand_ins_and_only_what_was_measured_is_charged(tmp_path):
    tuner, told = scripted(tmp_path)
    trial(tuner, 5, {"heat": 0.2})
    trial(tuner, None, failed=True)
    trial(tuner, math.nan, {"heat": 2.5}, failed=True)
    trial(tuner, 0, {"heat": math.nan}, failed=True)
    assert [(o.failed, o.objective, o.constraints["heat"], o.measured) for o in told[-1][1:]] == [
        (True, 5, pytest.approx(0.3), []),
        (True, 5, 2, ["heat"]),
        (True, 5, pytest.approx(0.3), []),
    ]
    assert tuner.spent == {"heat": 4}
    assert tuner.to_frame()["objective"].fillna(-1).tolist() == [5, -1, -1, 0]


def test_a_failure_at_the_safe_point_is_tried_again(tmp_path, caplog):
    tuner, told = scripted(tmp_path)
    assert [trial(tuner, failed=True), trial(tuner, 1, {"heat": 0}), tuner.ask({"z": 0})["u"]] == [
        0.1,
        0.1,
        0.2,
    ]
    assert [o.failed for o in told[-1]] == [False]
    assert "asked for again" in caplog.text


def test_it_keeps_away_from_where_the_rig_trips(tmp_path):
    trips = 0
    with cosim.Tuner(PROBLEM.replace(constraints={}, windows=30), tmp_path) as tuner:
        for _ in range(30):
            u = tuner.ask({"z": 0})["u"]
            trips += u > 0.6
            tuner.tell(failed=True) if u > 0.6 else tuner.tell((u - 0.8) ** 2)
        assert 0.45 < tuner.recommend({"z": 0})["u"] <= 0.6
    assert trips <= 6


def test_a_retracted_reading_leaves_the_model_and_the_ledger(tmp_path):
    tuner, told = scripted(tmp_path)
    trial(tuner, 1, {"heat": 0})
    trial(tuner, 999, {"heat": 61.5})
    trial(tuner, failed=True)
    assert (tuner.spent, tuner.observations[2].objective) == ({"heat": 3721}, 999)
    tuner.ask({"z": 0})
    tuner.retract(1)
    tuner.retract(-2)
    tuner.tell(2, {"heat": 1})  # the question has stayed open
    for _ in range(2):
        assert [(o.objective, o.progress) for o in told[-1]] == [(1, None), (1, 0.1), (2, 0.15)]
        assert (tuner.spent, tuner.observations[1].objective) == ({"heat": 0.25}, 999)
        assert tuner.to_frame()["retracted"].tolist() == [False, True, False, False]
        tuner, told = scripted(tmp_path)


def test_retracting_the_safe_point_measures_it_again(tmp_path):
    tuner, _ = scripted(tmp_path)
    trial(tuner, 1, {"heat": 0})
    tuner.retract(0)
    assert [trial(tuner, 1, {"heat": 0}) for _ in range(2)] == [0.1, 0.2]


def test_an_object_cannot_be_made_to_forget(tmp_path):
    with cosim.Tuner(PROBLEM, tmp_path, supervisor=Script()) as tuner:
        trial(tuner, 1, {"heat": 1.5})
        with pytest.raises(cosim.InputError, match="with its class"):
            tuner.retract(0)
        assert tuner.spent == {"heat": 1}


@settings(max_examples=20)
@given(st.lists(st.tuples(st.sampled_from("tfra"), st.integers(0, 3)), max_size=9))
def test_any_history_reopens_as_it_stood(calls):
    with tempfile.TemporaryDirectory() as folder:
        (tuner, told), costs = scripted(folder), []
        for call, n in calls:
            if call in "tf":
                trial(tuner, n, {"heat": 0.5 + n}, failed=call == "f")
                costs.append(n**2)
            elif call == "a":
                tuner.ask({"z": n})
            elif n < len(costs):
                tuner.retract(n)
                costs[n] = 0
        again, retold = scripted(folder)
        with again:
            assert tuner.spent == again.spent == {"heat": sum(costs)}
            assert (retold[-1], again.observations) == (told[-1], tuner.observations)


def test_what_was_really_applied_is_told(tmp_path):
    tuner, told = scripted(tmp_path)
    # The first is too far from the safe point to stand for it; the second is near enough.
    asked = [trial(tuner, 1, {"heat": 0}, setpoints={"u": u}) for u in (0.5, 0.11, 0.7)]
    assert asked == [0.1, 0.1, 0.2]
    assert [(o.setpoints["u"], o.initial) for o in told[-1]] == [
        (0.5, False),
        (0.11, True),
        (0.7, False),
    ]


def test_a_cell_that_runs_again_takes_the_folder_over(tmp_path):
    first = cosim.Tuner(PROBLEM, tmp_path)
    with pytest.raises(cosim.InputError, match="other settings"):
        cosim.Tuner(PROBLEM, tmp_path, seed=1)
    first.ask({"z": 0})
    with cosim.Tuner(PROBLEM, tmp_path) as second:
        with pytest.raises(cosim.InputError, match="a newer Tuner"):
            first.tell(1, {"heat": 0})
        first.close()
        second.tell(1, {"heat": 0})
        code = f"from cosim.files.folder import *; locked(Path({str(tmp_path)!r})).__enter__()"
        refusal = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
        assert "another process is writing" in refusal.stderr
    with pytest.raises(cosim.InputError, match="is closed"):
        second.ask({"z": 0})


@pytest.mark.parametrize("old", [{"max": 0.5}, {"min": -1, "max": 0.5}])
def test_a_folder_is_a_warm_start_under_other_bounds_and_limits(tmp_path, old):
    tuner, _ = scripted(tmp_path / "old", PROBLEM.replace(constraints={"heat": old}))
    for objective, heat, failed in ((1, -0.75, False), (9, 9, False), (None, 3, True)):
        trial(tuner, objective, {"heat": heat}, failed=failed)
    tuner.retract(1)
    wider = PROBLEM.replace(
        setpoints={"u": {"bounds": (0, 5), "safe": 0.1}}, constraints={"heat": {"max": 2}}
    )
    new, told = scripted(tmp_path / "new", wider, warm_start=tmp_path / "old")
    assert [(o.setpoints["u"], o.constraints["heat"], o.failed, o.prior) for o in told[-1]] == [
        (0.1, -2.75, False, True),
        (0.3, 1, True, True),
    ]
    assert new.spent == {"heat": 0}


def test_an_exceedance_does_not_carry_over_to_another_limit(tmp_path):
    def limited(top):
        return PROBLEM.replace(constraints={"heat": {"max": top, "reading": "exceedance"}})

    trial(scripted(tmp_path / "old", limited(1))[0], 1, {"heat": 0.5})
    with pytest.raises(cosim.InputError, match="keep that limit"):
        scripted(tmp_path / "new", limited(2), warm_start=tmp_path / "old")
    new, _ = scripted(tmp_path / "new", limited(1), warm_start=tmp_path / "old")
    assert new.observations[0].constraints == {"heat": 0.5}


class Worried(Script):
    def ask(self, context):
        self.decision = {"stuck": "Too <hot>.", "notice": "A jump."} if context["z"] else {}
        return super().ask(context)


def test_notices_are_logged_once_and_reported(tmp_path, caplog):
    for z in (0, 0, 1, 1):
        with cosim.Tuner(PROBLEM, tmp_path, supervisor=Worried) as tuner:
            tuner.ask({"z": z})
            tuner.tell(1, {"heat": 0})
    assert caplog.messages == [
        "A jump.",
        "the supervisor is held at or near the safe point: Too <hot>.",
        "A jump.",
    ]
    assert cli("report", tmp_path) == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert (page.count("A jump.</li>"), page.count("Too &lt;hot&gt;.")) == (2, 1)


def test_the_report_and_the_table_of_a_tuner_that_is_still_open(tmp_path, capsys):
    with cosim.Tuner(
        PROBLEM.replace(constraints={"heat": {"max": 6, "budget": 1}}), tmp_path
    ) as tuner:
        for t in range(20):
            measure(tuner, tuner.ask({"z": t % 2})["u"])
        assert cli("report", tmp_path) == 0
        table = pd.read_csv(tmp_path / "lookup.csv")
        assert table["u"].tolist() == pytest.approx([0.6, 0.6], abs=0.05)
        assert "The limit on heat binds" in (tmp_path / "report.html").read_text("utf-8")
        assert capsys.readouterr().out.startswith("After 20 observations")
        tuner.ask({"z": 2})
        tuner.tell(0.2, {"heat": 5}, setpoints={"u": 0.5})
    assert pd.read_csv(tmp_path / "lookup.csv")["z"].tolist() == [0, 1, 2]


def test_a_warning_is_not_repeated_at_every_question(tmp_path, caplog):
    class Nagging(Script):
        def ask(self, context):
            self.decision = {"notice": "A jump.", "stuck": f"Hot for {len(self.asked)} windows."}
            return super().ask(context)

    with cosim.Tuner(PROBLEM, tmp_path, supervisor=Nagging) as tuner:
        for t in range(30):
            trial(tuner, 1 + t, {"heat": t / 100})
    assert [message[-18:] for message in caplog.messages] == ["A jump.", "Hot for 0 windows."]


def test_a_skipped_window_passes_and_is_no_failure(tmp_path):
    tuner, told = scripted(tmp_path)
    for expected in (0.1, 0.2):  # the safe point is asked for again
        assert tuner.ask({"z": 0}) == {"u": expected}
        tuner.skip()
        with pytest.raises(cosim.InputError, match="no open question"):
            tuner.tell(1, {"heat": 0})
        trial(tuner, 1, {"heat": 0})
    assert [(o.failed, o.progress) for o in told[-1]] == [(False, None), (False, 0.1)]
    assert scripted(tmp_path)[1][-1] == told[-1]


@pytest.mark.parametrize("value", [math.nan, math.inf, None, "warm"])
def test_recommend_needs_a_finite_context(tmp_path, value):
    with cosim.Tuner(PROBLEM, tmp_path) as tuner:
        trial(tuner, 1, {"heat": 0})
        with pytest.raises(cosim.InputError, match="'z' needs a finite number"):
            tuner.recommend({"z": value})
