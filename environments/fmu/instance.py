"""The life of one FMU instance, whichever its interface."""

import contextlib
import logging
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import fmpy
from fmpy.fmi1 import FMICallException

from cosim.errors import CosimError, PlantError
from cosim.interfaces import Setting, plant_log
from cosim.problem import Values
from cosim.scenario import ModelSpec
from environments.fmu import archive
from environments.fmu.access import Access
from environments.fmu.description import FmuDescription

DISCARD, ERROR, FATAL = 2, 3, 4


def _log(*arguments: Any) -> None:
    """Take a message from any FMU. One function serves all, as FMPy's proxy keeps only one."""
    status, message = arguments[-3], arguments[-1] or b""
    plant_log.log(
        logging.WARNING if status else logging.INFO, "%s", message.decode(errors="replace")
    )


class FmuPlant:
    """Each start unpacks a fresh copy, so even a once-per-process FMU can start again."""

    interface: str
    read: Callable[[], Any]

    def __init__(self, description: FmuDescription, spec: ModelSpec) -> None:
        self.description = description
        experiment = description.model.defaultExperiment
        self.tolerance = spec.tolerance or float(getattr(experiment, "tolerance", 0) or 0) or None
        self.name = spec.fmu.name if spec.fmu else description.model.modelName
        self.variables, self.fingerprint = description.variables, description.fingerprint
        self.version = description.version
        self.fmu: Any = None
        self._folder: Path | None = None
        self._worst = 0
        self._running = False

    def start(self, time: float, values: Mapping[str, Setting], recorded: Sequence[str]) -> None:
        self._folder, self._worst = Path(tempfile.mkdtemp(prefix="fmu-")), 0
        self._instantiate(self._folder)
        self.access = Access(self.fmu, self.description)
        self.read = self.access.reader(recorded, self.failure)
        inputs = {k: v for k, v in values.items() if self.variables[k].causality == "input"}
        with self.calling():
            self.access.write({k: v for k, v in values.items() if k not in inputs})
            # No stop time: some FMUs fail as they come near a declared one.
            if self.version == 2:
                self.fmu.setupExperiment(tolerance=self.tolerance, startTime=time)
                self.fmu.enterInitializationMode()
            elif self.version == 3:
                self.fmu.enterInitializationMode(tolerance=self.tolerance, startTime=time)
            self.access.write(inputs)
            if self.version > 1:
                self.fmu.exitInitializationMode()
            self.begin(time)
        self._running = True

    def begin(self, time: float) -> None:
        """Finish the initialisation in the way of the interface."""
        raise NotImplementedError

    def set(self, values: Values) -> None:
        try:
            self.access.write(values)
        except FMICallException as error:
            raise self.failure(error) from None

    def close(self) -> None:
        fmu, self.fmu = self.fmu, None
        if fmu is not None and self._worst < FATAL:  # after a fatal error, nothing may be called
            with contextlib.suppress(Exception):
                if self._running and self._worst < ERROR:
                    fmu.terminate()
            with contextlib.suppress(Exception):
                fmu.freeInstance()
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)
        self._folder, self._running = None, False

    def failure(self, error: Exception) -> PlantError:
        """Turn FMPy's exception, which survives neither SimPy nor pickle, into ours."""
        self._worst = max(self._worst, getattr(error, "status", ERROR))
        return PlantError(str(error).rstrip("."))

    @contextlib.contextmanager
    def calling(self) -> Iterator[None]:
        try:
            yield
        except CosimError:
            raise
        except Exception as error:
            raise self.failure(error) from None

    def _instantiate(self, folder: Path) -> None:
        description = self.description
        archive.unpack(description.path, folder)
        library = folder / description.library(self.interface)
        if not library.exists():
            identifier = description.interfaces[self.interface].modelIdentifier
            archive.compile_sources(description.model, identifier, folder, library)
        kind = "CoSimulation" if self.interface == "co-simulation" else "ModelExchange"
        try:
            with contextlib.chdir(Path.cwd()):  # FMPy does not change back when loading fails
                self.fmu = fmpy.instantiate_fmu(
                    str(folder), description.model, kind, logger=_log, require_functions=False
                )
        except Exception as error:
            reason = str(error).replace(str(folder), "")
            remedy = (
                "install the library that it names, or export the FMU with its dependencies"
                if "load shared library" in reason
                else "its log below may name the cause, such as a missing licence"
            )
            raise PlantError(f"{reason}; {remedy}") from None
