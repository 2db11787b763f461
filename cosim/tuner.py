"""A supervisor and a ledger that outlast the process, for a rig with no simulation."""

import dataclasses
import json
import math
import os
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from cosim import plugins
from cosim.errors import InputError, suggest
from cosim.files.folder import FORMAT_VERSION, Appender, locked, read_json, whole_lines, write_json
from cosim.loading import agree, to_json
from cosim.problem import Constraint, Observation, Problem, Values
from cosim.supervision.checked import CheckedSupervisor, one_thread
from cosim.supervision.ledger import Ledger
from cosim.supervision.warm_start import load_measurements

_SETTINGS, _EVENTS = "tuner.json", "tuner.jsonl"


class Tuner:
    """Ask for set-points, apply them, tell the measurement. Each call is on disk when it returns.

    Opening the same folder again carries on, even between an `ask` and its `tell`. The first
    answers are the safe points. Keywords other than those named are the supervisor's options.
    """

    def __init__(
        self,
        problem: Problem,
        folder: str | os.PathLike[str],
        *,
        supervisor: Any = "vacbo",
        seed: int = 0,
        warm_start: str | os.PathLike[str] | None = None,
        **options: Any,
    ) -> None:
        self.problem, folder = problem, Path(folder)
        self.observations: list[Observation] = []
        self._supervisor = CheckedSupervisor(supervisor, problem, seed, options)
        self._ledger = Ledger(problem.constraints)
        self._asked: tuple[dict[str, float], dict[str, float]] | None = None
        settings = to_json(
            {"problem": problem, "supervisor": plugins.label(supervisor), "seed": seed}
            | {"options": options}
        )
        with ExitStack() as stack:
            stack.enter_context(locked(folder))
            fresh = not (folder / _SETTINGS).exists()
            lines = [] if fresh else list(whole_lines(folder / _EVENTS))
            self._events = Appender(folder / _EVENTS, sum(map(len, lines)))
            stack.callback(self._events.close)
            if fresh:
                for observation in (
                    load_measurements(Path(warm_start), problem) if warm_start else ()
                ):
                    self._record({"tell": dataclasses.asdict(observation)})
                write_json(folder / _SETTINGS, {"format_version": FORMAT_VERSION} | settings)
            else:
                _check_settings(folder, settings)
            with one_thread():
                for line in lines:
                    self._replay(json.loads(line))
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._stack.close()

    @property
    def spent(self) -> dict[str, float]:
        """The violation cost so far, by constraint."""
        return dict(self._ledger.spent)

    def ask(self, context: Values | None = None) -> dict[str, float]:
        """Return the set-points to apply. Asking again abandons an answer that was never told."""
        signals = _numbers(context or {}, self.problem.context, "context signal")
        safe = self._next_safe_point()
        with one_thread():
            setpoints = safe or self._supervisor.ask(signals)
        self._record({"ask": [setpoints, signals], "decision": self._supervisor.decision()})
        return dict(setpoints)

    def tell(
        self, objective: float, readings: Values | None = None, *, settled: bool = True
    ) -> None:
        """Report the objective and each constrained signal as measured, in the limit's unit.

        `readings` also has the variables that a limit names. One whose `when` is 0 needs no value.
        """
        if self._asked is None:
            raise InputError("there is no open question: call ask() before tell()")
        limits = self.problem.constraints
        values = _readings(readings or {}, limits)
        observation = Observation(
            *self._asked,
            objective=_numbers({"objective": objective}, ("objective",), "value")["objective"],
            constraints={
                n: c.measured_g(values.get(n, math.nan), values) for n, c in limits.items()
            },
            settled=bool(settled),
            initial=self._next_safe_point() is not None,
        )
        self._record({"tell": dataclasses.asdict(observation)})

    def recommend(self, context: Values | None = None) -> dict[str, float]:
        """Return the best set-points known for `context`, with no exploration."""
        return self._supervisor.recommend(context or {})

    def _next_safe_point(self) -> dict[str, float] | None:
        done = sum(observation.initial for observation in self.observations)
        return next(iter(self.problem.safe_points[done:]), None)

    def _record(self, event: dict[str, Any]) -> None:
        self._events.append(json.dumps(event).encode() + b"\n")
        self._events.sync()
        self._apply(event)

    def _replay(self, event: dict[str, Any]) -> None:
        if "ask" in event and not self._next_safe_point():
            self._supervisor.ask(event["ask"][1])
        self._apply(event)

    def _apply(self, event: dict[str, Any]) -> None:
        self._asked = tuple(event["ask"]) if "ask" in event else None
        if "tell" in event:
            observation = Observation(**event["tell"])
            self.observations.append(observation)
            if not observation.prior:
                self._ledger.charge(observation.constraints)
            self._supervisor.tell(observation)


def _check_settings(folder: Path, settings: dict[str, Any]) -> None:
    stored = read_json(folder / _SETTINGS, "a tuner's folder")
    for key, value in settings.items():
        if not agree(stored[key], value):
            raise InputError(
                f"{folder} was started with other settings for '{key}', which {_SETTINGS} shows; "
                "pass the same again, or use a new folder"
            )


def _readings(given: Values, limits: Mapping[str, Constraint]) -> dict[str, float]:
    """Check the values of the limits that applied, and of the variables that they depend on."""
    needed, spare = [], []
    for name, limit in limits.items():
        named = [side for side in (limit.min, limit.max) if isinstance(side, str)]
        applied = not limit.when or given.get(limit.when) != 0
        needed += [limit.when] if limit.when and limit.when in given else []
        needed += [name, *named * (limit.reading != "exceedance")] if applied else []
        spare += [name, *named]
    used = {name: value for name, value in given.items() if name in needed or name not in spare}
    return _numbers(used, tuple(dict.fromkeys(needed)), "constraint")


def _numbers(given: Values, names: tuple[str, ...], what: str) -> dict[str, float]:
    faults = [f"unknown {what} '{key}'; {suggest(key, names)}" for key in given if key not in names]
    values = {}
    for name in names:
        try:
            values[name] = float(given[name])
        except (KeyError, TypeError, ValueError):
            values[name] = math.nan
        if not math.isfinite(values[name]):
            faults.append(f"the {what} '{name}' needs a finite number, got {given.get(name)!r}")
    if faults:
        raise InputError(*faults)
    return values
