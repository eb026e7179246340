"""What the three estimators share."""

import copy
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from pybia.engine.evidence import SearchReport, report_on
from pybia.engine.problem import Problem
from pybia.engine.search import Search
from pybia.errors import DataWarning, DegenerateFitError, InputError, warn
from pybia.init.strategy import as_strategy
from pybia.limits import require_memory
from pybia.models.inputs.table import refuse_reordered
from pybia.runtime import one_thread, progress_bar
from pybia.settings import as_generator, check_count, check_number

if TYPE_CHECKING:
    from pybia.report.summary import Summary

Totals = tuple[float, list[float]]
"""For a fit whose data are only a sample: the n of all rows, and each optimum's log-likelihood on them."""

RESPONSIBILITY_TABLES = 4  # of rows by components, alive at once
THREADED_ABOVE = 2000  # the cost of a row, in nanoseconds, from which BLAS's own threads pay


class Estimator(BaseEstimator, ABC):
    """A fitted estimator is its data, the optima found and the search's report; the rest is derived."""

    n_components: int
    init: Any
    tol: float
    max_iter: int
    random_state: Any
    progress: bool | str

    _labels: np.ndarray
    """Those of the rows in ``_data``."""

    search_: SearchReport
    weights_: np.ndarray
    labels_: np.ndarray
    n_parameters_: int
    n_observations_: float

    _what_to_try = "Try fewer components."

    @abstractmethod
    def _check(self, X: Any, sample_weight: Any) -> Any:
        """The user's input as this family's data."""

    @abstractmethod
    def _problem(self, data: Any) -> Problem: ...

    @abstractmethod
    def _describe(self) -> None:
        """Set the public attributes from ``_data`` and ``_fit``."""

    @abstractmethod
    def _posterior(self, X: Any = None) -> tuple[np.ndarray, pd.Index]:
        """Membership probabilities (G, n) and the rows' index; None stands for the training data."""

    @property
    @abstractmethod
    def _objective(self) -> float: ...

    @property
    def _fit(self) -> Any:
        return self._fits[self._rank]

    def _cautions(self) -> list[str]:
        """What a user must know about the data and the model; each is also a warning of ``fit``."""
        return [*self._data.notes, *self._model_cautions()]

    def _model_cautions(self) -> list[str]:
        return []

    def _defining_settings(self) -> tuple[Any, ...]:
        names = ("n_components", "covariance_type", "block_prior", "link_prior")
        return tuple(np.asarray(getattr(self, name, None)).tolist() for name in names)

    def _require_fit(self) -> None:
        """For what describes the fit in terms of the settings."""
        check_is_fitted(self)
        if self._fitted_settings != self._defining_settings():
            raise InputError(
                "The model's settings were changed after it was fitted. Restore them, or fit it again."
            )

    def _fit_input(self, X: Any, sample_weight: Any) -> Self:
        self._fit_data(self._check(X, sample_weight))._warn()
        return self

    def _warn(self) -> None:
        for caution in self._cautions():
            warn(caution, DataWarning)
        self._warn_unless_converged()

    def _warn_unless_converged(self) -> None:
        if not self.converged_:
            message = f"EM had not converged after max_iter={self.max_iter} iterations. Raise max_iter."
            warn(message, ConvergenceWarning)

    def _fit_data(self, data: Any) -> Self:
        """Fit checked data, without warnings."""
        strategy = as_strategy(self.init)
        refuse_reordered("init", self.init, data.index)
        search = self._new_search(data, as_generator(self.random_state))
        with self._working(search):
            strategy.run(search)
            return self._conclude(data, search, repr(strategy))

    @contextmanager
    def _working(self, search: Search) -> Iterator[None]:
        wide = search.problem.cost > THREADED_ABOVE * max(search.problem.n_rows, 10_000)
        threads = nullcontext() if wide else one_thread()
        with threads, progress_bar(self.progress, "Searching", "EM iterations") as bar:
            search.on_step = None if bar.disable else bar.update
            yield

    def _check_settings(self) -> None:
        check_count("n_components", self.n_components)
        check_count("max_iter", self.max_iter)
        check_number("tol", self.tol, 0)

    def _new_search(self, data: Any, rng: np.random.Generator) -> Search:
        self._check_settings()
        row_map = data.row_map
        rows = max(int(np.count_nonzero(row_map.weights)), int(row_map.weights.sum()))
        if self.n_components > rows:
            raise InputError(
                f"n_components={self.n_components} exceeds n_samples={rows}. Ask for fewer components."
            )
        problem = self._problem(data)
        require_memory(
            8 * RESPONSIBILITY_TABLES * self.n_components * len(row_map.distinct),
            f"{self.n_components:,} components of {len(row_map.distinct):,} rows",
            "Ask for fewer components.",
        )
        return Search(problem, row_map, rng, self.tol, self.max_iter)

    def _conclude(self, data: Any, search: Search, strategy: str, totals: Totals | None = None) -> Self:
        if not search.optima:
            fates = Counter(search.ledger.fates)
            raise DegenerateFitError(
                f"No sound fit with {self.n_components} components: of {fates.total()} candidates, "
                f"{fates['collapsed']} collapsed and {fates['spurious']} were spurious. {self._what_to_try}"
            )
        problem: Any = search.problem
        fits = [problem.fit(optimum.batch.parameters) for optimum in search.optima]
        return self._adopt(data, fits, report_on(search, strategy), 0, totals)

    def _adopt(
        self, data: Any, fits: list[Any], report: SearchReport, rank: int, totals: Totals | None = None
    ) -> Self:
        self._data, self._fits, self._rank, self.search_, self._totals = data, fits, rank, report, totals
        self.converged_ = bool(report.optima["converged"].iloc[rank])
        self.n_iter_ = int(report.optima["iterations"].iloc[rank])
        self._fitted_settings = self._defining_settings()
        self._describe()
        self._labels = self.labels_
        if totals is not None:
            del self.labels_  # they would pass for those of all rows
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        """Each row's membership probabilities, of shape (n_samples, n_components)."""
        check_is_fitted(self)
        return self._posterior(X)[0].T

    def predict(self, X: Any) -> np.ndarray:
        """Each row's most probable component, from 0."""
        return self.predict_proba(X).argmax(axis=1)

    def assignments(self, X: Any = None) -> pd.DataFrame:
        """A table of ``cluster``, ``uncertainty`` and each ``probability_k``, under the rows' own index.

        ``X`` defaults to the training data. The uncertainty is 1 less the largest probability.
        """
        check_is_fitted(self)
        shares, index = self._posterior(X)
        table = {"cluster": shares.argmax(axis=0), "uncertainty": 1 - shares.max(axis=0)}
        return pd.DataFrame(table | {f"probability_{k}": own for k, own in enumerate(shares)}, index=index)

    def rival(self, rank: int) -> Self:
        """Another optimum of the search, as a fitted model; ``rank`` is its row in ``search_.optima``."""
        self._require_fit()
        check_count("rank", rank, least=0)
        if rank >= len(self._fits):
            raise InputError(
                f"There is no optimum {rank}: the search found {len(self._fits)}, numbered from 0."
            )
        return copy.copy(self)._adopt(self._data, self._fits, self.search_, rank, self._totals)

    def rivals(self) -> pd.DataFrame:
        """The distinct optima: how far below the best each lies, and which rows it classifies differently."""
        from pybia.inference.rivals import rival_table

        self._require_fit()
        return rival_table(self)

    def summary(self) -> "Summary":
        """The fit and its evidence, to print or to display. Its ``tables`` are data frames."""
        from pybia.report.summary import summarize

        self._require_fit()
        return summarize(self)

    def plot(self, kind: str | None = None, *, ax: Any = None, **options: Any) -> Any:
        """Draw the fit with matplotlib, and return the axes. The kinds are listed in ``docs/plots.md``."""
        from pybia.report.plots import plot_model

        self._require_fit()
        return plot_model(self, kind, ax=ax, **options)
