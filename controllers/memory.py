"""The observations that a surrogate keeps: a bounded number, however long the run."""

import numpy as np
from scipy.spatial.distance import pdist, squareform

from cosim.interfaces import Array

#: A merged point never counts for more readings than this, so new ones can still move it.
MAX_COUNT = 8


class Memory:
    """x is (n, inputs); y and extra are (n, outputs), the objective first and then each g."""

    def __init__(self, inputs: int, outputs: int) -> None:
        self.x, self.counts = np.empty((0, inputs)), np.empty(0)
        self.y, self.extra = np.empty((0, outputs)), np.empty((0, outputs))

    def __len__(self) -> int:
        return len(self.counts)

    def add(self, x: Array, y: Array, extra: Array) -> None:
        self.x, self.counts = np.vstack([self.x, x]), np.append(self.counts, 1.0)
        self.y, self.extra = np.vstack([self.y, y]), np.vstack([self.extra, extra])

    def shrink(self, size: int, units: Array) -> None:
        """Average the closest pairs of points, as measured in `units`, until `size` are left.

        A point beyond a limit is never averaged with one inside it or exempt from it,
        so crossings are not lost.
        """
        while len(self) > size:
            distances = squareform(pdist(self.x / units))
            distances += 1e6 * squareform(
                pdist(np.c_[self.y[:, 1:] > 0, np.isnan(self.y)], "cityblock")
            )
            np.fill_diagonal(distances, np.inf)
            nearest = distances.argmin(axis=1)
            gone: list[int] = []
            touched: set[int] = set()
            ranked = np.argsort(distances.min(axis=1), kind="stable")
            for i in ranked[: max(2 * (len(self) - size), 2)].tolist():
                j = int(nearest[i])
                if len(self) - len(gone) > size and not {i, j} & touched:
                    self._merge(max(i, j), min(i, j))
                    gone.append(min(i, j))
                    touched |= {i, j}
            for name in ("x", "y", "extra", "counts"):
                setattr(self, name, np.delete(getattr(self, name), gone, axis=0))

    def _merge(self, kept: int, gone: int) -> None:
        total = self.counts[kept] + self.counts[gone]
        share = self.counts[gone] / total
        for values in (self.x, self.y):
            values[kept] += share * (values[gone] - values[kept])
        self.extra[kept] = (1 - share) ** 2 * self.extra[kept] + share**2 * self.extra[gone]
        self.counts[kept] = min(total, MAX_COUNT)
