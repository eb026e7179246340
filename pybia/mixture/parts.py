"""A mixture is a latent structure times emissions:

    p(row) = sum over classes g of  structure(g | covariates) * product over emissions of  emission(columns | g)

The structure turns the emissions' log-densities into responsibilities, which is the E-step. Each part then fits
itself to the rows under those weights, which is the M-step. The methods that define a part have rows by classes.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.init.strategy import Strategy
from pybia.inputs.observed import observed_means
from pybia.mixture.counts import Counts
from pybia.mixture.data import Columns, MixtureData, Numbers, tie_notes
from pybia.mixture.parameter_tables import describe_parameters, parameter_tables
from pybia.mixture.parameters import Estimate, Linearization, Part, Quantity, Real, Values
from pybia.mixture.problem import MixtureProblem, Steps
from pybia.models.model import FEWER, Record, Rounding
from pybia.report.grouping import Grouping
from pybia.report.pictures import Plot
from pybia.report.summary import Contents

SAME_SHARE_DECIMALS = 7


class Factor(NamedTuple):
    """One factor of an emission's density: a column if they are independent, and else all of them."""

    columns: slice
    X: np.ndarray
    """The distinct values that were observed."""
    places: np.ndarray
    """Each row's among them, or one beyond the last if its value is missing."""

    def of(self, values: Values) -> Values:
        return {name: value[:, self.columns] if value.ndim > 1 else value for name, value in values.items()}

    def by_row(self, table: np.ndarray) -> np.ndarray:
        """From an entry for each distinct value, along the last axis, to one for each row; 0 where missing."""
        return np.concatenate([table, np.zeros((*table.shape[:-1], 1))], axis=-1).take(self.places, axis=-1)


