"""How the default search spends its work: the race of the candidates, its plan, and the finish of the leaders."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pybia._kernels import search as laps
from pybia.engine import starts
from pybia.engine.ledger import Batch, Optimum, join
from pybia.engine.problem import Problem
from pybia.engine.search import Group, Rules, Run, Search
from pybia.engine.starts import averaging_weights, relabel

AVERAGING_TEMPERATURE = 0.5
MOST_AVERAGED = 16  # the rest would have next to no weight

DEAR = 5e4  # the cost of an iteration, in nanoseconds, above which batches narrow
CHEAP = 2e4  # the cost of an iteration below which a rugged likelihood gets more moves
FEWEST_IN_A_BATCH = 4
CLOSE_RIVAL = 5.0  # two optima this near the best suggest that there are more

POLISHED = 8
REFINEMENT = 1e-4  # of the tolerance
REFINING_LAPS = 40
REFINED_UP_TO = 2e5  # in the cost of an iteration

Mix = Mapping[str, tuple[Callable[..., np.ndarray], int]]
"""Kinds of candidate by name, each with its share of a batch."""

STARTS: Mix = {
    "k-means": (starts.k_means, 1),
    "random centres": (starts.random_centres, 2),
    "random partition": (starts.random_partitions, 1),
}
MOVES: Mix = {
    "split and merge": (starts.split_and_merge, 2),
    "reseed": (starts.reseed, 2),
    "swap": (starts.swap, 1),
    "shake": (starts.shake, 1),
}


@dataclass(frozen=True)
class Race(Rules):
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
    most_laps: int = 30
    settled: float = 1e-3
    """A gain a lap below which a candidate has found its optimum; only the leaders are then polished."""

    def widened(self, factor: float) -> "Race":
        return replace(self, finalists=max(round(self.finalists * factor), 2))

    def run(
        self, search: Search, batch: Batch, *, average: bool = False, rivals: int = 0, spared: int = 0
    ) -> Batch:
        """Race ``batch`` against the optima known, and return it as each candidate last stood.

        So that the user sees other optima too, the ``rivals`` next best candidates also finish, and so do
        ``spared`` candidates taken evenly from the field, whatever their prospects.
        """
        if not (count := batch.size):
            return batch
        standing = [optimum.objective for optimum in search.optima[: 1 + rivals]]
        field = join([batch, batch.take([0])]) if average else batch  # with a place for the average
        run = Run(search.problem, field, search.tol, search.max_iter, True, self, standing, rivals)
        if spared:
            run.spared[np.arange(spared) * count // spared] = True
        if average:
            run.status[count] = laps.WAITING
            run.go(self.grace + 1, search.ledger, search.on_step)
            running = run.status == laps.RUNNING
            if running.sum() > 1 and (averaged := _average(search, run.batch.take(running))).size:
                run.enter(count, averaged)
        run.go(self.most_laps, search.ledger, search.on_step)
        search.conclude(run.batch, run.status)
        return run.batch


def _average(search: Search, batch: Batch) -> Batch:
    """Start from the BIA average of the leading candidates."""
    leaders = batch.take(batch.best(next(search.slices(MOST_AVERAGED)).stop))
    weights = averaging_weights(-2 * leaders.objective, AVERAGING_TEMPERATURE)
    shares, best = search.problem.responsibilities(leaders.parameters), int(weights.argmax())
    start = np.tensordot(weights, relabel(shares, shares[best], search.problem.weights), axes=1)
    return search.start(start[None], "average", search.ledger.roots[leaders.ids[best]])


@dataclass(frozen=True)
class Plan:
    """How much to search. The counts are for an effort of 1 on a small problem."""

    effort: float = 1.0
    n_starts: int = 48
    n_moves: int = 72
    rounds: int = 9
    support: int = 3
    """Independent starts that must agree on the best optimum."""
    patience: int = 4
    """Trials of a repair that may fail in a row."""
    rivals: int = 2
    stages: int = 24
    """The most stages of a tour of the rivals."""
    averages: bool = True
    starts: Mix = field(default_factory=lambda: STARTS)
    moves: Mix = field(default_factory=lambda: MOVES)
    race: Race = field(default_factory=Race)

    def width(self, count: float, search: Search) -> int:
        return max(round(count * self.effort * narrowing(search)), min(FEWEST_IN_A_BATCH, math.ceil(count)))


def narrowing(search: Search) -> float:
    return min(1.0, math.sqrt(DEAR / search.problem.cost))


def has_many_components(problem: Problem) -> bool:
    """Whether a batch of moves is too small to try each pair of one component to merge and one to split."""
    return problem.n_components * (problem.n_components - 1) > Plan.n_moves


def by_chance(problem: Problem) -> float:
    """About how much the objectives of equally good fits differ: the spread of half a chi-squared."""
    return math.sqrt(problem.n_parameters / 2)


def fresh_starts(search: Search, plan: Plan, count: int) -> Iterator[Group]:
    for name, kind, portion in _portions(plan.starts, count):
        for run in search.slices(portion):
            yield name, None, kind(search.problem, search.rng, run.stop - run.start)


def local_moves(search: Search, plan: Plan, optimum: Optimum, count: int) -> Batch:
    scores, roots = search.problem.scores(optimum.batch.parameters)[0], lineage(search, optimum)
    optimum.failed_moves += count
    return search.launch(
        (name, roots, starts.make_move(move, search.problem, search.rng, scores, run.stop - run.start))
        for name, move, portion in _portions(plan.moves, count)
        for run in search.slices(portion)
    )


def _portions(mix: Mix, count: int) -> list[tuple[str, Any, int]]:
    total = sum(share for _, share in mix.values())
    return [(name, kind, math.ceil(count * share / total)) for name, (kind, share) in mix.items()]


def lineage(search: Search, optimum: Optimum) -> frozenset[int]:
    """What descends from an optimum counts as one independent start, however many led there."""
    return frozenset(sorted(search.ledger.support(optimum))[:1])


def finish(search: Search, count: int = POLISHED) -> None:
    """Keep the leading optima, converged. The others are not known to be maxima."""
    count = max(round(count * narrowing(search)), 1)
    polish(quickened(search), count)
    del search.optima[count:]


def polish(search: Search, count: int) -> None:
    """Converge the leading optima. One that was only a pause on the way to a degenerate fit goes."""
    optima, fates = search.optima, search.ledger.fates
    while rough := [known.batch for known in optima[:count] if not known.polished]:
        batch = join(rough)
        search.complete(batch)
        optima[:] = [known for known in optima if fates[known.candidate] not in ("collapsed", "spurious")]
        for optimum in optima:
            optimum.polished |= optimum.candidate in batch.ids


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


def quickened(search: Search) -> Search:
    """The same search, optima included, with M-steps that may stop short."""
    other = search.branch(search.problem.quickened())
    other.optima = search.optima
    return other
