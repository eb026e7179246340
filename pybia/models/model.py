"""What any model offers the rest of the package: its settings as a ``Model``, and its result as ``Fitted``."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from pybia.engine.evidence import SearchReport
from pybia.engine.problem import Parameters, Problem
from pybia.engine.search import Search
from pybia.errors import DataWarning, DegenerateFitError, InputError, warn
from pybia.inference.criteria import fit_criteria
from pybia.inference.rivals import rival_table
from pybia.init.strategy import Strategy, as_strategy
from pybia.messages import either, plural, setting
from pybia.report.grouping import NOISE, Grouping
from pybia.report.pictures import Plot
from pybia.report.summary import Contents
from pybia.runtime import progress_bar, require_memory
from pybia.settings import check_count, check_number

FEWER = "Try fewer components."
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
        return FEWER

    def strategy(self, init: Any) -> Strategy:
        return as_strategy(init)

    def variant(self, n_components: int, **settings: Any) -> Self:
        return replace(self, n_components=n_components, **settings)

    def structure(self, data: Any) -> Any:
        """What tells this model from others of its size: None, or an object with ``name`` and ``contains``."""
        return None

    @property
    def is_nested(self) -> bool:
        """Whether it holds the models with fewer components, so that its objective cannot be below theirs."""
        return self.has_likelihood

    @property
    def is_compiled(self) -> bool:
        """Whether its search runs mostly in kernels, which threads can share."""
        return True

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

        def best(finished: Search) -> tuple[float, Rounding]:
            rounding = self.rounding(data, self.best_fit(data, finished))
            return finished.optima[0].objective - rounding.charge / 2, rounding

        if not search.optima or not (strict := search.problem.holding(False)):
            return
        worth, rounding = best(search)
        if rounding.held:
            strategy(other := search.branch(strict))
            if other.optima and best(other)[0] > worth:
                search.optima[:] = other.optima

    def refit(
        self,
        data: Any,
        responsibilities: np.ndarray,
        rng: np.random.Generator,
        then: Callable[[Search], None] | None = None,
        smoothed: bool = False,
    ) -> Search | None:
        """EM from the responsibilities (G, n) of the data's rows, and ``then`` any further search.

        None if the rows cannot bear the model, or the fit degenerates. ``smoothed`` is as in ``Search.launch``.
        """
        try:
            search = self.search(data, rng)
        except InputError:  # too few distinct rows, or constant or dependent columns
            return None

        def climb(run: Search) -> None:
            run.complete(
                run.launch([("given", None, run.row_map.collapse(responsibilities)[None])], smoothed)
            )
            if then:
                then(run)

        search.run(climb)
        return search if search.optima else None

    def best_fit(self, data: Any, search: Search) -> Any:
        return self.estimate(data, search.problem, search.optima[0].batch.parameters)

    def best_loglik(self, search: Search) -> float:
        """The leader's objective, without any log prior."""
        return search.optima[0].objective - self.log_prior(search.optima[0].batch.parameters)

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


Record = dict[str, Any]
Totals = tuple[float, list[float]]
"""For a fit whose data are only a sample: the n of all rows, and each optimum's log-likelihood on them."""


class Classified(NamedTuple):
    """Rows with their membership probabilities (G, n)."""

    shares: np.ndarray
    rows: pd.Index
    unanswered: np.ndarray
    """Which have no value at all. Their probabilities are only the model's prior, so they belong to no group."""

    def blanked(self, groups: Any) -> Any:
        """A column of the rows' groups, missing for those that have none."""
        if not self.unanswered.any():
            return groups
        column = pd.array(groups, copy=True)
        column[self.unanswered] = pd.NA
        return column

    def note(self, word: str, member: str = "row") -> str:
        count = int(self.unanswered.sum())
        verb = "has" if count == 1 else "have"
        return f"{count:,} of the {plural(len(self.rows), member)} {verb} no value at all, and so no {word}."

    def warn_if_unanswered(self, word: str, member: str = "row") -> None:
        if self.unanswered.any():
            warn(
                f"{self.note(word, member)} predict gives each the {word} that is most probable without any, which "
                f"inflates that {word} in a table. assignments() shows which they are.",
                DataWarning,
            )


