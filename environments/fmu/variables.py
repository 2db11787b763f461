"""An FMU's variables as scalars, with the attributes that FMPy leaves out or misreads."""

import itertools
from typing import Any, Literal, NamedTuple

from cosim.interfaces import Setting, Variable

_LETTERS = {"Real": "r", "Integer": "i", "Boolean": "b", "String": "s"}
_TRUE = ("true", "1")


class Address(NamedTuple):
    """Where a scalar lives: number `element` of the `size` behind one value reference."""

    reference: int
    #: As in FMPy's getters and setters: Real, Float64, Integer, Boolean and so on.
    kind: str
    element: int
    size: int
    negated: bool


class VariableTable:
    """`model` is FMPy's model description, and `root` the XML that it was read from."""

    def __init__(self, model: Any, root: Any) -> None:
        self.variables: dict[str, Variable] = {}
        self.addresses: dict[str, Address] = {}
        #: Names by what stands for them in a log: "r1" in FMI 1 and 2, and "1" in FMI 3.
        self.references: dict[str, str] = {}
        self._version = int(model.fmiVersion[0])
        self._first_names: dict[tuple[int, str, int], str] = {}
        elements = {element.get("name"): element for element in root.iterfind("ModelVariables/*")}
        types = {element.get("name"): element for element in root.iterfind("TypeDefinitions/*")}
        for variable in model.modelVariables:
            if (element := elements.get(variable.name)) is not None:  # FMPy lists aliases again
                attributes = _attributes(element)
                declared = types.get(attributes.get("declaredType"))
                self._add(variable, element, _attributes(declared) | attributes)

    def _add(self, variable: Any, element: Any, attributes: dict[str, str]) -> None:
        kind, choices = variable.type, list[int]()
        if kind == "Enumeration":
            kind = "Int64" if self._version == 3 else "Integer"
            choices = sorted(
                int(item.value) for item in getattr(variable.declaredType, "items", ())
            )
        indices = list(itertools.product(*(range(1, size + 1) for size in variable.shape or ())))
        starts = _starts(variable, element, len(indices))
        negated = attributes.get("alias") == "negatedAlias"
        settable, reference = self._settable(variable), variable.valueReference
        if not negated:
            letter = _LETTERS[kind] if self._version < 3 else ""
            self.references.setdefault(f"{letter}{reference}", variable.name)
        for position, index in enumerate(indices):
            suffix = f"[{','.join(map(str, index))}]" if index else ""
            for named in [variable, *variable.aliases]:
                name = first = named.name + suffix
                if settable != "never":
                    first = self._first_names.setdefault((reference, kind, position), name)
                self.addresses[name] = Address(reference, kind, position, len(indices), negated)
                self.variables[name] = Variable(
                    name,
                    causality=self._causality(variable),
                    type=variable.type,
                    settable=settable,
                    unit=attributes.get("unit", ""),
                    description=named.description or variable.description or "",
                    start=_parse(starts[position], variable.type),
                    min=number(attributes.get("min")),
                    max=number(attributes.get("max")),
                    discrete=variable.variability == "discrete",
                    relative=attributes.get("relativeQuantity") in _TRUE,
                    choices=tuple(choices),
                    alias_of=first if first != name else "",
                    negated=negated != self.addresses[first].negated,
                )

    def _causality(self, variable: Any) -> str:
        if self._version == 1 and variable.variability == "parameter":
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


def number(text: Any) -> float | None:
    try:
        return float(text)
    except (TypeError, ValueError):
        return None


def _attributes(element: Any) -> dict[str, str]:
    """Before FMI 3, most attributes of a variable or type stand in an element inside it."""
    if element is None:
        return {}
    nested = element.tag in ("ScalarVariable", "SimpleType", "Type")
    parts = [*element.iterfind("*"), element] if nested else [element]
    return {key: value for part in parts for key, value in part.attrib.items()}


def _starts(variable: Any, element: Any, count: int) -> list[str | None]:
    """One start value stands for all the elements of an array."""
    starts = [start.get("value") for start in element.iterfind("Start")]
    if not starts:
        starts = variable.start.split() if variable.shape and variable.start else [variable.start]
    return starts if len(starts) == count else starts[:1] * count


def _parse(text: str | None, kind: str) -> Setting | None:
    if text is None or kind in ("String", "Binary"):
        return text
    if "Int64" in kind and text.lstrip("-").isdigit() and abs(int(text)) > 2**53:
        return int(text)  # a float would round it
    return text.strip() in _TRUE if kind == "Boolean" else number(text)
