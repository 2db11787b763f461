"""One model of a coupled plant."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from cosim import units
from cosim.engine.lookahead import copyable
from cosim.engine.steps import take_steps
from cosim.errors import InputError, PlantError
from cosim.interfaces import Array, Plant, Steps, Variable
from cosim.scenario import ModelSpec

from .blocks.base import Block

#: (a model's own input, the source's full name, scale, offset)
Link = tuple[str, str, float, float]


@dataclass
class Member:
    name: str
    spec: ModelSpec
    plant: Plant
    block: Block | None
    #: From other models, before each of its steps.
    links: list[Link] = field(default_factory=list)
    #: The full names of what is read from it.
    outputs: list[str] = field(default_factory=list)
    pending: dict[str, float] = field(default_factory=dict)
    steps: int = 0

    def take(self, steps: Steps, inputs: Mapping[str, Array]) -> tuple[Array, PlantError | None]:
        """Return a row of outputs for each step that was taken, and what the next one failed of."""
        count, number, samples, failure = steps.length, steps.mark[0], bytearray(), None
        table = np.array([values[:count] for values in inputs.values()]).T.copy()
        own = steps._replace(first=self.steps, names=tuple(inputs), inputs=table, samples=samples)
        try:
            if pending := {name: v for name, v in self.pending.items() if name not in inputs}:
                self.plant.set(pending)
            take_steps(self.plant, own._replace(moved=np.ones(count, dtype=bool)))
        except PlantError as error:
            count, failure = int(steps.mark[0] - number), self.named(error)
        self.steps, self.pending = self.steps + count, {}
        width = len(self.outputs)
        return np.frombuffer(samples, count=count * width).reshape(count, width), failure

    def allow_copies(self) -> None:
        try:
            self.plant = copyable(self.plant)
        except InputError as error:
            raise InputError(f"in model '{self.name}', {error}") from None

    def named(self, error: PlantError) -> PlantError:
        named = PlantError(f"in model '{self.name}', {error}")
        named.user_traceback, named.__cause__ = error.user_traceback, error.__cause__
        return named


def conversion(
    source: tuple[Variable, Member | None], target: tuple[Variable, Member | None], convert: bool
) -> tuple[float, float]:
    """Return a connection's scale and offset. An end is a variable, and its model if any."""
    ends, have, want = (source, target), source[0], target[0]
    gains = [m.block.factor_on(v.name.split(".")[1]) for v, m in ends if m and m.block]
    applied = math.prod(gains) if convert else None
    scale, offset = units.link(have.name, have.unit, want.name, want.unit, applied)
    absolute = [(variable, member) for variable, member in ends if not variable.relative]
    if offset and len(absolute) < 2:
        offset = 0.0
        for variable, member in absolute:
            if member and not member.block:
                units.warn(
                    f"{have.name} feeds {want.name} as a difference, though {variable.name} is "
                    "not declared as one"
                )
    return scale, offset


def one_way(members: Sequence[Member]) -> bool:
    """Whether each is fed by earlier ones only, and all but one are blocks.

    Two models of the user's may share a file or a device, and so must keep in step.
    """
    return sum(not member.block for member in members) <= 1 and all(
        link[1].split(".")[0] in [earlier.name for earlier in members[:i]]
        for i, member in enumerate(members)
        for link in member.links
    )