@dataclass(frozen=True)
class Emission(Part, ABC):
    """The distribution of some columns within a class.

    Declare ``parameters``, and write ``log_density``, ``fit`` and ``sample``. The search, standard errors, tables
    and plots follow from them. Below, ``X`` is rows by columns, and each parameter has the classes first.

    Attributes
    ----------
    parameters : dict
        By name, a `Real`, `Positive`, `Probability` or `Simplex`.
    kind : {"continuous", "count"}, default="continuous"
        Counts are checked to be whole numbers from 0.
    support : pair of floats, optional
        Continuous values are checked to lie strictly between these.
    independent : bool, default=False
        Whether the columns are independent within a class. Every parameter then has the axes ``"class"`` and
        ``"column"``. The methods get one column at a time, and never meet its missing values.
    fits_exactly : bool, default=False
        Whether ``fit`` finds the maximum. If not, Newton's method on ``log_density`` finishes its work.
    """

    names: Sequence[Hashable] | None = field(default=None, kw_only=True)
    """The columns that it takes. None takes all that are neither covariates nor another emission's."""
    prior: Any = field(default=None, kw_only=True)
    columns: Any = field(default=None, kw_only=True, repr=False, compare=False)
    """Their distinct rows, once it is ``on`` some data."""

    name: ClassVar[str]
    """In settings and saved files. By default the class's own, as in negative_binomial."""
    kind: ClassVar[str] = "continuous"
    support: ClassVar[tuple[float, float]] = (-np.inf, np.inf)
    independent: ClassVar[bool] = False
    fits_exactly: ClassVar[bool] = False

    word: ClassVar[str] = "class"
    """What its components are called."""
    noun: ClassVar[str] = "columns"
    detail: ClassVar[str | None] = None
    """The heading of its quantities' ``detail``."""
    prefers_bootstrap: ClassVar[bool] = False
    """For standard errors, where it is a model's only emission and there are no covariates."""
    values_to_see: ClassVar[int | None] = None
    """How many different values of each column a sample of Dask data must include. None refuses such data."""

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", re.sub("(?<=[a-z])(?=[A-Z])", "_", cls.__name__).lower())
        declared = vars(cls).get("parameters")
        for name, parameter in declared.items() if isinstance(declared, dict) else ():
            axes = parameter.axes if isinstance(parameter, Real) else ()
            if axes[:1] != ("class",) or (cls.independent and axes[1:] != ("column",)):
                raise InputError(
                    f'Declare {cls.__name__}\'s {name!r} as in Positive("class", "column"): an emission\'s parameters '
                    "have the classes first, and independent columns second. To share one, pass equal=True."
                )

    # The definition

    @abstractmethod
    def log_density(self, X: np.ndarray, /, *arguments: Any, **values: Any) -> np.ndarray:
        """log p(row | class), rows by classes. The parameters come by name."""

    @abstractmethod
    def fit(self, X: np.ndarray, weights: np.ndarray) -> Values:
        """The M-step: the parameters by name, given the rows' weights in each class, rows by classes."""

    def refit(self, X: np.ndarray, weights: np.ndarray, previous: Values) -> Values:
        """The M-step of an emission that needs its last estimates, as one with hidden variables does."""
        return self.fit(X, weights)

    def sample(
        self, rng: np.random.Generator, classes: np.ndarray, /, *arguments: Any, **values: Any
    ) -> np.ndarray:
        """A row drawn from each of these classes. The parameters come by name, for all the columns."""
        raise InputError(
            "Without a sample method, a model cannot be simulated from, and has no bootstrap test."
        )

    # Faster forms of it

    def kernel(self, n_classes: int) -> Steps | None:
        """Its part of EM, compiled or by sufficient statistics; or an error if the rows cannot bear the model."""
        return None

    def linearize(self, responsibilities: np.ndarray, values: Values) -> Linearization | None:
        """Exact derivatives, in place of numerical ones, given the distinct rows' weights (G, n)."""
        return None

    # The columns

    @property
    def named(self) -> list[Hashable]:
        """``names`` as a list, which is empty if there are none."""
        return [self.names] if isinstance(self.names, str) else [] if self.names is None else list(self.names)

    @property
    def takes_missing(self) -> bool:
        return self.independent

    def check(self, frame: pd.DataFrame, weights: np.ndarray) -> tuple[Columns, list[str]]:
        """Its columns, coded from the rows of positive weight, and any notes on them."""
        blank = self.blank_columns(frame.columns)
        values, notes = blank.encode(frame, weights > 0), []
        if self.independent and self.kind == "continuous":
            notes = tie_notes(frame.columns, values, weights, self.name)
        return replace(blank, values=values), notes

    def blank_columns(self, names: pd.Index) -> Numbers:
        coding = Counts if self.kind == "count" else Numbers
        return coding(
            names, np.empty((0, len(names))), self.takes_missing, self.support, distribution=self.name
        )

    def unpack_columns(self, stored: Record) -> Columns:
        return self.blank_columns(pd.Index([])).unpacked(stored)

    def on(self, columns: Columns) -> Self:
        # A grid of small fits asks thousands of times. The entry keeps this emission alive, and so its id unique.
        return columns.remembered(id(self), lambda: (self, replace(self, columns=columns)))[1]

    def labels(self, axis: str) -> pd.Index:
        return self.columns.variables if axis == "column" else super().labels(axis)

    def factors(self, X: np.ndarray) -> Iterator[Factor]:
        if not self.independent:
            yield Factor(slice(None), X, np.arange(len(X)))
            return
        for column, (values, seen) in enumerate(zip(X.T, self.columns.observed(X).T, strict=True)):
            distinct = np.unique(values[seen])
            places = np.where(seen, np.searchsorted(distinct, values), len(distinct))
            yield Factor(slice(column, column + 1), distinct[:, None].astype(float), places)

    def evaluate(self, X: np.ndarray, values: Values) -> np.ndarray:
        """The log-densities (G, n) of the values that the rows have."""
        if not self.independent:
            return self.log_density(X, **values).T
        return sum(each.by_row(self.log_density(each.X, **each.of(values)).T) for each in self.factors(X))  # type: ignore[return-value]

    # What the model must know

    @property
    def needs_newton(self) -> bool:
        return self.is_held or not self.fits_exactly

    @property
    def covariance_structure(self) -> Any:
        """As ``Model.structure``."""
        return None

    @property
    def n_cells(self) -> int | None:
        """How many different rows there can be, if finitely many."""
        return None

    def require_no_shares(self, n_classes: int) -> None:
        """Raise if it brings shares of its own, so that it cannot be joined with other parts."""

    def what_to_try(self, n_classes: int) -> str:
        """As ``Model.what_to_try``."""
        if not self.independent or self.kind != "continuous":
            return FEWER
        ties = tie_notes(self.columns.names, self.columns.values, self.columns.counts, self.name)
        return " ".join([FEWER, *ties])

    def rounding(self, values: Values, sizes: np.ndarray) -> Rounding:
        """As ``Model.rounding``, given the classes' numbers of rows."""
        return Rounding()

    # The results

    @property
    def reported(self) -> dict[str, Real]:
        return {name: parameter for name, parameter in self.parameters.items() if parameter.fixed is None}

    def estimates(self, values: Values) -> np.ndarray:
        return np.hstack(
            [[], *(parameter.entries(values[name]) for name, parameter in self.reported.items())]
        )

    def quantities(self, values: Values) -> list[Quantity]:
        """The names of the estimates."""
        return [
            quantity
            for name, parameter in self.reported.items()
            for quantity in parameter.quantities(
                name, len(values[name]), [*map(self.labels, parameter.axes[1:])]
            )
        ]

    def profile(self, values: Values) -> np.ndarray:
        """A line of unit-free numbers for each class, which tells it from the others."""
        lines = np.hstack([value.reshape(len(value), -1) for value in values.values()])
        return lines / np.maximum(np.abs(lines).max(axis=0), 1e-300)

    def title(self, has_covariates: bool) -> str:
        """Of a model that has this emission alone."""
        return self.name.replace("_", " ").capitalize() + " mixture"

    def describe(self, view: "View", errors: pd.DataFrame | None, contents: Contents) -> None:
        """Add its estimates to a summary. ``errors`` are its rows of the standard errors, if there are any."""
        describe_parameters(view.fit, errors, contents)

    def assess(self, view: "View", contents: Contents) -> None:
        """Add to a summary how well the model reproduces its columns."""

    def moments(self, view: "View") -> tuple[np.ndarray, np.ndarray]:
        """For profile plots, each class's means and variances (G, d)."""
        X, seen = view.columns.values, view.columns.observed(view.columns.values)
        weights = view.mixture.responsibilities(view.data)[: len(view.groups.shares)] * view.data.weights
        means = observed_means(X, seen, weights)
        variances = [
            observed_means((X - mean) ** 2, seen, each) for mean, each in zip(means, weights, strict=True)
        ]
        return means, np.array(variances)

    def plots(self, view: "View") -> dict[str, Plot]:
        """Its special plots by kind, the default first."""
        return {}

    def record(self, values: Values) -> Record:
        """Its estimates, as the command line prints them in JSON."""
        tables = parameter_tables(Estimate(self, values))
        return {
            key: dict(zip(map(str, table.index), table.to_numpy(), strict=True))
            for key, table in tables.items()
        }


