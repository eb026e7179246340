"""A checked table: the columns of each emission, the covariates and the weights."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from pybia.engine.problem import RowMap, find_distinct
from pybia.errors import InputError
from pybia.inference.survey import Sampling
from pybia.inputs.design import Design
from pybia.inputs.observed import standardized
from pybia.inputs.table import LARGEST_VALUE, numeric_values, require_columns
from pybia.messages import listed, with_flag
from pybia.models.model import Record
from pybia.runtime import over_rows
from pybia.storage.labels import pack_index, unpack_index

LARGE_HEAP = 0.1  # of the rows
FEWEST_IN_A_HEAP = 10


@dataclass(frozen=True, eq=False)
class Columns(ABC):
    """The checked data of one emission: ``values`` (n, d) in its coding, and what is needed to code more."""

    names: pd.Index
    values: np.ndarray
    counts: Any = field(default=None, kw_only=True)
    """Where these are the distinct rows, how often each occurs."""
    distribution: str = field(default="", kw_only=True)
    """The name of their emission."""

    @abstractmethod
    def encode(self, frame: pd.DataFrame, checked: np.ndarray | bool = True) -> np.ndarray:
        """The values of new rows. One that cannot be coded is an error, at least in a ``checked`` row."""

    @abstractmethod
    def decode(self, values: np.ndarray) -> pd.DataFrame:
        """Values under the user's own names and labels."""

    @abstractmethod
    def pack(self) -> Record:
        """The stored form. Its names never change; docs/saving.md lists them."""

    @cached_property
    def variables(self) -> pd.Index:
        """The names, as tables list them."""
        return self.names.to_flat_index().rename("variable")

    def views(self, values: np.ndarray, weights: np.ndarray) -> list[np.ndarray]:
        """As ``Problem.views``: standardised values, and standardised ranks, which skew does not crowd."""
        seen = self.observed(values)
        return [
            standardized(each, seen, weights) for each in (values, values.argsort(axis=0).argsort(axis=0))
        ]

    def sort_keys(self) -> list[np.ndarray]:
        """Arrays on which two rows agree if and only if their values do."""
        return list(self.values.T)

    @abstractmethod
    def observed(self, values: np.ndarray) -> np.ndarray:
        """Which of these values (n, d) are not missing."""

    @property
    def factors(self) -> list[tuple[Hashable, pd.Index]]:
        """Each column that is read as categories, with its levels."""
        return []

    def notes(self) -> list[str]:
        """What a user should know about these rows, which are the distinct ones."""
        return []

    def as_recorded(self, values: np.ndarray) -> np.ndarray:
        """Simulated values, rounded as these distinct rows are."""
        return values

    def remembered(self, key: Hashable, make: Callable[[], Any]) -> Any:
        """What ``make`` gives, made once for these rows: the models of a grid share their steps."""
        made = vars(self).setdefault("_made", {})
        return made[key] if key in made else made.setdefault(key, make())

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_made"}

    def take(self, rows: np.ndarray, counts: np.ndarray | None = None) -> Self:
        values = np.empty((len(rows), *self.values.shape[1:]), self.values.dtype)

        def fill(run: slice) -> None:
            values[run] = self.values[rows[run]]

        over_rows(fill, len(rows))
        return replace(self, values=values, counts=counts)


@dataclass(frozen=True, eq=False)
class Numbers(Columns):
    """Real numbers, and NaN where one is missing."""

    takes_missing: bool = False
    support: tuple[float, float] = (-np.inf, np.inf)

    subject = "This model"  # of messages

    def encode(self, frame: pd.DataFrame, checked: np.ndarray | bool = True) -> np.ndarray:
        require_columns(frame, self.names)
        values, (low, high) = (
            numeric_values(frame[self.names], self.subject, self.takes_missing),
            self.support,
        )
        if not np.isfinite(self.support).any():
            return values
        outside = (values <= low) | (values >= high)
        for name, rows in zip(self.names, outside.T & checked, strict=True):
            if len(bad := frame[name][rows]):
                raise InputError(
                    f"The {self.distribution} distribution takes values strictly between {low:g} and {high:g}, but "
                    f"column {listed([name])} has others in {len(bad):,} of {len(frame):,} rows: it is "
                    f"{float(bad.iloc[0]):g} in row {listed(bad.index[:1])}. Correct or rescale them, or choose "
                    "another distribution."
                )
        return np.where(outside, np.nan, values)

    def decode(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, columns=self.names)

    def observed(self, values: np.ndarray) -> np.ndarray:
        return ~np.isnan(values)

    def sort_keys(self) -> list[np.ndarray]:
        return list(np.nan_to_num(self.values, nan=2 * LARGEST_VALUE).T)

    def pack(self) -> Record:
        return {"variables": pack_index(self.names), "values": self.values}

    def unpacked(self, stored: Record) -> Self:
        return replace(self, names=unpack_index(stored["variables"]), values=stored["values"])


