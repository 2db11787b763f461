"""How far from tried ground the next set-points may lie. The allowance sets the pace."""

import numpy as np

from controllers.vacbo.experience import Experience
from cosim.interfaces import Array

#: The reach as a share of a range: at first and at most, with no allowance and with plenty.
CAREFUL, BOLD = (0.04, 0.13), (0.2, 0.25)
#: It grows by this factor with each window that goes well.
GROWTH = 1.4
#: An allowance is plenty if the violation that it buys is this share of the safe point's margin.
PLENTY = 1 / 8
#: The reach while a wild reading is checked, and the least that a limit's slope may leave of it.
CHECKING, LEAST = 0.06, 0.05
#: A limit that has given no sign of its slope may climb this many caps over a range.
MUTE_SLOPE = 5.0
#: The weight of the extra slope of a limit that steepens.
STEEP_SLOPE = 2.5


def reach(experience: Experience, tolerated: Array) -> float:
    if any(record.checking for record in experience.records):
        return CHECKING
    margins = np.maximum([abs(limit.first) for limit in experience.limits], 1e-300)
    boldness = float(
        np.min(np.minimum(tolerated, PLENTY * margins) / (PLENTY * margins), initial=1)
    )
    first, most = (a + (b - a) * boldness for a, b in zip(CAREFUL, BOLD, strict=True))
    return min(first * GROWTH ** min(experience.calm, 9), most)


def radii(experience: Experience, tolerated: Array, most: float) -> Array:
    """Return the reach from each known point, which is shorter near a limit of doubtful slope.

    The model's σ covers what the readings have shown. This covers what they have not: a signal
    that has hardly moved, or that steepens faster than it did.
    """
    slopes = np.zeros(len(tolerated))
    for i, (limit, record) in enumerate(
        zip(experience.limits, experience.records[1:], strict=True)
    ):
        y = np.array([reading.y for reading in record.believed])
        mute = record.model.floor is not None or np.ptp(y) < (tolerated[i] - y.max()) / 2
        cap = limit.depth(limit.cap) if limit.cap < np.inf else 0.0
        slopes[i] = MUTE_SLOPE * cap if mute else STEEP_SLOPE * record.model.steepening
    ground, firsts = experience.ground, [limit.first for limit in experience.limits]
    g = np.vstack([ground.g, np.tile(firsts, (len(ground.space.safe), 1))])
    g = np.where(np.isnan(g), np.nanmax(g, axis=0), g)
    room = np.divide(tolerated - g, slopes, out=np.full(g.shape, np.inf), where=slopes > 0)
    return np.asarray(np.maximum(room, LEAST).min(axis=1, initial=most))
