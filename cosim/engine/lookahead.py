"""What a supervisor with the keyword `lookahead` gets: the coming context, and a plant to try."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cosim import limits
from cosim.engine.size import longest_duration
from cosim.errors import InputError, PlantError
from cosim.interfaces import Array, Plant
from cosim.isolation.status import MOST_AHEAD
from cosim.problem import Values
from cosim.times import to_seconds

if TYPE_CHECKING:
    from cosim.engine.assembly import Parts
    from cosim.engine.clock import SimulatedTime
    from cosim.engine.running_plant import RunningPlant
    from cosim.engine.window_keeper import WindowKeeper


def copyable(plant: Plant) -> Plant:
    """Return the plant in a form that has `copy`, or raise InputError with the reason."""
    if not hasattr(plant, "copyable"):
        raise InputError(f"the simulator of {plant.name} cannot save its state")
    ready: Plant = plant.copyable()
    return ready


class Lookahead:
    """Both methods are for `ask` and `tell`, count from that instant, and leave the run as it is.

    Past the end of the run, weather keeps its last value. Windows have their nominal length.
    """

    def context(self, seconds: float | str, every: float | str) -> pd.DataFrame:
        """Return the context that the supervisor would be shown, but for the plant's outputs.

        There is a row for now, and one `every` seconds up to `seconds` from now, which are its
        index. Raises ValueError unless both are times.
        """
        source, every = self._run.context, _time("every", every)
        ahead = every * np.arange(_count(_time("seconds", seconds, 0.0) / every + 1e-9) + 1)
        times, windows, since = self._placed(self._env.seconds + ahead)
        rows = [
            source.observe(source.at(time, window), time, window, opened)
            for time, window, opened in zip(times, windows, since, strict=True)
        ]
        return pd.DataFrame(rows, pd.Index(ahead, name="time"), list(source.seen))

    def simulate(self, plan: Sequence[Values], every: float | str) -> pd.DataFrame:
        """Return the trace that would follow if each of `plan` were held for `every` seconds.

        It has the true value of each recorded variable, and a row per plant step, indexed by
        seconds from now. A dict may leave out set-points that stay as they are. There is no noise,
        delay or guard. Raises ValueError for a plan that cannot be applied, and PlantError if the
        copy fails; the run can go on after either.
        """
        parts, env, every = self._run, self._env, _time("every", every)
        points = [self._windows.window.setpoints or self._last_setpoints()]
        for point in plan:
            points.append(points[-1] | dict(point))
            if faults := parts.problem.faults(points[-1]):
                raise ValueError(f"plan[{len(points) - 2}] cannot be applied: {'; '.join(faults)}")
        step, first = parts.scenario.run.step, env.steps_before(env.tick)
        edges = np.ceil((env.seconds + every * np.arange(len(points))) / step - 1e-9).astype(int)
        raw = self._try(points[1:], edges, _count(edges[-1] - first))
        rows = np.frombuffer(raw).reshape(-1, len(parts.signals.recorded))
        times = np.round(step * (first + 1 + np.arange(len(rows))) - env.seconds, 9)
        trace = np.hstack([rows, parts.signals.evaluate(rows)[:, parts.signals.derived]])
        return pd.DataFrame(trace, pd.Index(times, name="time"), parts.signals.trace_columns)

    def follow(
        self, env: "SimulatedTime", parts: "Parts", running: "RunningPlant", windows: "WindowKeeper"
    ) -> None:
        """The framework calls this as the run begins."""
        self._env, self._parts, self._running, self._windows = env, parts, running, windows
        # An optimiser tries many plans of one length at one instant.
        self._weather = functools.lru_cache(1)(self._signals)

    @property
    def _run(self) -> "Parts":
        if not hasattr(self, "_parts") or self._running.closed:
            raise ValueError("lookahead works while the run lasts, in ask() and tell()")
        return self._parts

    def _last_setpoints(self) -> dict[str, float]:
        last = self._windows.last
        return last.observation.setpoints if last else self._parts.problem.safe

    def _try(self, plan: Sequence[Values], edges: Any, count: int) -> bytearray:
        """Hold plan[k] from step edges[k] to edges[k + 1]."""
        parts, raw, first = self._parts, bytearray(), int(edges[0])
        names, signals = list(parts.context.units), self._weather(first, count)
        cuts = sorted({*edges.tolist(), *range(first, first + count, MOST_AHEAD)})
        try:
            with self._running.copy() as copy:
                for begin, end in itertools.pairwise(cuts):
                    point = plan[np.searchsorted(edges, begin, "right") - 1]
                    table = signals[begin - first : end - first]
                    now = dict(zip(names, table[0].tolist(), strict=True))
                    copy.apply(point)
                    copy.feed(now)
                    moved = np.r_[False, (table[1:] != table[:-1]).any(axis=1)]
                    copy.feed_ahead(begin, copy.inputs_for(names, table), moved)
                    copy.advance(begin, end - begin, raw)
        except PlantError as error:
            error.args = (f"in a look ahead, the copy of {error}",)
            raise
        return raw

    def _signals(self, first: int, count: int) -> Array:
        """Return (steps, signals): what those steps would be fed."""
        source, scenario = self._parts.context, self._parts.scenario
        begins, interval = (
            scenario.run.step * np.arange(first, first + count),
            scenario.context.interval,
        )
        if interval and not source.per_window:
            begins = interval * np.floor(begins / interval + 1e-9)
        times, windows, since = self._placed(begins)
        if source.tabulated:
            return source.table(np.array(times))

        @functools.cache
        def row(time: float, window: int) -> list[float]:
            signals = source.at(time, window)
            return [signals[name] for name in source.units]

        return np.array(list(map(row, since if source.per_window else times, windows)))

    def _placed(self, times: Any) -> tuple[list[float], list[int], list[float]]:
        """Return the times for the context's source, their windows, and when those open."""
        window, scenario = self._windows.window, self._parts.scenario
        length, end = scenario.window.length, longest_duration(scenario)
        later = np.floor((times - window.start) / length + 1e-9).clip(0).astype(int)
        if window.start + length <= self._env.seconds:  # it is already longer than most
            later -= later[:1]
        since = np.minimum(window.start + length * later, end)
        return np.minimum(times, end).tolist(), (window.index + later).tolist(), since.tolist()


def _time(name: str, value: Any, least: float = limits.SHORTEST_TIME) -> float:
    if not least <= (seconds := float(to_seconds(value))) <= limits.LONGEST_TIME:
        raise ValueError(f"{name} must be a positive time in seconds, got {value!r}")
    return seconds


def _count(rows: float) -> int:
    if rows > limits.WINDOW_STEPS:
        raise ValueError(f"a look ahead has at most {limits.WINDOW_STEPS:,} rows; shorten it")
    return math.floor(rows)
