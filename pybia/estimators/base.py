"""What every estimator shares: scikit-learn's interface over a ``Model`` and its ``Fitted`` result.

An estimator's public names are a promise, so the rest of the package reaches those two through the functions
at the end of this file.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Generic, Self, TypeVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from pybia.engine.evidence import SearchReport
from pybia.errors import DataWarning, InputError, warn
from pybia.init.strategy import AdaptiveBIA
from pybia.inputs.table import refuse_reordered
from pybia.models.model import Fitted, Model, Record, Totals, working
from pybia.models.summary import plots_of, summarize
from pybia.report.pictures import show
from pybia.report.summary import Summary
from pybia.runtime import using_threads
from pybia.settings import as_generator, check_count


@dataclass(frozen=True)
class Successor:
    """The way to the fit with one more component, in the selection that a model came from."""

    get: Callable[[], Any]

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """A pickle holds the one model."""
        return type(None), ()


Settings = TypeVar("Settings", bound=Model)
Result = TypeVar("Result", bound=Fitted)


@dataclass(eq=False, repr=False, kw_only=True)
class SearchSettings:
    """An estimator's arguments are fields, from which the constructor is made. These are the ones that all have."""

    init: Any = "auto"
    tol: float = 1e-10
    max_iter: int = 10_000
    random_state: Any = None
    n_jobs: int | None = None
    progress: bool | str = "auto"


class Estimator(SearchSettings, BaseEstimator, ABC, Generic[Settings, Result]):
    n_components: int
    search_: SearchReport
    weights_: np.ndarray
    labels_: np.ndarray
    n_parameters_: int
    n_observations_: float

    _result: type[Result]
    _fitted: Result
    _fitted_settings: dict[str, Any]
    _successor: Successor | None = None

    @abstractmethod
    def _model(self) -> Settings:
        """The settings, checked."""

    @abstractmethod
    def _describe(self) -> None:
        """Set the model's public attributes from ``_fitted``."""

    def _require_fit(self) -> Result:
        check_is_fitted(self)
        return self._fitted

    def _fit_input(self, X: Any, sample_weight: Any, design: Any = None) -> Self:
        with using_threads(self.n_jobs):
            warn_about(self._fit_data(self._model().check_sampled(X, sample_weight, design))._fitted)
        return self

    def _fit_data(self, data: Any) -> Self:
        model = self._model()
        strategy = model.strategy(self.init)
        refuse_reordered("init", self.init, data.index)
        search = model.search(data, as_generator(self.random_state))
        with working(search, self.progress):
            search.run(strategy.run)
            if type(strategy) is AdaptiveBIA:  # the others do just what their settings say
                model.reconsider(data, search, strategy.run)
            fits = model.fits(data, search)
            return adopt(self, data, fits, search.report(repr(strategy)))

    def _adopt(self, fitted: Result) -> Self:
        self._fitted = fitted
        self.search_, self.weights_, self.converged_ = fitted.search, fitted.fit.shares, fitted.converged
        self.n_iter_ = int(fitted.search.optima["iterations"].iloc[fitted.rank])
        self.n_parameters_, self.n_observations_ = (
            fitted.model.n_parameters(fitted.data),
            fitted.n_observations,
        )
        self.labels_ = fitted.labels
        if not fitted.holds_all_rows:
            del self.labels_  # they would pass for those of all rows
        self._describe()
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        """Each row's membership probabilities, of shape (n_samples, n_components)."""
        check_is_fitted(self)
        return self._fitted.posterior(X)[0].T

    def predict(self, X: Any) -> np.ndarray:
        """Each row's most probable component, from 0; -1 for noise.

        A row with no value at all gets one too, with a warning. ``assignments`` leaves its component empty.
        """
        check_is_fitted(self)
        fitted = self._fitted
        classified = fitted.classify(X)
        classified.warn_if_unanswered(fitted.word, fitted.member)
        return fitted.as_labels(classified.shares.argmax(axis=0))

    def assignments(self, X: Any = None) -> pd.DataFrame:
        """A table of ``cluster``, ``uncertainty`` and each ``probability_k``, under the rows' own index.

        ``X`` defaults to the training data. The uncertainty is 1 less the largest probability. Groups that
        have names go by them. A row with no value at all has no ``cluster``.
        """
        check_is_fitted(self)
        fitted = self._fitted
        classified, endings = fitted.classify(X), fitted.shown_groups
        shares, index, _ = classified
        groups = classified.blanked(fitted.as_groups(shares.argmax(axis=0)))
        table = {"cluster": groups, "uncertainty": 1 - shares.max(axis=0)}
        return pd.DataFrame(
            table | {f"probability_{k}": line for k, line in zip(endings, shares, strict=True)}, index
        )

    def rival(self, rank: int) -> Self:
        """Another optimum of the search, as a fitted model; ``rank`` is its row in ``search_.optima``."""
        fitted = self._require_fit()
        check_count("rank", rank, least=0)
        if rank >= len(fitted.fits):
            raise InputError(
                f"There is no optimum {rank}: the search found {len(fitted.fits)}, numbered from 0."
            )
        return copy.copy(self)._adopt(fitted.rival(rank))

    def rivals(self) -> pd.DataFrame:
        """The distinct optima: how far below the best each lies, and which rows it classifies differently."""
        return self._require_fit().rivals()

    def summary(self) -> Summary:
        """The fit and its evidence, to print or to display. Its ``tables`` are data frames."""
        return summarize(self._require_fit())

    def plot(self, kind: str | None = None, *, ax: Any = None, **options: Any) -> Any:
        """Draw the fit with matplotlib, and return the axes. The kinds are listed in ``docs/plots.md``."""
        return show(plots_of(self._require_fit()), kind, ax, **options)


