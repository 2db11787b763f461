"""Output folders: one writer at a time, and no file left half written."""

import errno
import json
import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import filelock

from cosim.errors import InputError, RunError

FORMAT_VERSION = 2
LOCK = ".lock"
_held: set[tuple[int, Path]] = set()


class DeniedError(RunError):
    """A file may not be written. On Windows, that is mostly because a program has it open."""


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder. The system releases the lock however the process ends."""
    key = os.getpid(), folder.resolve()
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(filelock.FileLock(folder / LOCK, timeout=0.3))
        except filelock.Timeout:
            raise InputError(
                f"this process is still writing {folder}; close() the Tuner that has it open, "
                "or choose another folder"
                if key in _held
                else f"another process is writing {folder}; wait for its run to end, close() its "
                "Tuner or shut down that notebook's kernel, or choose another folder"
            ) from None
        except OSError as error:
            raise InputError(
                f"cannot write to {folder}: {error.strerror}; choose another folder"
            ) from None
        _held.add(key)
        stack.callback(_held.discard, key)
        yield


def why_unwritable(error: OSError) -> str:
    """Return the system's words, and the remedy if there is a usual one."""
    if isinstance(error, PermissionError):
        return f"{error.strerror}; close it if it is open in another program"
    full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    return f"{error.strerror}{'; free some space on that disk' * full}"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        kind = DeniedError if isinstance(error, PermissionError) else RunError
        raise kind(f"cannot write {path}: {why_unwritable(error)}") from None


def replace_file(path: Path, content: bytes) -> None:
    """Write a file so that a reader finds the old content or the new, never a part."""
    draft = path.with_name(f".{path.name}.part")
    with writing(path):
        try:
            with draft.open("wb") as handle:
                handle.write(content)
                handle.flush()
                os.fsync(handle.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def write_json(path: Path, data: dict[str, Any]) -> None:
    """Write strict JSON: NaN becomes null, and infinity the string "inf"."""

    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [strict(item) for item in value]
        if isinstance(value, float) and not math.isfinite(value):
            return None if math.isnan(value) else str(value)
        return value

    replace_file(path, json.dumps(strict(data), indent=2).encode() + b"\n")


def read_json(path: Path, what: str) -> dict[str, Any]:
    """Read a versioned file. `what` names the kind of folder that should hold it."""
    try:
        data: dict[str, Any] = json.loads(path.read_bytes())
        version = int(data["format_version"])
    except OSError:
        raise InputError(f"{path.parent} is not {what}: it has no readable {path.name}") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged or not ours; restore it from a copy") from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}; upgrade vacbo-cosim"
        )
    return data


class Appender:
    """A file that grows by whole records: a write that fails is taken back."""

    def __init__(self, path: Path, keep: int) -> None:
        self.path, self._size = path, keep
        with writing(path):
            self._handle = path.open("ab", buffering=0)
            self._handle.truncate(keep)

    def append(self, content: bytes) -> None:
        try:
            written = self._handle.write(content)
            while written < len(content):
                written += self._handle.write(content[written:])
        except OSError:
            with writing(self.path):
                self._handle.truncate(self._size)
                raise
        self._size += len(content)

    def sync(self) -> None:
        with writing(self.path):
            os.fsync(self._handle.fileno())

    def close(self) -> None:
        self._handle.close()


def whole_lines(path: Path) -> Iterator[bytes]:
    """Yield a journal's lines, without one that a crash cut short."""
    if path.exists():
        with path.open("rb") as handle:
            yield from (line for line in handle if line.endswith(b"}\n") and b"\0" not in line)
