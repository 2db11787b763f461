"""A table or a report that another program holds, as Excel does on Windows, fails nothing."""

import errno
from pathlib import Path

import pytest
from helpers import bowl_scenario, cli, lag_scenario

import cosim
from cosim.files.folder import Appender, writing

VIEWS = ["windows.csv", "decisions.csv", "policy.csv", "lookup.csv", "report.html"]


def deny(*_):
    raise PermissionError(errno.EACCES, "Permission denied")


@pytest.fixture
def held(monkeypatch):
    """A set of files that cannot be replaced or removed, and whose folders cannot be moved."""
    files = set()

    def guard(name):
        real = getattr(Path, name)

        def guarded(*paths, **options):
            if any(Path(path) in (file, file.parent) for path in paths for file in files):
                deny()
            return real(*paths, **options)

        monkeypatch.setattr(Path, name, guarded)

    for name in ("replace", "rename", "unlink"):
        guard(name)
    return files


def out_of_date(caplog):
    found = [Path(m.split(" is out of date")[0]).name for m in caplog.messages if "close it" in m]
    caplog.clear()
    return sorted(found)


def test_a_run_warns_and_resume_writes_them(tmp_path, held, caplog):
    scenario, out, free = bowl_scenario(run={"windows": 4}), tmp_path / "out", tmp_path / "free"
    expected = cosim.run(scenario, free, report=False)
    out.mkdir()
    for name in VIEWS:
        (out / name).write_text("old")
        held.add(out / name)
    run = cosim.run(scenario, out, overwrite=True, isolate=True)
    assert run.status == "finished"
    assert run.policy.equals(expected.policy)
    assert f"cosim resume {out}" in caplog.text
    assert out_of_date(caplog) == sorted(VIEWS)
    held.clear()
    assert cli("resume", out) == 0
    assert out_of_date(caplog) == []
    for name in ("windows.csv", "policy.csv", "lookup.csv"):
        assert (out / name).read_bytes() == (free / name).read_bytes()
    assert len((out / "decisions.csv").read_text().splitlines()) == 5
    assert "<html" in (out / "report.html").read_text("utf-8")
    assert [path.name for path in out.glob(".*") if path.name != ".lock"] == []


def test_a_table_of_the_earlier_run_goes_once_it_is_closed(tmp_path, held, caplog):
    (tmp_path / "policy.csv").write_text("old")
    held.add(tmp_path / "policy.csv")
    assert cosim.run(lag_scenario(), tmp_path, overwrite=True, report=False).policy is None
    assert out_of_date(caplog) == ["policy.csv"]
    held.clear()
    cosim.resume(tmp_path, report=False)
    assert not (tmp_path / "policy.csv").exists()


def test_windows_csv_is_locked_half_way(tmp_path, monkeypatch):
    append = Appender.append

    def locked_out(self, content):
        with writing(self.path):
            if self.path.name == "windows.csv" and content.startswith(b"2,"):
                deny()
        append(self, content)

    monkeypatch.setattr(Appender, "append", locked_out)
    cosim.run(lag_scenario(), tmp_path, report=False)
    assert [row[0] for row in (tmp_path / "windows.csv").read_text().splitlines()[1:]] == [*"01234"]


def test_a_study_warns_and_resume_writes_its_table(tmp_path, held, caplog):
    (table := tmp_path / "table.csv").write_text("old")
    held.add(table)
    options = {"supervisors": ["random"], "seeds": 1, "oracle": False, "jobs": 1}
    study = cosim.compare(lag_scenario(), tmp_path, overwrite=True, **options)
    assert set(study.tables["table"]["supervisor"]) == {"fixed", "random"}
    assert out_of_date(caplog) == ["table.csv"]
    held.clear()
    assert cli("resume", tmp_path) == 0
    assert table.read_text("utf-8-sig").startswith("supervisor,")


def test_other_files_are_an_error_with_the_remedy(tmp_path, held):
    scenario = lag_scenario(run={"windows": 1, "baseline": True})
    cosim.run(scenario, tmp_path, report=False)
    before = sorted(tmp_path.iterdir())
    for name in ("baseline/windows.csv", "summary.json"):
        held.clear()
        held.add(tmp_path / name)
        assert sorted(tmp_path.iterdir()) == before
        with pytest.raises(cosim.CosimError, match="close it if it is open in another program"):
            cosim.run(scenario, tmp_path, overwrite=True)
