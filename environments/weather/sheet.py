"""A file, understood as far as its kind settles things."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cosim.files.tables import Table

from .times import Times
from .zone_names import Stated


class Known(NamedTuple):
    """What a kind of file's documentation says of a column."""

    unit: str = ""
    scale: float = 1.0
    #: "before" or "after" if its values stand for the interval on that side of their time.
    side: str = "none"
    #: The value from which one counts as missing.
    missing_from: float = np.inf
    #: Lower values are codes for this one.
    least: float = -np.inf


@dataclass
class Sheet:
    kind: str
    table: Table
    times: Times
    zone: Stated | None = None
    #: The year means nothing, so any start year will do and a whole year wraps around.
    typical: bool = False
    #: The unit of temperatures in this kind of file, where their columns state none.
    temperature_unit: str = ""
    known: dict[int, Known] = field(default_factory=dict)
    #: Signal = its column, or None where this kind of file has none though a name suggests it.
    signals: dict[str, int | None] = field(default_factory=dict)
    #: Of the first row, where the file states it. Monday is 0.
    first_weekday: int | None = None
    #: A time that comes again is a further report of the same station.
    reports: bool = False

    def keep(self, kept: np.ndarray) -> None:
        if not kept.all():
            self.table, self.times = self.table.only(kept), self.times.only(kept)
