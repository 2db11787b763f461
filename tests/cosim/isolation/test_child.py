"""The child process, forked as on Linux and spawned as everywhere else."""

import logging
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from helpers import Script, lag_scenario
from lag_fmu import FAULTS

import cosim
from cosim.engine import watchdog
from cosim.isolation.child import describe_exit, isolated


@pytest.fixture(params=["forked", "spawned"])
def manner(request, monkeypatch):
    """A process with threads is not forked. pytest's own threads hold no lock that matters."""
    monkeypatch.setattr(threading, "active_count", lambda: 1 + (request.param == "spawned"))
    return request.param


def alive(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return state.stdout.strip()[:1] not in ("", "Z")


def soon(condition):
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


def test_an_answer_comes_back_and_what_was_started_ends(manner, tmp_path, caplog):
    def job():
        import tempfile

        logging.getLogger("cosim").warning("mind the %s", "gap")
        typed = os.read(0, 1) if manner == "spawned" else b""
        return subprocess.Popen(["sleep", "100"]).pid, tempfile.gettempdir(), Path.cwd(), typed

    pid, *rest = isolated(job, tmp_path, lambda: None)
    assert rest == [str(tmp_path), Path.cwd(), b""]
    assert soon(lambda: not alive(pid))
    assert manner == "forked" or caplog.messages == ["mind the gap"]


def test_an_error_comes_back_with_its_traceback(manner, tmp_path):
    with pytest.raises(cosim.RunError, match="unexpected TypeError: cannot pickle") as caught:
        isolated(lambda: threading.Lock(), tmp_path, lambda: None)
    assert "Traceback" in caught.value.user_traceback


@pytest.mark.parametrize("manner", ["spawned"], indirect=True)
def test_what_cannot_be_sent_is_refused(manner, tmp_path):
    lock = threading.Lock()
    with pytest.raises(cosim.RunError, match="cannot be sent to a process"):
        isolated(lambda: lock.locked(), tmp_path, lambda: None)


@pytest.mark.parametrize("manner", ["spawned"], indirect=True)
@pytest.mark.parametrize("fault", ["crash", "hang"])
def test_a_spawned_run_goes_on_after_a_fault_and_leaves_nothing(manner, lag, fault, monkeypatch):
    made, make = [], watchdog.make_status
    monkeypatch.setattr(
        watchdog, "make_status", lambda *a: made.append((make(*a), a[1])) or made[-1][0]
    )
    plant = {
        "fmu": lag,
        "parameters": {"fault": FAULTS.index(fault), "fail_above": 1.5},
        "timeout": 1.5,
        "on_failure": "restart",
    }
    scenario = lag_scenario(run={"windows": 2}, plant=plant, supervisor=Script(values=(2, 1)))
    windows = cosim.run(scenario).windows
    assert windows["failed"].tolist() == [False, True, False]
    assert windows["objective"][2] == pytest.approx(0.99752, abs=1e-5)
    assert [(s._memory.closed, file.parent.exists()) for s, file in made] == [(True, False)] * 2


def test_a_child_ends_with_its_parent(manner, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    script = f"""
import os, pathlib, threading, time
from cosim.isolation.child import isolated
threading.active_count = lambda: {1 + (manner == "spawned")}
job = lambda: (print(os.getpid(), flush=True), time.sleep(100))
isolated(job, pathlib.Path({str(scratch)!r}), lambda: None)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        child = int(parent.stdout.readline())
        parent.kill()
    assert soon(lambda: not alive(child))
    assert not scratch.exists()


def test_exits_are_named():
    codes = [-signal.SIGSEGV, 0xC0000005, 3, 0]
    names = ["SIGSEGV", "access violation", "exit status 3", "exit status 0"]
    assert list(map(describe_exit, codes)) == names
