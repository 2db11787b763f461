"""Supervisors that learn nothing."""

import numpy as np

from cosim.errors import InputError
from cosim.problem import Observation, Problem, Values


class Fixed:
    """Holds the safe point, or `setpoints` where those are given."""

    uses_budget = False

    def __init__(self, problem: Problem, *, seed: int, setpoints: Values | None = None) -> None:
        self._point = problem.safe | dict(setpoints or {})
        if faults := problem.faults(self._point):
            raise InputError(*(f"setpoints: {fault}" for fault in faults))

    def ask(self, context: Values) -> Values:
        return dict(self._point)

    def tell(self, observation: Observation) -> None:
        """There is nothing to learn."""


class Random:
    """Draws uniformly within the bounds, with no regard for the constraints."""

    uses_budget = False

    def __init__(self, problem: Problem, *, seed: int) -> None:
        self._setpoints, self._rng = problem.setpoints, np.random.default_rng(seed)

    def ask(self, context: Values) -> Values:
        answer = {}
        for name, setpoint in self._setpoints.items():
            low, high = setpoint.bounds
            if setpoint.integer:
                answer[name] = float(self._rng.integers(int(low), int(high), endpoint=True))
            else:
                answer[name] = self._rng.uniform(low, high)
        return answer

    def tell(self, observation: Observation) -> None:
        """There is nothing to learn."""
