"""Files inside installed packages, written as "package:path/inside"."""

import importlib.util
import os
import re
from pathlib import Path

from cosim.errors import InputError, suggest

#: Our own, which setup.cfg reads. An editable installation would not know that it was raised.
VERSION = "0.2.0"

#: A single letter before the colon is a Windows drive.
_INSIDE = re.compile(r"([A-Za-z_]\w+):(?![/\\])(.+)")
_EXTRAS = {"pyenergyplus": "energyplus", "pvlib": "tmy"}


def package_folder(package: str) -> Path:
    """Return where a top-level package is installed, without importing it."""
    found = importlib.util.find_spec(package)
    if found and found.submodule_search_locations:
        return Path(next(iter(found.submodule_search_locations)))
    remedy = "install it, or put ./ before the name of a file that has a colon"
    if extra := _EXTRAS.get(package):
        remedy = f'it comes with the extra {extra}: in a clone, run pip install ".[{extra}]"'
    raise InputError(f"the package '{package}' is not installed; {remedy}")


def locate(given: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """Return the path that `given` stands for: one in a package, or one relative to `folder`."""
    text = os.fspath(given).replace("\\", "/")
    path = folder / Path(text).expanduser()
    inside = _INSIDE.fullmatch(text)
    if not inside or os.path.lexists(path):
        return path
    root = package_folder(inside[1])
    path = root / inside[2]
    if not path.exists():
        alike = [file.relative_to(root).as_posix() for file in root.rglob("*") if file.is_file()]
        alike = sorted(name for name in alike if name.endswith(path.suffix))
        raise InputError(
            f"the package '{inside[1]}' has no file '{inside[2]}'; {suggest(inside[2], alike)}"
        )
    return path
