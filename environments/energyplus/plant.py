"""An IDF file as a plant."""

import logging
import math
from array import array
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from cosim.errors import InputError, PlantError
from cosim.interfaces import Setting, Steps, Timeline, Variable
from cosim.problem import Values
from cosim.scenario import ModelSpec

from .description import IdfDescription
from .names import Actuator
from .period import RunPeriod, plan
from .process import EnergyPlusProcess


class EnergyPlusPlant:
    """Every start is a new process, so nothing of EnergyPlus outlives `close`."""

    def __init__(self, spec: ModelSpec) -> None:
        assert spec.idf is not None
        if spec.interface or spec.tolerance:
            raise InputError("interface and tolerance apply to an FMU, not to an IDF; remove them")
        description = IdfDescription(spec.idf.resolve())
        self.name, self.fingerprint = spec.idf.stem, description.idf.fingerprint
        self.variables: Mapping[str, Variable] = description.variables
        self._names = description.variables
        self.files_fingerprint = description.idf.files_fingerprint
        self._idf, self._spec = description.idf, spec
        self._period: RunPeriod | None = None
        self._process: EnergyPlusProcess | None = None
        self._pending: dict[Actuator, float] = {}
        self._held: dict[Actuator, float] = {}
        #: The recorded actuators that have no output, by column: they show what they were given.
        self._echoes: list[tuple[int, Actuator]] = []
        self._sample: list[float] = []
        self._warned = False

    def place(self, timeline: Timeline) -> None:
        self._period = plan(timeline, self._names.step)

    def start(self, time: float, values: Mapping[str, Setting], recorded: Sequence[str]) -> None:
        self.close()
        period, outputs, actuators = self._period, self._names.outputs, self._names.actuators
        if period is None:
            raise PlantError("EnergyPlus was given no date and no weather: call place() first")
        keys = [name.lower() for name in recorded]
        self._echoes = [(i, actuators[key]) for i, key in enumerate(keys) if key not in outputs]
        self._held, self._pending = {}, {}
        self.set({name: float(value) for name, value in values.items()})
        wanted = [outputs[key] for key in keys if key in outputs]
        job = {
            "outputs": wanted,
            "first day": period.first,
            "steps per day": round(86400 / self._names.step),
            "skipped": period.skipped,
            "count": period.count,
        }
        self._process = EnergyPlusProcess(period.weather, self._idf.path.parent)
        reported = [(name, key) for kind, _, name, key in wanted if kind != "meter"]
        model = self._idf.copy(
            period.first, period.last, reported, own_calendar=self._spec.own_calendar
        )
        self._take(self._process.begin(model, job))
        # The first inputs reach EnergyPlus with the first step, but are shown from the start.
        for column, key in enumerate(keys):
            if actuators.get(key) in self._pending:
                self._sample[column] = self._pending[actuators[key]]

    def set(self, values: Values) -> None:
        given = {self._names.actuators[name.lower()]: float(v) for name, v in values.items()}
        if len(given) < len(values):
            raise PlantError(f"two of {', '.join(values)} differ only in case; keep one")
        for name, value in values.items():
            if not math.isfinite(value):
                raise PlantError(f"'{name}' cannot be set to {value}")
        self._pending |= given

    def step(self, time: float, seconds: float) -> None:
        for _ in self._run([self._pending]):
            pass

    def take(self, steps: Steps) -> bool:
        """EnergyPlus gets all the inputs at once, and so never waits for this process."""
        if not np.isfinite(steps.inputs).all():
            return False
        inputs, number = [], steps.mark[0]
        for k in range(steps.length):
            if steps.names and steps.moved[k]:
                self.set(dict(zip(steps.names, steps.inputs[k].tolist(), strict=True)))
            inputs.append(self._pending)
            self._pending = {}
        for k in self._run(inputs):
            steps.samples.extend(self.read().tobytes())
            steps.mark[0] = number + min(k + 1, steps.length - 1)
        return True

    def read(self) -> "array[float]":
        return array("d", self._sample)

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            try:
                if not process.failed and not self._warned and (lines := process.severe_errors()):
                    self._warned = True
                    logging.getLogger("cosim").warning(
                        "EnergyPlus carried on after severe errors in %s:%s", self.name, lines
                    )
            finally:
                process.close()

    def _run(self, inputs: list[dict[Actuator, float]]) -> Iterator[int]:
        """Take a step with each of the inputs, and yield its number once its sample is in."""
        assert self._process is not None
        changes, held, self._pending = [], dict(self._held), {}
        for given in inputs:
            changes.append({key: v for key, v in given.items() if v != held.get(key)})
            held |= given
        self._process.send(changes)
        for k, changed in enumerate(changes):
            self._held |= changed
            self._take(self._process.receive())
            yield k

    def _take(self, sample: list[float]) -> None:
        for column, actuator in self._echoes:
            sample.insert(column, self._held.get(actuator, math.nan))
        self._sample = sample
