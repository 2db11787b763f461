"""Call a function in a process of its own, so that a crash or a hang takes only that."""

import contextlib
import faulthandler
import os
import select
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn, TypeVar

import cloudpickle

from cosim.errors import CosimError, RunError

T = TypeVar("T")
_POLL = 0.05
_JOB, _OUTCOME = "job", "outcome"


class DiedError(RunError):
    """The process ended without an answer."""


def isolated(function: Callable[[], T], scratch: Path, watch: Callable[[], None]) -> T:
    """Return `function()`. `watch` is called while waiting; if it raises, the child is killed.

    The child keeps its temporary files in `scratch`, and removes them if its parent dies.
    """
    (scratch / _OUTCOME).unlink(missing_ok=True)
    # A fork costs milliseconds where a new interpreter costs seconds, but is unsafe with threads.
    forking = sys.platform == "linux" and threading.active_count() == 1
    code = (_fork if forking else _spawn)(function, scratch, watch)
    if not (scratch / _OUTCOME).exists():
        how = signal.Signals(-code).name if code < 0 else f"exit status {code}"
        raise DiedError(f"the process crashed ({how})")
    result, error = cloudpickle.loads((scratch / _OUTCOME).read_bytes())
    if error:
        raise error
    return result  # type: ignore[no-any-return]


def _fork(function: Callable[[], Any], scratch: Path, watch: Callable[[], None]) -> int:
    _flush()
    lifeline, held = os.pipe()
    pid = os.fork()
    if pid == 0:
        os.close(held)
        os.setsid()
        _serve(lambda: function, scratch, lifeline)
    os.close(lifeline)
    try:
        pause = 0.001
        while not os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
            select.select([], [], [], pause := min(1.3 * pause, _POLL / 2))
            watch()
    finally:
        _kill(pid)
        status = os.waitpid(pid, 0)[1]
        os.close(held)
    return os.waitstatus_to_exitcode(status)


def _spawn(function: Callable[[], Any], scratch: Path, watch: Callable[[], None]) -> int:
    (scratch / _JOB).write_bytes(cloudpickle.dumps(function))
    command = [sys.executable, "-m", __name__, str(scratch)]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    with subprocess.Popen(command, stdin=subprocess.PIPE, env=env, start_new_session=True) as child:
        try:
            while child.poll() is None:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    child.wait(_POLL)
                watch()
        finally:
            _kill(child.pid)
    return child.returncode


def _kill(pid: int) -> None:
    """End a child, and whatever it started."""
    if hasattr(os, "killpg"):
        with contextlib.suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
    with contextlib.suppress(OSError):
        os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))


def _serve(load: Callable[[], Callable[[], Any]], scratch: Path, lifeline: int) -> NoReturn:
    def die_with_parent() -> None:
        os.read(lifeline, 1)
        shutil.rmtree(scratch, ignore_errors=True)
        _kill(os.getpid())

    try:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        faulthandler.disable()  # the parent reports a crash, in better words
        threading.Thread(target=die_with_parent, daemon=True).start()
        tempfile.tempdir = os.environ["TMPDIR"] = str(scratch)
        outcome: tuple[Any, CosimError | None]
        try:
            outcome = load()(), None
        except CosimError as error:
            outcome = None, error
        except BaseException as error:
            unexpected = RunError(f"unexpected {type(error).__name__}: {error}")
            unexpected.user_traceback = traceback.format_exc()
            outcome = None, unexpected
        content = cloudpickle.dumps(outcome)
        (scratch / _JOB).write_bytes(content)
        (scratch / _JOB).replace(scratch / _OUTCOME)
        _flush()
    finally:
        os._exit(0)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, ValueError, AttributeError):
            stream.flush()


if __name__ == "__main__":
    _scratch = Path(sys.argv[1])
    _serve(lambda: cloudpickle.loads((_scratch / _JOB).read_bytes()), _scratch, 0)
