"""One model of a grid, and the jobs that a worker can do for it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, Protocol

import numpy as np

from pybia.engine import starts
from pybia.engine.exploration import explore, sample_size
from pybia.engine.ledger import Ledger, Optimum
from pybia.engine.many_components import climb
from pybia.engine.merged_starts import over_seeded
from pybia.engine.places import Memory, Places, grown
from pybia.engine.problem import Parameters, Problem, softmax
from pybia.engine.race import (
    DEAR,
    Plan,
    Race,
    by_chance,
    finish,
    fresh_starts,
    has_many_components,
    quickened,
    refine,
)
from pybia.engine.repair import repair
from pybia.engine.search import Group, Search
from pybia.errors import InputError

BRIEF = Plan(
    n_starts=4,
    rounds=0,
    rivals=0,
    stages=0,
    support=1,
    patience=1,
    averages=False,
    starts={"k-means": (starts.k_means, 1), "random centres": (starts.random_centres, 1)},
    race=Race(horizon=4, grace=1, half_life=1, finalists=4, most_laps=6, settled=1e-2),
)
BRIEF_OPTIMA = 3  # the best, and spares in case it degenerates
SPLITS = 6
MERGES = 2
LENT_LEAK = 1e-4
MOST_ROWS_KEPT = 10_000  # above these, a grid's cells would together hold too much, and save too little
# A start from a neighbour may descend from this model's own optimum, so it is never counted as independent.
NO_ROOTS = frozenset[int]()
UNUSED_GENERATOR = np.random.default_rng(0)  # each cell brings its own


class Searchable(Protocol):
    """A model without its data, light enough to send to a worker."""

    def search(self, data: Any, rng: np.random.Generator) -> Search: ...

    def reconsider(self, data: Any, search: Search, strategy: Callable[[Search], None]) -> None: ...


@dataclass
class Posed:
    """A model, and its empty search for as long as it stays in this process."""

    model: Searchable
    blank: Search | None = None

    def search(self, data: Any) -> Search:
        blank = self.blank or self.model.search(data, UNUSED_GENERATOR)
        if blank.problem.n_rows <= MOST_ROWS_KEPT:
            self.blank = blank
        return blank

    def __reduce__(self) -> tuple[type, tuple[Searchable]]:
        return Posed, (self.model,)


@dataclass
class Seed:
    """Another model's best optimum."""

    posed: Posed
    parameters: Parameters
    size: int
    memory: Memory
    kept: np.ndarray | None = None
    kept_start: np.ndarray | None = None

    def scores(self, data: Any) -> np.ndarray:
        """Shape (G, n)."""
        if self.kept is not None:
            return self.kept
        scores = self.posed.search(data).problem.scores(self.parameters)[0]
        if self.posed.blank:
            self.kept = scores
        return scores

    def start(self, data: Any, problem: Problem) -> np.ndarray:
        """Its posteriors, as one start for another model of its size."""
        if self.kept_start is not None:
            return self.kept_start
        shares = problem.of_components(softmax(self.scores(data)))
        start = ((1 - LENT_LEAK) * shares + LENT_LEAK * shares.mean(axis=1, keepdims=True))[None]
        if self.posed.blank:
            self.kept_start = start
        return start

    def places(self, data: Any, rng: np.random.Generator) -> Places:
        search = replace(quickened(self.posed.search(data)), rng=rng)
        return Places(search, self.parameters, dict(self.memory))  # other jobs may be reading the original


