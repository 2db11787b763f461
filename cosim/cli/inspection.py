"""`cosim inspect` and `cosim init`."""

import shlex
import sys
from argparse import Namespace
from pathlib import Path

from cosim.cli import models
from cosim.cli.output import write_file
from cosim.cli.terminal import show


def inspect(arguments: Namespace) -> None:
    description = models.describe(arguments.model, arguments.weather, arguments.name)
    show([list(pair) for pair in description.facts().items()], header=False)
    rows, remark = models.variable_rows(description.variables, arguments.filter, arguments.all)
    show(rows)
    print(remark)


def init(arguments: Namespace) -> None:
    description = models.describe(arguments.model, arguments.weather, arguments.name)
    out = arguments.out or Path(f"{description.path.stem}.toml")
    texts = models.starting_scenarios(description, arguments.model, arguments.weather, out)
    if str(out) == "-":
        print(texts[out], end="")
    else:
        for path in sorted(texts, key=Path.exists, reverse=True):  # so a refusal comes first
            write_file(path, texts[path].encode(), arguments.overwrite)
        written = " and its baseline ".join(map(str, texts))
        print(f"Wrote {written}. Edit it, then: cosim run {shlex.quote(str(out))}")
    if refusal := description.refusal():
        print(f"warning: {refusal}", file=sys.stderr)
