"""The steps of the default search, which model selection also takes one by one."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from pybia.engine import laps, moves, starts
from pybia.engine.batch import Batch, join
from pybia.engine.ledger import MOST_OPTIMA, Optimum
from pybia.engine.problem import Problem
from pybia.engine.race import Race
from pybia.engine.run import Rules, Run
from pybia.engine.search import Group, Search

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
    "shake": (moves.shake, 1),
}

# A leak from other rows would widen a thin component before EM could hold it.
TOUR: Mix = {
    "split and merge": (partial(moves.split_and_merge, leak=0.02), 2),
    "reseed": (partial(moves.reseed, leak=0.002), 3),
    "swap": (moves.swap, 1),
    "shake": (moves.shake, 1),
}

DEAR = 5e4  # the cost of an iteration, in nanoseconds, above which batches narrow
FEWEST_IN_A_BATCH = 4
SUBSAMPLE = 20_000  # holds 200 rows of a 1% class
ROWS_A_PARAMETER = 10
CLOSE_RIVAL = 5.0  # two optima this near the best suggest that there are more
SCOUTS = 4  # one start in this many runs first, and to the end
FEWEST_UNANIMOUS = 10
NEAR = 8.0  # how far below the best an optimum may lie and still lead past it
DEGENERATE_SHARE = 0.02  # of the candidates, from which a likelihood counts as full of narrow peaks
FEWEST_DEGENERATE = 15
RIVALS_A_STAGE = 8
STAGE_MOVES = 14
STAGES_A_RIVAL = 6
CHEAP = 2e4  # the cost of an iteration below which a rugged likelihood gets more moves
POLISHED = 8
STARTS_AGAINST_NOISE = 20  # of one component, which then has several optima
REFINEMENT = 1e-4  # of the tolerance
REFINING_LAPS = 40
REFINED_UP_TO = 2e5  # in the cost of an iteration


@dataclass(frozen=True)
class Plan:
    """How much to search. The counts are for an effort of 1 on a small problem."""

    effort: float = 1.0
    n_starts: int = 48
    n_moves: int = 72
    rounds: int = 9
    support: int = 3
    """Independent starts that must agree on the best optimum."""
    rivals: int = 2
    stages: int = 24
    """The most stages of a tour of the rivals."""
    averages: bool = True
    starts: Mix = field(default_factory=lambda: STARTS)
    moves: Mix = field(default_factory=lambda: MOVES)
    race: Race = field(default_factory=Race)

    def width(self, count: float, search: Search) -> int:
        return max(round(count * self.effort * _narrowing(search)), min(FEWEST_IN_A_BATCH, math.ceil(count)))


SKETCH = Plan(
    n_starts=16,
    n_moves=30,
    rounds=1,
    support=1,
    rivals=0,
    stages=0,
    averages=False,
    race=Race(horizon=8, half_life=1.5, finalists=2, settled=3e-3),
)


def sketch(search: Search) -> None:
    """About a tenth of the default search on a flat likelihood, and seldom more than 2 below its result."""
    explore(search, SKETCH)
    finish(search, 1)


def _narrowing(search: Search) -> float:
    return min(1.0, math.sqrt(DEAR / search.problem.cost))


def explore(search: Search, plan: Plan) -> None:
    """Add to the optima that ``search`` knows. They are left close to convergence, for ``finish``."""
    problem = search.problem
    if problem.n_components == 1:
        if problem.has_noise:
            count = plan.width(STARTS_AGAINST_NOISE, search)
            Race().run(search, search.draw(starts.random_partitions, count, "one group"))
        elif not search.optima:
            search.converge(search.draw(starts.random_partitions, 1, "one group"))
        return
    sample = problem.subsample(search.rng, size) if (size := sample_size(problem, plan)) else None
    if sample is not None:
        rehearsal = search.branch(sample.quickened())
        _rounds(rehearsal, plan)
        take_up(rehearsal, search, plan)
    # A sample can be degenerate where the data are not, as when it misses a column's few other values.
    if sample is None or not search.optima:
        _rounds(quickened(search), plan)


def sample_size(problem: Problem, plan: Plan) -> int | None:
    """How many rows to search on, if not on all."""
    size = round(max(plan.effort, 1) * max(SUBSAMPLE, ROWS_A_PARAMETER * problem.n_parameters))
    return size if problem.n_rows > 2 * size else None


def quickened(search: Search) -> Search:
    """The same search, optima included, with M-steps that may stop short."""
    other = search.branch(search.problem.quickened())
    other.optima = search.optima
    return other


def take_up(rehearsal: Search, search: Search, plan: Plan) -> None:
    """Race on all rows the leading optima that were found on a sample of them."""
    ledger, problem, leaders = search.ledger, search.problem, rehearsal.optima[: 1 + plan.rivals]
    if not leaders:
        return
    ids = np.concatenate(
        [ledger.enter("subsample", 1, problem.n_observations, ledger.support(each)) for each in leaders]
    )
    step = problem.expect(rehearsal.problem.loosened(join([each.batch for each in leaders]).parameters))
    plan.race.run(quickened(search), search.record(Batch(ids, np.ones_like(ids), *step)))


def _rounds(search: Search, plan: Plan) -> None:
    n_starts, n_moves = plan.width(plan.n_starts, search), plan.width(plan.n_moves, search)
    race, known = plan.race.widened(plan.effort), search.optima
    scouts = n_starts // SCOUTS if plan.rivals else 0
    if scouts and _scouts_agree(search, plan, scouts) and scouts >= FEWEST_UNANIMOUS:
        n_moves //= 2
    else:
        race.run(
            search, _fresh_starts(search, plan, n_starts - scouts), average=plan.averages, rivals=plan.rivals
        )
    for _ in range(plan.rounds):
        _polish(search, 1)
        if not known:
            # The leaders turned out degenerate, so a sound optimum may lie among those that trail.
            race.run(search, _fresh_starts(search, plan, n_starts), spared=n_starts)
            continue
        support = len(search.ledger.support(known[0]))
        doubted = support < min(plan.support, n_starts // 3)
        rugged = len(known) > 2 and known[0].objective - known[2].objective < CLOSE_RIVAL
        tried = known[0].failed_moves >= n_moves * (1 + rugged + (rugged and search.problem.cost < CHEAP))
        if tried and not doubted:
            break
        batches = [_local_moves(search, plan, known[0], n_moves // 3 if tried else n_moves)]
        if doubted:
            batches.append(_fresh_starts(search, plan, n_starts if tried else n_starts // 2))
            if len(known) > 1:
                least_tried = min(known[1:4], key=lambda optimum: optimum.failed_moves)
                batches.append(_local_moves(search, plan, least_tried, n_moves // 3))
        if plan.averages and len(known) > 1:
            batches.append(_blends(search, known[0], known[1 : 1 + max(n_moves // 15, 1)]))
        race.run(search, join(batches))
    fates = search.ledger.fates
    if fates.count("spurious") + fates.count("collapsed") >= max(
        FEWEST_DEGENERATE, DEGENERATE_SHARE * len(fates)
    ):
        _tour(search, plan)


def _scouts_agree(search: Search, plan: Plan, count: int) -> bool:
    """Run some starts to the end, whatever their prospects, and say whether all reach the best optimum."""
    batch = _fresh_starts(search, plan, count)
    plan.race.run(search, batch, spared=batch.size)
    return (
        batch.size >= count
        and bool(search.optima)
        and set(batch.ids.tolist()) <= set(search.optima[0].members)
    )


def _tour(search: Search, plan: Plan) -> None:
    """Move from every optimum near the best. A narrow peak is often reached only by way of lower ones."""
    known, widening = search.optima, min(max(math.sqrt(CHEAP / search.problem.cost), 1), 4)
    count = plan.width(STAGE_MOVES * widening, search)
    race, plan = (
        replace(plan.race, finalists=round(2 * RIVALS_A_STAGE * widening)).widened(plan.effort),
        replace(plan, moves=TOUR),
    )
    for _ in range(round(plan.stages * _narrowing(search) ** 2)):
        _polish(search, 1)
        if len(known) < 2 or known[0].objective - known[1].objective > CLOSE_RIVAL:
            return
        nearness = {each: 1 - (known[0].objective - each.objective) / NEAR for each in known}
        waiting = [each for each in known if each.failed_moves < STAGES_A_RIVAL * count * nearness[each]]
        if not waiting:
            return
        waiting.sort(key=lambda each: each.failed_moves)
        batches = [_local_moves(search, plan, each, count) for each in waiting[:RIVALS_A_STAGE]]
        race.run(search, join(batches), rivals=MOST_OPTIMA - 1)


def _portions(mix: Mix, count: int) -> list[tuple[str, Any, int]]:
    total = sum(share for _, share in mix.values())
    return [(name, kind, math.ceil(count * share / total)) for name, (kind, share) in mix.items()]


def fresh_starts(search: Search, plan: Plan, count: int) -> Iterator[Group]:
    for name, kind, portion in _portions(plan.starts, count):
        for run in search.slices(portion):
            yield name, None, kind(search.problem, search.rng, run.stop - run.start)


def _fresh_starts(search: Search, plan: Plan, count: int) -> Batch:
    return search.launch(fresh_starts(search, plan, count))


def _lineage(search: Search, optimum: Optimum) -> frozenset[int]:
    """What descends from an optimum counts as one independent start, however many led there."""
    return frozenset(sorted(search.ledger.support(optimum))[:1])


def _local_moves(search: Search, plan: Plan, optimum: Optimum, count: int) -> Batch:
    scores, roots = search.problem.scores(optimum.batch.parameters)[0], _lineage(search, optimum)
    optimum.failed_moves += count
    return search.launch(
        (name, roots, moves.make(move, search.problem, search.rng, scores, run.stop - run.start))
        for name, move, portion in _portions(plan.moves, count)
        for run in search.slices(portion)
    )


def _blends(search: Search, best: Optimum, others: list[Optimum]) -> Batch:
    shares = search.problem.responsibilities(join([each.batch for each in [best, *others]]).parameters)
    blends = moves.blend(search.problem, search.rng, shares[0], shares[1:])
    return search.start(blends, "average of two optima", _lineage(search, best))


def _polish(search: Search, count: int) -> None:
    """Converge the leading optima. One that was only a pause on the way to a degenerate fit goes."""
    optima, fates = search.optima, search.ledger.fates
    while rough := [each.batch for each in optima[:count] if not each.polished]:
        batch = join(rough)
        search.complete(batch)
        optima[:] = [each for each in optima if fates[each.candidate] not in ("collapsed", "spurious")]
        for optimum in optima:
            optimum.polished |= optimum.candidate in batch.ids


def finish(search: Search, count: int = POLISHED) -> None:
    """Keep the leading optima, converged. The others are not known to be maxima."""
    count = max(round(count * _narrowing(search)), 1)
    _polish(quickened(search), count)
    del search.optima[count:]


def refine(search: Search) -> None:
    """Go on with the winner past the tolerance: on a flat likelihood, estimates lag far behind the objective."""
    if not search.optima or search.problem.cost > REFINED_UP_TO:
        return
    best = search.optima[0]
    run = Run(search.problem.quickened(), best.batch, REFINEMENT * search.tol, search.max_iter, True, Rules())
    run.go(REFINING_LAPS, search.ledger, search.on_step)
    if run.status[0] != laps.COLLAPSED and not run.batch.spurious[0]:
        best.hold(run.batch, 0)
        best.polished = True
