"""Whatever happens to a folder, all that was intact is there, or it is refused untouched."""

import json
import shutil
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from helpers import HERE, TOUCHES, Script, cli, contents, lag_scenario
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim

PROBLEM = cosim.Problem(
    setpoints={"u": {"bounds": (0, 1), "safe": 0.1}},
    constraints={"heat": {"max": 5, "budget": 10}},
    context=("z",),
)
HEATS = [1.5, 2.25, 7.0, 3.5, 4.75]


def tuner_in(folder):
    return cosim.Tuner(PROBLEM, folder, supervisor=Script)


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with tuner_in(folder := tmp_path_factory.mktemp("rig")) as tuner:
        for i, heat in enumerate(HEATS):
            tuner.ask({"z": i})
            tuner.tell(10 - i, {"heat": heat})
    return folder


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    (weather := folder / "w.csv").write_text("time,z\n2021-01-02 00:00,1\n2021-01-02 01:00,3\n")
    scenario = lag_scenario(
        run={"windows": 5, "step": 60, "baseline": True},
        plant={"python": f"{HERE}:Lag"},
        context={"path": weather, "inputs": {"z": "z"}},
    )
    return cosim.run(scenario, folder / "out", report=False).folder


@contextmanager
def copy_of(folder):
    with tempfile.TemporaryDirectory() as place:
        yield Path(shutil.copytree(folder, Path(place, "copy"), ignore=lambda *_: [".lock"]))


def damages(*names):
    edits = st.tuples(st.integers(0, 3), st.binary(max_size=3) | st.sampled_from([b"7", b"x"]))
    kinds = edits | st.sampled_from(["cut", "cut at a line", "missing"])
    return st.tuples(st.sampled_from(names), st.randoms(use_true_random=True), kinds)


def damage(folder, name, rng, kind):
    text = (folder / name).read_bytes()
    at = rng.randrange(len(text))
    if kind == "missing":
        (folder / name).unlink()
    elif isinstance(kind, str):
        (folder / name).write_bytes(text[: at if kind == "cut" else text.rfind(b"\n", 0, at) + 1])
    else:
        (folder / name).write_bytes(text[:at] + kind[1] + text[at + kind[0] :])
    return contents(folder)


@settings(max_examples=100)
@given(damages("tuner.jsonl", "tuner.json", "learned.json"))
def test_a_tuner_is_whole_or_refused(rig, harm):
    with copy_of(rig) as folder:
        before = damage(folder, *harm)
        try:
            with tuner_in(folder) as tuner:
                assert tuner.to_frame()["heat"].tolist() == HEATS
                assert tuner.spent == {"heat": 4}
        except cosim.InputError:
            assert contents(folder) == before
            return
        assert contents(folder) == before
        with tuner_in(folder) as tuner:
            tuner.ask({"z": 0})
            tuner.tell(9, {"heat": 6})
        with tuner_in(folder) as tuner:
            assert tuner.to_frame()["heat"].tolist() == [*HEATS, 6]


RECORDS = ["journal.jsonl", "trace.f64", "summary.json"]


@settings(max_examples=50)
@given(damages(*RECORDS, *(f"baseline/{name}" for name in RECORDS[:2]), "inputs.jsonl"))
def test_a_run_is_whole_or_refused(finished, harm):
    whole = cosim.load_run(finished)
    with copy_of(finished) as folder:
        before = damage(folder, *harm)
        with suppress(cosim.InputError):
            assert rows(cosim.load_run(folder)) == rows(whole)
        assert contents(folder) == before
        try:
            run = cosim.resume(folder, report=False)
        except cosim.InputError:
            assert contents(folder) == before
            return
        assert rows(run) == rows(whole)
        assert run.trace.to_numpy().tolist() == whole.trace.to_numpy().tolist()
        assert harm[0] == "summary.json" or run.summary["saving"] == whole.summary["saving"]


def rows(run):
    return run.windows.to_csv(header=False)


