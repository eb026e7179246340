"""The default search: rounds of starts and local moves, and a tour of the rivals where the peaks are narrow.

Large data are searched on a sample of their rows, and many components place by place.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from pybia._kernels.search import SAME_OPTIMUM
from pybia.engine import starts
from pybia.engine.ledger import MOST_OPTIMA, Batch, Optimum, adopt_optimum, join
from pybia.engine.many_components import is_rugged, search_by_places
from pybia.engine.problem import Problem
from pybia.engine.race import (
    CHEAP,
    CLOSE_RIVAL,
    DEAR,
    Mix,
    Plan,
    Race,
    by_chance,
    finish,
    fresh_starts,
    has_many_components,
    lineage,
    local_moves,
    narrowing,
    polish,
    quickened,
)
from pybia.engine.repair import repair
from pybia.engine.search import Search

SUBSAMPLE = 20_000  # holds 200 rows of a 1% class
ROWS_A_PARAMETER = 10
SCOUTS = 4  # one start in this many runs first, and to the end
FEWEST_UNANIMOUS = 10
SWAPS = 20  # where iterations are cheap
SLOW = 200  # iterations
STARTS_AGAINST_NOISE = 20  # of one component, which then has several optima

DEGENERATE_SHARE = 0.02  # of the candidates, from which a likelihood counts as full of narrow peaks
FEWEST_DEGENERATE = 15
NEAR = 8.0  # how far below the best an optimum may lie and still lead past it
RIVALS_A_STAGE = 8
STAGE_MOVES = 14
STAGES_A_RIVAL = 6
# A leak from other rows would widen a thin component before EM could hold it.
TOUR: Mix = {
    "split and merge": (partial(starts.split_and_merge, leak=0.02), 2),
    "reseed": (partial(starts.reseed, leak=0.002), 3),
    "swap": (starts.swap, 1),
    "shake": (starts.shake, 1),
}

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
        _search(rehearsal, plan)
        take_up(rehearsal, search, plan)
        if search.optima and problem.has_independent_rows and has_many_components(problem):
            repair(quickened(search), plan, {})  # a sample may all but miss a small group
    # A sample can be degenerate where the data are not, as when it misses a column's few other values.
    if sample is None or not search.optima:
        _search(quickened(search), plan)


def sketch(search: Search) -> None:
    """About a tenth of the default search on a flat likelihood, and seldom more than 2 below its result."""
    explore(search, SKETCH)
    finish(search, 1)


def sample_size(problem: Problem, plan: Plan) -> int | None:
    """How many rows to search on, if not on all."""
    size = round(max(plan.effort, 1) * max(SUBSAMPLE, ROWS_A_PARAMETER * problem.n_parameters))
    return size if problem.n_rows > 2 * size else None


def take_up(rehearsal: Search, search: Search, plan: Plan) -> None:
    """Race on all rows the leading optima that were found on a sample of them."""
    ledger, problem, leaders = search.ledger, search.problem, rehearsal.optima[: 1 + plan.rivals]
    if not leaders:
        return
    ids = np.concatenate(
        [ledger.enter("subsample", 1, problem.n_observations, ledger.support(leader)) for leader in leaders]
    )
    step = problem.expect(rehearsal.problem.loosened(join([leader.batch for leader in leaders]).parameters))
    plan.race.run(quickened(search), search.record(Batch(ids, np.ones_like(ids), *step)))


def _search(search: Search, plan: Plan) -> None:
    """Place by place for many components, and by random starts and moves where those may do better."""
    problem, optima = search.problem, search.optima
    if not has_many_components(problem):
        _rounds(search, plan)
        return
    is_clear = search_by_places(search, plan)
    is_cheap = problem.cost < DEAR * plan.effort
    # On repeated rows, the best components may follow a column's values, which no cell of k-means does.
    has_ties = problem.weights.max() > 2 * problem.weights.min()
    if (rugged := is_rugged(search)) and not is_cheap:
        _moves_while_they_gain(search, plan)
    _swap_rows(search, plan)
    polish(search, 1)
    if not optima or (is_cheap and (rugged or has_ties or not is_clear)):
        _rounds_beside(search, plan)
    elif optima[0].batch.iterations[0] > SLOW:  # its rivals would take as long to converge
        del optima[1:]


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
        polish(search, 1)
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
        batches = [local_moves(search, plan, known[0], n_moves // 3 if tried else n_moves)]
        if doubted:
            batches.append(_fresh_starts(search, plan, n_starts if tried else n_starts // 2))
            if len(known) > 1:
                least_tried = min(known[1:4], key=lambda optimum: optimum.failed_moves)
                batches.append(local_moves(search, plan, least_tried, n_moves // 3))
        if plan.averages and len(known) > 1:
            batches.append(_blends(search, known[0], known[1 : 1 + max(n_moves // 15, 1)]))
        race.run(search, join(batches))
    if has_narrow_peaks(search):
        tour(search, plan)


def _scouts_agree(search: Search, plan: Plan, count: int) -> bool:
    """Run some starts to the end, whatever their prospects, and say whether all reach the best optimum."""
    batch = _fresh_starts(search, plan, count)
    plan.race.run(search, batch, spared=batch.size)
    return (
        batch.size >= count
        and bool(search.optima)
        and set(batch.ids.tolist()) <= set(search.optima[0].members)
    )


def _fresh_starts(search: Search, plan: Plan, count: int) -> Batch:
    return search.launch(fresh_starts(search, plan, count))


def _blends(search: Search, best: Optimum, others: list[Optimum]) -> Batch:
    shares = search.problem.responsibilities(join([optimum.batch for optimum in [best, *others]]).parameters)
    blends = starts.blend(search.problem, search.rng, shares[0], shares[1:])
    return search.start(blends, "average of two optima", lineage(search, best))


def _swap_rows(search: Search, plan: Plan) -> None:
    """Where components are small, one row on the wrong side makes an optimum that no repair sees."""
    count = int(plan.effort * min(SWAPS, SWAPS * CHEAP / search.problem.cost))
    for _ in range(plan.rounds if count and search.optima else 0):
        best, before = search.optima[0], search.optima[0].objective
        scores = search.problem.scores(best.batch.parameters)[0]
        swaps = starts.make_move(starts.swap, search.problem, search.rng, scores, count)
        plan.race.run(search, search.start(swaps, "swap", lineage(search, best)))
        if search.optima[0].objective < before + SAME_OPTIMUM:
            return


def _rounds_beside(search: Search, plan: Plan) -> None:
    """First without the optima known, against which most starts would be dropped before they could show promise."""
    apart = search.branch(search.problem)
    _rounds(apart, plan)
    for optimum in apart.optima:
        adopt_optimum(search.optima, optimum, search.tol)
    if search.optima and not search.optima[0].failed_moves:
        _rounds(search, plan)


def _moves_while_they_gain(search: Search, plan: Plan) -> None:
    """For real data, on which places hang together more than a repair allows for."""
    race, count = plan.race.widened(plan.effort), plan.width(plan.n_moves / 2, search)
    for _ in range(plan.rounds):
        before = search.optima[0].objective
        race.run(search, local_moves(search, plan, search.optima[0], count))
        if search.optima[0].objective < before + by_chance(search.problem) / 5:
            return
        if search.problem.has_independent_rows:
            repair(search, plan, {})


def has_narrow_peaks(search: Search) -> bool:
    fates = search.ledger.fates
    degenerate = fates.count("spurious") + fates.count("collapsed")
    return degenerate >= max(FEWEST_DEGENERATE, DEGENERATE_SHARE * len(fates))


def tour(search: Search, plan: Plan) -> None:
    """Move from every optimum near the best. A narrow peak is often reached only by way of lower ones."""
    known, widening = search.optima, min(max(math.sqrt(CHEAP / search.problem.cost), 1), 4)
    count = plan.width(STAGE_MOVES * widening, search)
    race = replace(plan.race, finalists=round(2 * RIVALS_A_STAGE * widening)).widened(plan.effort)
    plan = replace(plan, moves=TOUR)
    for _ in range(round(plan.stages * narrowing(search) ** 2)):
        polish(search, 1)
        if len(known) < 2 or known[0].objective - known[1].objective > CLOSE_RIVAL:
            return
        nearness = {rival: 1 - (known[0].objective - rival.objective) / NEAR for rival in known}
        waiting = [rival for rival in known if rival.failed_moves < STAGES_A_RIVAL * count * nearness[rival]]
        if not waiting:
            return
        waiting.sort(key=lambda rival: rival.failed_moves)
        batches = [local_moves(search, plan, rival, count) for rival in waiting[:RIVALS_A_STAGE]]
        race.run(search, join(batches), rivals=MOST_OPTIMA - 1)
