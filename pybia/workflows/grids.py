"""Search a grid of models on checked data, and judge them by a criterion as it goes."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from pybia.engine.cell import Cell, Posed
from pybia.engine.grid import Grid
from pybia.engine.ledger import standing
from pybia.engine.problem import softmax
from pybia.errors import InputError
from pybia.inference.criteria import PENALTIES, doubt, fit_criteria
from pybia.init.strategy import AdaptiveBIA, Given, Strategy, as_strategy
from pybia.messages import joined, setting
from pybia.mixture.data import MixtureData
from pybia.mixture.model import MixtureModel
from pybia.mixture.parameters import STRUCTURE_NAMES, UNIVARIATE_NAMES, structure_for
from pybia.models.model import Model, Rounding
from pybia.settings import check_count

MOST_SIZES = 200


def grid_strategy(init: Any) -> Strategy:
    if isinstance(strategy := as_strategy(init), Given):
        raise InputError('One start cannot serve a range of models. Use init="auto" or a strategy.')
    return strategy


def search_grid(
    models: list[Any],
    data: Any,
    criterion: str,
    strategy: Strategy,
    rng: np.random.Generator,
    n_jobs: int | None,
    bar: tqdm,
) -> tuple[list[Cell], "Standings"]:
    cells = _cells(models, data, criterion, rng)
    if models[0].has_prior:  # each model's objective then has its own log prior
        cells = [replace(cell, contains=frozenset()) for cell in cells]
    standings = Standings(data, criterion)
    grid = Grid(cells, data, standings.scores, n_jobs, models[0].is_compiled, bar)
    if type(strategy) is AdaptiveBIA:
        grid.run_together(strategy.effort)
    else:
        grid.run_each(strategy.run)
    return grid.cells, standings


class Candidate(NamedTuple):
    """A model of a grid, with its figures or the reason for having none."""

    model: Any
    loglik: float = np.nan
    bic: float = np.nan
    reason: str | None = None
    times_reached: int | None = None


class Choice(NamedTuple):
    candidates: list[Candidate]
    best: Candidate | None
    fit: Any


def best_by_bic(
    models: list[Any], data: Any, strategy: Strategy, rng: np.random.Generator, n_jobs: int | None, bar: tqdm
) -> Choice:
    """As ``select``, for a workflow that has checked its data and needs no estimators."""
    cells, standings = search_grid(models, data, "bic", strategy, rng, n_jobs, bar)
    candidates = [
        Candidate(
            cell.model,
            _objective(cell),
            cell.penalty - 2 * _objective(cell),
            times_reached=standing(cell.ledger, cell.optima[0])[1],
        )
        if cell.optima and not cell.refusal
        else Candidate(cell.model, reason=cell.refusal or cell.model.failure(data, cell.ledger.fates))
        for cell in cells
    ]
    unsound = [
        (each.reason is not None) + (not cell.eligible) / 2
        for each, cell in zip(candidates, cells, strict=True)
    ]
    place = int(np.lexsort((standings.scores(cells).round(5), np.array(unsound)))[0])
    if candidates[place].reason:
        return Choice(candidates, None, None)
    return Choice(candidates, candidates[place], standings.of(place, cells[place]).fit)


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
    """How the cells of a grid stand by a criterion, during the search and after it."""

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


def _cells(models: list[Model], data: Any, criterion: str, rng: np.random.Generator) -> list[Cell]:
    structures = [model.structure(data) for model in models]
    kinds = set(filter(None, structures))
    nested = {kind: frozenset(other.name for other in kinds if kind.contains(other)) for kind in kinds}
    nested[None] = frozenset([""])
    cost = PENALTIES[criterion](float(data.row_map.weights.sum())) if criterion in PENALTIES else 0.0
    seeds = rng.integers(2**63, size=len(models))
    return [
        Cell(
            Posed(model),
            np.random.default_rng(seed),
            model.n_components,
            structure.name if structure else "",
            nested[structure] if model.is_nested else frozenset(),
            cost * model.n_parameters(data),
            model.criteria_hold(data),
        )
        for model, structure, seed in zip(models, structures, seeds, strict=True)
    ]


def several_sizes(name: str, given: Any, least: int = 1) -> list[int]:
    """One whole number or several, checked and sorted."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    sizes = list(islice(given, MOST_SIZES + 1)) if several else [given]
    if not 0 < len(sizes) <= MOST_SIZES:
        what = "numbers of components" if name == "n_components" else "numbers for " + setting(name)
        raise InputError(f"Give from 1 to {MOST_SIZES} " + what + ", such as range(1, 10).")
    for size in sizes:
        check_count(name, size, least)
    return sorted(set(map(int, sizes)))


def several_structures(given: Any, model: MixtureModel, data: MixtureData) -> list[str]:
    """The user's covariance structures, or by default all. A model without Gaussian columns needs only one."""
    if model.structure(data) is None:
        return [""]
    d = len(data.parts[0].names)
    if given is None:
        return list(UNIVARIATE_NAMES if d == 1 else STRUCTURE_NAMES)
    names = (
        list(dict.fromkeys(given)) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    )
    if not names:
        raise InputError("Name at least one " + setting("covariance_type") + " to try, such as 'EEE'.")
    for name in names:
        structure_for(name, d)
    return names
