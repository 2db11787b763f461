"""What is known of one constraint beside its readings."""

import math

from cosim.interfaces import Array

#: The first exceedance is taken to be at its worst for this share of a window, or for an hour.
#: With all of the window, a budget in kelvin-hours would buy too little ever to show one.
FIRST_SPELL = 0.2
#: This many wild readings past the cap, within this many windows, are too many to be false.
FITS, FITS_WITHIN = 3, 12


class Limit:
    def __init__(self, name: str, cap: float) -> None:
        self.name, self.cap = name, cap
        #: Its first g, which comes from a safe point unless there was a warm start.
        self.first = math.nan
        #: How often it was broken severely and unforeseen, since it last changed.
        self.hits = 0
        #: The window and the place of the latest wild readings past the cap.
        self.fits: list[tuple[int, Array]] = []
        #: Contexts under which it did not apply.
        self.exempt: list[Array] = []
        #: Of an exceedance: the most hours in a window, and the deepest margin with its sum.
        self.hours, self.deepest = 0.0, (0.0, 0.0)

    def too_often(self, window: int, x: Array) -> bool:
        """Note a wild reading past the cap. Return whether there have been too many of late."""
        self.fits = [*(fit for fit in self.fits if window - fit[0] < FITS_WITHIN), (window, x)]
        return len(self.fits) >= FITS

    def depth(self, violation: float) -> float:
        """Return the g that the model may reach, for a reading of at most `violation`.

        An exceedance is modelled by its margin. It is at most that margin times the hours, and
        once one has been seen, it is taken to grow with the margin's square.
        """
        if not self.hours:
            return violation
        margin, total = self.deepest
        if total <= 0:
            return violation / min(self.hours, max(FIRST_SPELL * self.hours, 1.0))
        share = violation / total
        return max(violation / self.hours, margin * min(math.sqrt(share), share))
