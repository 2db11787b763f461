"""Put sections on a page, and numbers into words."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

from cosim.files.views import write_view

if TYPE_CHECKING:  # the terminal needs this module's words, and no Matplotlib
    from cosim.report.drawing import Picture

#: The folder of saved figures, and what they can be saved as.
FIGURES, FORMATS = "figures", ("pdf", "png", "svg")
#: Rows of text, the header first.
Rows = list[list[str]]


@dataclass(frozen=True)
class Section:
    heading: str
    text: str = ""
    picture: "Picture | None" = None
    table: Rows | None = None
    items: Sequence[str] = ()
    #: For each row of the table after its header, the text and the address of some links.
    links: Sequence[Mapping[str, str]] = ()
    zoom: Mapping[str, Any] | None = None


def write_page(
    path: Path,
    title: str,
    lead: str,
    sections: Sequence[Section],
    summary: Mapping[str, Any],
    alarm: str = "",
    figures: Sequence[str] = (),
) -> Path:
    """`figures` are the formats in which each picture is also saved."""
    for count, section in enumerate(own for own in sections if own.picture):
        if figures and section.picture:
            name = re.sub(r"\W+", "-", f"{count + 1} {section.heading}".lower())
            section.picture.save(path.parent / FIGURES / name, figures)
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    details = json.dumps(
        {key: summary[key] for key in ("scenario", "versions")}, indent=2, ensure_ascii=False
    )
    page = jinja2.Template(source, autoescape=True, trim_blocks=True).render(
        title=title, lead=lead, sections=sections, details=details, alarm=alarm
    )
    write_view(path, page.encode())
    return path


def number(value: Any, unit: str = "", digits: int = 4) -> str:
    if value is None or math.isnan(value):
        return "–"
    text = f"{value:,.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"
    return f"{text} {unit}" if unit not in ("", "1") else text


def percent(share: Any, digits: int = 0) -> str:
    return "–" if share is None or math.isnan(share) else f"{100 * share:.{digits}f} %"


def interval(mean: float, half: float, scale: float = 1.0, digits: int = 4) -> str:
    """Return "mean ± half", both to the precision that `half` deserves."""
    mean, half = scale * mean, scale * half
    if not (math.isfinite(mean) and 1e-9 * abs(mean) < half < math.inf):
        return number(mean, digits=digits)
    size = max(math.log10(half), math.log10(abs(mean) or half) - digits + 2)
    places = max(1 - math.floor(size), 0)
    return f"{mean:,.{places}f} ± {half:,.{places}f}"


def spread(values: Any, scale: float = 1.0, digits: int = 4) -> str:
    """Return "mean (least to most)", which unlike an interval holds only values that can be."""
    values = scale * values.dropna()
    mean, low, high = (
        number(v, digits=digits) for v in (values.mean(), values.min(), values.max())
    )
    return mean if low == high else f"{mean} ({low} to {high})"


def stacked(rows: Rows) -> Rows:
    """Put each `spread` on two lines, so that a wide table fits on the page."""
    return [[re.sub(r"(?<=\d) \((?=\S+ to )", "\n(", cell) for cell in row] for row in rows]


def titled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit not in ("", "1") else name


def frame_rows(frame: Any) -> Rows:
    def cell(value: Any) -> str:
        return number(value, digits=5) if isinstance(value, float) else str(value)

    return [
        list(map(str, frame.columns)),
        *(list(map(cell, row)) for row in frame.itertuples(index=False)),
    ]
