"""Find classes by entry point or as "file.py:Class", and build them from options."""

import functools
import importlib
import inspect
import sys
from collections import defaultdict
from collections.abc import Mapping
from importlib.metadata import EntryPoint, distributions
from pathlib import Path
from typing import Any

from cosim import shadowing
from cosim.errors import CosimError, InputError, blame, blaming, suggest
from cosim.user_files import load_file, note_recipe


def registered(group: str) -> dict[str, EntryPoint]:
    return _installed(tuple(sys.path))[f"cosim.{group}"]


@functools.lru_cache(1)
def _installed(path: tuple[str, ...]) -> dict[str, dict[str, EntryPoint]]:
    """Look through the packages on `path` once, for all groups."""
    found: dict[str, dict[str, EntryPoint]] = defaultdict(dict)
    for distribution in distributions(path=list(path)):
        for point in distribution.entry_points:
            found[point.group].setdefault(point.name, point)
    return found


@functools.cache
def is_ours(point: EntryPoint) -> bool:
    return point.dist is not None and point.dist.name == "vacbo-cosim"


def split_reference(reference: Any) -> tuple[Path, str] | None:
    """Return the two halves of "file.py:Class", or None for anything else."""
    if isinstance(reference, str):
        file, _, name = reference.rpartition(":")
        if file.endswith(".py"):
            return Path(file), name
    return None


def find(group: str, reference: Any) -> Any:
    """Return what a name or "file.py:Class" stands for. Objects pass through."""
    if not isinstance(reference, str):
        return reference
    if parts := split_reference(reference):
        file, name = parts
        module = load_file(file)
        if not hasattr(module, name):
            classes = [key for key, value in vars(module).items() if inspect.isclass(value)]
            raise InputError(f"{file} defines no '{name}'; {suggest(name, classes)}")
        return getattr(module, name)
    if reference.endswith(".py"):
        raise InputError(f"name the class too, as '{reference}:Class'")
    if reference not in registered(group):
        raise InputError(f"unknown name '{reference}'; {suggest(reference, registered(group))}")
    point = registered(group)[reference]
    with blaming(InputError, f"loading '{reference}'"):
        if point.module.partition(".")[0] in shadowing.NAMES and is_ours(point):
            return getattr(importlib.import_module(shadowing.PREFIX + point.module), point.attr)
        return point.load()


def label(reference: Any) -> str:
    """Return a short name for messages and tables."""
    if isinstance(reference, str):
        return parts[1] if (parts := split_reference(reference)) else reference
    return str(getattr(reference, "__name__", type(reference).__name__))


def build(made: Any, method: str, *args: Any, options: Mapping[str, Any], **fixed: Any) -> Any:
    """Call a class or factory, after checking `options` against its signature.

    An object that already has `method` is used as it is.
    """
    name = label(made)
    if hasattr(made, method) and not inspect.isclass(made):
        if options:
            raise InputError(f"{name} is already built, so it cannot take {', '.join(options)}")
        return made
    if not callable(made):
        raise InputError(f"expected a name, a class or an object with {method}(), got {made!r}")
    check_options(made, options, skip=len(args), fixed=fixed)
    try:
        built = made(*args, **fixed, **options)
    except CosimError:
        raise
    except Exception as cause:
        raise blame(InputError, name, cause) from cause
    if not hasattr(built, method):
        raise InputError(f"{name} has no {method}() method")
    note_recipe(
        built, made, functools.partial(build, made, method, *args, options=options, **fixed)
    )
    return built


def check_options(
    made: Any, options: Mapping[str, Any], skip: int, fixed: Mapping[str, Any]
) -> None:
    signature = inspect.signature(made)
    parameters = list(signature.parameters.values())[skip:]
    known = [parameter.name for parameter in parameters if parameter.name not in fixed]
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        unknown = [key for key in options if key not in known]
        if unknown:
            raise InputError(*(f"unknown option '{key}'; {suggest(key, known)}" for key in unknown))
    try:
        signature.bind(*[None] * skip, **fixed, **options)
    except TypeError as error:
        keywords = "".join(f" and {key}=" for key in fixed)
        raise InputError(
            f"{label(made)}{signature} cannot be called with {skip} argument(s){keywords}: {error}"
        ) from None
