"""Search a grid of models together: neighbours seed each other, and the effort goes to those that could win.

Work proceeds in rounds. A job sees only the results of earlier rounds and its own random generator, so the
outcome does not depend on how many workers there are.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from tqdm import tqdm

from pybia.engine.cell import Cell
from pybia.engine.race import Plan
from pybia.engine.search import Search
from pybia.runtime import run_jobs

FEW_MODELS = 14  # up to this many, all get the whole search
CONTENDERS = 3
MOST_CONTENDERS = 6
MARGIN = 20.0  # on the scale of BIC: what a whole search seldom gains on a brief, seeded one
REPAIRED_MARGIN = 60.0  # the same, with many components
BORROWED_STRUCTURES = 3
PIONEERS = 4
HOPEFUL = 14  # times as many as the contenders, and as far behind, still take their neighbours' fits
MOST_TURNS = 6
CONTEST = Plan(n_starts=16, n_moves=24, rounds=1, rivals=0, support=1, stages=0)
LEADERS = 1
LEAD = Plan(n_starts=24, rounds=3, stages=0)
NESTED_SLACK = 1e-4

Judge = Callable[[Sequence[Cell]], np.ndarray]
"""Each cell's criterion so far, lower-is-better and on the scale of BIC; infinite where it has no fit."""


