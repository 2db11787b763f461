"""EnergyPlus in a child process with a scratch folder, as the parent sees it."""

import contextlib
import os
import pickle
import re
import shutil
import subprocess
import sys
import weakref
from pathlib import Path
from typing import Any

from cosim.errors import PlantError
from cosim.files.folder import writing
from cosim.files.scratch import scratch_folder
from cosim.isolation.child import describe_exit
from cosim.packages import package_folder

from . import worker

_CONSOLE = "console.txt"
_MOST_LINES = 20


class EnergyPlusProcess:
    """Runs a model as worker.py describes. EnergyPlus loads meanwhile, until `begin` is called.

    It finds the files that the model names from the folder `home`, and writes nothing there.
    """

    def __init__(self, weather: Path, home: Path) -> None:
        self.failed = False
        site = package_folder("pyenergyplus").parent
        self._stack = contextlib.ExitStack()
        scratch = self._stack.enter_context(scratch_folder("energyplus"))
        # EnergyPlus looks here first, so no `..` that stays inside the disk may lead out of it.
        self.folder = scratch.joinpath(*"_" * len(home.parents))
        #: Ends the process and removes the folder; it may be called twice.
        self.close = weakref.finalize(self, self._stack.close)
        with writing(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(weather, self.folder / worker.WEATHER)
            console = self._stack.enter_context((self.folder / _CONSOLE).open("wb"))
        self._child: Any = subprocess.Popen(
            [sys.executable, "-I", "-S", worker.__file__, scratch, site],
            cwd=self.folder,
            env=os.environ | {"input_path": str(home), "epin": ""},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=console,
        )
        self._stack.callback(_end, self._child)

    def begin(self, model: str, job: dict[str, Any]) -> Any:
        with writing(self.folder):
            (self.folder / worker.MODEL).write_text(model, encoding="utf-8")
        self.send(job)
        return self.receive()

    def send(self, request: Any) -> None:
        with contextlib.suppress(OSError):  # `receive` will say why it has ended
            pickle.dump(request, self._child.stdin)
            self._child.stdin.flush()

    def receive(self) -> Any:
        """Raise PlantError once it has ended."""
        try:
            return pickle.load(self._child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.failed, code = True, self._child.wait()
        # A crash is a signal, or on Windows a status with the top bit set.
        how = "stopped" if 0 <= code < 2**31 else f"crashed ({describe_exit(code)})"
        said = self.severe_errors() + self._quote(_CONSOLE) * bool(code)
        raise PlantError(f"EnergyPlus {how}{':' if said else ' with no error'}{said}")

    def severe_errors(self) -> str:
        """Return EnergyPlus's own lines so far, each indented on a line of its own."""
        return self._quote(worker.ERRORS)

    def advice(self, version: str) -> str:
        """Return a last line for an error, if the model's `version` is not EnergyPlus's own."""
        own = re.search(r"Version (\d+\.\d+)", self._quote("eplusout.err"))
        if not own or not version or version.split(".")[:2] == own[1].split("."):
            return ""
        return (
            f"\n  The file is written for EnergyPlus {version} and this is {own[1]}; convert it "
            "with EnergyPlus's IDFVersionUpdater."
        )

    def _quote(self, name: str) -> str:
        file = self.folder / name
        lines = file.read_text("utf-8", "replace").splitlines() if file.exists() else []
        if len(lines) > _MOST_LINES:
            half = _MOST_LINES // 2
            lines[half:-half] = [f"... and {len(lines) - _MOST_LINES} more lines ..."]
        return "".join(f"\n    {line}" for line in lines)


def _end(child: Any) -> None:
    child.kill()
    child.wait()
    for pipe in (child.stdin, child.stdout):
        with contextlib.suppress(OSError):
            pipe.close()
