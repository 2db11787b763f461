"""Let a user's `controllers` or `environments` live beside our packages of those names.

Ours are loaded as `cosim.builtin.controllers` and `cosim.builtin.environments`, which nothing can
shadow, and so they import their own modules relatively. A short name such as `controllers.vacbo`
is an alias of the same module, unless the user has a module of that name.
"""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

NAMES = ("controllers", "environments")
PREFIX = "cosim.builtin."
_ROOT = Path(__file__).resolve().parents[1]
#: The folder of a user's file whose neighbour has one of the names.
_neighbours: dict[str, str] = {}


def prefer_neighbours(folder: Path) -> None:
    """From now on, a name that `folder` has a module for means that one."""
    for name in NAMES:
        spec, loaded = _regular(name, str(folder)), sys.modules.get(name)
        origin = getattr(loaded, "__file__", None)
        if (
            not spec
            or folder == _ROOT
            or (origin and Path(origin).resolve() == Path(spec.origin or ""))
        ):
            continue
        _neighbours[name] = str(folder)
        for known in [known for known in sys.modules if known.partition(".")[0] == name]:
            del sys.modules[known]


def _regular(name: str, folder: str) -> ModuleSpec | None:
    """Find a file, or a folder with an __init__.py."""
    spec = PathFinder.find_spec(name, [folder])
    return spec if spec and spec.origin else None


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        top, (parent, _, _) = name.partition(".")[0], name.rpartition(".")
        if top not in NAMES:
            return None
        if name == top:
            spec = _regular(name, _neighbours[name]) if name in _neighbours else None
            if spec:  # as a package, it leaves our modules within reach
                spec.submodule_search_locations = spec.submodule_search_locations or []
            return spec
        if parent == top:
            # A folder with no __init__.py would lose to our package, wherever it lies on the path.
            loose = [str(Path(entry, top)) for entry in sys.path if not _regular(top, entry)]
            theirs = [p for p in (*(path or ()), *loose) if Path(p).resolve() != _ROOT / top]
            if spec := PathFinder.find_spec(name, theirs):
                return spec
        elif not sys.modules[parent].__name__.startswith(PREFIX):
            return None
        own = PathFinder.find_spec(name, [str(_ROOT.joinpath(*parent.split(".")))])
        return ModuleSpec(name, self) if own else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(PREFIX + module.__name__)


sys.meta_path.insert(0, _Finder())
