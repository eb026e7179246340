"""What a family or a strategy written outside the package needs. The vignette on extending shows both."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pybia.engine.batch import Batch
from pybia.engine.problem import Parameters
from pybia.engine.search import Search
from pybia.engine.starts import random_centres, random_partitions
from pybia.errors import InputError
from pybia.init.strategy import Strategy
from pybia.models.gaussian.data import ContinuousData, numeric_values
from pybia.models.inputs.table import as_frame, check_weights, require_columns
from pybia.models.mixture.estimator import Mixture
from pybia.models.mixture.problem import RowProblem

__all__ = ["Batch", "CustomMixture", "Family", "Search", "Strategy", "random_centres", "random_partitions"]


@dataclass(frozen=True)
class _Fit:
    weights: np.ndarray
    parameters: Parameters

    def sample(self, *arguments: Any) -> Any:
        raise InputError("A family of your own cannot be simulated from, so it has no bootstrap.")


class Family(RowProblem):
    """A mixture whose log-densities are linear in fixed features: log(weight * density) = c . T(x).

    Write ``features``, ``maximize``, ``coefficients`` and ``n_parameters``. They serve J candidates of G
    components at once. ``self.rows`` holds the distinct rows, and ``self.n_components`` is G.
    """

    extrapolates = False  # only the family could say which statistics are valid

    @abstractmethod
    def features(self, rows: np.ndarray) -> np.ndarray:
        """T(x) for some rows (b, d), of shape (b, F)."""

    @abstractmethod
    def maximize(self, statistics: np.ndarray, previous: Parameters | None) -> Parameters:
        """The M-step, from each component's weighted sums of features (J, G, F).

        Return a dict of arrays whose shapes begin with (J, G). ``previous`` is the last such dict, or None.
        """

    @abstractmethod
    def coefficients(self, parameters: Parameters) -> np.ndarray:
        """c, of shape (J, G, F). A candidate with a NaN among them has collapsed."""

    def fit(self, parameters: Parameters) -> _Fit:
        sizes = self.responsibilities(parameters)[0] @ self.weights
        order = np.argsort(-sizes, kind="stable")
        return _Fit(sizes[order] / sizes.sum(), {name: own[:1, order] for name, own in parameters.items()})


class CustomMixture(Mixture):
    """The estimator for a ``Family`` of your own, on a table of numbers.

    It fits, predicts, scores and takes every strategy. It has no summary, plots or standard errors.

    Parameters
    ----------
    family : subclass of Family
    n_components : int, default=2
    init, tol, max_iter, random_state, progress
        As in ``GaussianMixture``.

    Attributes
    ----------
    parameters_ : dict of ndarray
        What ``maximize`` returned, for the best candidate, with the largest component first.
    weights_ : ndarray of shape (n_components,)
    labels_ : ndarray of shape (n_samples,)
    loglik_ : float
    search_ : SearchReport
    """

    def __init__(
        self,
        family: type[Family],
        n_components: int = 2,
        *,
        init: Any = "auto",
        tol: float = 1e-10,
        max_iter: int = 10_000,
        random_state: Any = None,
        progress: bool | str = "auto",
    ) -> None:
        self.family = family
        self.n_components = n_components
        self.init = init
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.progress = progress

    def _check(self, X: Any, sample_weight: Any) -> ContinuousData:
        if not (isinstance(self.family, type) and issubclass(self.family, Family)):
            raise InputError(f"family must be a subclass of pybia.extend.Family, not {self.family!r}.")
        frame = as_frame(X)
        weights = check_weights(sample_weight, frame.index)
        return ContinuousData(numeric_values(frame), weights, frame.columns, frame.index)

    def _problem(self, data: ContinuousData) -> Family:
        problem = self.family(*data.distinct_rows(), self.n_components)
        if not np.isfinite(problem.features(problem.rows)).all():
            raise InputError(
                "Some rows have features that are not finite. Check that the family allows them."
            )
        return problem

    def _describe(self) -> None:
        super()._describe()
        self.parameters_ = {name: value[0] for name, value in self._fit.parameters.items()}
        self.n_parameters_ = self._problem(self._data).n_parameters

    def _log_joint(self, frame: pd.DataFrame | None) -> np.ndarray:
        rows, problem = self._data.values, self._problem(self._data)
        if frame is not None:
            require_columns(frame, self._data.columns)
            rows = numeric_values(frame[self._data.columns])
        return problem.coefficients(self._fit.parameters)[0] @ problem.features(rows).T

    def _unavailable(self, *arguments: Any, **options: Any) -> Any:
        raise InputError("A family of your own has no summary, plots or standard errors. Read parameters_.")

    summary = plot = standard_errors = _unavailable
