"""The steps of the default search, which model selection also takes one by one."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pybia.engine import moves, starts
from pybia.engine.acceleration import Squarem
from pybia.engine.batch import Batch, join
from pybia.engine.ledger import Optimum
from pybia.engine.race import Race
from pybia.engine.search import Search

Mix = Mapping[str, tuple[Callable[..., np.ndarray], int]]
"""Kinds of candidate by name, each with its share of a batch."""

STARTS: Mix = {
    "k-means": (starts.k_means, 1),
    "random centres": (starts.random_centres, 2),
    "random partition": (starts.random_partitions, 1),
}
MOVES: Mix = {
    "split and merge": (moves.split_and_merge, 2),
    "reseed": (moves.reseed, 2),
    "swap": (moves.swap, 1),
}

DEAR = 2e5  # the cost of an iteration, in nanoseconds, above which batches narrow
FEWEST_IN_A_BATCH = 4
SUBSAMPLE = 20_000  # holds 200 rows of a 1% class
ROWS_A_PARAMETER = 10
POLISHED = 3


@dataclass(frozen=True)
class Plan:
    """How much to search. The counts are for an effort of 1 on a small problem."""

    effort: float = 1.0
    n_starts: int = 48
    n_moves: int = 60
    rounds: int = 8
    support: int = 3
    """Independent starts that must agree on the best optimum."""
    patience: int = 2
    """Batches of moves that must fail to improve it; one is enough where starts reach it easily."""
    rivals: int = 2
    averages: bool = True
    starts: Mix = field(default_factory=lambda: STARTS)
    moves: Mix = field(default_factory=lambda: MOVES)
    race: Race = field(default_factory=Race)

    def width(self, count: float, search: Search) -> int:
        narrowing = min(1.0, math.sqrt(DEAR / search.problem.cost))
        return max(round(count * self.effort * narrowing), min(FEWEST_IN_A_BATCH, math.ceil(count)))


def explore(search: Search, plan: Plan) -> None:
    """Add to the optima that ``search`` knows. They are left close to convergence, for ``finish``."""
    problem = search.problem
    if problem.n_components == 1:
        if not search.optima:
            search.converge(search.draw(starts.random_partitions, 1, "one group"))
        return
    size = round(max(plan.effort, 1) * max(SUBSAMPLE, ROWS_A_PARAMETER * problem.n_parameters))
    sample = problem.subsample(search.rng, size) if problem.n_rows > 2 * size else None
    if sample is None:
        _rounds(quickened(search), plan)
        return
    rehearsal = search.branch(sample.quickened())
    _rounds(rehearsal, plan)
    if rehearsal.optima:
        plan.race.run(quickened(search), carry_over(rehearsal.optima[: 1 + plan.rivals], search))


def quickened(search: Search) -> Search:
    """The same search, optima included, with M-steps that may stop short."""
    other = search.branch(search.problem.quickened())
    other.optima = search.optima
    return other


def carry_over(optima: list[Optimum], search: Search) -> Batch:
    """Start on all rows from optima that were found on a sample of them."""
    ledger, problem = search.ledger, search.problem
    ids = np.concatenate(
        [ledger.enter("subsample", 1, problem.n_observations, ledger.support(each)) for each in optima]
    )
    step = problem.expect(join([optimum.batch for optimum in optima]).parameters)
    return search.record(Batch(ids, np.ones_like(ids), *step))


def _rounds(search: Search, plan: Plan) -> None:
    n_starts, n_moves = plan.width(plan.n_starts, search), plan.width(plan.n_moves, search)
    race, known = plan.race.widened(plan.effort), search.optima
    race.run(search, _fresh_starts(search, plan, n_starts), average=plan.averages, rivals=plan.rivals)
    for _ in range(plan.rounds):
        if not known:
            race.run(search, _fresh_starts(search, plan, n_starts), average=plan.averages)
            continue
        support = len(search.ledger.support(known[0]))
        doubted = support < min(plan.support, n_starts // 3)
        if not doubted and known[0].failed_moves >= n_moves * (
            1 if support > n_starts / 4 else plan.patience
        ):
            return
        batches = [_local_moves(search, plan, known[0], n_moves)]
        if doubted:
            batches.append(_fresh_starts(search, plan, n_starts // 2))
            if len(known) > 1:
                least_tried = min(known[1:4], key=lambda optimum: optimum.failed_moves)
                batches.append(_local_moves(search, plan, least_tried, n_moves // 3))
        if plan.averages and len(known) > 1:
            batches.append(_blends(search, known[0], known[1 : 1 + max(n_moves // 15, 1)]))
        race.run(search, join(batches))


def _portions(mix: Mix, count: int) -> list[tuple[str, Any, int]]:
    total = sum(share for _, share in mix.values())
    return [(name, kind, math.ceil(count * share / total)) for name, (kind, share) in mix.items()]


def _fresh_starts(search: Search, plan: Plan, count: int) -> Batch:
    return search.launch(
        (name, None, kind(search.problem, search.rng, run.stop - run.start))
        for name, kind, portion in _portions(plan.starts, count)
        for run in search.slices(portion)
    )


def _lineage(search: Search, optimum: Optimum) -> frozenset[int]:
    """What descends from an optimum counts as one independent start, however many led there."""
    return frozenset(sorted(search.ledger.support(optimum))[:1])


def _local_moves(search: Search, plan: Plan, optimum: Optimum, count: int) -> Batch:
    scores, roots = search.problem.scores(optimum.batch.parameters)[0], _lineage(search, optimum)
    optimum.failed_moves += count
    return search.launch(
        (name, roots, move(search.problem, search.rng, scores, run.stop - run.start))
        for name, move, portion in _portions(plan.moves, count)
        for run in search.slices(portion)
    )


def _blends(search: Search, best: Optimum, others: list[Optimum]) -> Batch:
    shares = search.problem.responsibilities(join([each.batch for each in [best, *others]]).parameters)
    blends = moves.blend(search.problem, search.rng, shares[0], shares[1:])
    return search.start(blends, "average of two optima", _lineage(search, best))


def finish(search: Search, count: int = POLISHED) -> None:
    """Converge the leading optima to the search's tolerance, and forget any that was not a maximum."""
    fates, polished = search.ledger.fates, set[int]()
    quick = quickened(search)
    while rough := [each.batch for each in search.optima[:count] if each.batch.ids[0] not in polished]:
        batch = join(rough)
        polished.update(batch.ids.tolist())
        quick.converge(batch, Squarem(quick))
        search.optima[:] = [
            o for o in search.optima if fates[o.batch.ids[0]] not in ("collapsed", "spurious")
        ]
    search.optima[:] = [each for each in search.optima if fates[each.batch.ids[0]] != "abandoned"]
