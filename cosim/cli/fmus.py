"""The listing of `cosim inspect` and the scenario of `cosim init`."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from cosim import plugins, units
from cosim.interfaces import Variable

#: Without --all, a listing stops here.
_MOST_LISTED = 100
_MOST_SUGGESTED = 12
_ORDER = ["input", "output", "parameter"]
_USES = {"always": "any step", "start": "at start", "never": ""}


def describe(fmu: str) -> Any:
    builtin = fmu in plugins.registered("plants") and not Path(fmu).exists()
    return plugins.find("tools", "describe_fmu")(
        Path(plugins.find("plants", fmu) if builtin else fmu)
    )


def variable_rows(
    variables: Mapping[str, Variable], text: str | None, everything: bool
) -> tuple[list[list[str]], str]:
    pattern = re.compile(".*".join(map(re.escape, (text or "").split("*"))), re.IGNORECASE)
    found = [
        v for v in variables.values() if pattern.search(v.name) or pattern.search(v.description)
    ]
    found.sort(key=lambda v: _ORDER.index(v.causality) if v.causality in _ORDER else len(_ORDER))
    shown = found if everything else found[:_MOST_LISTED]
    rows = [["Name", "Causality", "Type", "Unit", "Start", "Can be set", "Description"]]
    rows += [
        [v.name, v.causality, v.type, v.unit, _short(v.start), _USES[v.settable], v.description]
        for v in shown
    ]
    remark = f"{len(shown):,} of {len(variables):,} variables."
    if len(shown) < len(found):
        remark += " Narrow the list with --filter TEXT, or show all with --all."
    return rows, f"{remark} What can be set at any step can be a set-point."


def starting_scenario(description: Any, given: str, folder: Path) -> str:
    """Return a scenario that loads as it is, if the FMU has something to set and to read."""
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
    source = f"builtin = {_toml(given)}"
    if Path(given).exists():
        source = f"fmu = {_toml(Path(os.path.relpath(given, folder)).as_posix())}"

    lines = [
        f"# A scenario for {_one_line(description.path.name)}. Each choice below is a guess: "
        "check it.",
        "# `cosim inspect` lists every variable.",
        "\n[run]\nstep = 1.0        # seconds per plant step\nwindows = 50      # set-point "
        "decisions",
        "\n[window]\nlength = 180.0    # seconds; `cosim settling` recommends a length",
        f"\n[plant]\n{source}\n# warmup = 600.0  # seconds at the safe point before the run",
        f"record = {_toml([v.name for v in outputs[1:_MOST_SUGGESTED]])}",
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
            f"[setpoints.{_key(variable.name)}]{_remark(variable)}",
            f"bounds = [{low!r}, {high!r}]",
            f"safe = {safe!r}  # known to keep every limit",
        ]
        lines += ["", *(f"{'# ' * bool(i)}{line}" for line in block)]
    connections = ", ".join(f"{_key(name)} = {_toml(signal)}" for name, signal in weather.items())
    context = [
        "[context]  # or give a weather file with --weather",
        'source = "recurring"',
        "values = [{ temperature = 296.0, humidity = 0.65 }, { temperature = 301.5, humidity "
        "= 0.45 }]",
        f"inputs = {{ {connections or 'INPUT = ' + _toml('temperature')} }}  # plant input = "
        "context signal",
    ]
    lines += ["", *(f"{'# ' * (not weather)}{line}" for line in context)]
    objective, limited = ([v.name for v in outputs] + ["OUTPUT"] * 2)[:2]
    lines += [
        f"\n[objective]\nminimize = {_toml(objective)}  # or a weighted sum: "
        f"{{ a = 1.0, b = 0.5 }}",
        f"\n# [constraints.{_key(limited)}]\n# max = 0.0          # or min",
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
        f"{prefix}{_key(v.name)} = {_toml(0 if v.start is None else v.start)}{_remark(v)}"
        for v in variables
    ]


def _remark(variable: Variable) -> str:
    words = ", ".join(filter(None, [variable.description, variable.unit]))
    return f"  # {_one_line(words)}" if words else ""


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x20\x7f]+", " ", text)[:100]


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)


def _toml(value: Any) -> str:
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def _short(value: Any) -> str:
    return "" if value is None else f"{value:g}" if isinstance(value, float) else str(value)[:30]
