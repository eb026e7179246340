"""The part of the default search that works place by place.

With many components, every start is right in most places and wrong in a few, and a move that is drawn at random
seldom finds those. So a few starts are each repaired, and then combined, until two of them end alike.
"""

from collections.abc import Iterator
from dataclasses import replace

from pybia.engine.crossing import crossed
from pybia.engine.ledger import Optimum, adopt_optimum
from pybia.engine.merged_starts import over_seeded
from pybia.engine.places import Memory, Places, revived
from pybia.engine.race import Plan, by_chance, lineage
from pybia.engine.repair import repair
from pybia.engine.search import Group, Search
from pybia.engine.starts import relabel

REVIVALS = 4
ROUGH_LAPS = 4
AGREEING = 2
ITERATIONS = 800  # after so many, at an effort of 1, no further start is made
RUGGED_BUDGETS = 2  # times as many, on a rugged likelihood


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
