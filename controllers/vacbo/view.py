"""The tried ground and the burns, as they bear on one context."""

import numpy as np
from scipy.spatial.distance import cdist

from cosim.interfaces import Array

from .burns import Barrier
from .ground import Ground, under

#: Set-points that were tried under another context count as drawn back towards the safe point, by
#: this many times the distance between the contexts.
PULL = 0.5
#: And by this share while a wild reading is checked: the edge of the ground may be its cause.
CHECK_MARGIN = 0.2


class View:
    def __init__(
        self,
        ground: Ground,
        context: Array,
        barriers: list[Barrier],
        pits: list[Array],
        checking: bool,
    ) -> None:
        self.ground, self.barriers = ground, barriers
        safe = ground.space.safe[0]
        weights = ground.weights(here := np.concatenate([safe, context]))
        self._context, self._known = (here * weights)[len(safe) :], ground.known(context) * weights
        self._pits = [pit * weights for pit in pits]
        points, contexts = np.split(self._known, [len(safe)], axis=1)
        #: How unlike this context that of each known place is: the tried ones, then the safe.
        self.unlike = np.linalg.norm(contexts - self._context, axis=1)
        back = np.minimum(PULL * self.unlike + CHECK_MARGIN * checking, 1)
        #: Their set-points, as far as they can be relied on under this context.
        self.footholds = points + back[:, None] * (safe - points)

    def distances(self, points: Array) -> Array:
        """Return (points, footholds): how far apart they lie. One step is no distance."""
        space, scale = self.ground.space, self.ground.ranges / self.ground.unit
        if not space.stepped.any():
            return np.asarray(cdist(points * scale, self.footholds * scale))
        apart = np.maximum(np.abs(points[:, None] - self.footholds) - space.notch, 0)
        return np.asarray(np.sqrt(apart**2 @ scale**2))

    def clearances(self, points: Array) -> list[Array]:
        """Return margins that are negative too far towards a burn."""
        margins = [barrier.clearance(points) for barrier in self.barriers]
        if self._pits:
            x = under(points, self._context)
            margins += [*cdist(self._pits, x) - 2 * cdist(x, self._known).min(axis=1)]
        return margins
