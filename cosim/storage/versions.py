"""The code under which a run or a tuner began, and that under which it went on."""

import functools
import hashlib
import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from cosim import plugins
from cosim.files.text import tidy
from cosim.packages import VERSION

PRODUCT = "vacbo-cosim"
_LIBRARIES = ("fmpy", "numpy", "scikit-learn", "scipy", "simpy")
#: The tuners of this version stored none.
_UNSTATED = {PRODUCT: "0.1.0"}


def versions(supervisor: Any) -> dict[str, str]:
    """Return those in use. A supervisor in a file of the user's has its digest for one."""
    if not (parts := plugins.split_reference(supervisor)):
        return dict(_installed())
    digest = hashlib.sha256(tidy(parts[0].read_bytes())).hexdigest()
    return _installed() | {parts[0].name: digest[:8]}


def code_changes(stored: Mapping[str, Any], now: Mapping[str, str], window: int) -> list[Any]:
    """Return the `code_changes` of a summary, or of a tuner's settings, that goes on `now`."""
    changes = list(stored.get("code_changes", []))
    then = changes[-1]["versions"] if changes else stored.get("versions", _UNSTATED)
    other = [f"{k} {now[k]} in place of {old}" for k, old in then.items() if now.get(k, old) != old]
    return changes + [{"window": window, "what": ", ".join(other), "versions": now}] * bool(other)


def other_code(stored: Mapping[str, Any]) -> list[str]:
    """Return a warning for each change."""
    return [
        f"from window {change['window']} on it ran under other code, {change['what']}, which may "
        "decide differently"
        for change in stored.get("code_changes", [])
    ]


@functools.cache
def _installed() -> dict[str, str]:
    own = {"python": platform.python_version(), PRODUCT: VERSION}
    return own | {name: version(name) for name in _LIBRARIES}
