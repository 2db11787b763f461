"""The context as a run uses it: what feeds the plant, and what the supervisor sees."""

from collections.abc import Mapping
from contextlib import suppress

from cosim import plugins
from cosim.errors import InputError
from cosim.interfaces import ContextSource, Variable
from cosim.problem import Values
from cosim.scenario import Scenario
from cosim.times import Calendar


class Context:
    """`variables` are the plant's; there are none if it could not be opened."""

    def __init__(self, scenario: Scenario, variables: Mapping[str, Variable]) -> None:
        spec = scenario.context
        kind = plugins.find("contexts", spec.kind)
        source: ContextSource = plugins.build(
            kind, "at", spec, seed=scenario.run.seed, options=spec.options
        )
        self.per_window, self.fingerprint = source.per_window, source.fingerprint
        self._source, self._spec, self.at = source, spec, source.at
        #: The signals that `at` returns and that can feed the plant, with their units.
        self.units = source.units
        #: The signals that `observe` returns, with their units.
        self.seen = dict(source.units)
        self.calendar = self._calendar(0.0)

    def check(self, duration: float) -> None:
        """Raise InputError unless the context lasts that long, and fit the calendar to it."""
        self._source.check(duration)
        self.calendar = self._calendar(duration)

    def _calendar(self, duration: float) -> Calendar:
        spec, own = self._spec, getattr(self._source, "calendar", None)
        if callable(own) and spec.kind in ("file", "frame"):
            calendar: Calendar = own(duration)
            return calendar
        # A plug-in may read `start` in a way of its own.
        with suppress(*() if spec.kind in ("constant", "recurring") else (InputError,)):
            if spec.start is not None:
                return Calendar.parse(str(spec.start), spec.timezone)
        return Calendar()

    def observe(self, signals: Values, time: float, window: int) -> dict[str, float]:
        """Return what the supervisor sees of the window that opens at `time`.

        `signals` are those that the plant was last fed.
        """
        return {name: float(signals[name]) for name in self.seen}