@dataclass(frozen=True, eq=False)
class Fitted(ABC):
    """A model, its data, the optima found and the search's report. The rest is derived."""

    model: Any
    data: Any
    fits: list[Any]
    search: SearchReport
    rank: int = 0
    totals: Totals | None = None

    @property
    @abstractmethod
    def title(self) -> str: ...

    @property
    @abstractmethod
    def word(self) -> str:
        """What a component is called."""

    @property
    def member(self) -> str:
        return "row"

    @property
    @abstractmethod
    def objective(self) -> float: ...

    @property
    @abstractmethod
    def labels(self) -> np.ndarray:
        """Those of the rows in ``data``."""

    @property
    @abstractmethod
    def unanswered(self) -> np.ndarray:
        """As in ``Classified``, of the rows in ``data``."""

    @abstractmethod
    def classify(self, X: Any = None) -> Classified:
        """None stands for the training data."""

    @abstractmethod
    def extent(self) -> dict[str, float]:
        """The size of the data, for the summary's first table."""

    @abstractmethod
    def describe(self, contents: Contents) -> None:
        """Add the model's tables to its summary."""

    @abstractmethod
    def plots(self) -> dict[str, Plot]:
        """The model's plots by kind, the default first."""

    @abstractmethod
    def record(self) -> Record:
        """The estimates, as the command line prints them in JSON."""

    @abstractmethod
    def pack(self) -> tuple[Record, list[Record], int]:
        """The data and each optimum as docs/saving.md names them, and the oldest format that holds them."""

    @staticmethod
    @abstractmethod
    def unpack(model: Any, stored: Record, optima: list[Record]) -> tuple[Any, list[Any]]:
        """The data and the fits, from what ``pack`` gave."""

    def posterior(self, X: Any = None) -> tuple[np.ndarray, pd.Index]:
        """Membership probabilities (G, n) and the rows' index."""
        return self.classify(X)[:2]

    @property
    def fit(self) -> Any:
        return self.fits[self.rank]

    @property
    def has_noise(self) -> bool:
        """Whether the posteriors end with a line for rows that belong to no component. Their label is -1."""
        return len(self.all_shares) > len(self.fit.shares)

    @property
    def names(self) -> tuple[str, ...] | None:
        """The user's, for the components."""
        return None

    @property
    def all_shares(self) -> np.ndarray:
        """One for each line of the posteriors."""
        return self.fit.shares

    @property
    def groups(self) -> pd.Index:
        """What tables call each line of the posteriors: its label, or the user's name."""
        if self.names:
            return self.shown_groups
        numbers = pd.RangeIndex(len(self.fit.shares), name=self.word)
        return numbers.insert(len(numbers), -1) if self.has_noise else numbers

    @property
    def shown_groups(self) -> pd.Index:
        """The same in print, where noise is always spelt out."""
        names = self.names or range(len(self.fit.shares))
        return pd.Index([*names, *[NOISE] * self.has_noise], name=self.word)

    def as_labels(self, lines: Any) -> Any:
        """From lines of the posteriors."""
        return (lines + 1) % (len(self.fit.shares) + 1) - 1 if self.has_noise else lines

    def as_groups(self, lines: np.ndarray) -> Any:
        """The same for a table: names, in their order, where there are any."""
        if self.names:
            return pd.Categorical.from_codes(lines, self.groups.rename(None))
        return self.as_labels(lines)

    @property
    def weights(self) -> np.ndarray:
        """Each row's weight in the fit."""
        return self.data.row_map.weights

    @property
    def frequencies(self) -> np.ndarray:
        """How many members each row stands for, wherever they are counted."""
        return self.weights

    @property
    def n_observations(self) -> float:
        return float(self.weights.sum()) if self.totals is None else self.totals[0]

    @property
    def converged(self) -> bool:
        return bool(self.search.optima["converged"].iloc[self.rank])

    @property
    def holds_all_rows(self) -> bool:
        return self.totals is None

    def require_all_rows(self, what: str) -> None:
        if not self.holds_all_rows:
            raise InputError(
                f"{what} need every row, and a model fitted on Dask data keeps only a sample. "
                "Fit on data in memory; repeated rows can be passed once, with sample_weight."
            )

    def cautions(self) -> list[str]:
        """What a user must know about the data and the model; each is also a warning of ``fit``."""
        return [*self.model.notes(self.data), *self.model.cautions(self.data, self.fit)]

    def convergence_notes(self) -> list[str]:
        if self.converged:
            return []
        note = (
            "EM had not converged after "
            + setting("max_iter", self.model.max_iter)
            + " iterations. Raise "
            + setting("max_iter")
            + "."
        )
        return [note]

    def criteria(self) -> Record:
        """The fit's row in a table of models."""
        weights = self.weights * self.n_observations / self.weights.sum()  # the rows held may be a sample
        figures = fit_criteria(
            self.model.objective_name,
            self.objective,
            self.model.n_parameters(self.data),
            self.fit.shares,
            self.posterior()[0],
            weights,
        )
        reached = int(self.search.optima["times_reached"].iloc[self.rank])
        return figures | {"converged": self.converged, "times_reached": reached}

    def grouping(self) -> Grouping:
        doubt = 1 - self.posterior()[0].max(axis=0)
        members = self.labels, doubt, self.weights, self.holds_all_rows
        noise = float(self.all_shares[-1]) if self.has_noise else None
        return Grouping(self.word, self.member, self.fit.shares, *members, self.names, noise)

    def rival(self, rank: int) -> Self:
        return self if rank == self.rank else replace(self, rank=rank)

    def optima(self) -> pd.DataFrame:
        """What the search knows of each optimum, without a pass over the rows."""
        optima = self.search.optima[["objective", "below_best", "times_reached", "converged"]]
        return optima.rename(columns={"objective": self.model.searched_name})

    def rivals(self, most: int | None = None) -> pd.DataFrame:
        optima = self.optima().iloc[:most]
        others = (self.rival(rank).labels for rank in optima.index)
        return rival_table(optima, others, self.labels, self.weights, self.data.index)