@dataclass
class Cell:
    """A search between two jobs. It travels without its data; each job returns it, changed."""

    posed: Posed
    rng: np.random.Generator
    size: int
    """The number of components."""
    structure: str = ""
    contains: frozenset[str] = frozenset()
    """The structures that are nested in this one, at this size or a smaller."""
    penalty: float = 0.0
    """What the criterion adds to -2 objective."""
    eligible: bool = True
    """Whether the criterion holds. If not, the model is no contender."""
    ledger: Ledger = field(default_factory=Ledger)
    optima: list[Optimum] = field(default_factory=list)
    refusal: str | None = None
    """Why the model cannot be fitted at all."""
    thorough: bool = False
    is_repaired: bool = False
    """Whether its brief search went place by place, after which a whole one seldom gains much."""
    memory: Memory = field(default_factory=dict)
    """The splits that it has tried, most of which hold for the next larger model too."""
    _seed: Seed | None = None

    @property
    def model(self) -> Any:
        return self.posed.model

    @property
    def objective(self) -> float:
        return self.optima[0].objective if self.optima else -np.inf

    def seed(self) -> Seed:
        parameters = self.optima[0].batch.parameters
        if self._seed is None or self._seed.parameters is not parameters:
            self._seed = Seed(self.posed, parameters, self.size, self.memory)
        return self._seed

    def search(self, data: Any) -> Search:
        blank = self.posed.search(data)
        return replace(blank, rng=self.rng, on_step=None, ledger=self.ledger, optima=self.optima)

    def _opened(self, data: Any) -> Search | None:
        try:
            return self.search(data)
        except InputError as error:
            self.refusal = str(error)
            return None

    def run(self, data: Any, strategy: Callable[[Search], None]) -> "Cell":
        """Fit the model alone."""
        if search := self._opened(data):
            strategy(search)
        self.thorough = True
        return self

    def begin(self, data: Any, seeds: Sequence[Seed], effort: float) -> "Cell":
        """Search briefly, from other models and from fresh starts."""
        self.thorough, plan = self.size == 1, _brief(effort)
        if not (search := self._opened(data)):
            return self
        if self.size == 1 or sample_size(search.problem, plan):
            explore(search, plan)
            return self.borrow(data, seeds, effort) if seeds else self
        search = quickened(search)
        if _goes_by_places(search.problem):
            if all(seed.size != self.size for seed in seeds):
                start = over_seeded(search.problem, self.rng)
                climb(search, replace(plan, race=Race()), ("over-seeded", None, start))
            return self._by_places(data, seeds, search, plan)
        fresh = fresh_starts(search, plan, plan.width(plan.n_starts, search))
        return self._race(search, plan, chain(fresh, _starts_from(seeds, data, search, plan)))

    def _by_places(self, data: Any, seeds: Sequence[Seed], search: Search, plan: Plan) -> "Cell":
        """Start from the other models' fits, of a smaller one by its best split, and repair the best."""
        problem, before, memory = search.problem, self.objective, dict(self.memory)
        smaller = [seed for seed in seeds if seed.size < self.size][:1]  # the first has this structure
        if smaller and (start := grown(places := smaller[0].places(data, self.rng))) is not None:
            Race().run(search, search.launch([("split of a smaller model", NO_ROOTS, start)], smoothed=True))
            memory |= places.splits_tried()
        if others := [seed for seed in seeds if seed.size >= self.size]:
            plan.race.run(search, search.launch(_starts_from(others, data, search, plan)))
        if self.optima and (not self.is_repaired or self.objective > before + by_chance(problem)):
            repair(search, replace(plan, race=Race()), memory)
            self.memory, self.is_repaired = memory, True
        if not self.thorough:
            del self.optima[BRIEF_OPTIMA:]
        return self

    def deepen(self, data: Any, plan: Plan) -> "Cell":
        """Give the model the default search."""
        explore(self.search(data), plan)
        self.thorough = True
        return self

    def borrow(self, data: Any, seeds: Sequence[Seed], effort: float) -> "Cell":
        """Race starts made from other models' optima."""
        search, plan = quickened(self.search(data)), _brief(effort)
        if _goes_by_places(search.problem):
            return self._by_places(data, seeds, search, plan)
        return self._race(search, plan, _starts_from(seeds, data, search, plan))

    def _race(self, search: Search, plan: Plan, groups: Iterator[Group]) -> "Cell":
        (Race() if self.thorough else plan.race).run(search, search.launch(groups))
        if not self.thorough:
            del self.optima[BRIEF_OPTIMA:]
        return self

    def inherit(self, data: Any, seed: Seed) -> "Cell":
        """Climb from the optimum of a nested model, which cannot end below it."""
        search = self.search(data)
        shares = search.problem.of_components(softmax(seed.scores(data)))[None]
        while shares.shape[1] < search.problem.n_components:
            shares = starts.halve(search.problem, search.rng, shares)
        batch = search.start(shares, "nested model", NO_ROOTS)
        quickened(search).complete(batch)
        return self

    def polish(self, data: Any, with_rivals: bool) -> "Cell":
        search = self.search(data)
        if with_rivals:
            finish(search)
            refine(search)
        else:
            finish(search, 1)
        return self

    def reconsider(self, data: Any, plan: Plan) -> "Cell":
        def strategy(search: Search) -> None:
            explore(search, plan)
            finish(search)

        self.model.reconsider(data, self.search(data), strategy)
        return self


def _goes_by_places(problem: Problem) -> bool:
    """On a small problem, random splits are cheaper than trying every place."""
    return has_many_components(problem) and problem.has_independent_rows and problem.cost > DEAR


def _brief(effort: float) -> Plan:
    return BRIEF if effort == 1 else replace(BRIEF, effort=effort)


def _starts_from(seeds: Sequence[Seed], data: Any, search: Search, plan: Plan) -> Iterator[Group]:
    problem, rng = search.problem, search.rng
    for seed in seeds:
        scores = seed.scores(data)
        size = len(scores) - problem.has_noise
        if size == problem.n_components:
            yield "another structure", NO_ROOTS, seed.start(data, problem)
            continue
        if size < problem.n_components:
            origin, move, count = "split of a smaller model", starts.grow, SPLITS
        else:
            origin, move, count = "merge of a larger model", starts.shrink, MERGES
        for run in search.slices(plan.width(count, search)):
            yield origin, NO_ROOTS, starts.make_move(move, problem, rng, scores, run.stop - run.start)
