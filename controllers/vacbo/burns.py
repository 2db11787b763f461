"""The places where the plant was hurt, and how near to them the next set-points may go."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from cosim.interfaces import Array

from .edge import Edge, Edges
from .ground import Ground, under
from .limit import Limit
from .record import Record


class Stance(NamedTuple):
    #: The chance that one window may take of lying past an edge, were it `margin` further on.
    risk: float
    margin: float
    #: That there is no edge, since the reading was false, weighs as much as a gap this wide.
    doubt: float
    #: The longest move on to new ground, since there may be another wall.
    reach: float


#: Before a limit that is seen coming, before a wall that was hit once, and after a second hit.
STANCES = (
    Stance(risk=1 / 3, margin=0.0, doubt=0.03, reach=1.0),
    Stance(risk=0.025, margin=0.0, doubt=0.03, reach=0.05),
    Stance(risk=0.003, margin=0.008, doubt=0.0, reach=0.02),
)
#: A limit is seen coming if it has this many readings near it for each hit after the first.
RAMP = 3
#: With this many readings shown to be false, one hit counts no more, unless another was as high.
FLAKY = 2
#: This many hits on one edge make it a wall, whatever else is thought of them.
WALL = 2
#: The cause of a burn is a limit's number, or this.
FAILURE = -1
MOST_BURNS = 16


class Barrier(NamedTuple):
    edge: Edge
    stance: Stance
    #: In shares of its range.
    context: Array

    def clearance(self, points: Array) -> Array:
        """Return a margin. Unlike the chance it does not level off, so it can guide a climb."""
        places = under(points, self.context)
        depth = np.maximum(self.edge.beyond(places) + self.stance.margin, 0).mean(axis=1)
        width = float(self.edge.gaps.mean()) + self.stance.doubt
        return np.asarray(self.stance.risk * width + 1e-9 - depth)


class Burns:
    def __init__(self) -> None:
        #: Set-points and context, the cause, and whether it was a hit: a costly violation.
        self.places: list[tuple[Array, int, bool]] = []
        self._edges: dict[int, Edges] = {}

    def add(self, x: Array, cause: int, hit: bool = False) -> None:
        self.places = [*self.places, (x, cause, hit)][-MOST_BURNS:] if MOST_BURNS else []

    def forget(self, cause: int) -> None:
        self.places = [burn for burn in self.places if burn[1] != cause]

    def redraw(self, cause: int) -> None:
        self._edges.pop(cause, None)

    def barriers(
        self,
        ground: Ground,
        limits: Sequence[Limit],
        records: Sequence[Record],
        context: Array,
        advice: bool,
    ) -> tuple[list[Barrier], list[Array]]:
        """Return the edges, and the burns amid good ground that are shunned one by one.

        `records` has the objective's first. `advice` risks no more than is usual after two hits.
        A hit that seemed false bars nothing by itself, but may yet turn out part of a wall.
        """
        refuted = sum(r.refuted for record in records for r in record.doubted)
        causes = sorted({cause for _, cause, _ in self.places})
        self._edges = {c: self._edges.get(c) or Edges(ground.space.safe[0]) for c in causes}
        scale, barriers = ground.scale(context), []
        pits: list[Array] = []
        here = context * scale[ground.space.size :]
        for cause, edges in self._edges.items():
            record = records[1 + cause]
            false = {_key(r.x) for r in record.doubted if r.refuted and cause != FAILURE}
            hits = {_key(x): hit for x, own, hit in self.places if own == cause}
            bad = {key: np.array(key) * scale for key in hits if hits[key] or key not in false}
            edges.update(ground.known(context) * scale, bad)
            if cause == FAILURE:
                level = min(sum(own == FAILURE for _, own, _ in self.places) - 1, 2)
            else:
                level = _level(limits[cause], record, refuted)
            for edge in edges.found:
                if sum(hits[key] for key in edge.members) >= WALL:
                    record.vouch([r for r in record.doubted if _key(r.x) in edge.members])
                    barriers.append(Barrier(edge, STANCES[2], here))
                elif not false.issuperset(edge.members):
                    barriers.append(Barrier(edge, STANCES[2 if advice and level else level], here))
            if level == 2 or (level and cause == FAILURE):
                pits += [np.array(key) for key in edges.amid if key not in false]
        return barriers, pits


def _key(x: Array) -> Hashable:
    return tuple(x.tolist())


def _level(limit: Limit, record: Record, false: int) -> int:
    """Return how often it has been hit as a wall, which no model sees coming, counted up to 2."""
    unexplained = [r for r in record.doubted if r.cost > 0 and not r.refuted]
    hits = limit.hits - sum(r.refuted and r.cost > 0 for r in record.doubted)
    hits, near = max(hits, len(unexplained)), (min(limit.first / 2, 0), limit.depth(limit.cap))
    if not any(record.has_twin(reading) for reading in unexplained):
        hits -= false // FLAKY
    warnings = sum(near[0] < r.y <= near[1] for r in record.since_change())
    if hits >= 2 and (len(unexplained) >= 2 or warnings < RAMP * (hits - 1)):
        return 2
    return int(hits > 0 and (bool(unexplained) or (hits == 1 and record.abrupt)))
