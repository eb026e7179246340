"""An estimator's settings, as the search needs them."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from pybia.engine.problem import Parameters, Problem
from pybia.engine.search import Search
from pybia.errors import DegenerateFitError, InputError
from pybia.init.strategy import Strategy, as_strategy
from pybia.messages import either, plural, setting
from pybia.runtime import progress_bar, require_memory
from pybia.settings import check_count, check_number

RESPONSIBILITY_TABLES = 4  # of rows by components, alive at once


class Rounding(NamedTuple):
    """What a fit owes to the steps at which its data were recorded."""

    charge: float = 0.0
    """By how much -2 log-likelihood would rise if each value were spread evenly over its step."""
    held: Sequence[Hashable] = ()
    """The columns in which some component is as narrow as their rounding allows."""


@dataclass(frozen=True)
class Model(ABC):
    """What is fitted. It holds no data, so it is cheap to vary and to send to a worker.

    ``data`` is what ``check`` returns, with ``index``, ``row_map`` and ``notes``. A ``fit`` is what
    ``estimate`` returns, with the components' ``shares``.
    """

    n_components: int
    tol: float
    max_iter: int

    has_likelihood: ClassVar[bool]

    def __post_init__(self) -> None:
        check_count("n_components", self.n_components)
        check_count("max_iter", self.max_iter)
        check_number("tol", self.tol, 0)

    @abstractmethod
    def check(self, X: Any, sample_weight: Any) -> Any:
        """The user's input as this model's data, which also serve its variants."""

    def check_sampled(self, X: Any, sample_weight: Any, design: Any) -> Any:
        """The same, under a ``Survey`` or None."""
        if design is not None:
            raise InputError("A survey design is for mixtures of a table's rows. Leave design out.")
        return self.check(X, sample_weight)

    @abstractmethod
    def problem(self, data: Any) -> Problem: ...

    @abstractmethod
    def estimate(self, data: Any, problem: Any, parameters: Parameters) -> Any:
        """One candidate as a fit: in the data's units, with its largest component first."""

    @abstractmethod
    def n_parameters(self, data: Any) -> int: ...

    @property
    def objective_name(self) -> str:
        return "loglik" if self.has_likelihood else "lower_bound"

    @property
    def has_prior(self) -> bool:
        """Whether the search's objective includes a log prior, which criteria must not."""
        return False

    def log_prior(self, parameters: Parameters) -> float:
        """That part of the first candidate's objective."""
        return 0.0

    @property
    def searched_name(self) -> str:
        """What the search maximises."""
        return "log_posterior" if self.has_prior else self.objective_name

    def what_to_try(self, data: Any) -> str:
        """The advice when no start gives a sound fit."""
        return "Try fewer components."

    def strategy(self, init: Any) -> Strategy:
        return as_strategy(init)

    def variant(self, n_components: int, **settings: Any) -> Self:
        return replace(self, n_components=n_components, **settings)

    def structure(self, data: Any) -> Any:
        """What tells this model from others of its size: None, or an object with ``name`` and ``contains``."""
        return None

    def criteria_hold(self, data: Any) -> bool:
        """Whether the data are enough for a criterion to rank this model."""
        return True

    def notes(self, data: Any) -> list[str]:
        """What a user must know about the data."""
        return list(data.notes)

    def cautions(self, data: Any, fit: Any) -> list[str]:
        """What is doubtful about this fit in particular."""
        return []

    def rounding(self, data: Any, fit: Any) -> Rounding:
        return Rounding()

    def search(self, data: Any, rng: np.random.Generator) -> Search:
        row_map = data.row_map
        rows = max(int(np.count_nonzero(row_map.weights)), int(row_map.weights.sum()))
        if self.n_components > rows:
            raise InputError(
                setting("n_components", self.n_components)
                + " exceeds "
                + either(f"n_samples={rows}", f"the {rows} rows or nodes")
                + ". Ask for fewer components."
            )
        problem = self.problem(data)
        require_memory(
            8 * RESPONSIBILITY_TABLES * self.n_components * len(row_map.distinct),
            f"{self.n_components:,} components of {len(row_map.distinct):,} rows",
            "Ask for fewer components.",
        )
        return Search(problem, row_map, rng, self.tol, self.max_iter)

    def reconsider(self, data: Any, search: Search, strategy: Callable[[Search], None]) -> None:
        """If the best fit rests on the bound, search off it, and keep the better once each has paid for rounding.

        One component on a single value can outscore real groups; but real groups, too, can be at the bound.
        """

        def best(own: Search) -> tuple[float, Rounding]:
            leader = own.optima[0]
            rounding = self.rounding(data, self.estimate(data, own.problem, leader.batch.parameters))
            return leader.objective - rounding.charge / 2, rounding

        if not search.optima or not (strict := search.problem.holding(False)):
            return
        worth, rounding = best(search)
        if rounding.held:
            strategy(other := search.branch(strict))
            if other.optima and best(other)[0] > worth:
                search.optima[:] = other.optima

    def fits(self, data: Any, search: Search) -> list[Any]:
        """The optima of a finished search, best first."""
        if not search.optima:
            raise DegenerateFitError(self.failure(data, search.ledger.fates))
        return [self.estimate(data, search.problem, optimum.batch.parameters) for optimum in search.optima]

    def failure(self, data: Any, fates: list[str]) -> str:
        counts = Counter(fates)
        return (
            f"No sound fit with {plural(self.n_components, 'component')}: of {len(fates)} candidates, "
            f"{counts['collapsed']} collapsed and {counts['spurious']} were spurious. "
            + self.what_to_try(data)
        )


@contextmanager
def working(search: Search, progress: bool | str) -> Iterator[None]:
    """The progress bar of one search."""
    with progress_bar(progress, "Searching", "EM iterations") as bar:
        search.on_step = None if bar.disable else bar.update
        yield
