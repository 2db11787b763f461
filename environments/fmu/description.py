"""What an FMU says about itself. Nothing here loads its code."""

import hashlib
import itertools
import logging
from pathlib import Path
from typing import Any, Literal, NamedTuple

import fmpy

from cosim.errors import InputError
from cosim.interfaces import Setting, Variable
from environments.fmu import archive

log = logging.getLogger("cosim")
_INTERFACES = {"co-simulation": "coSimulation", "model-exchange": "modelExchange"}
_warned: set[str] = set()


class Address(NamedTuple):
    """Where a scalar lives: number `element` of the `size` behind one value reference."""

    reference: int
    #: As in FMPy's getters and setters: Real, Float64, Integer, Boolean and so on.
    kind: str
    element: int
    size: int
    negated: bool


class FmuDescription:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.members = archive.list_members(path)
        with path.open("rb") as handle:
            self.fingerprint = hashlib.file_digest(handle, "sha256").hexdigest()
        self.model = self._read()
        self.version = int(self.model.fmiVersion[0])
        self.interfaces = {
            name: found for name, key in _INTERFACES.items() if (found := getattr(self.model, key))
        }
        folders = [name.split("/") for name in self.members if name.startswith("binaries/")]
        self.platforms = sorted({parts[1] for parts in folders if len(parts) > 2})
        self.variables: dict[str, Variable] = {}
        self.addresses: dict[str, Address] = {}
        for variable in self.model.modelVariables:
            self._add(variable)

    def library(self, interface: str) -> str:
        """Return where in the archive the library for this platform belongs."""
        name = self.interfaces[interface].modelIdentifier + fmpy.sharedLibraryExtension
        return f"binaries/{archive.platform_folder(self.model.fmiVersion)}/{name}"

    def refusal(self, interface: str | None = None) -> str | None:
        """Say why the FMU cannot run on this machine, if it cannot."""
        interface = interface or next(iter(self.interfaces), "co-simulation")
        if interface not in self.interfaces:
            offered = " and ".join(self.interfaces) or "neither that nor model-exchange"
            return f"{self.path.name} has no {interface} interface; it offers {offered}"
        if self.library(interface) in self.members:
            return None
        here = archive.platform_folder(self.model.fmiVersion)
        has = f"binaries for {', '.join(self.platforms)} only" if self.platforms else "no binaries"
        if self.platforms and all("win" in p.replace("darwin", "") for p in self.platforms):
            has = f"Windows binaries only ({', '.join(self.platforms)})"
        if here in self.platforms:
            has = f"no {self.library(interface)}"
        if not archive.source_sets(self.model, self.interfaces[interface].modelIdentifier):
            return (
                f"{self.path.name} has {has} and no sources, and this machine needs {here}; "
                f"export it for {here} or with sources, or run it on a machine that it was "
                "built for"
            )
        if not archive.compiler():
            return f"{self.path.name} has {has}; to compile its sources, `pip install ziglang`"
        return None

    def facts(self) -> dict[str, str]:
        model = self.model
        facts = {
            "Model": model.modelName or "",
            "Description": model.description or "",
            "Exported by": model.generationTool or "",
            "FMI version": model.fmiVersion,
            "Binaries": ", ".join(self.platforms) or "none",
            "Sources": "yes" if model.buildConfigurations else "no",
            "Runs here": f"no: {why}" if (why := self.refusal()) else "yes",
        }
        for name, interface in self.interfaces.items():
            abilities = {
                "variable step": "canHandleVariableCommunicationStepSize",
                "saves its state": "canGetAndSetFMUstate",
                "once per process": "canBeInstantiatedOnlyOncePerProcess",
                "needs its tool installed": "needsExecutionTool",
            }
            able = [words for words, key in abilities.items() if getattr(interface, key, False)]
            facts[name.title()] = ", ".join(["yes", *able])
        return {key: value for key, value in facts.items() if value}

    def _read(self) -> Any:
        try:
            return fmpy.read_model_description(self.path)
        except Exception as invalid:
            try:
                model = fmpy.read_model_description(self.path, validate=False)
            except Exception as error:
                raise InputError(
                    f"cannot read the model description in {self.path.name} ({error}); export "
                    "it again"
                ) from None
            if self.fingerprint not in _warned:
                _warned.add(self.fingerprint)
                first = str(getattr(invalid, "problems", [invalid])[0])[:200]
                log.warning(
                    "%s fails FMPy's validation, but may run well: %s", self.path.name, first
                )
            return model

    def _add(self, variable: Any) -> None:
        kind = variable.type
        if kind == "Enumeration":
            kind = "Int64" if self.version == 3 else "Integer"
        indices = list(itertools.product(*(range(1, size + 1) for size in variable.shape or ())))
        starts = str(variable.start).split() if variable.shape else [variable.start]
        if variable.start is None or len(starts) != len(indices):
            starts = [None if variable.start is None else starts[0]] * len(indices)
        negated = getattr(variable, "alias", None) == "negatedAlias"

        def attribute(key: str) -> Any:
            return getattr(variable, key, None) or getattr(variable.declaredType, key, None)

        for position, index in enumerate(indices):
            suffix = f"[{','.join(map(str, index))}]" if index else ""
            for named in [variable, *getattr(variable, "aliases", [])]:
                name = named.name + suffix
                self.addresses[name] = Address(
                    variable.valueReference, kind, position, len(indices), negated
                )
                self.variables[name] = Variable(
                    name,
                    causality=self._causality(variable),
                    type=variable.type,
                    settable=self._settable(variable),
                    unit=attribute("unit") or "",
                    description=variable.description or "",
                    start=_parse(starts[position], variable.type),
                    min=_number(attribute("min")),
                    max=_number(attribute("max")),
                    discrete=variable.variability == "discrete",
                )

    def _causality(self, variable: Any) -> str:
        if self.version == 1 and variable.variability == "parameter":
            return "parameter"
        return (
            "local" if variable.causality in (None, "internal", "none") else str(variable.causality)
        )

    def _settable(self, variable: Any) -> Literal["always", "start", "never"]:
        causality, variability = self._causality(variable), variable.variability
        if causality == "input" or (causality == "parameter" and variability == "tunable"):
            return "always"
        fixed = variability == "constant" or causality in ("independent", "structuralParameter")
        return "never" if fixed or variable.start is None else "start"


def _number(text: Any) -> float | None:
    try:
        return float(text)
    except (TypeError, ValueError):
        return None


def _parse(text: Any, kind: str) -> Setting | None:
    if text is None or kind in ("String", "Binary"):
        return None if text is None else str(text)
    return text in ("true", "1") if kind == "Boolean" else _number(text)