@dataclass(frozen=True)
class LatentStructure(Part, ABC):
    """How rows come by their classes. Its parameters may have a leading axis, for several candidates at once."""

    refusal_of_dask: ClassVar[str] = ""

    @abstractmethod
    def log_priors(self, design: np.ndarray, values: Values) -> np.ndarray:
        """log p(class | covariates), rows by classes."""

    @abstractmethod
    def fit(self, design: np.ndarray, weights: np.ndarray, previous: Values | None) -> Values:
        """The M-step, given the rows' weights in each class, rows by classes."""

    @abstractmethod
    def shares(self, values: Values) -> np.ndarray:
        """Of the classes among all rows."""

    @abstractmethod
    def linearize(self, responsibilities: np.ndarray, values: Values) -> Linearization:
        """Its estimates are the shares, and then any coefficients. Its scores take rows of the design matrix."""

    def e_step(
        self, log_densities: np.ndarray, design: np.ndarray, values: Values
    ) -> tuple[np.ndarray, np.ndarray]:
        """The responsibilities, rows by classes, and each row's log-likelihood."""
        log_joint = log_densities + self.log_priors(design, values)
        top = log_joint.max(axis=-1, keepdims=True)
        joint = np.exp(log_joint - top)
        total = joint.sum(axis=-1, keepdims=True)
        return joint / total, (top + np.log(total))[..., 0]

    def sample(self, rng: np.random.Generator, design: np.ndarray, values: Values) -> np.ndarray:
        return draw_categories(rng, np.exp(self.log_priors(design, values)))

    def coefficients(self, values: Values) -> np.ndarray:
        """Log-odds (G, p) against the first class, on the columns of the design matrix."""
        shares = self.shares(values)
        return np.log(shares / shares[0])[:, None]

    def kernel(self, emissions: list[Steps], n_classes: int) -> MixtureProblem | None:
        """All of EM in compiled code, if it has that for these emissions."""
        return None

    @property
    def background(self) -> Emission | None:
        """The emission of one more class, the last, which the model's own emissions do not describe."""
        return None

    @property
    def has_free_shares(self) -> bool:
        """Whether they are simply the classes' sizes."""
        return False

    def strategy(self, strategy: Strategy) -> Strategy:
        """The user's, as this structure must run it."""
        return strategy

    def on(self, data: MixtureData) -> "LatentStructure":
        return self

    def restored(self, record: Record) -> "Estimate[LatentStructure]":
        return Estimate(self, self.unpack(record))

    def describe(self, values: Values, n_rows: float, contents: Contents) -> None:
        """Add to a summary what the shares and coefficients do not say."""

    def record(self, values: Values) -> Record:
        """The same, as the command line prints it in JSON."""
        return {}


