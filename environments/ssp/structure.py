"""An SSP system, flattened: components, connectors and values under their dotted names."""

from pathlib import Path
from typing import Any, NamedTuple

from cosim.errors import InputError, collecting, suggest
from cosim.scenario import ModelSpec

from .documents import Documents, Line, converts, number, transformation, unsupported
from .parameters import Bound, bindings

_FMU = "application/x-fmu-sharedlibrary"
_INTERFACES = {"ModelExchange": "model-exchange", "CoSimulation": "co-simulation", "any": None}
#: The kinds of connector through which a value enters an element.
_INWARD = ("input", "parameter", "structuralParameter")


class Connector(NamedTuple):
    kind: str
    unit: str
    #: The system or component that has it; "" for the outermost system.
    owner: str


class Connection(NamedTuple):
    source: str
    converts: bool
    line: Line


class Structure:
    """Raises one InputError with all that is wrong or not supported, each by its name."""

    def __init__(self, path: Path) -> None:
        self.documents = Documents(path)
        root = self.documents.root
        self.models: dict[str, ModelSpec] = {}
        self.connectors: dict[str, Connector] = {}
        #: By the connector that it feeds.
        self.connections: dict[str, Connection] = {}
        self.values: dict[str, Bound] = {}
        self._faults: list[str] = []
        if root.find("System") is None:
            raise InputError(f"{path.name} describes no System; give an .ssp or an .ssd file")
        self._system(root.find("System"), "")
        if self._faults or not self.models:
            raise InputError(*self._faults or [f"{path.name} has no component; add an FMU to it"])
        #: The times that it proposes for a run, by the standard's names.
        self.experiment = {
            key: number(own, key)
            for own in root.iterfind("DefaultExperiment")
            for key in ("startTime", "stopTime")
            if key in own.attrib
        }

    def chain(self, name: str) -> list[str]:
        """Return the connectors through which a value comes to `name`, from its origin on."""
        chain = [name]
        while chain[0] in self.connections:
            if (source := self.connections[chain[0]].source) in chain:
                raise InputError(f"the connections of '{name}' go round in a circle; open it")
            chain.insert(0, source)
        return chain

    def _system(self, system: Any, name: str) -> None:
        """What is bound further out is read later, and so takes precedence."""
        self._declare(system, name)
        for element in system.iterfind("Elements/*"):
            own = _joined(name, element.get("name", ""))
            with collecting(self._faults, own):
                if element.tag == "System":
                    self._system(element, own)
                else:
                    self._component(element, own)
        for connection in system.iterfind("Connections/Connection"):
            ends = [
                _joined(name, connection.get(f"{end}Element"), connection.get(f"{end}Connector"))
                for end in ("start", "end")
            ]
            with collecting(self._faults, "the connection of {} and {}".format(*ends)):
                self._connect(connection, ends, name)
        with collecting(self._faults, name):
            self._bind(system, name)

    def _component(self, element: Any, name: str) -> None:
        self._declare(element, name)
        kind, interface = element.get("type", _FMU), element.get("implementation", "any")
        if element.tag != "Component":
            raise unsupported(f"a {element.tag}", "connect the components directly")
        if kind != _FMU or not element.get("source"):
            what = f"of type {kind}" if kind != _FMU else "with no source"
            raise unsupported(f"a component {what}", "give it an FMU, or make it a System")
        if interface not in _INTERFACES:
            raise unsupported(f'implementation="{interface}"', suggest(interface, _INTERFACES))
        fmu = self.documents.locate(element.get("source"))
        self.models[name] = ModelSpec(fmu=fmu, interface=_INTERFACES[interface])
        self._bind(element, name)

    def _declare(self, element: Any, name: str) -> None:
        for connector in element.iterfind("Connectors/Connector"):
            unit = next((own.get("unit") for own in connector.iterfind("*[@unit]")), "")
            full = _joined(name, connector.get("name"))
            self.connectors[full] = Connector(connector.get("kind", ""), unit, name)

    def _bind(self, element: Any, name: str) -> None:
        for own, bound in bindings(self.documents, element):
            self.values[_joined(name, own)] = bound

    def _connect(self, connection: Any, ends: list[str], system: str) -> None:
        """The kinds of the connectors give the direction, and not which of them is the start."""
        gives = []
        for end in ends:
            if end not in self.connectors:
                raise InputError(f"there is no connector '{end}'; {suggest(end, self.connectors)}")
            kind, _, owner = self.connectors[end]
            if kind in ("inout", "unspecified"):
                raise unsupported(f"the {kind} connector '{end}'", "make it an input or an output")
            gives.append((kind in _INWARD) == (owner == system))
        if gives[0] == gives[1]:
            raise InputError(f"both {'give' if gives[0] else 'take'} a value; correct their kinds")
        source, target = ends if gives[0] else ends[::-1]
        if target in self.connections:
            raise InputError(f"'{target}' is fed twice; remove one connection")
        line = transformation(connection)
        self.connections[target] = Connection(source, converts(connection), line)


def _joined(*names: str | None) -> str:
    return ".".join(filter(None, names))
