"""Output folders: one writer at a time, and no file left half written."""

import errno
import json
import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock

from cosim.errors import InputError, RunError

FORMAT_VERSION = 3
LOCK, ASIDE = ".lock", ".aside"
#: What Python raises when stored data lack a key, or hold the wrong kind of value.
MALFORMED = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)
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
            if any(folder.iterdir()) and not (folder / LOCK).exists():  # a copy stays as it came
                stack.callback(_remove_lock, folder)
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


def _remove_lock(folder: Path) -> None:
    with suppress(OSError), filelock.FileLock(folder / LOCK, timeout=0):
        (folder / LOCK).unlink()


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


def keep_aside(path: Path, content: bytes) -> None:
    """Add what is about to be taken out of `path` to a file beside it, which nothing reads."""
    aside = path.with_name(path.name + ASIDE)
    with writing(aside), aside.open("ab") as handle:
        handle.write(content)
        handle.flush()
        os.fsync(handle.fileno())


@contextmanager
def understanding(path: Path) -> Iterator[None]:
    """Refuse `path` if the block cannot make sense of what was read from it."""
    try:
        yield
    except MALFORMED as error:
        raise InputError(
            f"{path} is damaged or not ours ({type(error).__name__}: {error}); restore it from "
            "a copy"
        ) from error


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
        with understanding(path):
            data: dict[str, Any] = json.loads(path.read_bytes())
            version = int(data["format_version"])
    except OSError:
        raise InputError(f"{path.parent} is not {what}: it has no readable {path.name}") from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}; upgrade vacbo-cosim"
        )
    return data


def agree(stored: Any, now: Any) -> bool:
    """Compare JSON data on the keys that were stored: a later release may know more."""
    if isinstance(stored, dict) and isinstance(now, dict):
        return all(key in now and agree(value, now[key]) for key, value in stored.items())
    return bool(stored == now)


class Appender:
    """A file that grows by whole records: a write that fails is taken back.

    What follows its first `keep` bytes is kept aside.
    """

    def __init__(self, path: Path, keep: int) -> None:
        self.path, self._size = path, keep
        with writing(path):
            if path.exists() and path.stat().st_size > keep:
                with path.open("rb") as handle:
                    handle.seek(keep)
                    keep_aside(path, handle.read())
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