@pytest.mark.parametrize("touch", TOUCHES)
def test_a_touched_folder_carries_on(rig, finished, touch):
    with copy_of(rig) as folder, copy_of(finished) as run:
        halve(run / "journal.jsonl")
        for path in (*folder.glob("*.json*"), *run.rglob("*.json*")):
            path.write_bytes(TOUCHES[touch](path.read_bytes()))
        with tuner_in(folder) as tuner:
            tuner.ask({"z": 0})
            tuner.tell(9, {"heat": 6})
        with tuner_in(folder) as tuner:
            assert tuner.to_frame()["heat"].tolist() == [*HEATS, 6]
        assert rows(cosim.resume(run, report=False)) == rows(cosim.load_run(finished))


def halve(path):
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(lines[: len(lines) // 2]))


def edit(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_a_torn_tell_leaves_its_question_open(rig):
    with copy_of(rig) as folder:
        with tuner_in(folder) as tuner:
            tuner.ask({"z": 0})
        with (folder / "tuner.jsonl").open("ab") as record:
            record.write(b'{"tell": {"setpo')
        with tuner_in(folder) as tuner:
            assert not (folder / "tuner.jsonl.aside").exists()
            tuner.tell(9, {"heat": 6})
        assert (folder / "tuner.jsonl.aside").read_bytes() == b'{"tell": {"setpo\n'
        with tuner_in(folder) as tuner:
            assert tuner.spent == {"heat": 5}


def test_the_remedies_for_a_tuner_work(rig, capsys):
    with copy_of(rig) as folder:
        halve(folder / "tuner.jsonl")
        with pytest.raises(cosim.InputError, match=r'ends after line 5.*set "events" to 5'):
            tuner_in(folder)
        edit(folder / "tuner.json", events=5)
        with tuner_in(folder) as tuner:
            assert len(tuner.observations) == 2
        (folder / "tuner.json").unlink()
        assert cli("report", folder) == 2
        assert "copy its tuner.json here" in capsys.readouterr().err
        tuner_in(folder / "new").close()
        shutil.copy(folder / "new" / "tuner.json", folder)
        with tuner_in(folder) as tuner:
            assert len(tuner.observations) == 2


def test_a_short_journal_is_never_believed(finished):
    with copy_of(finished) as folder:
        halve(folder / "journal.jsonl")
        before = contents(folder)
        with pytest.raises(cosim.InputError, match=r"has 3 windows.* were 6.*cosim resume"):
            cosim.load_run(folder)
        with pytest.raises(cosim.InputError, match="has 3 windows"):
            cosim.Tuner(PROBLEM.replace(constraints={}), folder.parent / "t", warm_start=folder)
        run = cosim.resume(folder, report=False)
        assert run.summary["saving"] == cosim.load_run(finished).summary["saving"]
        assert (folder / "summary.json.aside").read_bytes() == before[Path("summary.json")]
        assert before[Path("trace.f64")].endswith((folder / "trace.f64.aside").read_bytes())


def test_other_code_does_not_complete_a_finished_run_unasked(finished):
    with copy_of(finished) as folder:
        halve(folder / "journal.jsonl")
        edit(folder / "summary.json", versions={"vacbo-cosim": "0.0.1"})
        before = contents(folder)
        with pytest.raises(cosim.InputError, match=r'0.0.1 may not give the same.*"interrupted"'):
            cosim.resume(folder)
        assert contents(folder) == before
        edit(folder / "summary.json", status="interrupted")
        assert "has 3 windows" in cosim.load_run(folder).summary["warnings"][-1]
        assert len(cosim.resume(folder, report=False).records) == 6


def test_a_damaged_baseline_is_put_aside(finished):
    with copy_of(finished) as folder:
        journal = folder / "baseline" / "journal.jsonl"
        journal.write_bytes(damaged := b"x" + journal.read_bytes())
        assert cosim.resume(folder, report=False).baseline
        assert journal.with_suffix(".jsonl.aside").read_bytes() == damaged
