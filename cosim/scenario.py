"""The typed objects that describe a run. docs/scenarios.md lists every key."""

from collections.abc import Mapping
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, PlainValidator, model_validator

from cosim.problem import Constraint, Objective, SetPoint
from cosim.spec import Finite, NonNegative, Positive, Spec

DEFAULT_WINDOWS = 150


def _flatten(table: Any, prefix: str = "") -> Any:
    """Undo what TOML does to an unquoted Modelica name such as `pipe.length`."""
    if not isinstance(table, Mapping):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        nested = isinstance(value, Mapping)
        flat |= _flatten(value, f"{prefix}{key}.") if nested else {f"{prefix}{key}": value}
    return flat


def _check_start(value: Any) -> Any:
    if isinstance(value, date | datetime):
        return value.isoformat()
    if not isinstance(value, str):
        raise ValueError(f'expected a time such as "2019-07-02T13:30+02:00", got {value!r}')
    return value


_dotted = BeforeValidator(_flatten)
_listed = BeforeValidator(lambda value: [value] if isinstance(value, Mapping | str) else value)


class RunSpec(Spec):
    step: Annotated[Positive, Field(ge=1e-9)] = 1.0
    windows: Annotated[int, Field(ge=1)] | None = None
    duration: Positive | None = None
    seed: Annotated[int, Field(ge=0)] = 0
    #: Simulated seconds per second of wall clock; as fast as possible when left out.
    realtime: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.windows is not None and self.duration is not None:
            raise ValueError("give windows or duration, not both")
        return self


