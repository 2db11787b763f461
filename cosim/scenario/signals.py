"""From recorded plant variables to the objective and the constrained signals."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cosim.errors import RunError, blame
from cosim.interfaces import Array
from cosim.scenario.sections import Scenario


def formula_variables(formula: Any) -> list[str]:
    if isinstance(formula, str):
        return [formula]
    return list(formula) if isinstance(formula, Mapping) else []


class Signals:
    """Column 0 is the objective; the constraints follow in the scenario's order."""

    def __init__(self, scenario: Scenario) -> None:
        objective, limits = scenario.objective.minimize, scenario.constraints
        self._formulas = [objective, *(limit.of or name for name, limit in limits.items())]
        self.names = [objective if isinstance(objective, str) else "objective", *limits]
        #: The variables that must stay finite.
        self.used = [name for formula in self._formulas for name in formula_variables(formula)]
        self.used += scenario.context.outputs.values()
        #: What is read from the plant at every step.
        inputs, extra = [*scenario.setpoints, *scenario.context.inputs], scenario.plant.record
        self.recorded = list(dict.fromkeys([*inputs, *self.used, *extra, *scenario.noise]))
        self._index = {name: column for column, name in enumerate(self.recorded)}
        self.derived = [
            i for i, formula in enumerate(self._formulas) if not isinstance(formula, str)
        ]
        #: The trace column of each signal.
        self.columns = [
            formula if isinstance(formula, str) else _unused(name, self.recorded)
            for name, formula in zip(self.names, self._formulas, strict=True)
        ]
        self.trace_columns = [*self.recorded, *(self.columns[i] for i in self.derived)]

    def evaluate(self, rows: Array) -> Array:
        """Map rows (samples, recorded variables) to (samples, signals)."""
        values = np.empty((len(rows), len(self._formulas)))
        for column, formula in enumerate(self._formulas):
            if isinstance(formula, str):
                values[:, column] = rows[:, self._index[formula]]
            elif isinstance(formula, Mapping):
                values[:, column] = sum(w * rows[:, self._index[n]] for n, w in formula.items())
            else:
                values[:, column] = [self._call(column, row) for row in rows.tolist()]
        return values

    def _call(self, column: int, row: list[float]) -> float:
        if all(value != value for value in row):  # the plant is down
            return np.nan
        function: Any = self._formulas[column]
        try:
            return float(function(dict(zip(self.recorded, row, strict=True))))
        except Exception as cause:
            hint = " (list what it reads under plant.record)" * isinstance(cause, KeyError)
            raise blame(
                RunError, f"the function for '{self.names[column]}'{hint}", cause
            ) from cause


def _unused(name: str, taken: list[str]) -> str:
    return _unused(f"{name}_", taken) if name in taken else name
