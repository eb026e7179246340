"""Safeguarded SQUAREM (Varadhan and Roland 2008) on the sufficient statistics."""

import numpy as np

from pybia.engine.batch import Batch
from pybia.engine.search import Search

FIRST_REACH = 4.0
REACH_FACTOR = 4.0


class Squarem:
    """Three iterations a call, the last from an extrapolated point, kept only where it scores higher."""

    def __init__(self, search: Search) -> None:
        self.search = search
        # The longest step allowed to each candidate grows while long steps succeed.
        self.reach = np.empty(0)

    def __call__(self, batch: Batch) -> Batch:
        search = self.search
        if not search.problem.extrapolates or batch.iterations.max() + 3 > search.max_iter:
            return search.iterate(batch)
        unseen = len(search.ledger.origins) - len(self.reach)
        if unseen:
            self.reach = np.concatenate([self.reach, np.full(unseen, FIRST_REACH)])
        first = search.iterate(batch)
        second = search.iterate(first)
        reach = self.reach[batch.ids]
        with np.errstate(all="ignore"):
            velocity = first.statistics - batch.statistics
            curvature = second.statistics - first.statistics - velocity
            length = np.sqrt(_squared_norms(velocity) / _squared_norms(curvature))
            length = np.fmin(np.fmax(length, 1.0), reach)
            stride = length[:, None, None]
            guess = batch.statistics + stride * (2 * velocity + stride * curvature)
        third = search.iterate(second._replace(statistics=search.problem.repair(guess, second.statistics)))
        alive = np.isfinite(first.objective + second.objective)
        worse = ~(third.objective >= second.objective)
        self.reach[batch.ids] = np.where(
            worse, np.maximum(length / 2, 2.0), np.maximum(reach, length * REACH_FACTOR)
        )
        if worse.any():
            for name, value in third.parameters.items():
                value[worse] = second.parameters[name][worse]
            third.statistics[worse] = second.statistics[worse]
            third.objective[worse] = second.objective[worse]
        third.objective[~alive] = np.nan
        return third


def _squared_norms(statistics: np.ndarray) -> np.ndarray:
    return np.einsum("jgf,jgf->j", statistics, statistics)
