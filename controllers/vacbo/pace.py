"""How far from tried ground the next set-points may lie. The allowance sets the pace."""

import numpy as np

from cosim.interfaces import Array

from .experience import Experience
from .view import View

#: The reach as a share of a range: at first and at most, with no allowance and with plenty.
CAREFUL, BOLD = (0.04, 0.13), (0.2, 0.25)
#: It grows by this factor with each window that goes well.
GROWTH = 1.4
#: An allowance is plenty if the violation that it buys is this share of the safe point's margin.
PLENTY = 1 / 8
#: The reach while a wild reading is checked.
CHECKING = 0.06
#: A limit at its floor may climb this many caps over a range, which leaves at least this reach.
HIDDEN_SLOPE, LEAST = 5.0, 0.05
#: A limit may grow e-fold this often over a range, which leaves a reach between the other two.
STEEPENING, ABRUPT = (6.0, 0.04, 1.0), (28.0, 0.02, 0.12)
#: An abrupt limit counts as that until it has risen by this share, with no more than this bend.
SHOWN, STRAIGHT = 0.2, 2.0
#: That reach doubles with this many readings near the limit, and is longer in a shorter run.
FAMILIAR, UNHURRIED_WINDOWS = 12, 150


def reach(experience: Experience, tolerated: Array) -> float:
    if experience.checking:
        return CHECKING
    margins = np.maximum([abs(limit.first) for limit in experience.limits], 1e-300)
    boldness = float(
        np.min(np.minimum(tolerated, PLENTY * margins) / (PLENTY * margins), initial=1)
    )
    first, most = (a + (b - a) * boldness for a, b in zip(CAREFUL, BOLD, strict=True))
    return min(first * GROWTH ** min(experience.calm, 9), most)


def radii(experience: Experience, view: View, tolerated: Array, most: float) -> Array:
    """Return the reach from each known point, which is shorter near a limit of doubtful slope.

    The model's σ covers what the readings have shown. This covers what they have not.
    """
    ground, firsts = experience.ground, [limit.first for limit in experience.limits]
    g = np.vstack([ground.g, np.tile(firsts, (len(ground.space.safe), 1))])
    g = np.where(np.isnan(g), np.nanmax(g, axis=0), g)
    radius, haste = (
        np.full(len(g), most),
        max(UNHURRIED_WINDOWS / max(experience.problem.windows, 1), 1),
    )
    for limit, record, own, top in zip(
        experience.limits, experience.records[1:], g.T, tolerated, strict=True
    ):
        cap = limit.depth(limit.cap)
        if record.model.floor is not None and 0 < cap < np.inf:
            radius = np.minimum(radius, np.maximum((top - own) / (HIDDEN_SLOPE * cap), LEAST))
        if top > own.min():
            risen = ((own - own.min()) / (top - own.min())).clip(1e-9, 1)
            straight = risen.max() > SHOWN and record.model.bend < STRAIGHT
            folds, *bounds = ABRUPT if record.abrupt and not straight else STEEPENING
            room = (-np.log(risen) / folds).clip(*bounds)
            radius = np.minimum(radius, haste * (1 + (risen > 0.5).sum() / FAMILIAR) * room)
    return radius.clip(max=min((own.stance.reach for own in view.barriers), default=np.inf))
