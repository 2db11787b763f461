"""The scenario that `cosim init` writes for an FMU."""

import re
from collections.abc import Iterable
from typing import Any

from cosim import units
from cosim.cli.toml_text import one_line, toml_key, toml_value
from cosim.interfaces import Variable

_MOST_SUGGESTED = 12


def fmu_scenario(description: Any, source: str, weather_file: str | None) -> str:
    """Return a scenario that loads as it is, if the FMU has something to set and to read.

    `source` is the line that names the model.
    """
    variables = [v for v in description.variables.values() if v.numeric]
    inputs = [v for v in variables if v.causality == "input"]
    weather = {v.name: signal for v in inputs if (signal := _weather_signal(v))}
    movable = [v for v in variables if v.settable == "always" and v.name not in weather]
    movable.sort(key=lambda v: (v.whole, v.causality != "input"))
    outputs = [v for v in variables if v.causality == "output"] or [
        v for v in variables if v.causality == "local"
    ]
    outputs.sort(key=lambda v: (v.unit not in ("W", "kW"), v.whole))
    parameters = [v for v in variables if v.causality == "parameter" and v.settable != "never"]

    lines = [
        f"# A scenario for {one_line(description.path.name)}. Each choice below is a guess: "
        "check it.",
        "# `cosim inspect` lists every variable.",
        "\n[run]\nstep = 1.0        # seconds per plant step\nwindows = 50      # set-point "
        "decisions",
        "\n[window]\nlength = 180.0    # seconds; `cosim settling` recommends a length",
        f"\n[plant]\n{source}\n# warmup = 600.0  # seconds at the safe point before the run",
        f"record = {toml_value([v.name for v in outputs[1:_MOST_SUGGESTED]])}",
        "\n[plant.parameters]  # set before initialisation",
        *_assignments(parameters[:_MOST_SUGGESTED], "# "),
        "\n[plant.inputs]  # held constant; remove one here to make it a set-point",
        *_assignments(v for v in inputs if v.name not in weather and v not in movable[:1]),
    ]
    if not movable:
        lines.append(
            "\n# This FMU has no input and no tunable parameter to tune: export it with one."
        )
    for i, variable in enumerate(movable[:3]):
        low, high, safe = _bounds(variable)
        block = [
            f"[setpoints.{toml_key(variable.name)}]{_remark(variable)}",
            f"bounds = [{low!r}, {high!r}]",
            f"safe = {safe!r}  # known to keep every limit",
        ]
        lines += ["", *(f"{'# ' * bool(i)}{line}" for line in block)]
    connections = ", ".join(
        f"{toml_key(name)} = {toml_value(signal)}" for name, signal in weather.items()
    )
    context = [
        "[context]  # or give a weather file with --weather",
        'source = "recurring"',
        "values = [{ temperature = 296.0, humidity = 0.65 }, { temperature = 301.5, humidity "
        "= 0.45 }]",
        f"inputs = {{ {connections or 'INPUT = ' + toml_value('temperature')} }}  # plant input = "
        "context signal",
    ]
    if weather_file:
        context[:3] = "[context]", f"path = {toml_value(weather_file)}"
        lines += ["", *context[:2], f"{'# ' * (not weather)}{context[2]}"]
    else:
        lines += ["", *(f"{'# ' * (not weather)}{line}" for line in context)]
    objective, limited = ([v.name for v in outputs] + ["OUTPUT"] * 2)[:2]
    lines += [
        f"\n[objective]\nminimize = {toml_value(objective)}  # or a weighted sum: "
        f"{{ a = 1.0, b = 0.5 }}",
        f"\n# [constraints.{toml_key(limited)}]\n# max = 0.0          # or min",
        "# budget = 10.0      # the sum over windows of the squared violation",
        "# step_budget = 4.0  # the most in one window",
        '\n[supervisor]\nname = "vacbo"',
    ]
    return "\n".join(lines) + "\n"


def _weather_signal(variable: Variable) -> str | None:
    words = f"{variable.name} {variable.description}".lower()
    unit = units.canonical(variable.unit)
    if unit in ("K", "degC", "degF") and re.search("amb|outdoor|outside|dry.?bul", words):
        return "temperature"
    return "humidity" if unit in ("1", "%") and re.search("humid|relhum", words) else None


def _bounds(variable: Variable) -> tuple[float, float, float]:
    if variable.type == "Boolean":
        return 0, 1, int(bool(variable.start))
    start = float(variable.start or 0)
    reach = max(round(0.2 * abs(start)), 1) if variable.whole else 0.2 * abs(start) or 1.0
    least, most = (
        variable.min if variable.min is not None else -1e300,
        variable.max if variable.max is not None else 1e300,
    )
    start = min(max(start, least), most)
    low, high = (
        (least, most)
        if most - least < 1e9
        else (max(start - reach, least), min(start + reach, most))
    )
    return min(float(f"{low:.12g}"), start), max(float(f"{high:.12g}"), start), start


def _assignments(variables: Iterable[Variable], prefix: str = "") -> list[str]:
    return [
        f"{prefix}{toml_key(v.name)} = {toml_value(0 if v.start is None else v.start)}{_remark(v)}"
        for v in variables
    ]


def _remark(variable: Variable) -> str:
    words = ", ".join(filter(None, [variable.description, variable.unit]))
    return f"  # {one_line(words)}" if words else ""