class WindowSpec(Spec):
    length: Positive = 180.0
    #: A policy's name, "file.py:Class", a class or an object.
    policy: Any = "fixed"
    options: dict[str, Any] = Field(default_factory=dict)
    minimum: Positive | None = None
    maximum: Positive | None = None
    reading: Literal["last", "tail", "mean", "extrapolate"] = "last"
    band: Annotated[float, Field(gt=0, lt=1)] = 0.05
    floor: Annotated[dict[str, NonNegative], _dotted] = Field(default_factory=dict)
    guard: bool = False
    delay: NonNegative = 0.0

    @property
    def fixed(self) -> bool:
        return bool(self.policy == "fixed")

    @property
    def shortest(self) -> float:
        if self.fixed:
            return self.length
        return self.minimum or min(self.length / 6 + self.delay, self.longest)

    @property
    def longest(self) -> float:
        if self.fixed:
            return self.length
        return self.maximum or 2 * max(self.length, self.minimum or 0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.shortest > self.longest:
            raise ValueError("minimum must not exceed maximum")
        if self.delay >= self.shortest:
            raise ValueError(f"delay must be shorter than the window, {self.shortest:g} s")
        return self


class ModelSpec(Spec):
    """One model: an FMU, a built-in plant, or a Python class (or "file.py:Class")."""

    fmu: Path | None = None
    builtin: str | None = None
    python: Any = None
    parameters: Annotated[dict[str, Any], _dotted] = Field(default_factory=dict)
    inputs: Annotated[dict[str, Any], _dotted] = Field(default_factory=dict)
    interface: Literal["co-simulation", "model-exchange"] | None = None
    tolerance: Positive | None = None
    step: Positive | None = None

    def _kinds(self) -> list[str]:
        return ["fmu", "builtin", "python"]

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [kind for kind in self._kinds() if getattr(self, kind)]
        if len(given) != 1:
            kinds, got = ", ".join(self._kinds()), " and ".join(given) or "none"
            raise ValueError(f"give exactly one of {kinds}; got {got}")
        return self


class PlantSpec(ModelSpec):
    models: dict[str, ModelSpec] = Field(default_factory=dict)
    #: "model.input" = "model.output"
    connections: Annotated[dict[str, str], _dotted] = Field(default_factory=dict)
    record: Annotated[list[str], _listed] = Field(default_factory=list)
    start_time: Finite = 0.0
    warmup: NonNegative = 0.0
    #: Wall-clock seconds that one call into the plant may take.
    timeout: Positive | None = None
    on_failure: Literal["stop", "restart"] = "stop"

    def _kinds(self) -> list[str]:
        return [*super()._kinds(), "models"]

    @model_validator(mode="after")
    def _check_coupling(self) -> Self:
        if self.step is not None:
            raise ValueError("step belongs under [run], or under one of several [plant.models]")
        if self.connections and not self.models:
            raise ValueError("connections join the models listed under [plant.models]")
        return self


class WeatherOptions(Spec):
    """What a weather file may leave open."""

    #: Signal (or "time") = the file's column.
    columns: dict[str, str] = Field(default_factory=dict)
    #: Signal = the unit of its column in the file.
    file_units: dict[str, str] = Field(default_factory=dict)
    timezone: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    #: Seconds of missing data that may be interpolated.
    max_gap: Positive | None = None


class ContextSpec(WeatherOptions):
    #: A source's name, "file.py:Class" or a class; by default it follows from the other keys.
    source: Any = None
    options: dict[str, Any] = Field(default_factory=dict)
    values: Annotated[list[dict[str, Finite]], _listed] = Field(default_factory=list)
    noise: dict[str, NonNegative] = Field(default_factory=dict)
    path: Path | None = None
    frame: Any = None
    start: Annotated[str | datetime, PlainValidator(_check_start)] | None = None
    #: Where to get the file, shown when there is none.
    origin: str = ""
    signals: Annotated[list[str], _listed] = Field(default_factory=list)
    interval: Positive | None = None
    #: Plant input = context signal.
    inputs: Annotated[dict[str, str], _dotted] = Field(default_factory=dict)
    #: Context signal = plant variable.
    outputs: dict[str, str] = Field(default_factory=dict)
    #: Plant input = the unit it expects, where it declares none.
    units: Annotated[dict[str, str], _dotted] = Field(default_factory=dict)

    @property
    def kind(self) -> Any:
        if self.source is not None:
            return self.source
        if self.frame is not None:
            return "frame"
        return "file" if self.path else "recurring" if self.values else "constant"


class SupervisorSpec(Spec):
    """`name` is an entry point, "file.py:Class", a class or an object; other keys are options."""

    model_config = ConfigDict(extra="allow")

    name: Any = "vacbo"
    #: An earlier run's folder, or a CSV file of measurements.
    warm_start: Path | None = None


def _as_supervisor(value: Any) -> Any:
    return value if isinstance(value, Mapping | SupervisorSpec) else {"name": value}


class Scenario(Spec):
    run: RunSpec = RunSpec()
    window: WindowSpec = WindowSpec()
    plant: PlantSpec
    setpoints: Annotated[dict[str, SetPoint], Field(min_length=1)]
    #: Safe points beside the one that the set-points' `safe` values make.
    also_safe: list[Annotated[dict[str, Finite], _dotted]] = Field(default_factory=list)
    context: ContextSpec = ContextSpec()
    objective: Objective
    constraints: dict[str, Constraint] = Field(default_factory=dict)
    #: Plant variable = standard deviation of its sensor.
    noise: Annotated[dict[str, NonNegative], _dotted] = Field(default_factory=dict)
    supervisor: Annotated[SupervisorSpec, BeforeValidator(_as_supervisor)] = SupervisorSpec()
    #: Options by supervisor name, which apply whenever that supervisor runs.
    supervisors: dict[str, dict[str, Any]] = Field(default_factory=dict)
    #: The file this was loaded from.
    file: Path | None = None

    def with_supervisor(self, name: Any, **options: Any) -> Self:
        """Return a copy under another supervisor. The old one's options stay with the old one."""
        old = self.supervisor
        kept = (old.model_extra or {}) if name == old.name else {}
        return self.replace(
            supervisor={"name": name, "warm_start": old.warm_start} | kept | options
        )

    def with_seed(self, seed: int) -> Self:
        return self.replace(run=self.run.replace(seed=seed))

    def with_budget(self, budget: float) -> Self:
        """Return a copy in which every constraint has this total budget."""
        limits = {name: limit.replace(budget=budget) for name, limit in self.constraints.items()}
        return self.replace(constraints=limits)
