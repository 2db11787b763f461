"""A supervisor and a ledger that outlast the process, for a rig with no simulation."""

import dataclasses
import json
import logging
import math
import operator
import os
import weakref
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from cosim import plugins
from cosim.errors import InputError, RunError
from cosim.files.folder import FORMAT_VERSION, Appender, locked, whole_lines, write_json
from cosim.files.views import publish
from cosim.loading import agree, to_json
from cosim.problem import Observation, Problem, Values
from cosim.space import Space
from cosim.storage.tuner_folder import (
    EVENTS,
    SETTINGS,
    Event,
    History,
    read_events,
    read_settings,
)
from cosim.supervision import told
from cosim.supervision.checked import CheckedSupervisor, one_thread
from cosim.supervision.learned import is_current, write_tuner_learned
from cosim.supervision.ledger import Ledger
from cosim.supervision.snapshots import Snapshots
from cosim.supervision.warm_start import load_measurements

log = logging.getLogger("cosim")

#: A safe point counts as measured if what was applied lies within this share of every range.
_NEAR_SAFE = 0.05
_NO_READING = "; if the trial gave none, pass failed=True"
_REOPEN = "open its folder again with cosim.Tuner"
#: The tuners that are open, by process and folder.
_OPEN: "weakref.WeakValueDictionary[tuple[int, Path], Tuner]" = weakref.WeakValueDictionary()


