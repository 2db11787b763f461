"""The [context] section."""

from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import Field, PlainValidator, field_validator

from cosim.errors import suggest
from cosim.spec import Finite, NonNegative, Period, Spec, dotted, listed


def _check_start(value: Any) -> Any:
    if isinstance(value, date | datetime):
        return value.isoformat()
    if not isinstance(value, str):
        raise ValueError(f'expected a time such as "2019-07-02T13:30+02:00", got {value!r}')
    return value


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
    max_gap: Period | None = None


class Summary(Spec):
    """A reading of a signal over the window that is about to open."""

    of: str
    reading: Literal["mean", "min", "max", "last", "integral", "increase"] = "mean"
    #: The standard deviation of the forecast's error, in the summary's unit.
    error: NonNegative = 0.0

    @field_validator("reading", mode="before")
    @classmethod
    def _check_reading(cls, value: Any) -> Any:
        known = get_args(cls.model_fields["reading"].annotation)
        if value not in known:
            raise ValueError(f"a summary has no reading '{value}'; {suggest(str(value), known)}")
        return value


class ContextSpec(WeatherOptions):
    #: A source's name, "file.py:Class" or a class; by default it follows from the other keys.
    source: Any = None
    options: dict[str, Any] = Field(default_factory=dict)
    values: Annotated[list[dict[str, Finite]], listed] = Field(default_factory=list)
    noise: dict[str, NonNegative] = Field(default_factory=dict)
    path: Path | None = None
    frame: Any = None
    start: Annotated[str | datetime, PlainValidator(_check_start)] | None = None
    #: Where to get the file, shown when there is none.
    origin: str = ""
    signals: Annotated[list[str], listed] = Field(default_factory=list)
    #: Signals that the supervisor does not see, though they may be fed or summarised.
    hide: Annotated[list[str], listed] = Field(default_factory=list)
    #: Signals that keep each row's value until the next row.
    hold: Annotated[list[str], listed] = Field(default_factory=list)
    summaries: dict[str, Summary] = Field(default_factory=dict)
    interval: Period | None = None
    #: Plant input = context signal.
    inputs: Annotated[dict[str, str], dotted] = Field(default_factory=dict)
    #: Context signal = plant variable.
    outputs: dict[str, str] = Field(default_factory=dict)
    #: Plant input = the unit it expects, where it declares none.
    units: Annotated[dict[str, str], dotted] = Field(default_factory=dict)

    @property
    def kind(self) -> Any:
        if self.source is not None:
            return self.source
        if self.frame is not None:
            return "frame"
        return "file" if self.path else "recurring" if self.values else "constant"
