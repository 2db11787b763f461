"""The terms on which a supervisor runs: its options, how often it is asked, and what it gets."""

import inspect
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field, ValidationError

from cosim import limits, plugins
from cosim.errors import InputError
from cosim.problem import Problem
from cosim.scenario import Scenario
from cosim.spec import Period, Spec, explain, listed

PERIOD = "period"


class _Keys(Spec):
    """The framework's keys among a supervisor's options, unless it has keywords of those names."""

    period: Period | None = None
    hide: Annotated[list[str], listed] = Field(default_factory=list)


@dataclass(frozen=True)
class Terms:
    kind: Any
    options: dict[str, Any]
    #: The seconds between questions; None if it is asked as each window opens.
    period: float | None
    #: The context signals that it is not shown.
    hide: list[str]
    looks_ahead: bool


def terms_of(scenario: Scenario, kept: Mapping[str, Any]) -> Terms:
    """A stored run goes on with the period that it has `kept`, which may be None."""
    kind, options = (
        plugins.find("supervisors", scenario.supervisor.name),
        scenario.supervisor_options,
    )
    ours = {k: options[k] for k in _Keys.model_fields if k in options and k not in _keywords(kind)}
    try:
        keys = _Keys.model_validate(ours)
    except ValidationError as error:
        raise InputError(*explain(_Keys, error)) from None
    period, window = keys.period or class_period(kind, scenario.run.step), scenario.window
    period = kept.get(PERIOD, None if window.fixed and period == window.length else period)
    if period and (faults := list(_period_faults(period, scenario))):
        raise InputError(*faults)
    options = {key: value for key, value in options.items() if key not in ours}
    if (ahead := looks_ahead(kind, options)) and window.restart:
        raise InputError("lookahead goes on from the plant's state, which window.restart discards")
    return Terms(kind, options, period, keys.hide, ahead)


def looks_ahead(kind: Any, options: Mapping[str, Any], required: bool = False) -> bool:
    """A keyword `lookahead` that is given, or has a default of its own, is an option."""
    keyword = _keywords(kind).get("lookahead")
    if not keyword or "lookahead" in options:
        return False
    return keyword.default is keyword.empty or (keyword.default is None and not required)


def takes(kind: Any, option: str) -> bool:
    """Whether a supervisor may be given this key."""
    keywords = _keywords(kind)
    ours = [*_Keys.model_fields, "warm_start", *["prior"] * hasattr(kind, "rehearse")]
    return option in (*ours, *keywords) or any(k.kind is k.VAR_KEYWORD for k in keywords.values())


def own_problem(problem: Problem, scenario: Scenario, period: float | None) -> Problem:
    """Return the problem as a supervisor with a period meets it.

    Where one of its readings stands for several windows, each of which the ledger charges, it is
    given that much less of the budget. An exceedance counts time already.
    """
    if not period:
        return problem
    length, duration = scenario.window.length, scenario.run.duration
    seconds = duration - len(problem.safe_points) * length if duration else problem.windows * length
    count = max(math.ceil(seconds / period - 1e-9), 0)
    limits.check(count, limits.WINDOWS, "period: there would be {} questions", "lengthen it")
    share = min(length / period, 1.0)
    constraints = {
        name: limit if limit.reading == "exceedance" else limit.replace(budget=share * limit.budget)
        for name, limit in problem.constraints.items()
    }
    return problem.replace(window=period, windows=count, constraints=constraints)


def _keywords(kind: Any) -> Mapping[str, inspect.Parameter]:
    built = hasattr(kind, "ask") and not inspect.isclass(kind)
    return inspect.signature(kind).parameters if callable(kind) and not built else {}


def class_period(kind: Any, step: float = 0.0) -> float | None:
    """A class cannot know the plant, so its period is raised to one step."""
    owner = kind if inspect.isclass(kind) else type(kind)
    if PERIOD in _keywords(owner):
        return None
    try:
        period = _Keys(period=getattr(owner, PERIOD, None)).period
    except InputError:  # it is no time, and so serves the class's own ends
        return None
    return period and max(period, step)


def _period_faults(period: float, scenario: Scenario) -> Iterator[str]:
    window, step = scenario.window, scenario.run.step
    if period < step:
        yield f"period: {period:g} s is shorter than one plant step, run.step = {step:g} s"
    if period <= window.delay:
        yield f"period: {period:g} s must be longer than window.delay = {window.delay:g} s"
    divides = window.fixed and abs(math.remainder(window.length, period)) < 1e-9 * period
    if window.restart and not divides:
        yield (
            f"period: with window.restart, {period:g} s must divide fixed windows; set period = "
            f"{window.length:g}"
        )
