"""Search a grid of models together: neighbours seed each other, and the effort goes to those that could win.

Work proceeds in rounds. A job sees only the results of earlier rounds and its own random generator, so the
outcome does not depend on how many workers there are.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from tqdm import tqdm

from pybia.engine.cell import Cell
from pybia.engine.exploration import Plan
from pybia.engine.search import Search
from pybia.runtime import run_jobs

FEW_MODELS = 14  # up to this many, all get the whole search
CONTENDERS = 3
MARGIN = 20.0  # on the scale of BIC: what a whole search seldom gains on a brief, seeded one
BORROWED_STRUCTURES = 4
MOST_TURNS = 6
CONTENDER_ROUNDS = 1
LEADERS = 2
LEADER_ROUNDS = 3
NESTED_SLACK = 1e-4


class Grid:
    """Cells that differ in their number of components, and perhaps in their structure.

    ``doubt`` is what the criterion adds for a fit's responsibilities (G, n) and the rows' weights, if anything.
    """

    def __init__(
        self,
        cells: list[Cell],
        data: Any,
        doubt: Callable[[np.ndarray, np.ndarray], float] | None,
        n_jobs: int | None,
        bar: tqdm,
    ) -> None:
        self.cells, self.data, self.doubt, self.n_jobs, self.bar = cells, data, doubt, n_jobs, bar
        self.sizes, self.structures = [cell.size for cell in cells], [cell.structure for cell in cells]
        self._seen: dict[tuple[int, int], float] = {}
        self._scores: dict[tuple[int, float], float] = {}

    def run_each(self, strategy: Callable[[Search], None]) -> None:
        """Fit each model by this strategy, alone."""
        self._round(Cell.begin, dict.fromkeys(range(len(self.cells)), (strategy,)))

    def run_together(self, effort: float) -> None:
        self._round(Cell.begin, dict.fromkeys(range(len(self.cells)), (effort,)))
        self._exchange(effort, self._open())
        if len(self._open()) <= FEW_MODELS:
            self._round(Cell.deepen, dict.fromkeys(self._open(), (Plan(effort),)))
        else:
            # Starts from the neighbours stand in for the later rounds of a lone search, except for the leaders.
            self._contest(effort, Plan(effort, rounds=CONTENDER_ROUNDS))
            leaders = sorted(self._eligible(self._open()), key=self._score)[:LEADERS]
            self._round(Cell.deepen, dict.fromkeys(leaders, (Plan(effort, rounds=LEADER_ROUNDS),)))
        for _ in range(MOST_TURNS):
            if not self._exchange(effort, self._contenders(effort)):
                break
        self._round(Cell.polish, dict.fromkeys(self._open(), ()))
        self._restore_nesting()

    def _contest(self, effort: float, plan: Plan) -> None:
        for turn in range(MOST_TURNS):
            waiting = [place for place in self._contenders(effort) if not self.cells[place].thorough]
            if not waiting:
                return
            self._round(Cell.deepen, dict.fromkeys(waiting, (plan,)))
            self._exchange(effort, self._contenders(effort) if turn else self._open())

    def _round(self, job: Callable[..., Cell], arguments: dict[int, tuple[Any, ...]]) -> None:
        # The largest models go first, so that no worker is left with a long job at the end.
        places = sorted(arguments, key=lambda place: (-self.sizes[place], -place))
        jobs = [(self.cells[place], self.data, *arguments[place]) for place in places]
        for place, cell in zip(places, run_jobs(job, jobs, self.n_jobs, self.bar), strict=True):
            self.cells[place] = cell

    def _open(self) -> list[int]:
        return [place for place, cell in enumerate(self.cells) if not cell.refusal and self.sizes[place] > 1]

    def _score(self, place: int) -> float:
        """The criterion so far, lower-is-better and on the scale of BIC."""
        cell = self.cells[place]
        score = -2 * cell.objective + cell.penalty
        if not cell.optima or self.doubt is None:
            return score
        if (place, cell.objective) not in self._scores:
            problem = cell.model.problem(self.data)
            shares = problem.responsibilities(cell.seed().parameters)[0]
            self._scores[place, cell.objective] = score + self.doubt(shares, problem.weights)
        return self._scores[place, cell.objective]

    def _eligible(self, places: Sequence[int]) -> list[int]:
        """Those that can win: all of them only if the criterion holds for no fitted model."""
        any_holds = any(cell.eligible and cell.optima for cell in self.cells)
        return [place for place in places if self.cells[place].eligible or not any_holds]

    def _contenders(self, effort: float) -> list[int]:
        places = self._open()
        if len(places) <= FEW_MODELS:
            return places
        bar = min(map(self._score, self._eligible(range(len(self.cells))))) + MARGIN * effort
        ranked = sorted(self._eligible(places), key=self._score)
        return [p for rank, p in enumerate(ranked) if rank < CONTENDERS * effort or self._score(p) < bar]

    def _neighbours(self, place: int) -> list[int]:
        """The next smaller and larger models of this structure, and the best other structures of this size."""
        fitted = [other for other, cell in enumerate(self.cells) if cell.optima and other != place]
        size, structure = self.sizes[place], self.structures[place]
        chain = [o for o in fitted if self.structures[o] == structure and abs(self.sizes[o] - size) == 1]
        peers = [other for other in fitted if self.sizes[other] == size]
        return chain + sorted(peers, key=self._score)[:BORROWED_STRUCTURES] + self._nested(place)[:1]

    def _nested(self, place: int) -> list[int]:
        """The fitted models that this one contains, highest first."""
        size, contains = self.sizes[place], self.cells[place].contains
        inside = [
            other
            for other, cell in enumerate(self.cells)
            if cell.optima and other != place and self.sizes[other] <= size and cell.structure in contains
        ]
        return sorted(inside, key=lambda other: -self.cells[other].objective)

    def _is_news(self, place: int, other: int, slack: float) -> bool:
        objective = self.cells[other].objective
        news = objective > self._seen.get((place, other), -np.inf) + slack
        if news:
            self._seen[place, other] = objective
        return news

    def _exchange(self, effort: float, places: Sequence[int]) -> bool:
        arguments: dict[int, tuple[Any, ...]] = {}
        for place in places:
            near = [o for o in self._neighbours(place) if abs(self.sizes[o] - self.sizes[place]) <= 1]
            seeds = [self.cells[other].seed() for other in near if self._is_news(place, other, 0.5)]
            if seeds:
                arguments[place] = (seeds, effort)
        self._round(Cell.borrow, arguments)
        return bool(arguments)

    def _outscored(self) -> dict[int, int]:
        """The models that score below one nested in them, each with the highest such."""
        pairs = ((place, self._nested(place)[:1]) for place in self._open() if self.cells[place].optima)
        return {
            place: inner[0]
            for place, inner in pairs
            if inner and self.cells[inner[0]].objective > self.cells[place].objective + NESTED_SLACK
        }

    def _restore_nesting(self) -> None:
        self._seen.clear()
        while untried := {
            p: inner for p, inner in self._outscored().items() if self._is_news(p, inner, NESTED_SLACK)
        }:
            self._round(
                Cell.inherit, {place: (self.cells[inner].seed(),) for place, inner in untried.items()}
            )
        for place, inner in self._outscored().items():
            name = f"{self.structures[inner]} G={self.sizes[inner]}".strip()
            self.cells[place].refusal = (
                f"Its best sound maximum, {self.cells[place].objective:.2f}, lies below that of {name}, which is "
                "nested in it, and no sound fit came of starting there. Use the simpler model."
            )
