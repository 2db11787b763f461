"""What makes admitted set-points worth trying: curiosity, and scouting past a limit."""

import numpy as np

from cosim.interfaces import Array

from ..search import Score
from ..surrogate import Belief
from .admission import Admission
from .climb import Judge
from .view import View

#: This many σ of a limit that binds count as room that may be won. That fades over the last
#: FADING windows.
CURIOSITY, FADING = 1.0, 60
#: A limit binds if its allowance is this few σ away, and is priced over at least this share of its
#: first margin.
BINDING, LEAST_RISE = 4.0, 0.25
#: Scouting past a limit needs new ground and a promise of this share of the gain so far, and stops
#: once this share of a budget is spent.
NEW_GROUND, SCOUTING_PROMISE, SCOUTING_BUDGET = 0.035, 0.08, 0.25
#: Further on, the objective must promise this share where every limit may hold, within this many σ.
FAR_PROMISE, SCOUTING_SIGMAS = 0.2, 3
#: The set-points aimed at lie this many σ inside every limit.
INSIDE = 0.5


def prices(safe: Belief, best: Belief, tolerated: Array, firsts: Array, unseen: Array) -> Array:
    """Return what the objective has gained for a unit of each g; 0 for one that does not bind."""
    binding = (tolerated - best.g_mean[0] < BINDING * best.g_std[0]) & np.logical_not(unseen)
    rise = np.maximum(best.g_mean[0] - safe.g_mean[0], LEAST_RISE * np.abs(firsts))
    gain = max(float(safe.mean[0] - best.mean[0]), 0.0) / max(binding.sum(), 1)
    return np.asarray(gain * binding / np.where(rise > 0, rise, np.inf))


def curious(windows_left: float, prices: Array) -> Score:
    """Score the expected objective, with the room that a limit may turn out to leave.

    Without that room, a noisy limit is only ever tried along the first line from the safe point,
    since any step across that line must be paid for with a wider margin.
    """
    worth = CURIOSITY * min(windows_left / FADING, 1) * prices
    return lambda belief: belief.g_unknown @ worth - belief.mean


def scouting(
    pool: Belief, view: View, admit: Admission, proxy: float, spent: float
) -> Judge | None:
    """Judge new ground on which the objective promises much, though a limit may not hold.

    Only such points lead across a ridge to a better region. `pool` starts with the safe point.
    Return None if nothing is worth scouting for, or too much has been spent.
    """
    gain = max(float(pool.mean[0]) - proxy, 0.0)
    may_hold = (pool.g_mean < SCOUTING_SIGMAS * pool.g_std).all(axis=1)
    if spent > SCOUTING_BUDGET or not (may_hold & (proxy - pool.mean > FAR_PROMISE * gain)).any():
        return None

    def judge(belief: Belief) -> tuple[Array, Array]:
        margins = [
            proxy - belief.mean - belief.std - SCOUTING_PROMISE * gain,
            view.distances(belief.points).min(axis=1) - NEW_GROUND,
            (belief.g_mean + INSIDE * belief.g_std).max(axis=1, initial=-1),
        ]
        return -belief.mean, np.column_stack([admit(belief), *margins])

    return judge
