"""The search of a likelihood that is full of narrow peaks, such as thin Gaussian components make."""

import math
from dataclasses import replace
from functools import partial

from pybia.engine import moves
from pybia.engine.batch import join
from pybia.engine.finishing import polish
from pybia.engine.ledger import MOST_OPTIMA
from pybia.engine.plan import CHEAP, CLOSE_RIVAL, Mix, Plan, local_moves, narrowing
from pybia.engine.search import Search

# A leak from other rows would widen a thin component before EM could hold it.
TOUR: Mix = {
    "split and merge": (partial(moves.split_and_merge, leak=0.02), 2),
    "reseed": (partial(moves.reseed, leak=0.002), 3),
    "swap": (moves.swap, 1),
    "shake": (moves.shake, 1),
}

DEGENERATE_SHARE = 0.02  # of the candidates, from which a likelihood counts as full of narrow peaks
FEWEST_DEGENERATE = 15
NEAR = 8.0  # how far below the best an optimum may lie and still lead past it
RIVALS_A_STAGE = 8
STAGE_MOVES = 14
STAGES_A_RIVAL = 6


def has_narrow_peaks(search: Search) -> bool:
    fates = search.ledger.fates
    degenerate = fates.count("spurious") + fates.count("collapsed")
    return degenerate >= max(FEWEST_DEGENERATE, DEGENERATE_SHARE * len(fates))


def tour(search: Search, plan: Plan) -> None:
    """Move from every optimum near the best. A narrow peak is often reached only by way of lower ones."""
    known, widening = search.optima, min(max(math.sqrt(CHEAP / search.problem.cost), 1), 4)
    count = plan.width(STAGE_MOVES * widening, search)
    race, plan = (
        replace(plan.race, finalists=round(2 * RIVALS_A_STAGE * widening)).widened(plan.effort),
        replace(plan, moves=TOUR),
    )
    for _ in range(round(plan.stages * narrowing(search) ** 2)):
        polish(search, 1)
        if len(known) < 2 or known[0].objective - known[1].objective > CLOSE_RIVAL:
            return
        nearness = {each: 1 - (known[0].objective - each.objective) / NEAR for each in known}
        waiting = [each for each in known if each.failed_moves < STAGES_A_RIVAL * count * nearness[each]]
        if not waiting:
            return
        waiting.sort(key=lambda each: each.failed_moves)
        batches = [local_moves(search, plan, each, count) for each in waiting[:RIVALS_A_STAGE]]
        race.run(search, join(batches), rivals=MOST_OPTIMA - 1)