def tie_notes(names: pd.Index, values: np.ndarray, weights: np.ndarray, distribution: str) -> list[str]:
    """On continuous columns with a heap of equal values, where a density can rise without limit."""
    notes = []
    for name, column in zip(names, values.T, strict=True):
        masses = pd.Series(weights[weights > 0]).groupby(column[weights > 0]).sum()
        if len(masses) < 2:
            raise InputError(
                f"Column {listed([name])} is constant or empty. Leave it out" + with_flag("exclude") + "."
            )
        if masses.max() >= max(LARGE_HEAP * masses.sum(), FEWEST_IN_A_HEAP):
            notes.append(
                f"Column {listed([name])} is {masses.idxmax():g} in {masses.max() / masses.sum():.0%} of the rows. A "
                f"{distribution} class can collapse onto tied values, and the search then misses sound fits. Cut the "
                "column into categories, or let it be Gaussian, which allows for rounding."
            )
    return notes


class Distinct(NamedTuple):
    """The distinct rows of positive weight, on which a search computes."""

    parts: tuple[Any, ...]
    weights: np.ndarray
    patterns: np.ndarray
    """The distinct rows of the design matrix."""
    pattern_of_row: np.ndarray
    row_map: RowMap

    def rows(self, which: slice | np.ndarray = slice(None)) -> tuple[list[np.ndarray], np.ndarray]:
        """Each emission's values, and the design matrix."""
        return [part.values[which] for part in self.parts], self.patterns[self.pattern_of_row[which]]


@dataclass(frozen=True, eq=False)
class MixtureData:
    """``weights`` are zero for the rows that take no part in the fit; ``notes`` say which and why."""

    parts: tuple[Any, ...]
    """The ``Columns`` of each emission."""
    design: Design
    covariates: np.ndarray
    """The design matrix. Without covariates, it is a column of ones."""
    weights: np.ndarray
    columns: pd.Index
    """All those of the user's table."""
    index: pd.Index
    notes: tuple[str, ...] = ()
    sampling: Sampling | None = None
    """A survey's design. Under one, the weights are sampling weights, scaled so that their sum is n."""

    @cached_property
    def distinct(self) -> Distinct:
        keys = [key for part in self.parts for key in part.sort_keys()]
        patterns, pattern_of_row = np.ones((1, 1)), np.zeros(len(self.weights), dtype=np.intp)
        if self.design.terms:
            firsts, _, found = find_distinct(list(self.covariates.T), self.weights)
            patterns, pattern_of_row = self.covariates[firsts], found.distinct
            keys.append(pattern_of_row)
        firsts, weights, row_map = find_distinct(keys, self.weights)
        parts = tuple(part.take(firsts, weights) for part in self.parts)
        return Distinct(parts, weights, patterns, pattern_of_row[firsts], row_map)

    @property
    def row_map(self) -> RowMap:
        return self.distinct.row_map

    @cached_property
    def n_rows(self) -> float:
        """The rows in the fit: the sum of their weights, or their number if that is more."""
        return max(float(self.weights.sum()), int(np.count_nonzero(self.weights)))

    @property
    def frequencies(self) -> np.ndarray:
        """How many rows each one counts as: a sampling weight makes no copies of a row."""
        return self.weights if self.sampling is None else (self.weights > 0).astype(float)

    @property
    def measured(self) -> list[Hashable]:
        return [name for part in self.parts for name in part.names]

    @property
    def factors(self) -> list[tuple[Hashable, pd.Index]]:
        """Each column that an emission or the design reads as categories, with its levels."""
        return [*(pair for part in self.parts for pair in part.factors), *self.design.factors]

    def rows(self, frame: pd.DataFrame | None = None) -> tuple[list[np.ndarray], np.ndarray]:
        """Each emission's values and the design matrix, of new rows or of these."""
        if frame is None:
            return [part.values for part in self.parts], self.covariates
        return [part.encode(frame) for part in self.parts], self.design.matrix(frame)

    def take(self, rows: np.ndarray, weights: np.ndarray) -> Self:
        """Some of the rows, with other weights, which are frequencies."""
        parts = tuple(part.take(rows) for part in self.parts)
        index = pd.RangeIndex(len(rows))
        covariates = self.covariates[rows]
        return replace(self, parts=parts, covariates=covariates, weights=weights, index=index, sampling=None)

    def without_repeats(self) -> Self:
        """Each distinct row once, with its frequency as its weight."""
        distinct, firsts = np.unique(self.row_map.distinct, return_index=True)
        return self.take(firsts[distinct >= 0], self.distinct.weights)


def informative(parts: tuple[Columns, ...], values: list[np.ndarray]) -> np.ndarray:
    """Which rows have a value in some emission's columns."""
    return np.any([part.observed(X).any(axis=1) for part, X in zip(parts, values, strict=True)], axis=0)
