"""Temporary folders. Those of a process that was killed are removed by the next."""

import functools
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from cosim.files.folder import writing

#: A folder is in use while the first file is locked. The second says that it has been.
_PREFIX, _LOCK, _CLAIMED = "cosim-", ".scratch-lock", ".scratch-claimed"


@contextmanager
def scratch_folder(kind: str = "run") -> Iterator[Path]:
    root = Path(tempfile.gettempdir())
    _sweep(root)
    with writing(root):
        scratch = Path(tempfile.mkdtemp(prefix=f"{_PREFIX}{kind}-"))
    lock = filelock.FileLock(scratch / _LOCK, timeout=0, thread_local=False)
    try:
        with suppress(OSError, NotImplementedError):  # with no lock, nobody else removes it
            lock.acquire()
            (scratch / _CLAIMED).touch()
        yield scratch
    finally:
        lock.release()
        shutil.rmtree(scratch, ignore_errors=True)


@functools.cache
def _sweep(root: Path) -> None:
    for claim in root.glob(f"{_PREFIX}*/{_CLAIMED}"):
        with suppress(OSError):  # it is in use, or another user's
            with filelock.FileLock(claim.with_name(_LOCK), timeout=0):
                pass
            shutil.rmtree(claim.parent, ignore_errors=True)
