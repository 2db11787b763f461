"""Tables and progress bars. Names from files are never read as markup."""

import re
import textwrap
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

_REFRESH_SECONDS = 0.1
_WIDEST_UNBROKEN = 24
_CONTROL = r"[\x00-\x1f\x7f-\x9f]"


def show(rows: Sequence[Sequence[str]], header: bool = True) -> None:
    """Print a table. One too wide for the terminal comes in parts, each with the first column."""
    console = Console()
    if not console.is_terminal:  # in a file or a pipe, a row stays on one line
        console = Console(width=1000)
    cells = [[re.sub(_CONTROL, " ", cell) for cell in row] for row in rows]
    widths = [
        min(max(map(len, [*column[header:], *column[0].split(), "-"])), _WIDEST_UNBROKEN)
        for column in zip(*cells, strict=True)
    ]
    parts = [[0]]
    for column in range(1, len(widths)):
        if header and sum(widths[i] + 3 for i in parts[-1]) + widths[column] > console.width:
            parts.append([0])
        parts[-1].append(column)
    for part in parts:
        style = box.SIMPLE_HEAD if header else None
        table = Table(box=style, show_header=header, show_edge=False, pad_edge=False)
        for i in part:
            tight = console.is_terminal and header and widths[i] < _WIDEST_UNBROKEN
            table.add_column(Text(cells[0][i]), overflow="fold", width=widths[i] if tight else None)
        for row in cells[header:]:
            table.add_row(*(Text(row[i]) for i in part))
        with console.capture() as capture:
            console.print(table)
        text = "\n".join(line.rstrip() for line in capture.get().splitlines())
        print(text.encode(console.encoding, "replace").decode(console.encoding), end="\n\n")


def say(text: str) -> None:
    """Print a paragraph, wrapped if it goes to a terminal."""
    console = Console()
    text = re.sub(_CONTROL, " ", text)
    if console.is_terminal:
        text = textwrap.fill(text, min(console.width, 100), break_on_hyphens=False)
    print(text.encode(console.encoding, "replace").decode(console.encoding))


@contextmanager
def progress_bars() -> Iterator[Callable[[str, float], None]]:
    """Yield a function of a stage's name and the share of it done.

    It draws when called, not from a thread, so that runs can be forked.
    """
    console = Console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
    )
    bars = Progress(
        *columns,
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
        disable=not console.is_terminal,
    )
    tasks, drawn = {}, 0.0

    def update(stage: str, share: float) -> None:
        nonlocal drawn
        if stage not in tasks:
            tasks[stage] = bars.add_task(stage, total=1.0)
        if share == 1 or time.monotonic() > drawn + _REFRESH_SECONDS:
            bars.update(tasks[stage], completed=share, refresh=True)
            drawn = time.monotonic()

    with bars:
        yield update
