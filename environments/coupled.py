"""Several models, joined by connections, as one plant."""

import dataclasses
import logging
import math
from array import array
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field

from cosim import units
from cosim.engine.assembly import digest, open_plant
from cosim.errors import InputError, PlantError, collecting
from cosim.interfaces import Plant, Setting, Variable
from cosim.problem import Values
from cosim.scenario import ModelSpec, PlantSpec, wiring


@dataclass
class _Member:
    name: str
    spec: ModelSpec
    plant: Plant
    #: (own input, the source's full name, scale, offset)
    links: list[tuple[str, str, float, float]] = field(default_factory=list)
    #: The full names of what is read from it.
    outputs: list[str] = field(default_factory=list)
    pending: dict[str, float] = field(default_factory=dict)
    steps: int = 0


class CoupledPlant:
    """Variables are named "model.variable".

    Of the steps that are due, the one that ends first is taken first, and ties go in the order
    of the models (Gauss-Seidel). A model always steps with its sources' latest outputs.
    """

    def __init__(self, spec: PlantSpec) -> None:
        faults: list[str] = []
        self._members: dict[str, _Member] = {}
        self.variables: dict[str, Variable] = {}
        for name, model in spec.models.items():
            with collecting(faults, f"models.{name}"):
                if "." in name:
                    raise InputError("a model's name cannot contain a dot")
                self._add(name, model)
        for target, source in spec.connections.items() if not faults else ():
            with collecting(faults, f"connections.{target}"):
                self._connect(target, source)
        if faults:
            raise InputError(*faults)
        self.name = " + ".join(self._members)
        self.fingerprint = digest(
            "".join(m.plant.fingerprint for m in self._members.values()).encode()
        )
        self._latest: dict[str, float] = {}
        self._recorded: Sequence[str] = ()
        self._origin = 0.0

    def _add(self, name: str, spec: ModelSpec) -> None:
        plant = open_plant(spec)
        if faults := list(wiring.start_faults(spec, plant.variables)):
            raise InputError(*faults)
        self._members[name] = _Member(name, spec, plant)
        given = wiring.start_values(spec)
        for own, variable in plant.variables.items():
            causality = "local" if own in given else variable.causality
            full = f"{name}.{own}"
            self.variables[full] = dataclasses.replace(variable, name=full, causality=causality)

    def _connect(self, target: str, source: str) -> None:
        uses = (target, "set"), (source, "read")
        if faults := [
            f for name, use in uses if (f := wiring.name_fault(name, self.variables, use))
        ]:
            raise InputError(*faults)
        have, want = self.variables[source].unit, self.variables[target].unit
        convertible = units.canonical(have) and units.canonical(want)
        scale, offset = units.conversion(have, want) if convertible else (1.0, 0.0)
        if not convertible and have and want and have != want:
            logging.getLogger("cosim").warning(
                "%s (%s) feeds %s (%s) unconverted", source, have, target, want
            )
        model, own = target.split(".", 1)
        self._members[model].links.append((own, source, scale, offset))
        self.variables[target] = dataclasses.replace(
            self.variables[target], causality=f"connected to {source}", settable="never"
        )

    def start(self, time: float, values: Mapping[str, Setting], recorded: Sequence[str]) -> None:
        """Initialise the models in order, and again while the values they exchange still change.

        Starting afresh works for every kind of model, and never reads after a set.
        """
        self._latest, self._recorded, self._origin = {}, recorded, time
        sources = [link[1] for member in self._members.values() for link in member.links]
        needed = list(dict.fromkeys([*recorded, *sources]))
        started: dict[str, dict[str, float]] = {}
        for _ in range(len(self._members) + 2):
            calm = True
            for name, member in self._members.items():
                linked = self._linked(member)
                if name in started and _same(linked, started[name]):
                    continue
                calm, started[name], prefix = False, linked, f"{name}."
                member.outputs = [full for full in needed if full.startswith(prefix)]
                member.steps, member.pending = 0, {}
                own = {k.removeprefix(prefix): v for k, v in values.items() if k.startswith(prefix)}
                try:
                    member.plant.close()
                    member.plant.start(
                        time,
                        wiring.start_values(member.spec) | own | linked,
                        [full.removeprefix(prefix) for full in member.outputs],
                    )
                    self._publish(member)
                except PlantError as error:
                    raise _named(member, error) from error.__cause__
            if calm:
                return
        logging.getLogger("cosim").warning(
            "the initial values did not converge: the connections form an algebraic loop"
        )

    def set(self, values: Values) -> None:
        for full, value in values.items():
            model, own = full.split(".", 1)
            self._members[model].pending[own] = value

    def step(self, time: float, seconds: float) -> None:
        due = []
        for order, member in enumerate(self._members.values()):
            own = member.spec.step or seconds
            last = math.floor((time + seconds - self._origin) / own + 1e-6)
            due += [
                (round((k + 1) * own, 10), order, own, member) for k in range(member.steps, last)
            ]
        for _, _, own, member in sorted(due, key=lambda entry: entry[:2]):
            try:
                if inputs := member.pending | self._linked(member):
                    member.plant.set(inputs)
                    member.pending = {}
                member.plant.step(self._origin + member.steps * own, own)
                member.steps += 1
                self._publish(member)
            except PlantError as error:
                raise _named(member, error) from error.__cause__

    def read(self) -> "array[float]":
        return array("d", [self._latest[name] for name in self._recorded])

    def close(self) -> None:
        with ExitStack() as stack:
            for member in self._members.values():
                stack.callback(member.plant.close)

    def _linked(self, member: _Member) -> dict[str, float]:
        return {
            own: scale * self._latest[source] + offset
            for own, source, scale, offset in member.links
            if source in self._latest
        }

    def _publish(self, member: _Member) -> None:
        self._latest.update(zip(member.outputs, member.plant.read(), strict=True))


def _same(new: Values, old: Values) -> bool:
    return new.keys() == old.keys() and all(
        math.isclose(new[k], old[k], abs_tol=1e-12) for k in new
    )


def _named(member: _Member, error: PlantError) -> PlantError:
    named = PlantError(f"in model '{member.name}', {error}")
    named.user_traceback = error.user_traceback
    return named
