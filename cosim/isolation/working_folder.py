"""A working directory of its own for a process whose FMU may write files into it."""

import contextlib
import os
import shutil
import tempfile
from collections import deque
from collections.abc import Iterator
from pathlib import Path

#: Files up to this size are copied, and about this many entries. The rest are linked.
_SMALL, _MOST_ENTRIES = 2**18, 200


@contextlib.contextmanager
def working_folder(keep: Path | None = None) -> Iterator[None]:
    """Work in a likeness of the working directory, in which relative paths lead to the same data.

    The files written there are then moved to `keep`. Only a child process may call this.
    """
    origin = Path.cwd()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        try:
            place = _link_parents(origin, Path(scratch))
            copies = _copy_small(origin, place)
        except OSError:  # as where links need a privilege: share the directory after all
            yield
            return
        try:
            with contextlib.chdir(place):
                yield
        finally:
            if keep:
                _keep_written(place, copies, keep)


def _link_parents(origin: Path, root: Path) -> Path:
    """Return where `origin` lies under `root`, with links to whatever `..` can reach."""
    real, place = Path(origin.anchor), root
    for name in origin.parts[1:]:
        with contextlib.suppress(PermissionError):
            for entry in real.iterdir():
                if entry.name != name:
                    (place / entry.name).symlink_to(entry)
        real, place = real / name, place / name
        place.mkdir()
    return place


def _copy_small(origin: Path, place: Path) -> dict[Path, int]:
    """Return the copies with their times. A link would share what an earlier run left behind."""
    copies, waiting, room = {}, deque([(origin, place)]), _MOST_ENTRIES
    while waiting:
        real, like = waiting.popleft()
        entries = _listing(real)
        if like != place and (entries is None or len(entries) > room or real.name[0] == "."):
            like.symlink_to(real)
            continue
        like.mkdir(exist_ok=True)
        for entry in entries or ():
            own, room = like / entry.name, room - 1
            with contextlib.suppress(FileNotFoundError, PermissionError):  # it may be going away
                if entry.is_dir() and not entry.is_symlink() and not place.is_relative_to(entry):
                    waiting.append((entry, own))
                elif entry.is_file() and entry.stat().st_size <= _SMALL and room >= 0:
                    copies[own] = Path(shutil.copy2(entry, own)).stat().st_mtime_ns
                else:
                    own.symlink_to(entry)
    return copies


def _listing(folder: Path) -> list[Path] | None:
    try:
        return list(folder.iterdir())
    except OSError:
        return None


def _keep_written(place: Path, copies: dict[Path, int], keep: Path) -> None:
    for folder, _, names in os.walk(place):
        for path in (Path(folder, name) for name in names):
            with contextlib.suppress(OSError):
                if not path.is_symlink() and copies.get(path) != path.stat().st_mtime_ns:
                    target = keep / path.relative_to(place)
                    target.parent.mkdir(parents=True, exist_ok=True)
                    shutil.move(path, target)