class Tuner:
    """Ask for set-points, apply them, tell the measurement. Each call is on disk when it returns.

    Opening the same folder again carries on, even between an `ask` and its `tell`, and closes a
    tuner that this process still has open there. The first answers are the safe points. Keywords
    other than those named are the supervisor's options.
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
        self.problem, self._folder = problem, Path(folder).resolve()
        self._recipe = supervisor, problem, seed, options
        self._supervisor = CheckedSupervisor(*self._recipe)
        settings = to_json(
            {"problem": problem, "supervisor": plugins.label(supervisor), "seed": seed}
            | {"options": options}
        )
        _check_settings(Path(folder), settings)  # first, so that a mistake closes nothing
        if earlier := _OPEN.get((os.getpid(), self._folder)):
            earlier._release("a newer Tuner has opened its folder; use that one")
        with ExitStack() as stack:
            stack.enter_context(locked(Path(folder)))
            stored = _check_settings(Path(folder), settings)
            events = read_events(self._folder) if stored else []
            size = sum(map(len, whole_lines(self._folder / EVENTS))) if stored else 0
            self._events = Appender(self._folder / EVENTS, size)
            stack.callback(self._events.close)
            self._history = History(settings["problem"], self._with_costs(events))
            self._snapshots = Snapshots(self._folder, self._supervisor)
            self._snapshots.catch_up(self._history.steps)
            if warm_start and not stored:
                for observation in load_measurements(Path(warm_start), problem):
                    self._record({"tell": dataclasses.asdict(observation)})
            if stored.get("format_version") != FORMAT_VERSION:
                stored = stored or {"format_version": None} | settings
                write_json(self._folder / SETTINGS, stored | {"format_version": FORMAT_VERSION})
            self._snapshots.keep(self._history.steps, only_if_due=True)
            self._stack = stack.pop_all()
        self._closed = ""
        _OPEN[os.getpid(), self._folder] = self

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        self._release(_REOPEN) if error else self.close()

    def close(self) -> None:
        """Bring lookup.csv up to date, and release the folder."""
        try:
            if not (self._closed or is_current(self._folder, self._history)):
                write_tuner_learned(self._folder, self._supervisor, self._history)
            if not self._closed:
                self._snapshots.keep(self._history.steps)
                publish(self._folder, command="report")
        except RunError as error:
            log.warning("%s; every observation is on disk all the same", error)
        finally:
            self._release(_REOPEN)

    @property
    def spent(self) -> dict[str, float]:
        """The violation cost so far, by constraint."""
        return self._history.spent

    @property
    def observations(self) -> list[Observation]:
        """All that was told, in order. One that is retracted keeps its place."""
        return [trial.observation for trial in self._history.trials]

    def to_frame(self) -> pd.DataFrame:
        """Return a row per observation, with the values as they were measured."""
        return self._history.frame()

    def ask(self, context: Values | None = None) -> dict[str, float]:
        """Return the set-points to apply. Asking again abandons an answer that was never told."""
        self._check_open()
        signals = told.numbers(context or {}, self.problem.context, "context signal")
        safe, decision = self._history.next_safe_point, {}
        if safe is None:
            with one_thread():
                setpoints = self._supervisor.ask(signals)
            decision = self._supervisor.decision()
        else:
            setpoints = self.problem.safe_points[safe]
        before: Event = next(
            (e["decision"] for e in reversed(self._history.events) if "ask" in e), {}
        )
        self._record({"ask": [setpoints, signals], "decision": decision, "time": _now()})
        if decision.get("notice"):
            log.warning("%s", decision["notice"])
        if decision.get("stuck") and decision["stuck"] != before.get("stuck"):
            log.warning("the supervisor is held at or near the safe point: %s", decision["stuck"])
        return dict(setpoints)

    def tell(
        self,
        objective: float | None = None,
        readings: Values | None = None,
        *,
        settled: bool = True,
        setpoints: Values | None = None,
        failed: bool = False,
    ) -> None:
        """Report the objective and each constrained signal as measured, in the limit's unit.

        `readings` also has the variables that a limit names. One whose `when` is 0 needs no value.
        `setpoints` are those that were applied in place of the answer. A trial that `failed`
        needs no values, and a violation among those that it has is charged.
        """
        self._check_open()
        if self._history.asked is None:
            raise InputError("there is no open question: call ask() before tell()")
        (asked, context), limits = self._history.asked["ask"], self.problem.constraints
        applied = told.applied(setpoints or {}, asked, self.problem)
        values = told.readings(readings or {}, limits, failed, "" if failed else _NO_READING)
        if failed and told.is_missing(objective):
            objective = math.nan
        else:
            given = {"objective": objective}
            objective = told.numbers(given, ("objective",), "value", _NO_READING)["objective"]
        observation = Observation(
            applied,
            dict(context),
            objective,
            {
                n: c.measured_g(values[n], values) if n in values else math.nan
                for n, c in limits.items()
            },
            settled=bool(settled and not failed),
            initial=self._is_start_up(applied),
            failed=bool(failed),
            measured=[name for name in limits if failed and name in values],
        )
        cost = Ledger(limits).charge(observation.charged)
        event = {"tell": dataclasses.asdict(observation), "readings": values, "cost": cost}
        self._record(event | {"time": _now()})
        if failed and observation.initial:
            log.warning(
                "the trial at the safe point failed, so it will be asked for again. Tuning starts "
                "from it: mend the rig, or choose other `safe` values in a new folder."
            )

    def retract(self, index: int) -> None:
        """Take `observations[index]` out of the model and the ledger. Its record stays."""
        self._check_open()
        trials = self._history.trials
        try:
            index = range(len(trials))[operator.index(index)]
        except (IndexError, TypeError):
            raise InputError(
                f"there is no observation {index!r}: the tuner has {len(trials)}, counted from 0 "
                "as in to_frame()"
            ) from None
        if trials[index].retracted:
            return
        supervisor = CheckedSupervisor(*self._recipe)
        if supervisor.inner is self._supervisor.inner:
            raise InputError(
                f"{supervisor.name} was given as an object, which cannot be made to forget; open "
                "the folder with its class as the supervisor"
            )
        event = {"retract": index, "time": _now()}
        history = History(self._history.problem, [*self._history.events, event])
        snapshots = Snapshots(self._folder, supervisor)
        snapshots.catch_up(history.steps)
        self._write(event)
        self._supervisor, self._history, self._snapshots = supervisor, history, snapshots
        snapshots.keep(history.steps)

    def recommend(self, context: Values | None = None) -> dict[str, float]:
        """Return the best set-points known for `context`, with no exploration."""
        with one_thread():
            return self._supervisor.recommend(context or {})

    def _is_start_up(self, applied: Values) -> bool:
        space, safe = Space(self.problem), self._history.next_safe_point
        if safe is None:
            return False
        return bool(np.abs(space.encode(applied) - space.safe[safe]).max() <= _NEAR_SAFE)

    def _with_costs(self, events: list[Event]) -> list[Event]:
        """Format version 1 has none, and the cost may be a function that only `problem` holds."""
        for event in events:
            if "tell" in event and "cost" not in event:
                charged = Observation(**event["tell"]).charged
                event["cost"] = Ledger(self.problem.constraints).charge(charged)
        return events

    def _write(self, event: Event) -> None:
        self._events.append(json.dumps(event).encode() + b"\n")
        self._events.sync()

    def _record(self, event: Event) -> None:
        self._write(event)
        done = len(self._history.steps)
        self._history.add(event)
        if "tell" in event:
            self._supervisor.follow(self._history.steps[done:])
            if not event["tell"]["prior"]:
                self._snapshots.keep(self._history.steps, only_if_due=True)

    def _check_open(self) -> None:
        if self._closed:
            raise InputError(f"this tuner of {self._folder} is closed: {self._closed}")

    def _release(self, remedy: str) -> None:
        self._closed = self._closed or remedy
        self._stack.close()


def _check_settings(folder: Path, settings: dict[str, Any]) -> dict[str, Any]:
    """Return the stored settings; none if the folder is new."""
    if not (folder / SETTINGS).exists():
        return {}
    stored = read_settings(folder)
    for key, value in settings.items():
        if not agree(stored[key], value) or _names(stored[key]) != _names(value):
            raise InputError(
                f"{folder} was started with other settings for '{key}', which {SETTINGS} shows. "
                "Pass the same again, or start a new folder that takes over its observations: "
                f"cosim.Tuner(problem, NEW_FOLDER, warm_start={str(folder)!r})"
            )
    return stored


def _names(setting: Any) -> list[set[str]]:
    """A later release may add keys to a problem, but never a set-point or a constraint."""
    is_problem = isinstance(setting, dict) and "also_safe" in setting
    return [set(setting[key]) for key in ("setpoints", "constraints")] if is_problem else []


def _now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")