AnyEstimator = TypeVar("AnyEstimator", bound=Estimator)


def model_of(estimator: Estimator[Settings, Any]) -> Settings:
    """The estimator's present settings."""
    return estimator._model()


def fitted_of(estimator: Estimator[Any, Result]) -> Result:
    """Its result, whose ``model`` has the settings that it was fitted with."""
    return estimator._require_fit()


def last_fit(estimator: Estimator[Any, Result]) -> Result | None:
    return getattr(estimator, "_fitted", None)


def as_fitted(estimator: AnyEstimator) -> AnyEstimator:
    """A copy with the settings that it was fitted with, whatever ``set_params`` has done since."""
    check_is_fitted(estimator)
    other = copy.copy(estimator)
    vars(other).update(estimator._fitted_settings)
    return other


def link_successor(estimator: Estimator, get: Callable[[], Estimator]) -> None:
    estimator._successor = Successor(get)


def successor_of(estimator: Estimator) -> Any:
    """The fit with one more component that was selected among with this one, or None."""
    return estimator._successor and estimator._successor.get()


def fit_checked(estimator: AnyEstimator, data: Any) -> AnyEstimator:
    """Fit data that its model has checked, without warnings."""
    return estimator._fit_data(data)


def adopt(
    estimator: AnyEstimator,
    data: Any,
    fits: list[Any],
    search: SearchReport,
    rank: int = 0,
    totals: Totals | None = None,
) -> AnyEstimator:
    """Make the estimator a fitted one."""
    settings = [(each.name, getattr(estimator, each.name)) for each in fields(estimator)]
    estimator._fitted_settings = {
        key: copy.copy(value) if isinstance(value, list | dict) else value for key, value in settings
    }
    estimator._successor = None
    return estimator._adopt(estimator._result(estimator._model(), data, fits, search, rank, totals))


def unpack_fits(estimator: Estimator, stored: Record, optima: list[Record]) -> tuple[Any, list[Any]]:
    return estimator._result.unpack(estimator._model(), stored, optima)


def warn_about(fitted: Fitted) -> None:
    for caution in fitted.cautions():
        warn(caution, DataWarning)
    for note in fitted.convergence_notes():
        warn(note, ConvergenceWarning)
