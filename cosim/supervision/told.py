"""Check what the user of a tuner says was applied and measured."""

import math
from collections.abc import Mapping
from typing import Any

from cosim.errors import InputError, suggest
from cosim.problem import Constraint, Problem, Values


def numbers(
    given: Mapping[str, Any], names: tuple[str, ...], what: str, hint: str = ""
) -> dict[str, float]:
    faults = [f"unknown {what} '{key}'; {suggest(key, names)}" for key in given if key not in names]
    values = {}
    for name in names:
        try:
            values[name] = float(given[name])
        except (KeyError, TypeError, ValueError):
            values[name] = math.nan
        if not math.isfinite(values[name]):
            faults.append(
                f"the {what} '{name}' needs a finite number, got {given.get(name)!r}{hint}"
            )
    if faults:
        raise InputError(*faults)
    return values


def is_missing(value: Any) -> bool:
    try:
        return value is None or not math.isfinite(value)
    except TypeError:
        return False


def readings(
    given: Mapping[str, Any], limits: Mapping[str, Constraint], failed: bool, hint: str
) -> dict[str, float]:
    """Check the values of the limits that applied, and of the variables that they depend on.

    After a failure, a limit whose value is missing is left out.
    """
    needed, spare = [], []
    for name, limit in limits.items():
        named = [side for side in (limit.min, limit.max) if isinstance(side, str)]
        spare += [name, *limit.variables]
        if failed and is_missing(given.get(name)):
            continue
        applied = not limit.when or given.get(limit.when) != 0
        needed += [limit.when] if limit.when and limit.when in given else []
        needed += [name, *named * (limit.reading != "exceedance")] if applied else []
    unknown = [key for key in given if key not in spare]
    if failed and unknown:  # the names that are needed would make a poor hint
        raise InputError(*(f"unknown constraint '{k}'; {suggest(k, spare)}" for k in unknown))
    used = {name: value for name, value in given.items() if name in needed or name in unknown}
    return numbers(used, tuple(dict.fromkeys(needed)), "constraint", "" if unknown else hint)


def applied(given: Values, asked: Values, problem: Problem) -> dict[str, float]:
    """Return the set-points as they were applied: between two steps, perhaps, but in bounds."""
    values = numbers({**asked, **given}, tuple(problem.setpoints), "set-point")
    faults = [
        f"the set-point '{name}' {fault}; check the value, or start a tuner that allows it in a "
        "new folder, with this one as its warm_start"
        for name, setpoint in problem.setpoints.items()
        if (fault := setpoint.replace(step=None).fault(values[name]))
    ]
    if faults:
        raise InputError(*faults)
    return values
