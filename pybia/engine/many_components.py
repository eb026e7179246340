"""The part of the default search that works place by place.

With many components, every start is right in most places and wrong in a few, and a move that is drawn at random
seldom finds those. So a few starts are each repaired, and then combined, until two of them end alike.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from pybia.engine.ledger import Optimum, adopt_optimum
from pybia.engine.merged_starts import over_seeded
from pybia.engine.places import Memory, Places, revived
from pybia.engine.problem import softmax
from pybia.engine.race import Plan, by_chance, lineage
from pybia.engine.repair import repair
from pybia.engine.search import Group, Search
from pybia.engine.starts import relabel

REVIVALS = 4
ROUGH_LAPS = 4
AGREEING = 2
ITERATIONS = 800  # after so many, at an effort of 1, no further start is made
RUGGED_BUDGETS = 2  # times as many, on a rugged likelihood

TWINS = 0.9  # the share of their rows that two components have in common, if they are the same
TIED = 0.2  # of the smaller one's rows, if they belong to one region


def search_by_places(search: Search, plan: Plan) -> bool:
    """Add to the optima. Returns whether the best is clear, as ``repair`` says."""
    ledger, memory, effort = search.ledger, Memory(), max(plan.effort, 1)
    first_candidate, first_iteration = len(ledger.origins), ledger.n_iterations()
    is_clear: dict[Optimum, bool] = {}

    def repair_best(branch: Search) -> bool:
        if branch.optima[0] not in is_clear:
            verdict = branch.problem.has_independent_rows and repair(branch, plan, memory)
            is_clear[branch.optima[0]] = verdict
        return is_clear[branch.optima[0]]

    for turn in range(round(max(plan.rounds, plan.support) * effort)):
        attempt, rival = search.branch(search.problem), search.optima[0] if search.optima else None
        climb(attempt, plan, _start(search, plan, turn))
        if attempt.optima:
            verdict, end = repair_best(attempt), attempt.optima[0]
            adopt_optimum(search.optima, end, search.tol)
            if end.candidate in search.optima[0].members:
                is_clear[search.optima[0]] = verdict
            else:
                rival = end
            for start in _combinations(search, plan, rival) if rival in search.optima[1:] else ():
                plan.race.run(search, search.launch([start], smoothed=True))
            repair_best(search)
            if len(ledger.support(search.optima[0])) >= AGREEING * effort:
                break
        if not _is_worth_a_start(search, plan, turn + 1, first_candidate, first_iteration):
            break
    return bool(search.optima) and repair_best(search)


def _is_worth_a_start(
    search: Search, plan: Plan, n_made: int, first_candidate: int, first_iteration: int
) -> bool:
    spent, budget = search.ledger.n_iterations() - first_iteration, ITERATIONS * plan.effort
    if n_made < plan.support * max(plan.effort, 1):
        return not search.optima or spent <= budget * (RUGGED_BUDGETS if is_rugged(search) else 1)
    # Further starts are a luxury, so they also pay for the places refitted: about an iteration each.
    spent += search.problem.n_components * search.ledger.origins[first_candidate:].count("repair")
    return is_rugged(search) and spent <= budget * RUGGED_BUDGETS


def is_rugged(search: Search) -> bool:
    """Whether the best was reached only once, and others ended far below it, as is usual on real data."""
    optima = search.optima
    is_lone = bool(optima) and len(search.ledger.support(optima[0])) < AGREEING
    return is_lone and optima[0].objective - optima[-1].objective > by_chance(search.problem)


def _start(search: Search, plan: Plan, turn: int) -> Group:
    """Every other one is first fitted by a simpler model, if there is one."""
    if not (simpler := search.problem.simplified()):
        return "over-seeded", None, over_seeded(search.problem, search.rng, turn)
    start = "over-seeded", None, over_seeded(search.problem, search.rng, turn // 2)
    if turn % 2 == 0:
        rough = Search(simpler, search.row_map, search.rng, search.tol, search.max_iter, search.on_step)
        climb(rough, plan := replace(plan, patience=1, race=replace(plan.race, most_laps=ROUGH_LAPS)), start)
        if rough.optima:
            repair(rough, plan, {})
            return "simpler model", None, simpler.responsibilities(rough.optima[0].batch.parameters)
    return start


def climb(search: Search, plan: Plan, start: Group) -> None:
    """Run one start. A degenerate component does not end it, since the others are worth keeping."""
    for _ in range(1 + REVIVALS):
        batch = plan.race.run(search, search.launch([start], smoothed=True))
        if search.optima or not batch.size or not search.problem.has_independent_rows:
            return
        start = "revival", search.ledger.roots[batch.ids[0]], revived(Places(search, batch.parameters, {}))


def _combinations(search: Search, plan: Plan, rival: Optimum) -> Iterator[Group]:
    problem, roots = search.problem, lineage(search, search.optima[0])
    ours, theirs = (Places(search, optimum.batch.parameters, {}) for optimum in (search.optima[0], rival))
    if problem.has_independent_rows and (start := crossed(ours, theirs)) is not None:
        yield "best regions of two optima", roots, start
    if plan.averages:
        # Weights by BIC, as in BIA, would all go to one of them at this size.
        matched = relabel(theirs.shares[None], ours.shares, problem.weights)
        yield "average of two optima", roots, (ours.shares + matched) / 2


def crossed(best: Places, other: Places) -> np.ndarray | None:
    """A start (1, G, n), or None if no choice of regions promises more than ``best`` has.

    Two optima of many components agree in most places. Where they differ, the components that share rows form
    regions, which hardly bear on each other. Each is taken from the optimum that fits it better, so a region stays
    wrong only if both have it wrong.
    """
    groups, (regions, differs) = len(best.shares), _regions(best, other)
    if not differs.any():
        return None
    ours, theirs, count = regions[:groups], regions[groups:], regions.max() + 1
    scores = [best.scores[:groups][differs[:groups]], other.scores[:groups][differs[groups:]]]
    nearest = regions[differs][np.concatenate(scores).argmax(axis=0)]
    gains = np.bincount(nearest, best.problem.weights * (other.log_density - best.log_density), count)
    surpluses = np.bincount(theirs, minlength=count) - np.bincount(ours, minlength=count)
    if not (chosen := _best_choice(np.unique(regions[differs]).tolist(), gains, surpluses)):
        return None
    kept, taken = best.scores[:groups][~np.isin(ours, chosen)], other.scores[:groups][np.isin(theirs, chosen)]
    return best.problem.of_components(softmax(np.concatenate([kept, taken, best.scores[groups:]])))[None]


def _regions(best: Places, other: Places) -> tuple[np.ndarray, np.ndarray]:
    """For the components of both, in turn: their region, and whether they lack a twin."""
    weights, pairs = best.problem.weights, zip(best.shares, best.members, strict=True)
    common = np.array([np.minimum(ours[rows], other.shares[:, rows]) @ weights[rows] for ours, rows in pairs])
    sizes = best.shares @ weights, other.shares @ weights
    twins = common > TWINS * np.maximum.outer(*sizes)
    alone = ~twins.any(axis=1), ~twins.any(axis=0)
    # Neighbours overlap even where both optima agree, so a twin is tied to nothing else.
    ties = twins | ((common > TIED * np.minimum.outer(*sizes)) & np.outer(*alone))
    graph = np.pad(ties, ((0, len(ties)), (len(ties), 0)))
    return connected_components(graph, directed=False)[1], np.concatenate(alone)


def _best_choice(regions: list[int], gains: np.ndarray, surpluses: np.ndarray) -> list[int]:
    """The regions that gain most together, and leave the number of components as it is."""
    by_surplus: dict[int, tuple[float, list[int]]] = {0: (0.0, [])}
    for region in regions:
        for surplus, (gain, chosen) in list(by_surplus.items()):
            total = surplus + int(surpluses[region])
            if total not in by_surplus or gain + gains[region] > by_surplus[total][0]:
                by_surplus[total] = gain + gains[region], [*chosen, region]
    return by_surplus[0][1]
