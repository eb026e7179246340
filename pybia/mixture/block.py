"""The contract of a measurement block: some columns, and their distribution within a component."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from pybia.mixture.data import Columns, MixtureData
from pybia.mixture.fit import BlockFit, MixtureFit
from pybia.mixture.steps import Steps
from pybia.models.fitted import Record
from pybia.models.model import Rounding
from pybia.report.grouping import Grouping
from pybia.report.pictures import Plot
from pybia.report.summary import Contents


class View(NamedTuple):
    """One block of a fitted mixture, for its tables and plots."""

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
    def fit(self) -> Any:
        return self.mixture.blocks[self.place]


@dataclass(frozen=True)
class Block(ABC):
    """A block's settings. It checks its data into ``Columns``, and its estimates become a ``BlockFit``."""

    names: Sequence[Hashable] | None = field(default=None, kw_only=True)
    """The columns that it owns. None takes all that are neither covariates nor another block's."""

    word: ClassVar[str] = "cluster"
    """What a component is called."""
    noun: ClassVar[str] = "measurements"
    """What its columns are called."""
    detail: ClassVar[str | None] = None
    """The heading of its quantities' ``detail``."""
    takes_gaps: ClassVar[bool] = False
    prefers_bootstrap: ClassVar[bool] = False
    """For standard errors, where it is a model's only block and there are no covariates."""
    values_to_see: ClassVar[int | None] = None
    """How many different values of each column a sample of Dask data must include. None refuses such data."""

    # The data

    @property
    def named(self) -> list[Hashable]:
        """``names`` as a list, which is empty if there are none."""
        return [self.names] if isinstance(self.names, str) else [] if self.names is None else list(self.names)

    @abstractmethod
    def check(self, frame: pd.DataFrame, weights: np.ndarray) -> tuple[Columns, list[str]]:
        """Its columns, coded from the rows of positive weight, and any notes on them."""

    # The search. Here, ``columns`` hold the distinct rows.

    @abstractmethod
    def steps(self, columns: Any, n_components: int) -> Steps:
        """Its part of EM, or an ``InputError`` if the rows cannot bear the model."""

    @abstractmethod
    def fit(self, columns: Any, estimates: Any, shares: np.ndarray) -> BlockFit:
        """From the estimates of its steps."""

    @abstractmethod
    def n_parameters(self, columns: Any, n_components: int) -> int: ...

    def structure(self, columns: Any) -> Any:
        """As ``Model.structure``."""
        return None

    def n_cells(self, columns: Any) -> int | None:
        """How many different rows there can be, if finitely many."""
        return None

    def refuse_company(self, columns: Any, n_components: int) -> None:  # noqa: B027
        """Raise if it cannot be joined with covariates or with other blocks."""

    def what_to_try(self, columns: Any, n_components: int) -> str:
        """As ``Model.what_to_try``."""
        return "Try fewer components."

    # The results

    def rounding(self, columns: Any, fit: Any, sizes: np.ndarray) -> Rounding:
        """As ``Model.rounding``, given the components' numbers of rows."""
        return Rounding()

    @abstractmethod
    def title(self, has_covariates: bool) -> str:
        """Of a model that has this block alone."""

    @abstractmethod
    def describe(self, view: View, errors: pd.DataFrame | None, contents: Contents) -> None:
        """Add its estimates to a summary. ``errors`` are its rows of the standard errors, if there are any."""

    def assess(self, view: View, contents: Contents) -> None:  # noqa: B027
        """Add to a summary how well the model reproduces its columns."""

    @abstractmethod
    def plots(self, view: View) -> dict[str, Plot]:
        """By kind, the default first."""

    @abstractmethod
    def record(self, columns: Any, fit: Any) -> Record:
        """Its estimates, as the command line prints them in JSON."""

    # The stored form. Its names never change; docs/saving.md lists them.

    @abstractmethod
    def pack(self, columns: Any, fits: list[Any]) -> tuple[Record, list[Record]]:
        """Its data, and its estimates at each optimum."""

    @abstractmethod
    def unpack(self, stored: Record, optima: list[Record]) -> tuple[Columns, list[BlockFit]]: ...
