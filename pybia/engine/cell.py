"""One model of a grid, and the jobs that a worker can do for it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from pybia.engine import moves
from pybia.engine.exploration import Plan, explore, finish, quickened, refine
from pybia.engine.ledger import Ledger, Optimum
from pybia.engine.problem import Parameters, Problem
from pybia.engine.race import Race
from pybia.engine.search import Search
from pybia.errors import InputError

BRIEF = Plan(
    n_starts=8,
    rounds=0,
    rivals=0,
    averages=False,
    race=Race(horizon=4, grace=1, half_life=0.7, finalists=2, settled=1e-2),
)
BRIEF_OPTIMA = 3  # the best, and spares in case it degenerates
SPLITS = 6
MERGES = 3
# A start from a neighbour may descend from this model's own optimum, so it is never counted as independent.
NO_ROOTS = frozenset[int]()


class Searchable(Protocol):
    """A model without its data, light enough to send to a worker."""

    def problem(self, data: Any) -> Problem: ...

    def search(self, data: Any, rng: np.random.Generator) -> Search: ...


class Seed(NamedTuple):
    """Another model's best optimum."""

    model: Searchable
    parameters: Parameters


@dataclass
class Cell:
    """A search between two jobs. It holds no data, so it travels lightly; each job returns it, changed."""

    model: Searchable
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

    @property
    def objective(self) -> float:
        return self.optima[0].objective if self.optima else -np.inf

    def seed(self) -> Seed:
        return Seed(self.model, self.optima[0].batch.parameters)

    def search(self, data: Any) -> Search:
        return replace(self.model.search(data, self.rng), ledger=self.ledger, optima=self.optima)

    def begin(self, data: Any, effort: float | Callable[[Search], None]) -> "Cell":
        """Search briefly at this effort, or run a whole strategy."""
        try:
            search = self.search(data)
        except InputError as error:
            self.refusal = str(error)
            return self
        if callable(effort):
            effort(search)
        else:
            explore(search, replace(BRIEF, effort=effort))
        self.thorough = callable(effort) or self.size == 1
        return self

    def deepen(self, data: Any, plan: Plan) -> "Cell":
        """Give the model the default search."""
        explore(self.search(data), plan)
        self.thorough = True
        return self

    def borrow(self, data: Any, seeds: Sequence[Seed], effort: float) -> "Cell":
        """Race starts made from other models' optima."""
        search, plan = quickened(self.search(data)), replace(BRIEF, effort=effort)
        batch = search.launch(group for seed in seeds for group in _starts_from(seed, data, search, plan))
        (Race() if self.thorough else plan.race).run(search, batch)
        if not self.thorough:
            del self.optima[BRIEF_OPTIMA:]
        return self

    def inherit(self, data: Any, seed: Seed) -> "Cell":
        """Climb from the optimum of a nested model, which cannot end below it."""
        search = self.search(data)
        shares = seed.model.problem(data).responsibilities(seed.parameters)
        while shares.shape[1] < search.problem.n_components:
            shares = moves.halve(search.problem, search.rng, shares)
        batch = search.start(shares, "nested model", NO_ROOTS)
        quickened(search).complete(batch)
        return self

    def polish(self, data: Any) -> "Cell":
        search = self.search(data)
        if self.thorough:
            finish(search)
            refine(search)
        else:
            finish(search, 1)
        return self


def _starts_from(
    seed: Seed, data: Any, search: Search, plan: Plan
) -> Iterator[tuple[str, frozenset[int], np.ndarray]]:
    problem, rng = search.problem, search.rng
    scores = seed.model.problem(data).scores(seed.parameters)[0]
    if len(scores) == problem.n_components:
        yield "another structure", NO_ROOTS, moves.adopt(problem, rng, scores)
        return
    origin, move, count = (
        ("split of a smaller model", moves.grow, SPLITS)
        if len(scores) < problem.n_components
        else ("merge of a larger model", moves.shrink, MERGES)
    )
    for run in search.slices(plan.width(count, search)):
        yield origin, NO_ROOTS, move(problem, rng, scores, run.stop - run.start)
