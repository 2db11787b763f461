"""The state of `vacbo` as JSON data, so that it can carry on without deciding everything again.

Only numbers, text and objects of the classes listed here are written and read. A snapshot is a
cache: it is used only by the very code that wrote it.
"""

import base64
import functools
import hashlib
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np
import scipy
import sklearn

from cosim.supervision.ledger import Ledger

from ..budget import Budget
from .burns import Burns
from .edge import Edge, Edges
from .experience import Experience
from .ground import Ground
from .kernel import SignalKernel
from .limit import Limit
from .model import SignalModel
from .objective import ObjectiveRecord
from .reading import Reading
from .record import Record
from .regressor import Regressor
from .warp import Warp

_CLASSES = {
    kind.__name__: kind
    for kind in (
        *(Budget, Ledger, Experience, Limit, Ground, Burns, Edges, Edge),
        *(Record, ObjectiveRecord, Reading, SignalModel, Warp),
    )
}


class ForeignError(Exception):
    """The state holds something that is not ours, such as the user's kernel."""


@functools.cache
def code_version() -> str:
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    libraries = f"{np.__version__} {scipy.__version__} {sklearn.__version__}".encode()
    return hashlib.sha256(libraries + b"".join(file.read_bytes() for file in files)).hexdigest()


def write(value: Any, given: list[Any]) -> Any:
    """`given` are the objects that every new supervisor has, which are only referred to."""
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and value.dtype == float:
        return {"array": [value.shape, base64.b64encode(value.astype("<f8").tobytes()).decode()]}
    for number, own in enumerate(given):
        if value is own:
            return {"given": number}
    if isinstance(value, list):
        return [write(item, given) for item in value]
    kind, parts = _take_apart(value)
    return {kind: [write(part, given) for part in parts]}


def read(data: Any, given: list[Any]) -> Any:
    if isinstance(data, list):
        return [read(item, given) for item in data]
    if not isinstance(data, dict):
        return data
    [(kind, content)] = data.items()
    if kind == "given":
        return given[content]
    if kind == "array":
        return np.frombuffer(base64.b64decode(content[1]), "<f8").reshape(content[0]).copy()
    return _put_together(kind, read(content, given))


def _take_apart(value: Any) -> tuple[str, Any]:
    match value:
        case tuple():
            return "tuple", value
        case dict():
            return "dict", [list(value), list(value.values())]
        case deque():
            return "deque", [list(value), value.maxlen]
        case np.random.Generator():
            return "generator", [value.bit_generator.state]
        case SignalKernel():
            return "kernel", [value.logs, value.centre]
        case Regressor():
            readings = value.X_train_, value.y_train_, value.alpha
            return "regressor", [value.kernel, *readings, value.at_once]
    if type(value) not in _CLASSES.values():
        raise ForeignError
    return type(value).__name__, [" ".join(vars(value)), *vars(value).values()]


def _put_together(kind: str, parts: list[Any]) -> Any:
    match kind:
        case "tuple":
            return tuple(parts)
        case "dict":
            return dict(zip(*parts, strict=True))
        case "deque":
            return deque(*parts)
        case "generator":
            generator = np.random.default_rng()
            generator.bit_generator.state = parts[0]
            return generator
        case "kernel":
            return SignalKernel(*parts)
        case "regressor":
            return Regressor.of(*parts)
    made: Any = object.__new__(_CLASSES[kind])
    vars(made).update(zip(parts[0].split(), parts[1:], strict=True))
    return made
