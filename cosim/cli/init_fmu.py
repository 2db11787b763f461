"""The scenario that `cosim init` writes for an FMU."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from cosim import units
from cosim.cli.toml_text import one_line, toml_key, toml_value
from cosim.interfaces import Variable
from cosim.scenario import ranges

_MOST_SUGGESTED = 12
_WINDOWS, _DAY = 50, 86400


def fmu_scenario(description: Any, source: str, weather_file: str | None) -> str:
    """Return a scenario that loads as it is, if the FMU has something to set and to read.

    `source` is the line that names the model.
    """
    variables = [v for v in description.variables.values() if v.numeric and not v.alias_of]
    variables.sort(key=is_internal)
    inputs = [v for v in variables if v.causality == "input"]
    weather = {v.name: signal for v in inputs if (signal := _weather_signal(v))}
    movable = [v for v in variables if v.settable == "always" and v.name not in weather]
    switches = {v.name: s for v in inputs if (s := _switch(v, description.variables))}
    movable = [v for v in movable if v.name not in switches.values() and _bounds(v)]
    movable.sort(key=lambda v: (is_internal(v), v.whole, v.causality != "input"))
    driven = [*weather, *(v.name for v in movable[:1])]
    switched_on = {switches[name] for name in driven if name in switches}
    held = [v for v in inputs if v.name not in driven]
    step, length, clock = _timing(description)
    outputs = [v for v in variables if v.causality == "output"] or [
        v for v in variables if v.causality == "local"
    ]
    outputs.sort(key=lambda v: (v.unit not in ("W", "kW"), v.whole))
    parameters = [v for v in variables if v.causality == "parameter" and v.settable != "never"]
    parameters.sort(key=lambda v: (is_internal(v), v.name.count(".")))

    lines = [
        f"# A scenario for {one_line(description.path.name)}. Each choice below is a guess: "
        "check it.",
        "# `cosim inspect` lists every variable.",
        f"\n[run]\n{f'step = {step!r}':17} # seconds per plant step",
        f"windows = {_WINDOWS}      # set-point decisions",
        "baseline = true   # also run the safe set-points, to say what was saved",
        f"\n[window]\n{f'length = {length!r}':17} # seconds; `cosim settling` recommends a length",
        f"\n[plant]\n{source}",
        *clock,
        "# warmup = 600.0  # seconds at the safe point before the run",
        f"record = {toml_value([v.name for v in outputs[1:_MOST_SUGGESTED]])}",
        "\n[plant.parameters]  # set before initialisation",
        *_assignments(parameters[:_MOST_SUGGESTED], "# "),
        "\n[plant.inputs]  # held constant; remove one here to make it a set-point",
        *_assignments(replace(v, start=True) if v.name in switched_on else v for v in held),
    ]
    if not movable:
        lines.append(
            "\n# This FMU has no input and no tunable parameter to tune: export it with one."
        )
    for i, variable in enumerate(movable[:3]):
        low, high, safe, *stride = _bounds(variable)
        block = [
            f"[setpoints.{toml_key(variable.name)}]{_remark(variable)}",
            f"bounds = [{low!r}, {high!r}]",
            f"safe = {safe!r}  # known to keep every limit",
            *(f"step = {value!r}" for value in stride),
        ]
        if variable.name in switches:
            block.append(
                f"# It acts only while {switches[variable.name]} is true, under [plant.inputs]."
            )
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


def is_internal(variable: Variable) -> bool:
    """Exporters mark their solver's options, such as `_cs_rel_tol`, with an underscore."""
    return variable.name.startswith(("_", "$"))


def _timing(description: Any) -> tuple[float, float, list[str]]:
    """Return the step, the window's length, and the lines of [plant] that set the FMU's clock."""
    step = description.experiment.get("stepSize", 0)
    step = step if step > 0 else 1.0
    if own := description.internal_step:
        step = max(round(step / own), 1) * own
    step = float(f"{step:.12g}")
    length = float(f"{step * min(max(round(180 / step), 12), 1000):.12g}")
    start = description.experiment.get("startTime", 0.0)
    lines = [f"start_time = {start!r}  # seconds on the FMU's clock"] if start else []
    if description.needs_stop_time:
        days = math.ceil((_WINDOWS + 1) * length / _DAY)
        lines.append(
            f"stop_time = {start + days * _DAY!r}  # whole days on, and past the run's end"
        )
    return step, length, lines


def _switch(variable: Variable, variables: Mapping[str, Variable]) -> str | None:
    """In BOPTEST's models, an input `X_u` acts only while `X_activate` is true."""
    name = variable.name.removesuffix("_u") + "_activate"
    return name if variable.name.endswith("_u") and name in variables else None


def _weather_signal(variable: Variable) -> str | None:
    words = f"{variable.name} {variable.description}".lower()
    unit = units.canonical(variable.unit)
    if unit in units.TEMPERATURES and re.search("amb|outdoor|outside|dry.?bul", words):
        return "temperature"
    return "humidity" if unit in ("1", "%") and re.search("humid|relhum", words) else None


def _bounds(variable: Variable) -> tuple[float, ...]:
    """Return (low, high, safe), with a step if one is needed; or nothing if it cannot move."""
    if variable.type == "Boolean":
        return 0, 1, int(bool(variable.start))
    (least, most), held = ranges.declared(variable), ranges.capacity(variable)
    start = float(variable.start or 0)
    if variable.choices:
        choices = [choice for choice in variable.choices if least <= choice <= most]
        gaps = {high - low for low, high in itertools.pairwise(choices)}
        if len(gaps) != 1:
            return ()
        return choices[0], choices[-1], start if start in choices else choices[0], *gaps
    if most - least < 1e9:
        low, high = least, most
        if not low <= start <= high:  # a mere placeholder
            start = (low + high) // 2 if variable.whole else (low + high) / 2
    else:
        start = min(max(start, least), most)
        reach = max(round(0.2 * abs(start)), 1) if variable.whole else 0.2 * abs(start) or 1.0
        low = max(float(f"{start - reach:.12g}"), least, held[0])
        high = min(float(f"{start + reach:.12g}"), most, held[1])
    return (low, high, start) if low < high else ()


def _assignments(variables: Iterable[Variable], prefix: str = "") -> list[str]:
    return [f"{prefix}{toml_key(v.name)} = {toml_value(_start(v))}{_remark(v)}" for v in variables]


def _start(variable: Variable) -> Any:
    return (variable.choices or (0,))[0] if variable.start is None else variable.start


def _remark(variable: Variable) -> str:
    words = ", ".join(filter(None, [variable.description, variable.unit]))
    return f"  # {one_line(words)}" if words else ""
