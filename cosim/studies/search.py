"""Constrained minimisation in few, dear trials: interpolate those so far, and try the best guess.

Points lie in the unit cube. There may be several targets, such as budgets, which share the
objective and every trial but have margins of their own.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from cosim.interfaces import Array

#: Trials per dimension: in the opening survey, in all, and further ones for each further target.
_SURVEY, _TRIALS, _PER_TARGET = 5, 20, 5
#: No two trials are closer than this. An exploring one keeps a distance that falls from the first
#: of these to the second as the trials run out.
_NEAREST, _EXPLORING = 1e-3, (0.25, 0.01)
#: A guess aims inside a limit by this share of the margin's range per unit of distance from the
#: nearest trial, since otherwise it would converge on the limit from outside as often as not.
_CAUTION = 0.02
_CANDIDATES = 400


@dataclass(frozen=True)
class Outcome:
    objective: float
    #: (targets, constraints): signed, at most 0 where kept, and -inf where nothing can bind.
    margins: Array
    #: Per target. This decides, and the margins only guide.
    feasible: Sequence[bool]


#: A point and its outcome; None if it failed.
Trial = tuple[Array, Outcome | None]


def allowance(dimensions: int, targets: int) -> int:
    return dimensions * (_TRIALS + _PER_TARGET * (targets - 1))


def search(
    evaluate: Callable[[Array], Sequence[Outcome | None]],
    starts: Array,
    snap: Callable[[Array], Array],
    targets: int = 1,
) -> list[Trial]:
    """Return every trial. `evaluate` gets batches (points, dimensions) that may run side by side.

    `snap` moves points to the nearest that can be tried. The trials do not depend on how many
    processes there are.
    """
    size, rng = starts.shape[1], np.random.default_rng(0)
    most = allowance(size, targets)
    # Stretched, so that the survey reaches the faces of the cube, where optima often lie.
    survey = (1.2 * qmc.Halton(size, seed=0).random(_SURVEY * size) - 0.1).clip(0, 1)
    batch = np.array(list(dict.fromkeys(map(tuple, snap(np.vstack([starts, survey]))))))
    trials: list[Trial] = []
    while len(batch):
        trials += zip(batch, evaluate(batch), strict=True)
        wide, narrow = _EXPLORING
        spacing = wide * (narrow / wide) ** (len(trials) / most)
        wishes = [(target, _NEAREST) for target in range(targets)]
        wishes.append((int(rng.integers(targets)), spacing))
        taken = np.array([point for point, _ in trials])
        for target, distance in wishes[: max(most - len(trials), 0)]:
            taken = np.vstack([taken, _guess(trials, target, taken, distance, snap, rng)])
        batch = taken[len(trials) :]
    return trials


def best(trials: Sequence[Trial], target: int) -> int | None:
    """Return the index of the best feasible trial, or None. Of equals, the first wins."""
    feasible = {i: o.objective for i, (_, o) in enumerate(trials) if o and o.feasible[target]}
    return min(feasible, key=feasible.__getitem__, default=None)


def _guess(
    trials: Sequence[Trial],
    target: int,
    taken: Array,
    distance: float,
    snap: Callable[[Array], Array],
    rng: np.random.Generator,
) -> Array:
    """Return the most promising point at least `distance` from those taken: one row, or none."""
    size, tried = taken.shape[1], np.array([point for point, _ in trials])
    failed = np.array([outcome is None for _, outcome in trials])
    model = _interpolant(trials, target)

    def choose(candidates: Array) -> Array:
        gaps = cdist(candidates, taken)
        candidates, gaps = (x[gaps.min(axis=1) >= distance] for x in (candidates, gaps))
        if model is None or not len(candidates):
            return np.asarray(candidates[np.argsort(-gaps.min(axis=1))[:1]])
        gaps, values = gaps[:, : len(trials)], model(candidates)
        excess = np.maximum(values[:, 1:] + _CAUTION * gaps.min(axis=1)[:, None], 0).sum(axis=1)
        # A point whose nearest trial failed is taken to fail too.
        order = np.lexsort((values[:, 0], excess, failed[gaps.argmin(axis=1)]))
        return np.asarray(candidates[order[:1]])

    def around(centre: Array, spread: float) -> Array:
        return snap((centre + spread * rng.normal(size=(_CANDIDATES, size))).clip(0, 1))

    chosen = snap(rng.random((_CANDIDATES, size)))
    if (index := best(trials, target)) is not None:
        chosen = np.vstack([chosen, around(tried[index], 0.1), around(tried[index], 0.01)])
    for spread in np.geomspace(0.3, _NEAREST, 8):
        if len(chosen := choose(chosen)):
            chosen = np.vstack([chosen, around(chosen, spread)])
    return choose(chosen)


def _interpolant(trials: Sequence[Trial], target: int) -> Callable[[Array], Array] | None:
    """Fit the objective and the margins, each scaled by its range. None if trials are too few."""
    done = [(point, outcome) for point, outcome in trials if outcome]
    if not done or len(done) <= len(done[0][0]):
        return None
    values = np.array([[o.objective, *o.margins[target]] for _, o in done])
    finite = np.isfinite(values)
    values = np.where(finite, values, np.where(finite, values, 0).min(axis=0))
    values = values[:, finite.any(axis=0)]
    values /= np.where(np.ptp(values, axis=0) > 0, np.ptp(values, axis=0), 1.0)
    try:
        model: Callable[[Array], Array] = RBFInterpolator(
            np.array([point for point, _ in done]), values, kernel="cubic", smoothing=1e-10
        )
    except np.linalg.LinAlgError:  # the trials lie in one plane
        return None
    return model
