"""Converge the optima that a search leaves rough."""

from pybia.engine import laps
from pybia.engine.batch import join
from pybia.engine.plan import narrowing
from pybia.engine.run import Rules, Run
from pybia.engine.search import Search

POLISHED = 8
REFINEMENT = 1e-4  # of the tolerance
REFINING_LAPS = 40
REFINED_UP_TO = 2e5  # in the cost of an iteration


def quickened(search: Search) -> Search:
    """The same search, optima included, with M-steps that may stop short."""
    other = search.branch(search.problem.quickened())
    other.optima = search.optima
    return other


def polish(search: Search, count: int) -> None:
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
    count = max(round(count * narrowing(search)), 1)
    polish(quickened(search), count)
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
