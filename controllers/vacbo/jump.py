"""Find the readings that lie past a jump of the objective, such as a second machine starting."""

import copy
from itertools import compress
from typing import Any

import numpy as np

from cosim.interfaces import Array

from .floor import inverse_of
from .kernel import EPOCH
from .model import Data, SignalModel
from .reading import Reading, as_data

#: A jump is worth a closer look from this many σ on, and is believed from the second figure on.
HINT, PROOF = 2.5, 10.0
#: It is at least this share of the objective's size. Most readings past it are higher by as much,
#: to within the last share of that.
LEAST_HEIGHT, MOST, LEVEL = 0.08, 0.85, 0.4
#: A group of this many that shares its contexts with hardly any other reading is due to those.
MANY = 6
_DIRECTIONS, _CUTS, _FLIPS = 150, 9, 3


def past_a_jump(
    model: SignalModel, believed: list[Reading], wild: list[Reading], spans: Array
) -> list[Reading]:
    """Return those readings, or none. The `wild` ones are not in the model, and may be among them.

    A smooth model can bend round a jump, so that no single reading looks odd. So whole groups are
    tried: those on one side of a plane.
    """
    readings = believed + wild
    known = np.array([reading.past for reading in readings])
    data = as_data(readings)
    # Until a jump is known, two readings past it may have passed for a sudden change.
    data.x[:, EPOCH] = data.x[:, EPOCH] // 1 * known.any()
    step = _Step(model, data)
    x = np.array([reading.x for reading in readings])
    groups = np.vstack([known, _half_spaces(x, spans)])
    for _ in range(_FLIPS + 1):
        z = step.sigmas(groups)
        if z.max() < HINT:
            return []
        group = groups[z.argmax()]
        groups = np.vstack([group, group ^ np.eye(len(group), dtype=bool)])
    if _by_context(x[:, x.shape[1] - len(spans) :], group):
        return []
    rows = group | (np.arange(len(group)) < len(believed))
    proven = (group == known).all() and z.max() > PROOF
    counted = Data(data.x[rows], data.y[rows], data.extra[rows])
    if proven or _proves(copy.copy(model), counted, group[rows], spans):
        return list(compress(readings, group))
    return past_a_jump(model, believed, [], spans) if wild else []


class _Step:
    """How far a group of readings lies above what the others say: generalised least squares."""

    def __init__(self, model: SignalModel, data: Data) -> None:
        covariance, targets = model.covariance(data)
        self._inverse = inverse_of(covariance)[0]
        self._alpha = self._inverse @ targets

    def sigmas(self, groups: Any) -> Array:
        """Return that in σ; 0 for a lone reading, and for too small a height."""
        groups = groups.astype(float)
        precision = ((groups @ self._inverse) * groups).sum(axis=1) + 1e-9
        height = groups @ self._alpha / precision
        counted = (height > LEAST_HEIGHT) & (groups.sum(axis=1) > 1)
        return np.asarray(height * np.sqrt(precision) * counted)


def _half_spaces(x: Array, spans: Array) -> Any:
    """Return (groups, readings): which lie on one side of each of many planes."""
    size, rng = x.shape[1] - len(spans), np.random.default_rng(len(x))
    shape = _DIRECTIONS, x.shape[1]
    normals = rng.standard_normal(shape) * (rng.random(shape) < 0.6)
    normals[:, size:] *= 0.2 / spans
    normals = normals[normals[:, :size].any(axis=1)]
    ranks = (normals @ x.T).argsort(axis=1).argsort(axis=1)
    counts = np.exp(rng.uniform(np.log(1.5), np.log(len(x) / 2), (_CUTS, len(normals), 1)))
    counts[::3] = len(x) - 2 - counts[::3]
    return np.asarray((ranks < counts).reshape(-1, len(x)))


def _by_context(contexts: Array, group: Any) -> bool:
    """Whether the context alone marks the group out, as it does the hours in which a plant runs."""
    low, high = contexts[group].min(axis=0), contexts[group].max(axis=0)
    others = ((low <= contexts) & (contexts <= high)).all(axis=1) & ~group
    return bool(
        group.sum() >= MANY and others.sum() < (1 - MOST) * min(group.sum(), (~group).sum())
    )


def _proves(model: SignalModel, data: Data, group: Any, spans: Array) -> bool:
    """Fit the model with a level of its own for the group, and see whether that is a jump."""
    apart = Data(data.x.copy(), data.y, data.extra)
    apart.x[:, EPOCH] += group / 2
    model.tune(apart, spans, afresh=True)
    model.fit(apart)
    near = model.warp.forward(data.y[group]) - model.latent(data.x[group])[0]
    height = float(np.median(near))
    alike = np.mean(np.abs(near - height) < LEVEL * height) >= MOST
    return bool(
        alike and height > LEAST_HEIGHT and _Step(model, data).sigmas(group[None])[0] > PROOF
    )
