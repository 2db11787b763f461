"""The context as a run uses it: what feeds the plant, and what the supervisor sees."""

from collections.abc import Mapping

from cosim import plugins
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
        self.check, self.at = source.check, source.at
        #: The signals that `at` returns and that can feed the plant, with their units.
        self.units = source.units
        #: The signals that `observe` returns, with their units.
        self.seen = dict(source.units)
        self.calendar = Calendar()

    def observe(self, signals: Values, time: float, window: int) -> dict[str, float]:
        """Return what the supervisor sees of the window that opens at `time`.

        `signals` are those that the plant was last fed.
        """
        return {name: float(signals[name]) for name in self.seen}
