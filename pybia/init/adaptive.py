"""The default search."""

import math
from dataclasses import dataclass
from typing import ClassVar

from pybia.engine import moves, starts
from pybia.engine.acceleration import Squarem
from pybia.engine.batch import Batch, join
from pybia.engine.ledger import Optimum
from pybia.engine.race import Race
from pybia.engine.search import Search
from pybia.init.strategy import Strategy

STARTS = {
    "random partition": (starts.random_partitions, 1),
    "random centres": (starts.random_centres, 2),
    "k-means": (starts.k_means, 1),
}
MOVES = {"split and merge": (moves.split_and_merge, 2), "reseed": (moves.reseed, 2), "swap": (moves.swap, 1)}
P = dict(W=48, MOV=60, ROUNDS=8, SUP=3, PAT=2.0, RIV=2, race=Race())


@dataclass(frozen=True)
class AdaptiveBIA(Strategy):
    effort: float = 1.0

    _averages: ClassVar[bool] = True

    def run(self, search: Search) -> None:
        search.problem = search.problem.quickened()
        race = P["race"]
        self.explore(search, race)
        finish(search)

    def explore(self, search, race):
        if search.problem.n_components == 1:
            search.converge(search.draw(starts.random_partitions, 1, "one group"))
            return
        race.run(search, fresh_starts(search, P["W"]), average=self._averages, rivals=P["RIV"])
        for _ in range(P["ROUNDS"]):
            if not search.optima:
                race.run(search, fresh_starts(search, P["W"]), average=self._averages, rivals=P["RIV"])
                continue
            best = search.optima[0]
            support = len(search.ledger.support(best))
            if support >= P["SUP"] and best.failed_moves >= P["MOV"] * (
                1 if support > P["W"] / 4 else P["PAT"]
            ):
                break
            batches = [local_moves(search, best, P["MOV"])]
            others = sorted(search.optima[1:4], key=lambda o: o.failed_moves)
            if others and support < P["SUP"]:
                batches.append(local_moves(search, others[0], P["MOV"] // 3))
            if support < P["SUP"]:
                batches.append(fresh_starts(search, P["W"] // 2))
            race.run(search, join(batches))


def fresh_starts(search: Search, count: int) -> Batch:
    total = sum(share for _, share in STARTS.values())
    return join(
        [search.draw(kind, math.ceil(count * share / total), name) for name, (kind, share) in STARTS.items()]
    )


def local_moves(search: Search, optimum: Optimum, count: int) -> Batch:
    problem, roots = search.problem, search.ledger.support(optimum)
    scores = problem.scores(optimum.batch.parameters)[0]
    total = sum(share for _, share in MOVES.values())
    optimum.failed_moves += count
    roots = frozenset([min(roots)])
    return join(
        [
            search.start(move(problem, search.rng, scores, run.stop - run.start), name, roots)
            for name, (move, share) in MOVES.items()
            for run in search.slices(math.ceil(count * share / total))
        ]
    )


def finish(search: Search) -> None:
    if search.optima:
        search.converge(join([optimum.batch for optimum in search.optima[:3]]), Squarem(search))
