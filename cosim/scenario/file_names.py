"""String parameters that name a file, which a model must find from any working directory."""

import contextlib
import filecmp
from collections.abc import Mapping
from pathlib import Path

from cosim.interfaces import Variable
from cosim.scenario import Scenario
from cosim.scenario.wiring import constants, main_name


def anchored_names(scenario: Scenario, variables: Mapping[str, Variable]) -> dict[str, str]:
    """Return the full path for each that names something beside the scenario file."""
    given = constants(scenario.plant)
    taken = {main_name(name, variables) for name in given}
    found = {}
    for name, variable in variables.items():
        if scenario.file and variable.type == "String" and variable.settable != "never":
            text = given.get(name, None if name in taken or variable.alias_of else variable.start)
            if isinstance(text, str) and (path := _anchored(text, scenario.file.parent)):
                found[name] = path
    return found


def _anchored(text: str, folder: Path) -> str | None:
    """A name that leads to the same data as it is stays, and with it a run's own copy of the file.

    A bare word is not taken for a folder's name: it may be that of a table or a mode.
    """
    with contextlib.suppress(OSError, ValueError):  # not every text can be a path
        near, far = Path(text), (folder / text).resolve()
        if far.is_file() and not (near.is_file() and filecmp.cmp(near, far)):
            return far.as_posix()
        if "/" in text and far.is_dir() and near.resolve() != far:
            return far.as_posix() + "/" * text.endswith("/")
    return None