class Grid:
    """Cells that differ in their number of components, and perhaps in their structure."""

    def __init__(
        self, cells: list[Cell], data: Any, judge: Judge, n_jobs: int | None, compiled: bool, bar: tqdm
    ) -> None:
        self.cells, self.data, self.judge = cells, data, judge
        self.n_jobs, self.compiled, self.bar = n_jobs, compiled, bar
        self.sizes = np.array([cell.size for cell in cells])
        self.structures = np.array([cell.structure for cell in cells])
        kinds = {cell.contains for cell in cells}
        nested = {contains: np.isin(self.structures, list(contains)) for contains in kinds}
        no_larger = self.sizes <= self.sizes[:, None]
        self._inside = np.array([nested[cell.contains] for cell in cells]) & no_larger
        np.fill_diagonal(self._inside, False)
        self._places = {(cell.structure, cell.size): place for place, cell in enumerate(cells)}
        self._seen: dict[tuple[int, int], float] = {}
        self._objectives, self._scores = np.full(len(cells), -np.inf), np.full(len(cells), np.inf)

    def run_each(self, strategy: Callable[[Search], None]) -> None:
        """Fit each model by this strategy, alone."""
        self._round(Cell.run, dict.fromkeys(range(len(self.cells)), (strategy,)))

    def run_together(self, effort: float) -> None:
        self._climb(effort)
        self._exchange(effort, sorted({*self._contenders(effort, HOPEFUL), *self._lagging()}))
        if len(self._open()) <= FEW_MODELS:
            self._contest(effort, Plan(effort))
        else:
            # Starts from the neighbours stand in for the later rounds of a lone search, except for the leaders.
            self._contest(effort, replace(CONTEST, effort=effort))
            leaders = [*self._leaders(effort), *self._successors(effort)]
            self._round(Cell.deepen, dict.fromkeys(leaders, (replace(LEAD, effort=effort),)))
        for _ in range(MOST_TURNS):
            if not self._exchange(effort, self._contenders(effort)):
                break
        places = self._open()
        shown = self._contenders(effort) if len(places) <= FEW_MODELS else self._leaders(effort)
        self._round(Cell.polish, {place: (place in shown,) for place in places})
        self._restore_nesting()
        searched = [place for place in self._open() if self.cells[place].thorough]
        plan = Plan() if len(self._open()) <= FEW_MODELS else CONTEST
        self._round(Cell.reconsider, dict.fromkeys(searched, (replace(plan, effort=effort),)))

    def _climb(self, effort: float) -> None:
        """From the fewest components up, so that each model can split its smaller fit.

        At each size the structures that led at the last one go first, and lend their fits to the others.
        """
        for size in np.unique(self.sizes).tolist():
            places, smaller = np.flatnonzero(self.sizes == size).tolist(), self._best_of_size(size - 1)
            leading = self.structures[smaller[:PIONEERS]] if size > 2 else ()
            first = [place for place in places if self.structures[place] in leading] or places
            self._begin(first, smaller[: int(size > 2)], effort)
            self._begin([p for p in places if p not in first], self._best_of_size(size), effort)

    def _begin(self, places: list[int], lenders: list[int], effort: float) -> None:
        arguments: dict[int, tuple[Any, ...]] = {}
        for place in places:
            smaller = [other for other in self._chain(place) if self.sizes[other] < self.sizes[place]]
            arguments[place] = (self._news(place, smaller + lenders), effort)
        self._round(Cell.begin, arguments)

    def _contest(self, effort: float, plan: Plan) -> None:
        for _ in range(MOST_TURNS):
            waiting = [place for place in self._contenders(effort) if not self.cells[place].thorough]
            if not waiting:
                return
            self._round(Cell.deepen, dict.fromkeys(waiting, (plan,)))
            self._exchange(effort, self._contenders(effort, 2))

    def _round(self, job: Callable[..., Cell], arguments: dict[int, tuple[Any, ...]]) -> None:
        if not arguments:
            return
        # The largest models go first, so that no worker is left with a long job at the end.
        places = sorted(arguments, key=lambda place: (-self.cells[place].size, -place))
        jobs = [(self.cells[place], self.data, *arguments[place]) for place in places]
        done = run_jobs(job, jobs, self.n_jobs, self.bar, self.compiled)
        for place, cell in zip(places, done, strict=True):
            self.cells[place], self._objectives[place] = cell, cell.objective
        self._scores = self.judge(self.cells)

    def _open(self) -> list[int]:
        return [place for place, cell in enumerate(self.cells) if not cell.refusal and cell.size > 1]

    def _ranked(self, places: Sequence[int]) -> list[int]:
        """Those that can win, best first: all of them only if the criterion holds for no fitted model."""
        any_holds = any(cell.eligible and cell.optima for cell in self.cells)
        eligible = [place for place in places if self.cells[place].eligible or not any_holds]
        return sorted(eligible, key=self._scores.__getitem__)

    def _leaders(self, effort: float) -> list[int]:
        return self._ranked(self._open())[: round(LEADERS * max(effort, 1))]

    def _successors(self, effort: float) -> list[int]:
        """The contender with one more component than the leader, which a test sets against it."""
        if effort < 1 or not self._open():
            return []
        leader = self.cells[self._ranked(range(len(self.cells)))[0]]
        place = self._places.get((leader.structure, leader.size + 1))
        if place not in self._open() or not self.cells[place].thorough:
            return []
        # Where no candidate has degenerated, the likelihood has no narrow peaks for a short search to miss.
        return [place] if {"spurious", "collapsed"} & set(self.cells[place].ledger.fates) else []

    def _contenders(self, effort: float, widening: float = 1) -> list[int]:
        """In a small grid all contend, but for those that are out of reach even after a repair."""
        places, reach = self._open(), effort * widening
        if not places:
            return []
        bar = self._scores[self._ranked(range(len(self.cells)))[0]] + MARGIN * reach
        if len(places) <= FEW_MODELS:
            bar += (REPAIRED_MARGIN - MARGIN) * reach
            return [
                place for place in places if not self.cells[place].is_repaired or self._scores[place] < bar
            ]
        ranked = self._ranked(places)[: max(round(MOST_CONTENDERS * reach), 1)]
        return [p for rank, p in enumerate(ranked) if rank < CONTENDERS * reach or self._scores[p] < bar]

    def _best_of_size(self, size: int) -> list[int]:
        fitted = np.flatnonzero((self.sizes == size) & (self._objectives > -np.inf))
        return fitted[np.argsort(self._scores[fitted], kind="stable")].tolist()

    def _chain(self, place: int) -> list[int]:
        """The next smaller and larger models of this structure that have a fit."""
        cell = self.cells[place]
        near = (self._places.get((cell.structure, cell.size + step)) for step in (-1, 1))
        return [other for other in near if other is not None and self.cells[other].optima]

    def _highest_nested(self) -> tuple[list[int], np.ndarray]:
        """For each model, the highest fit of those that it contains, and its objective."""
        inside = np.where(self._inside, self._objectives, -np.inf)
        return inside.argmax(axis=1).tolist(), inside.max(axis=1)

    def _news(self, place: int, others: Sequence[int], slack: float = 0.5) -> list[Any]:
        """The seeds of those whose fit has risen since this model last started from it."""
        seeds = []
        for other in others:
            if self._objectives[other] > self._seen.get((place, other), -np.inf) + slack:
                self._seen[place, other] = self._objectives[other]
                seeds.append(self.cells[other].seed())
        return seeds

    def _exchange(self, effort: float, places: Sequence[int]) -> bool:
        """Start each model from its neighbours in size, the best other structures and the best nested one."""
        # With many components, one split can bring a neighbour of these from far behind to the lead.
        beside = {other for place in places for other in self._chain(place) if self.cells[other].is_repaired}
        places = [*places, *sorted(beside - {*places})]
        arguments: dict[int, tuple[Any, ...]] = {}
        peers = {size: self._best_of_size(size) for size in set(self.sizes[places].tolist())}
        inner, heights = self._highest_nested()
        for place in places:
            size = self.cells[place].size
            borrowed = [other for other in peers[size] if other != place][:BORROWED_STRUCTURES]
            near = self._chain(place) + borrowed
            if heights[place] > -np.inf and self.sizes[inner[place]] >= size - 1:
                near.append(inner[place])
            if seeds := self._news(place, near):
                arguments[place] = (seeds, effort)
        self._round(Cell.borrow, arguments)
        return bool(arguments)

    def _lagging(self) -> list[int]:
        """The models that are plainly short of their best: with no fit, or below a nested model."""
        behind = (self._highest_nested()[1] > self._objectives) | (self._objectives == -np.inf)
        return [place for place in self._open() if behind[place]]

    def _outscored(self) -> dict[int, int]:
        """The models that score below one nested in them, each with the highest such."""
        inner, heights = self._highest_nested()
        below = (heights > self._objectives + NESTED_SLACK) & (self._objectives > -np.inf)
        return {place: inner[place] for place in self._open() if below[place]}

    def _restore_nesting(self) -> None:
        self._seen.clear()
        while untried := {
            place: tuple(seeds)
            for place, inner in self._outscored().items()
            if (seeds := self._news(place, [inner], NESTED_SLACK))
        }:
            self._round(Cell.inherit, untried)
        for place, inner in self._outscored().items():
            name = f"{self.structures[inner]} G={self.sizes[inner]}".strip()
            self.cells[place].refusal = (
                f"Its best sound maximum, {self.cells[place].objective:.2f}, lies below that of {name}, which is "
                "nested in it, and no sound fit came of starting there. Use the simpler model."
            )
