"""Which set-points may be tried, and where to go when none may."""

import numpy as np
from scipy.special import logsumexp

from cosim.interfaces import Array

from ..surrogate import Belief
from .climb import Climb
from .experience import Experience
from .view import View


class Admission:
    """Each g must stay under `tolerated` by `sigmas` σ, within reach, and clear of the burns."""

    def __init__(
        self, experience: Experience, view: View, radii: Array, tolerated: Array, sigmas: float
    ) -> None:
        self._records, self._view, self._radii = experience.records[1:], view, radii
        self._safe_broken = experience.safe_broken
        self.sizes = np.array([record.model.size for record in self._records])
        self._tolerated, self._sigmas = np.minimum(tolerated, 1e6 * self.sizes), sigmas
        self._last: tuple[Belief | None, Array] = None, np.empty(0)

    def __call__(self, belief: Belief) -> Array:
        """Return margins (candidates, k), none of which may be negative."""
        return np.hstack([self._chances(belief), self._ground(belief)])

    def safety(self, belief: Belief) -> Array:
        """A score that is highest where the tightest limit has the most room."""
        return np.asarray(
            -logsumexp(-20 * np.c_[self._chances(belief), 0 * belief.mean + 1e3], axis=1)
        )

    def retreat(self, search: Climb) -> tuple[Belief, str]:
        """With nothing admitted: a safe point, unless one has failed and would again."""
        safe = search.pool[: len(self._view.ground.space.safe)]
        safe = safe[[int(self.safety(safe).argmax())]]
        # A wild reading that is still to be checked does not count against it.
        if (
            self._safe_broken
            and (safe.g_mean[0] > [record.shift for record in self._records]).any()
        ):
            likeliest = search.best(lambda belief: (self.safety(belief), self._ground(belief)))
            return likeliest or safe, "likeliest feasible"
        return safe, "safe point"

    def _chances(self, belief: Belief) -> Array:
        return np.asarray(
            (self._tolerated - belief.g_mean - self._sigmas * belief.g_std) / self.sizes
        )

    def _ground(self, belief: Belief) -> Array:
        """A pool is judged several times in a row, so the last answer is kept."""
        if self._last[0] is not belief:
            spare = (self._radii - self._view.distances(belief.points)).max(axis=1)
            self._last = belief, np.column_stack([spare, *self._view.clearances(belief.points)])
        return self._last[1]
