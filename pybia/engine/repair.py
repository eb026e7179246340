"""Repair an optimum of many components in many places at once.

Such an optimum is right in most places. In a few, one component covers two groups, and in as many others two
components share one group. An exchange removes a component in one place, and splits one in another.
"""

from typing import NamedTuple

import numpy as np

from pybia.engine.ledger import Batch
from pybia.engine.places import Change, Memory, Places, at, log_density
from pybia.engine.race import CLOSE_RIVAL, Plan, lineage
from pybia.engine.search import Group, Rules, Run, Search

ROUNDS = 16
TRIAL_LAPS = 2
SPARE_REMOVALS = 3
OPTIMISM, SLACK = 1.5, 2.0  # a place gains more, or loses less, once its neighbours adapt
LEAST_GAIN = 0.1


class Exchange(NamedTuple):
    removed: int
    heirs: list[int]
    removal: Change
    divided: int
    split: Change


class Hopes(dict[Change, float]):
    """What each change may gain in the whole model. It holds those that a trial has measured."""

    def __missing__(self, change: Change) -> float:
        return (change.gain * OPTIMISM if change.gain > 0 else change.gain / OPTIMISM) + SLACK


def repair(search: Search, plan: Plan, memory: Memory) -> bool:
    """Better the best optimum. Returns whether it is clear: no trial of an exchange came close to it."""
    places, hopes, failures, is_clear, effort = None, Hopes(), 0, True, max(plan.effort, 1)
    for _ in range(round(ROUNDS * effort)):
        best, before = search.optima[0], search.optima[0].objective
        places = places or Places(search, best.batch.parameters, memory)
        if not (exchanges := _promising(places, hopes)):
            return is_clear
        trial = _tried(search, ("repair", lineage(search, best), _start(places, exchanges)))
        if trial.size and trial.objective[0] > before:
            plan.race.run(search, trial)
        if search.optima[0].objective > before + LEAST_GAIN:
            places, failures, is_clear = None, 0, True
            continue
        is_clear &= not (trial.objective > before - CLOSE_RIVAL).any()
        if (failures := failures + 1) >= plan.patience * effort:
            return is_clear
        if trial.size and trial.objective[0] <= before and not _all_measured(exchanges, hopes):
            hopes.update(_measured(places, exchanges, trial))
        else:  # most likely, one component was too small to stand
            hopes[min((exchange.split for exchange in exchanges), key=Change.smallest_part)] = -np.inf
    return False


def _promising(places: Places, hopes: Hopes) -> list[Exchange]:
    """The cheapest removals, each with the best split that is left, for as long as a pair may gain."""
    splits = [places.split(component) for component in range(len(places.shares))]
    ranked = sorted(range(len(splits)), key=lambda component: -hopes[splits[component]])
    removals = []
    for component in places.least_missed():
        heirs = places.heirs(component)
        removals.append((component, heirs, places.removal(component, heirs)))
        removals.sort(key=lambda each: -hopes[each[2]])
        pairs = zip(removals, ranked, strict=False)
        if sum(hopes[each[2]] + hopes[splits[other]] <= 0 for each, other in pairs) >= SPARE_REMOVALS:
            break
    exchanges, changed, inheriting = [], set[int](), set[int]()
    for component, heirs, removal in removals:
        divided = next((other for other in ranked if other not in changed | {component}), None)
        is_free = component not in changed and not inheriting & {component, *heirs}
        if is_free and divided is not None and hopes[removal] + hopes[splits[divided]] > 0:
            exchanges.append(Exchange(component, heirs, removal, divided, splits[divided]))
            changed |= {component, divided}
            inheriting |= {component, *heirs}
    return exchanges


def _start(places: Places, exchanges: list[Exchange]) -> np.ndarray:
    """The optimum's responsibilities (1, G, n), with the exchanges made."""
    start = places.shares.copy()
    for removed, heirs, removal, _, _ in exchanges:
        held = start[at([removed, *heirs], removal.rows)].sum(axis=0)
        start[at(heirs, removal.rows)], start[removed] = removal.shares * held, 0
    for removed, _, _, divided, split in exchanges:
        start[at([divided, removed], split.rows)] = split.shares * start[divided, split.rows]
    return start[None]


def _tried(search: Search, start: Group) -> Batch:
    """A few laps, after which the batch is empty if it has degenerated."""
    batch = search.launch([start], smoothed=True)
    run = Run(search.problem, batch, search.tol, search.max_iter, True, Rules())
    run.go(TRIAL_LAPS, search.ledger, search.on_step)
    return search.screen(search.keep(run.batch, np.isfinite(run.batch.objective), "collapsed"))


def _all_measured(exchanges: list[Exchange], hopes: Hopes) -> bool:
    return all(exchange.removal in hopes and exchange.split in hopes for exchange in exchanges)


def _measured(places: Places, exchanges: list[Exchange], trial: Batch) -> dict[Change, float]:
    """A failed trial's outcome, shared among its changes by the rows nearest to each. The good can then be paired."""
    changes = [change for exchange in exchanges for change in (exchange.removal, exchange.split)]
    components = [component for exchange in exchanges for component in (exchange.removed, exchange.divided)]
    nearest = places.scores[components].argmax(axis=0)
    rises = log_density(places.problem.scores(trial.parameters)[0]) - places.log_density
    return dict(zip(changes, np.bincount(nearest, places.problem.weights * rises, len(changes)), strict=True))
