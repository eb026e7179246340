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
from pybia.inference.criteria import PENALTIES, doubt
from pybia.models.estimator import Estimator
from pybia.models.gaussian.estimator import GaussianMixture
from pybia.models.mixture.estimator import Mixture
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
    """Cells that differ in their number of components and, for Gaussians, in their structure."""

    def __init__(self, cells: list[Cell], data: Any, criterion: str, n_jobs: int | None, bar: tqdm) -> None:
        self.cells, self.data, self.criterion, self.n_jobs, self.bar = cells, data, criterion, n_jobs, bar
        self.sizes = np.array([cell.estimator.n_components for cell in cells])
        self.structures = [_structure(cell.estimator, data) for cell in cells]
        self._seen: dict[tuple[int, int], float] = {}
        self._scores: dict[tuple[int, float], float] = {}

    def run_each(self) -> None:
        """Fit each model by its own strategy, alone."""
        self._round(Cell.begin, dict.fromkeys(range(len(self.cells)), (None,)))

    def run_together(self, effort: float) -> None:
        self._round(Cell.begin, dict.fromkeys(range(len(self.cells)), (effort,)))
        self._exchange(effort, self._open())
        if len(self._open()) <= FEW_MODELS:
            self._round(Cell.deepen, dict.fromkeys(self._open(), (Plan(effort),)))
        else:
            # Starts from the neighbours stand in for the later rounds of a lone search, except for the leaders.
            self._contest(effort, Plan(effort, rounds=CONTENDER_ROUNDS))
            leaders = sorted(self._open(), key=self._score)[:LEADERS]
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
        if not cell.optima or self.criterion not in PENALTIES:
            return -2 * cell.objective
        if (place, cell.objective) not in self._scores:
            problem = cell.estimator._problem(self.data)
            penalty = PENALTIES[self.criterion](problem.n_observations)
            score = -2 * cell.objective + penalty * problem.n_parameters
            if self.criterion == "icl":
                score += doubt(problem.responsibilities(cell.seed().parameters)[0], problem.weights)
            self._scores[place, cell.objective] = score
        return self._scores[place, cell.objective]

    def _contenders(self, effort: float) -> list[int]:
        places = self._open()
        if len(places) <= FEW_MODELS:
            return places
        bar = min(map(self._score, range(len(self.cells)))) + MARGIN * effort
        ranked = sorted(places, key=self._score)
        return [p for rank, p in enumerate(ranked) if rank < CONTENDERS * effort or self._score(p) < bar]

    def _neighbours(self, place: int) -> list[int]:
        """The next smaller and larger models of this structure, and the best other structures of this size."""
        fitted = [other for other, cell in enumerate(self.cells) if cell.optima and other != place]
        size, structure = self.sizes[place], self.structures[place]
        chain = [o for o in fitted if self.structures[o] == structure and abs(self.sizes[o] - size) == 1]
        peers = [other for other in fitted if self.sizes[other] == size]
        return chain + sorted(peers, key=self._score)[:BORROWED_STRUCTURES] + self._nested(place)[:1]

    def _nested(self, place: int) -> list[int]:
        """The fitted models that this one contains, highest first. A block model's bound has no such order."""
        if not isinstance(self.cells[place].estimator, Mixture):
            return []
        size, structure = self.sizes[place], self.structures[place]
        inside = [
            other
            for other, cell in enumerate(self.cells)
            if cell.optima
            and other != place
            and self.sizes[other] <= size
            and (structure is None or structure.contains(self.structures[other]))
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
            name = f"{getattr(self.structures[inner], 'name', '')} G={self.sizes[inner]}".strip()
            self.cells[place].refusal = (
                f"Its best sound maximum, {self.cells[place].objective:.2f}, lies below that of {name}, which is "
                "nested in it, and no sound fit came of starting there. Use the simpler model."
            )


def _structure(estimator: Estimator, data: Any) -> Any:
    return estimator._structure(data) if isinstance(estimator, GaussianMixture) else None
