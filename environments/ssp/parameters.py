"""The values that an SSP system's parameter bindings give."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from cosim.errors import InputError
from cosim.interfaces import Setting

from .documents import Documents, Line, converts, number, transformation, unsupported

_SET, _MAPPING = "application/x-ssp-parameter-set", "application/x-ssp-parameter-mapping"


class Bound(NamedTuple):
    """A value, the unit from which it is to be converted, and what is done to it after that."""

    value: Setting
    unit: str
    line: Line


def bindings(documents: Documents, element: Any) -> Iterator[tuple[str, Bound]]:
    """Yield the values of a system or a component, by names relative to it. Later ones count."""
    for binding in element.iterfind("ParameterBindings/ParameterBinding"):
        values = _content(documents, binding, _SET, "ParameterValues/ParameterSet")
        entries = [
            entry
            for mapping in binding.iterfind("ParameterMapping")
            for entry in _content(documents, mapping, _MAPPING, "ParameterMapping").iter(
                "MappingEntry"
            )
        ]
        for parameter in values.iterfind("Parameters/Parameter"):
            name = binding.get("prefix", "") + parameter.get("name", "")
            value, unit = _value(parameter, [values, documents.root])
            mapped = [entry for entry in entries if entry.get("source") == name]
            for entry in mapped:
                yield (
                    entry.get("target"),
                    Bound(value, unit * converts(entry), transformation(entry)),
                )
            if binding.find("ParameterMapping") is None:  # with one, only what it maps applies
                yield name, Bound(value, unit, Line())


def _content(documents: Documents, element: Any, kind: str, inline: str) -> Any:
    if element.get("type", kind) != kind:
        raise unsupported(f"a {element.tag} of type {element.get('type')}", f"use {kind}")
    if element.get("sourceBase", "SSD") != "SSD":
        raise unsupported('sourceBase="component"', "put the file beside the description")
    if source := element.get("source"):
        return documents.read(documents.locate(source))
    return next(element.iterfind(inline), element)


def _value(parameter: Any, scopes: list[Any]) -> tuple[Setting, str]:
    given, name = parameter.find("*[@value]"), parameter.get("name")
    if given is None or given.tag == "Binary":
        raise unsupported(f"the parameter '{name}'", "give it one number, Boolean or string")
    text = given.get("value")
    if given.tag in ("String", "Boolean"):
        return text if given.tag == "String" else text in ("true", "1"), ""
    if given.tag == "Enumeration" and not text.isdigit():
        items = [
            item
            for scope in scopes
            for item in scope.iterfind("Enumerations/Enumeration/Item")
            if item.get("name") == text
            and given.get("name") in (None, item.getparent().get("name"))
        ]
        if not items:
            raise InputError(f"no Enumeration defines '{text}' for '{name}'; give its number")
        given = items[0]
    return number(given, "value"), given.get("unit", "")
