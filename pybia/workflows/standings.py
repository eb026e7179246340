"""How the cells of a grid stand by a criterion, during the search and after it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pybia.engine.cell import Cell
from pybia.engine.problem import softmax
from pybia.inference.criteria import doubt, fit_criteria
from pybia.messages import joined
from pybia.models.model import Rounding


def _objective(cell: Cell) -> float:
    """Without any log prior."""
    if not cell.optima:
        return -np.inf
    best = cell.optima[0]
    return best.objective - cell.model.log_prior(best.batch.parameters)


class Standing:
    """A cell's best optimum so far. What takes time is worked out on request."""

    def __init__(self, cell: Cell, data: Any) -> None:
        self.model, self.seed, self.data = cell.model, cell.seed(), data
        self.objective = _objective(cell)

    @property
    def problem(self) -> Any:
        return self.seed.posed.search(self.data).problem

    @cached_property
    def fit(self) -> Any:
        return self.model.estimate(self.data, self.problem, self.seed.parameters)

    @cached_property
    def rounding(self) -> Rounding:
        return self.model.rounding(self.data, self.fit)

    @cached_property
    def doubt(self) -> float:
        return doubt(softmax(self.seed.scores(self.data)), self.problem.weights)

    def criteria(self) -> dict[str, Any]:
        problem, posteriors = self.problem, softmax(self.seed.scores(self.data))
        name, shares = self.model.objective_name, self.fit.shares
        return fit_criteria(name, self.objective, problem.n_parameters, shares, posteriors, problem.weights)

    def caution(self) -> str:
        return joined(self.model.cautions(self.data, self.fit))


class Standings:
    def __init__(self, data: Any, criterion: str) -> None:
        self.data, self.criterion = data, criterion
        self._known: dict[int, Standing] = {}

    def of(self, place: int, cell: Cell) -> Standing:
        if place not in self._known or self._known[place].seed is not cell.seed():
            self._known[place] = Standing(cell, self.data)
        return self._known[place]

    def scores(self, cells: Sequence[Cell]) -> np.ndarray:
        """Lower is better, on the scale of BIC."""
        scores = self._plain(cells)
        return scores if (charges := self.charges(cells, scores)) is None else scores + charges

    def _plain(self, cells: Sequence[Cell]) -> np.ndarray:
        scores = np.array([np.inf if cell.refusal else cell.penalty - 2 * _objective(cell) for cell in cells])
        for place in np.flatnonzero(scores < np.inf).tolist() if self.criterion == "icl" else ():
            scores[place] += self.of(place, cells[place]).doubt
        return scores

    def charges(self, cells: Sequence[Cell], plain: np.ndarray | None = None) -> np.ndarray | None:
        """What each model owes to rounding, if the leader rests on the bound.

        A density at the bound credits a row with more than the whole probability of its step, so without the
        charge, a cluster for each value of a coarse column would beat any real groups.
        """
        plain = self._plain(cells) if plain is None else plain
        unsound = np.array([not (cell.eligible and cell.optima) for cell in cells])
        leader = int(np.lexsort((plain, unsound))[0])
        if plain[leader] == np.inf or not self.of(leader, cells[leader]).rounding.held:
            return None
        return np.array(
            [self.of(p, cell).rounding.charge if plain[p] < np.inf else 0.0 for p, cell in enumerate(cells)]
        )
