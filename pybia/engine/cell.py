"""One model of a grid, and the jobs that a worker can do for it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from pybia.engine import moves
from pybia.engine.acceleration import Squarem
from pybia.engine.exploration import Plan, explore, finish, quickened, refine
from pybia.engine.ledger import Ledger, Optimum
from pybia.engine.problem import Parameters, softmax
from pybia.engine.race import Race
from pybia.engine.search import Search
from pybia.engine.starts import soften
from pybia.errors import DegenerateFitError, InputError
from pybia.init.strategy import as_strategy
from pybia.models.estimator import Estimator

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


class Seed(NamedTuple):
    """Another model's best optimum."""

    estimator: Estimator
    parameters: Parameters


@dataclass
class Cell:
    """A search between two jobs. It holds no data, so it travels lightly; each job returns it, changed."""

    estimator: Estimator
    rng: np.random.Generator
    ledger: Ledger = field(default_factory=Ledger)
    optima: list[Optimum] = field(default_factory=list)
    refusal: str | None = None
    """Why the model cannot be fitted at all."""
    thorough: bool = False

    @property
    def objective(self) -> float:
        return self.optima[0].objective if self.optima else -np.inf

    def seed(self) -> Seed:
        return Seed(self.estimator, self.optima[0].batch.parameters)

    def _search(self, data: Any) -> Search:
        return replace(self.estimator._new_search(data, self.rng), ledger=self.ledger, optima=self.optima)

    def begin(self, data: Any, effort: float | None) -> "Cell":
        """Search briefly at this effort, or with None, run the estimator's own strategy."""
        try:
            search = self._search(data)
        except InputError as error:
            self.refusal = str(error)
            return self
        if effort is None:
            as_strategy(self.estimator.init).run(search)
        else:
            explore(search, replace(BRIEF, effort=effort))
        self.thorough = effort is None or self.estimator.n_components == 1
        return self

    def deepen(self, data: Any, plan: Plan) -> "Cell":
        """Give the model the default search."""
        explore(self._search(data), plan)
        self.thorough = True
        return self

    def borrow(self, data: Any, seeds: Sequence[Seed], effort: float) -> "Cell":
        """Race starts made from other models' optima."""
        search, plan = quickened(self._search(data)), replace(BRIEF, effort=effort)
        batch = search.launch(group for seed in seeds for group in _starts_from(seed, data, search, plan))
        (Race() if self.thorough else plan.race).run(search, batch)
        if not self.thorough:
            del self.optima[BRIEF_OPTIMA:]
        return self

    def inherit(self, data: Any, seed: Seed) -> "Cell":
        """Climb from the optimum of a nested model, which cannot end below it."""
        search = self._search(data)
        shares = seed.estimator._problem(data).responsibilities(seed.parameters)
        while shares.shape[1] < search.problem.n_components:
            shares = moves.halve(search.problem, search.rng, shares)
        batch = search.start(shares, "nested model", NO_ROOTS)
        search.converge(batch, Squarem(quickened(search)))
        return self

    def polish(self, data: Any) -> "Cell":
        search = self._search(data)
        if self.thorough:
            finish(search)
            refine(search)
        else:
            finish(search, 1)
        return self

    def conclude(self, data: Any) -> Estimator | str:
        """The fitted model, or the reason why there is none."""
        try:
            strategy = repr(as_strategy(self.estimator.init))
            described = strategy if self.thorough else "a brief search, seeded by neighbouring models"
            return self.refusal or self.estimator._conclude(data, self._search(data), described)
        except DegenerateFitError as error:
            return str(error)


def _starts_from(
    seed: Seed, data: Any, search: Search, plan: Plan
) -> Iterator[tuple[str, frozenset[int], np.ndarray]]:
    problem, rng = search.problem, search.rng
    scores = seed.estimator._problem(data).scores(seed.parameters)[0]
    if len(scores) == problem.n_components:
        yield "another structure", NO_ROOTS, soften(softmax(scores[None]), rng, 1e-3)
        return
    origin, move, count = (
        ("split of a smaller model", moves.grow, SPLITS)
        if len(scores) < problem.n_components
        else ("merge of a larger model", moves.shrink, MERGES)
    )
    for run in search.slices(plan.width(count, search)):
        yield origin, NO_ROOTS, move(problem, rng, scores, run.stop - run.start)
