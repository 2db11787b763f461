"""Contextual constrained Bayesian optimisation, with no budget."""

from cosim.interfaces import Array

from .acquisition import log_cpei, log_within, sigmas_inside
from .base import BayesianSupervisor
from .search import Search
from .surrogate import Belief


class ConstrainedBo(BayesianSupervisor):
    """Constrained expected improvement over the best point expected to be feasible here."""

    uses_budget = False

    def choose(self, search: Search, context: Array) -> Belief:
        clear = self.clear(context)
        best = search.best(lambda b: -b.mean, sigmas_inside, clear)
        self.count_admitted(search, clear)
        if best is None:
            self.decision["fallback"] = "likeliest feasible"
            return search.best(log_within, clear) or self.fall_back(search, clear)
        proxy = self.decision["proxy"] = float(best.mean[0])
        return search.best(lambda belief: log_cpei(belief, proxy), clear) or best
