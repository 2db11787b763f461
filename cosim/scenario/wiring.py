"""Check a scenario's names against the plant's variables, and connect context to inputs."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from cosim import units
from cosim.errors import InputError, collecting, suggest
from cosim.interfaces import Variable
from cosim.scenario import ContextSpec, ModelSpec, Scenario
from cosim.scenario.signals import formula_variables

Variables = Mapping[str, Variable]


class Feed(NamedTuple):
    """input = scale * signal + offset"""

    input: str
    signal: str
    scale: float
    offset: float


def name_fault(name: str, variables: Variables, use: str) -> str | None:
    """Say why `name` is no good for `use`: "read", "set" at any step, "start", or as a set-point
    that changes at any step ("tune") or with a "restart"."""
    variable = variables.get(name)
    if variable is None:
        return f"the plant has no variable '{name}'; {suggest(name, variables)}"
    if use != "start" and not variable.numeric:
        return f"'{name}' is of type {variable.type}, and only numbers can be used here"
    if use != "read" and variable.settable == "never":
        return f"'{name}' is computed by the plant ({variable.causality}) and cannot be set"
    if use in ("set", "tune") and variable.settable == "start":
        restart = "start the plant afresh for each window with window.restart = true, "
        return (
            f"'{name}' is fixed once the plant has started; {restart * (use == 'tune')}use an "
            "input or a tunable parameter here, or give it a value under plant.parameters"
        )
    return None


def start_values(spec: ModelSpec) -> dict[str, Any]:
    """Return what is set once, before initialisation. A list gives the elements of an array."""

    def elements(name: str, value: Any, index: tuple[int, ...] = ()) -> Iterator[tuple[str, Any]]:
        if isinstance(value, list | tuple):
            for position, item in enumerate(value, 1):
                yield from elements(name, item, (*index, position))
        else:
            yield (f"{name}[{','.join(map(str, index))}]" if index else name), value

    # A Python plant takes its parameters as arguments instead.
    given = spec.inputs if spec.python else spec.parameters | spec.inputs
    return dict(pair for name, value in given.items() for pair in elements(name, value))


def start_faults(spec: ModelSpec, variables: Variables) -> Iterator[str]:
    for name, value in start_values(spec).items():
        section = "inputs" if name.split("[")[0] in spec.inputs else "parameters"
        fault = name_fault(name, variables, "start") or _value_fault(variables[name], value)
        if fault:
            yield f"{section}: {fault}"


def _value_fault(variable: Variable, value: Any) -> str | None:
    if not variable.numeric:
        fits = isinstance(value, str)
    else:
        fits = isinstance(value, int | float) and not math.isnan(value)
        fits = fits and not (variable.whole and value % 1)
    return None if fits else f"'{variable.name}' is of type {variable.type}, but got {value!r}"


def variable_faults(scenario: Scenario, variables: Variables) -> list[str]:
    plant, context = scenario.plant, scenario.context
    tuning = "restart" if scenario.window.restart else "tune"
    uses = [(f"setpoints.{name}", name, tuning) for name in scenario.setpoints]
    uses += [("context.inputs", name, "set") for name in context.inputs]
    read = {
        "objective.minimize": formula_variables(scenario.objective.minimize),
        **{
            f"constraints.{name}": formula_variables(limit.of or name)
            for name, limit in scenario.constraints.items()
        },
        **{
            f"constraints.{name}.{key}": [getattr(limit, key)]
            for name, limit in scenario.constraints.items()
            for key in ("min", "max", "when")
            if isinstance(getattr(limit, key), str)
        },
        "context.outputs": list(context.outputs.values()),
        "plant.record": plant.record,
        "noise": list(scenario.noise),
    }
    uses += [(key, name, "read") for key, names in read.items() for name in names]
    faults = [
        f"{key}: {fault}" for key, name, use in uses if (fault := name_fault(name, variables, use))
    ]
    faults += [f"plant.{fault}" for fault in start_faults(plant, variables)]
    drivers = Counter([*scenario.setpoints, *context.inputs, *plant.inputs])
    faults += [
        f"'{name}' is driven twice; keep it in one of setpoints, context.inputs and plant.inputs"
        for name, count in drivers.items()
        if count > 1
    ]
    for name, setpoint in scenario.setpoints.items():
        if name in variables and variables[name].whole:
            with collecting(faults, f"setpoints.{name} is of type {variables[name].type}"):
                setpoint.replace(integer=True)
    faults += [
        f"noise: '{limit.when}' says when constraints.{name} applies, and with noise it would "
        "never be 0; remove its noise"
        for name, limit in scenario.constraints.items()
        if limit.when and scenario.noise.get(limit.when)
    ]
    if scenario.window.guard and (fixed := fixed_setpoints(scenario, variables)):
        faults.append(
            f"window.guard: it cannot return {', '.join(fixed)} to the safe point inside a window, "
            "since that is fixed once the plant has started; switch the guard off"
        )
    if "objective" in scenario.constraints:
        faults.append("constraints.objective: that name is taken; rename it and give `of`")
    return faults


def fixed_setpoints(scenario: Scenario, variables: Variables) -> list[str]:
    """Return the set-points that can be given only as the plant starts."""
    return [n for n in scenario.setpoints if n in variables and variables[n].settable == "start"]


def mark_integers(scenario: Scenario, variables: Variables) -> Scenario:
    """Make a set-point an integer one where its variable is."""
    setpoints = dict(scenario.setpoints)
    for name, setpoint in setpoints.items():
        if name in variables and variables[name].whole:
            setpoints[name] = setpoint.model_copy(update={"integer": True})
    return scenario.model_copy(update={"setpoints": setpoints})


def feeds(context: ContextSpec, signals: Mapping[str, str], variables: Variables) -> list[Feed]:
    faults = [
        f"context.units: '{name}' is not in context.inputs; {suggest(name, context.inputs)}"
        for name in context.units
        if name not in context.inputs
    ]
    faults += [
        f"context.outputs: the source already has a signal '{name}'; choose another name"
        for name in context.outputs
        if name in signals
    ]
    connected = []
    for name, signal in context.inputs.items():
        if signal not in signals:
            faults.append(f"context.inputs: no signal '{signal}'; {suggest(signal, signals)}")
        elif name in variables:
            have, want = signals[signal], context.units.get(name, variables[name].unit)
            convertible = units.canonical(have) and want
            with collecting(faults, f"context.inputs.{name} (state its unit in context.units)"):
                scale, offset = units.conversion(have, want) if convertible else (1.0, 0.0)
                connected.append(Feed(name, signal, scale, offset))
    if faults:
        raise InputError(*faults)
    return connected


def loose_inputs(scenario: Scenario, variables: Variables) -> list[Variable]:
    plant = scenario.plant
    driven = {*scenario.setpoints, *scenario.context.inputs, *start_values(plant)}
    return [v for name, v in variables.items() if v.causality == "input" and name not in driven]
