"""Get and set an FMU's variables, with the ctypes buffers made once."""

import ctypes
import functools
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from fmpy.fmi1 import FMICallException

from environments.fmu.description import Address, FmuDescription

_WARNING = 1


def bare_function(fmu: Any, version: int, name: str) -> Any:
    """Return an FMI function without argument conversion, which is most of a call's cost."""
    symbol = f"{fmu.modelIdentifier}_fmi{name}" if version == 1 else f"fmi{version}{name}"
    # Only a step can take long enough to be worth releasing the interpreter's lock for.
    library = fmu.dll if name == "DoStep" else ctypes.PyDLL(fmu.dll._name, handle=fmu.dll._handle)
    return library[symbol]


def handle(fmu: Any) -> Any:
    """Return the instance pointer as an argument that needs no further conversion."""
    return ctypes.c_void_p.from_param(fmu.component)


class Access:
    """Scalar doubles take one bare call; other types and array elements go through FMPy."""

    def __init__(self, fmu: Any, description: FmuDescription) -> None:
        self._fmu, self._addresses, self._version = fmu, description.addresses, description.version
        self._double = "Float64" if self._version == 3 else "Real"
        self._starts = {name: variable.start for name, variable in description.variables.items()}
        self._arrays: dict[int, list[Any]] = {}
        self._writers: dict[tuple[str, ...], Callable[[Mapping[str, Any]], None]] = {}

    def reader(
        self, names: Sequence[str], failure: Callable[[Exception], Exception]
    ) -> Callable[[], Any]:
        """Return a function that fills and returns one buffer, or raises what `failure` gives."""
        if self._plain(names):
            call, buffer = self._prepare("Get", names)

            def read_doubles() -> Any:
                if (status := call()) > _WARNING:
                    raise failure(FMICallException(f"reading {', '.join(names)}", status))
                return buffer

            return read_doubles

        row = (ctypes.c_double * len(names))()
        groups: dict[Any, list[tuple[int, Address]]] = defaultdict(list)
        for column, name in enumerate(names):
            at = self._addresses[name]
            groups[at.kind, at.reference if at.size > 1 else None].append((column, at))

        def read_mixed() -> Any:
            for (kind, array), members in groups.items():
                get = getattr(self._fmu, f"get{kind}")
                try:
                    if array is None:
                        values = get([at.reference for _, at in members])
                    else:
                        whole = get([array], members[0][1].size)
                        values = [whole[at.element] for _, at in members]
                except FMICallException as error:
                    raise failure(error) from None
                for (column, at), value in zip(members, values, strict=True):
                    row[column] = -value if at.negated else value
            return row

        return read_mixed

    def write(self, values: Mapping[str, Any]) -> None:
        names = tuple(values)
        if names not in self._writers:
            self._writers[names] = self._writer(names)
        self._writers[names](values)

    def _writer(self, names: Sequence[str]) -> Callable[[Mapping[str, Any]], None]:
        if not self._plain(names):
            return self._write_mixed
        call, buffer = self._prepare("Set", names)

        def write_doubles(values: Mapping[str, Any]) -> None:
            buffer[:] = [*values.values()]
            if names and (status := call()) > _WARNING:
                raise FMICallException(f"setting {', '.join(names)}", status)

        return write_doubles

    def _write_mixed(self, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            at = self._addresses[name]
            elements = [_cast(-value if at.negated else value, at.kind)]
            if at.size > 1:  # an array is set whole, so its other elements are remembered
                whole = self._arrays.setdefault(at.reference, self._array_start(at))
                whole[at.element] = elements[0]
                elements = whole
            if at.kind == "Boolean" and self._version == 1:  # FMPy's setter fails on its char type
                references = (ctypes.c_uint * 1)(at.reference)
                self._fmu.fmi1SetBoolean(self._fmu.component, references, 1, bytes(elements))
            else:
                getattr(self._fmu, f"set{at.kind}")([at.reference], elements)

    def _array_start(self, array: Address) -> list[Any]:
        if array.reference in self._arrays:
            return self._arrays[array.reference]
        starts = {
            at.element: _cast(self._starts[name] or 0, at.kind)
            for name, at in self._addresses.items()
            if at.reference == array.reference
        }
        return [starts[index] for index in range(array.size)]

    def _plain(self, names: Sequence[str]) -> bool:
        addresses = [self._addresses[name] for name in names]
        return all(at.kind == self._double and at.size == 1 and not at.negated for at in addresses)

    def _prepare(self, verb: str, names: Sequence[str]) -> tuple[Callable[[], int], Any]:
        count = ctypes.c_size_t.from_param(len(names))
        references = (ctypes.c_uint * len(names))(*(self._addresses[n].reference for n in names))
        buffer = (ctypes.c_double * len(names))()
        arguments = [handle(self._fmu), ctypes.byref(references), count, ctypes.byref(buffer)]
        arguments += [count] * (self._version == 3)
        function = bare_function(self._fmu, self._version, verb + self._double)
        return functools.partial(function, *arguments), buffer


def _cast(value: Any, kind: str) -> Any:
    if kind == "String":
        return value
    if kind == "Binary":
        return bytes.fromhex(value)
    if kind == "Boolean":
        return bool(round(value))
    return round(value) if "Int" in kind else float(value)
