"""Files for people to open, which a program such as Excel may therefore hold.

A view's new content waits in a hidden file beside it until it can take its place, and is read
from there meanwhile. An empty one says that the view is to be removed.
"""

import logging
import shlex
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from cosim.errors import InputError
from cosim.files.folder import replace_file, why_unwritable, writing

_SUFFIXES, _WAITING = (".csv", ".html"), ".waiting"


def write_view(path: Path, content: bytes) -> bool:
    """Return whether `path` itself has the content now. `publish` warns of one that has not."""
    replace_file(_waiting(path), content)
    return _put_in_place(path)


def latest(path: Path) -> Path:
    """Return the file that has a view's latest content."""
    return _waiting(path) if _waiting(path).exists() else path


def read_view(path: Path) -> bytes:
    """Return the latest content, which is empty if there is no such view."""
    with suppress(FileNotFoundError):
        return latest(path).read_bytes()
    return b""


def remove(path: Path) -> None:
    """Remove a file, which may be a view."""
    with writing(path):
        try:
            _waiting(path).unlink(missing_ok=True)
            path.unlink(missing_ok=True)
        except PermissionError:
            if path.suffix not in _SUFFIXES:
                raise
            replace_file(_waiting(path), b"")


def publish(folder: Path, *inner: str, command: str = "resume") -> None:
    """Put in place what waits in `folder` and in the folders that match `inner`, or warn."""
    for pattern in (".", *inner):
        for waiting in sorted(folder.glob(f"{pattern}/.*{_WAITING}")):
            if not _put_in_place(path := waiting.with_name(waiting.stem[1:])):
                logging.getLogger("cosim").warning(
                    "%s is out of date, since it seems to be open in another program. Nothing is "
                    "lost: close it, then run `cosim %s %s`.",
                    path,
                    command,
                    shlex.quote(str(folder)),
                )


def clear(folder: Path, names: Sequence[str], overwrite: bool) -> None:
    """Make room for `names`. Other files in the folder are left alone."""
    paths = [folder / name for name in names]
    present = [path for path in paths if path.exists()]
    if present and not overwrite:
        raise InputError(
            f"{folder} already holds results ({present[0].name}); choose another folder, or "
            "replace them with --overwrite (overwrite=True)"
        )
    # Windows moves no folder with an open file in it, so this fails before anything is lost.
    for path in filter(Path.is_dir, present):
        shutil.rmtree(aside := path.with_name(f".{path.name}.old"), ignore_errors=True)
        try:
            path.rename(aside)
        except OSError as error:
            raise InputError(f"cannot replace what {path} holds: {why_unwritable(error)}") from None
        shutil.rmtree(aside, ignore_errors=True)
    for path in paths:
        remove(path)


def _waiting(path: Path) -> Path:
    return path.with_name(f".{path.name}{_WAITING}")


def _put_in_place(path: Path) -> bool:
    waiting = _waiting(path)
    with writing(path), suppress(FileNotFoundError):  # `cosim report` may have been quicker
        try:
            if waiting.stat().st_size:
                waiting.replace(path)
            else:
                path.unlink(missing_ok=True)
                waiting.unlink()
        except PermissionError:
            return False
    return True
