"""The Gaussian mixture estimator."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from pybia.errors import InputError
from pybia.limits import require_memory
from pybia.models.gaussian.covariance import Structure, structure_for
from pybia.models.gaussian.data import ContinuousData, check_continuous, numeric_values
from pybia.models.gaussian.steps import GaussianProblem
from pybia.models.inputs.partitions import Partition
from pybia.models.inputs.table import has_names, listed, require_columns
from pybia.models.mixture.estimator import Mixture, twin_caution
from pybia.models.mixture.partitioned import Encoder
from pybia.settings import as_generator, check_count, check_number

MOST_FULL_COVARIANCE_COLUMNS = 1500
MATRICES_IN_A_SEARCH = 200  # d by d, for each component: a small batch, its steps and the optima kept


def _standardized(
    centre: np.ndarray, scale: np.ndarray, partition: Partition
) -> tuple[np.ndarray, np.ndarray]:
    rows = numeric_values(partition.frame)
    rows -= centre
    rows /= scale
    return rows, partition.weights


class GaussianMixture(Mixture):
    """A mixture of Gaussians with any of mclust's covariance structures.

    Parameters
    ----------
    n_components : int, default=1
    covariance_type : str, default="VVV"
        One of mclust's 14 names, whose letters say whether volume, shape and orientation are Equal, Variable
        or the Identity; "E" or "V" for one variable; or "full", "tied", "diag" or "spherical".
    init : "auto", strategy or array-like, default="auto"
        "auto" is ``init.AdaptiveBIA()``. An array holds starting labels (n,) or responsibilities (n, G).
    tol : float, default=1e-10
        EM stops when the log-likelihood gains less than ``tol * (1 + |loglik|)``, as in mclust.
    max_iter : int, default=10000
    min_variance_ratio : float, default=1e-3
        A component of very few rows is spurious if, in some direction, its variance is below this share of
        the pooled variance. 0 admits such fits.
    random_state : int, Generator or None
    progress : bool or "auto", default="auto"
        Whether a long fit shows progress; "auto" does in terminals and notebooks.

    Attributes
    ----------
    weights_ : ndarray of shape (n_components,)
        Largest first.
    means_ : ndarray of shape (n_components, n_features)
    covariances_ : ndarray of shape (n_components, n_features, n_features)
        In this shape under every structure.
    loglik_ : float
    n_parameters_ : int
    n_observations_ : float
        The n in BIC.
    labels_ : ndarray of shape (n_samples,)
    converged_ : bool
    n_iter_ : int
    search_ : SearchReport
    """

    _what_to_try = (
        "A component shrank onto too few rows, or onto tied values. Try fewer components or a structure that "
        "shares its covariance (EEE, EEI, or E for one variable); min_variance_ratio=0 admits spurious fits."
    )

    def __init__(
        self,
        n_components: int = 1,
        covariance_type: str = "VVV",
        *,
        init: Any = "auto",
        tol: float = 1e-10,
        max_iter: int = 10_000,
        min_variance_ratio: float = 1e-3,
        random_state: Any = None,
        progress: bool | str = "auto",
    ) -> None:
        self.n_components = n_components
        self.covariance_type = covariance_type
        self.init = init
        self.tol = tol
        self.max_iter = max_iter
        self.min_variance_ratio = min_variance_ratio
        self.random_state = random_state
        self.progress = progress

    def _check(self, X: Any, sample_weight: Any) -> ContinuousData:
        return check_continuous(X, sample_weight)

    def _check_settings(self) -> None:
        super()._check_settings()
        check_number("min_variance_ratio", self.min_variance_ratio, 0, 1)

    def _structure(self, data: ContinuousData) -> Structure:
        return structure_for(self.covariance_type, len(data.columns))

    def _problem(self, data: ContinuousData) -> GaussianProblem:
        rows, weights = data.distinct_rows()
        n, d = rows.shape
        if self.n_components > n:
            raise InputError(f"{self.n_components} components need as many distinct rows, and there are {n}.")
        if not self._structure(data).axis_aligned:
            cure = "Use a diagonal structure such as VVI, or reduce the columns first."
            if d > MOST_FULL_COVARIANCE_COLUMNS:
                raise InputError(
                    f"Full covariances take up to {MOST_FULL_COVARIANCE_COLUMNS:,} columns, not {d:,}. {cure}"
                )
            request = f"{self.n_components:,} full covariances of {d:,} columns"
            require_memory(8 * MATRICES_IN_A_SEARCH * self.n_components * d * d, request, cure)
            if n <= d:
                raise InputError(
                    f"A full covariance of {d} columns needs more than {d} distinct rows, not {n}. {cure}"
                )
            if data.dependent_column is not None:
                raise InputError(
                    f"Column {listed([data.columns[data.dependent_column]])} is a linear function of the columns "
                    "before it, so a full covariance is singular. Leave it out, or use a diagonal structure."
                )
        return GaussianProblem(
            rows, weights, self.n_components, self.covariance_type, self.min_variance_ratio
        )

    def _encoder(self, data: ContinuousData, problem: GaussianProblem) -> Encoder:
        return partial(_standardized, problem.centre, problem.scale)

    def _describe(self) -> None:
        super()._describe()
        self.means_ = self._fit.means
        groups, d = self.means_.shape
        self.n_parameters_ = groups - 1 + groups * d + self._structure(self._data).n_parameters(groups, d)

    def _model_cautions(self) -> list[str]:
        cautions, (groups, d) = [], self.means_.shape
        rows = max(self.n_observations_, int(np.count_nonzero(self._data.weights)))
        if groups > 1 and self.n_parameters_ > rows * d / 2:
            cautions.append(
                f"{rows:g} rows are too few for {self.n_parameters_} parameters: the fit follows single rows, "
                "and information criteria do not hold. Use fewer components or a simpler structure."
            )
        spreads = np.sqrt(self._fit.variances())
        return cautions + twin_caution(np.hstack([self.means_, spreads]) / np.tile(spreads[0], 2))

    @property
    def covariances_(self) -> np.ndarray:
        # Built on request: a diagonal model may have too many columns for square matrices.
        check_is_fitted(self)
        return self._fit.full_covariances()

    def _log_joint(self, frame: pd.DataFrame | None) -> np.ndarray:
        if frame is None:
            return self._fit.log_joint(self._data.values)
        require_columns(frame, self._data.columns)
        return self._fit.log_joint(numeric_values(frame[self._data.columns]))

    def sample(self, n_samples: int = 1, random_state: Any = None) -> tuple[Any, np.ndarray]:
        """Draw rows and their components. The rows are a data frame if the training data had column names."""
        check_is_fitted(self)
        check_count("n_samples", n_samples)
        rng = as_generator(self.random_state if random_state is None else random_state)
        rows, labels = self._fit.sample(rng, n_samples)
        columns = self._data.columns
        return pd.DataFrame(rows, columns=columns) if has_names(columns) else rows, labels
