"""Converge the candidates that could still win, and stop spending on the rest."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pybia.engine.acceleration import Squarem
from pybia.engine.batch import Batch, join
from pybia.engine.ledger import SAME_OPTIMUM
from pybia.engine.matching import averaging_weights, relabel
from pybia.engine.search import Search

AVERAGING_TEMPERATURE = 0.5
MOST_AVERAGED = 16  # the rest would have next to no weight


@dataclass(frozen=True)
class Race:
    """The rules of a race. A lap is one accelerated step, of three iterations, or one plain iteration.

    Ranks mislead early on flat likelihoods, so a candidate is judged by its outlook: its objective after
    ``horizon`` more laps at its recent gain.
    """

    horizon: float = 15.0
    grace: int = 2
    """Laps before anyone is dropped."""
    half_life: float = 4.0
    """After the grace, the field is halved this often, by outlook, down to ``finalists``."""
    finalists: int = 4
    laps: int = 30
    settled: float = 1e-3
    """A gain a lap below which a candidate has found its optimum; only the leaders are then polished."""

    def widened(self, factor: float) -> "Race":
        return replace(self, finalists=max(round(self.finalists * factor), 2))

    def run(
        self, search: Search, batch: Batch, *, average: bool = False, rivals: int = 0, spared: int = 0
    ) -> None:
        """Race ``batch`` against the optima known.

        So that the user sees other optima too, the ``rivals`` next best candidates also finish, and so do
        ``spared`` candidates taken evenly from the field, whatever their prospects.
        """
        safe = batch.ids[np.arange(spared) * batch.size // max(spared, 1)] if batch.size else batch.ids
        accelerate, field = Squarem(search), batch.size
        earlier_gain = np.full(batch.size, np.inf)
        for lap in range(1, self.laps + 1):
            if not batch.size:
                return
            moved = accelerate(batch)
            gain = moved.objective - batch.objective
            pace, alive = np.maximum(gain, earlier_gain), np.isfinite(moved.objective)
            done = (pace < self.settled) | search.has_converged(batch, moved)
            batch, gain, pace, done = search.record(moved), gain[alive], pace[alive], done[alive]
            exhausted = batch.iterations >= search.max_iter
            for ended, fate in ((done, "converged"), (exhausted & ~done, "max_iter")):
                if ended.any():
                    search.settle(batch.take(ended), fate)
            running = ~(done | exhausted)
            if lap >= self.grace and running.any():
                spurious = running & search.problem.spurious(batch.parameters)
                search.ledger.close(batch.ids[spurious], "spurious")
                running &= ~spurious
                width = max(self.finalists, int(field * 0.5 ** ((lap - self.grace) / self.half_life)))
                promising = self._promising(search, batch.objective[running], pace[running], width, rivals)
                running[running] = promising | (batch.ids[running, None] == safe).any(axis=1)
            batch, earlier_gain = batch.take(running), gain[running]
            if average and lap == self.grace + 1 and batch.size > 1:
                averaged = _average(search, batch)
                batch = join([batch, averaged])
                earlier_gain = np.append(earlier_gain, np.full(averaged.size, np.inf))
        if batch.size:
            search.settle(batch, "abandoned")  # unless it is among the leaders, which are finished later

    def _promising(
        self, search: Search, objective: np.ndarray, pace: np.ndarray, width: int, rivals: int
    ) -> np.ndarray:
        standing = sorted(
            [*objective.tolist(), *(each.objective for each in search.optima[: 1 + rivals])], reverse=True
        )
        distinct = [low for high, low in pairwise([np.inf, *standing]) if high - low > SAME_OPTIMUM]
        bar = min(distinct[: 1 + rivals], default=-np.inf)
        outlook = objective + self.horizon * pace
        promising = outlook >= bar - SAME_OPTIMUM
        if promising.sum() > width:
            # The leaders keep half the places: a fast climber from far below must not push them out.
            outlook[np.argsort(-objective)[: width // 2]] = np.inf
            promising[np.argsort(-outlook, kind="stable")[width:]] = False
        return promising


def _average(search: Search, batch: Batch) -> Batch:
    """Start from the BIA average of the leading candidates."""
    leaders = batch.take(batch.best(next(search.slices(MOST_AVERAGED)).stop))
    weights = averaging_weights(-2 * leaders.objective, AVERAGING_TEMPERATURE)
    shares, best = search.problem.responsibilities(leaders.parameters), int(weights.argmax())
    start = np.tensordot(weights, relabel(shares, shares[best], search.problem.weights), axes=1)
    return search.start(start[None], "average", search.ledger.roots[leaders.ids[best]])
