"""Write a command's one file."""

from pathlib import Path

from cosim.errors import InputError, RunError
from cosim.files.folder import replace_file


def write_file(path: Path, content: bytes, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; choose another name with --out, or add --overwrite")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        replace_file(path, content)
    except (OSError, RunError) as error:
        raise InputError(f"{error}; choose another place with --out") from None