@dataclass(frozen=True, eq=False)
class MixtureFit:
    """A fitted mixture, in the data's own units. Its arrays have the classes first, as the engine's do."""

    n_components: int
    structure: Estimate[LatentStructure]
    emissions: tuple[Estimate[Any], ...]
    names: tuple[str, ...] | None = None
    """The user's, for the components."""

    @cached_property
    def all_shares(self) -> np.ndarray:
        """With that of any background class last."""
        return self.structure.part.shares(self.structure.values)

    @property
    def shares(self) -> np.ndarray:
        return self.all_shares[: self.n_components]

    @property
    def coefficients(self) -> np.ndarray:
        return self.structure.part.coefficients(self.structure.values)

    def coefficient_table(self, data: MixtureData) -> pd.DataFrame:
        """Log-odds against the first component: a row a term, a column for each other component."""
        others = pd.RangeIndex(1, self.n_components, name=self.emissions[0].part.word)
        return pd.DataFrame(self.coefficients[1:].T, pd.Index(data.design.names, name="term"), others)

    def log_priors(self, design: np.ndarray) -> np.ndarray:
        return self.structure.part.log_priors(design, self.structure.values).T

    def log_densities(self, columns: Sequence[np.ndarray]) -> np.ndarray:
        """Given the values of each emission's columns."""
        first, *others = (
            each.part.evaluate(X, each.values) for each, X in zip(self.emissions, columns, strict=True)
        )
        total, background = sum(others, first), self.structure.part.background
        return np.vstack([total, background.evaluate(columns[0], {})]) if background else total

    def log_joint(self, columns: Sequence[np.ndarray], design: np.ndarray) -> np.ndarray:
        return self.log_densities(columns) + self.log_priors(design)

    def e_step(self, columns: Sequence[np.ndarray], design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The responsibilities (G, n), and each row's log-likelihood."""
        found, logliks = self.structure.part.e_step(
            self.log_densities(columns).T, design, self.structure.values
        )
        return found.T, logliks

    def responsibilities(self, data: Any) -> np.ndarray:
        """Of a table's rows, or of its distinct ones."""
        return self.e_step(*data.rows())[0]

    def sample(self, rng: np.random.Generator, design: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """Each emission's values for rows with these covariates, and their labels."""
        classes = self.structure.part.sample(rng, design, self.structure.values)
        labels = np.where(classes < self.n_components, classes, -1)
        columns = [each.part.sample(rng, labels, **each.values) for each in self.emissions]
        if background := self.structure.part.background:
            columns[0][labels < 0] = background.sample(rng, labels[labels < 0])
        return columns, labels

    def profile(self) -> np.ndarray:
        return np.hstack([each.part.profile(each.values) for each in self.emissions])

    def reordered(self, order: np.ndarray) -> Self:
        emissions = tuple(each.reordered(order) for each in self.emissions)
        names = self.names and tuple(self.names[k] for k in order)
        return type(self)(self.n_components, self.structure.reordered(order), emissions, names)

    def largest_first(self) -> Self:
        """Equal shares are ordered by their profiles, so that every seed numbers the components alike."""
        shares = self.shares.round(SAME_SHARE_DECIMALS)
        ties: Any = self.profile().round(4).T[::-1] if len(set(shares.tolist())) < len(shares) else []
        return self.reordered(np.lexsort((*ties, -shares)))


class View(NamedTuple):
    """One emission of a fitted mixture, for its tables and plots."""

    place: int
    data: MixtureData
    mixture: MixtureFit
    groups: Grouping
    n_observations: float
    n_parameters: int

    @property
    def columns(self) -> Any:
        return self.data.parts[self.place]

    @property
    def fit(self) -> Estimate[Any]:
        return self.mixture.emissions[self.place]

    @property
    def emission(self) -> Any:
        return self.fit.part


def draw_categories(rng: np.random.Generator, chances: np.ndarray) -> np.ndarray:
    """A category for each row of chances (n, k)."""
    return (chances.cumsum(axis=1)[:, :-1] < rng.random((len(chances), 1))).sum(axis=1)
