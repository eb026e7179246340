"""What the two estimators with a likelihood share."""

from abc import abstractmethod
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import DensityMixin
from sklearn.utils.validation import check_is_fitted

from pybia.errors import InputError
from pybia.models.estimator import Estimator
from pybia.models.inputs.table import check_weights, is_lazy, like_training
from pybia.models.mixture.lazy import fit_partitions, lazy_posterior
from pybia.models.mixture.partitioned import Encoder


def normalized(log_joint: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Posteriors (G, n) and log densities (n,)."""
    top = log_joint.max(axis=0)
    shares = np.exp(log_joint - top)
    totals = shares.sum(axis=0)
    return shares / totals, top + np.log(totals)


def twin_caution(table: np.ndarray) -> list[str]:
    """A caution if two components, each a row of unit-free parameters, are one and the same."""
    for first, own in enumerate(table):
        twins = first + 1 + np.flatnonzero(np.abs(table[first + 1 :] - own).max(axis=1) < 1e-7)
        if twins.size:
            return [
                f"Components {first} and {twins[0]} are identical, so this is the fit of a smaller model."
            ]
    return []


class Mixture(DensityMixin, Estimator):
    loglik_: float

    @abstractmethod
    def _log_joint(self, frame: pd.DataFrame | None) -> np.ndarray:
        """log(weight * density), shape (G, n), of new rows or of the training rows."""

    _values_to_see = 2
    """How many different values of each column a sample of Dask data must include."""

    def _encoder(self, data: Any, problem: Any) -> Encoder:
        """How a worker turns a partition into rows of ``problem``. It must be light to send."""
        raise InputError(f"{type(self).__name__} does not take Dask data. Pass rows in memory.")

    def _fit_input(self, X: Any, sample_weight: Any) -> Self:
        if not is_lazy(X):
            return super()._fit_input(X, sample_weight)
        fit_partitions(self, X, sample_weight)
        self.labels_ = self.predict(X)
        self._warn()
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        """Each row's membership probabilities, of shape (n_samples, n_components); lazy for Dask data."""
        check_is_fitted(self)
        return lazy_posterior(self, X) if is_lazy(X) else super().predict_proba(X)

    def _cautions(self) -> list[str]:
        weights, cautions = self._data.weights, super()._cautions()
        if weights.sum() < np.count_nonzero(weights) / 2:
            cautions.append(
                f"The weights of {np.count_nonzero(weights):,} rows sum to {weights.sum():g}. Weights count as "
                "frequencies, so that sum is the n in BIC and in standard errors. Rescale them to the sample size."
            )
        return cautions

    def _counted(self, frame: pd.DataFrame) -> np.ndarray:
        """Which new rows enter the likelihood and its n."""
        return np.ones(len(frame), dtype=bool)

    @property
    def _objective(self) -> float:
        return self.loglik_

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Search for the best fit.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
            A Dask array or data frame is fitted partition by partition.
        y : ignored
        sample_weight : array-like of shape (n_samples,), optional
            Frequency weights: a weight of 3 is three copies of the row, and their sum is the n in BIC.
        """
        return self._fit_input(X, sample_weight)

    def fit_predict(self, X: Any, y: Any = None, sample_weight: Any = None) -> np.ndarray:
        """Fit, and return ``labels_``."""
        return self._fit_input(X, sample_weight).labels_

    def _describe(self) -> None:
        data = self._data
        shares, densities = normalized(self._log_joint(None))
        self.n_observations_, self.loglik_ = float(data.weights.sum()), float(data.weights @ densities)
        self.labels_ = shares.argmax(axis=0)
        if self._totals is not None:
            self.n_observations_, self.loglik_ = self._totals[0], self._totals[1][self._rank]
        self.weights_ = self._fit.weights
        self.n_features_in_ = len(data.columns)
        self.__dict__.pop("feature_names_in_", None)
        if all(isinstance(name, str) for name in data.columns):
            self.feature_names_in_ = data.columns.to_numpy(dtype=object)

    def _frame(self, X: Any) -> pd.DataFrame:
        check_is_fitted(self)
        return like_training(X, self._data.columns, type(self).__name__)

    def _posterior(self, X: Any = None) -> tuple[np.ndarray, pd.Index]:
        frame = None if X is None else self._frame(X)
        return normalized(self._log_joint(frame))[0], self._data.index if frame is None else frame.index

    def score_samples(self, X: Any) -> np.ndarray:
        """Each row's log-likelihood."""
        return normalized(self._log_joint(self._frame(X)))[1]

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """The mean log-likelihood of a row."""
        loglik, n = self._loglik(X, sample_weight)
        return loglik / n

    def bic(self, X: Any = None, sample_weight: Any = None) -> float:
        """-2 loglik + p log(n), of the training data by default. Lower is better; mclust's has the other sign."""
        loglik, n = self._loglik(X, sample_weight)
        return float(-2 * loglik + self.n_parameters_ * np.log(n))

    def aic(self, X: Any = None, sample_weight: Any = None) -> float:
        """-2 loglik + 2 p, of the training data by default. Lower is better."""
        return -2 * self._loglik(X, sample_weight)[0] + 2 * self.n_parameters_

    def _loglik(self, X: Any, sample_weight: Any) -> tuple[float, float]:
        check_is_fitted(self)
        if X is None:
            return self.loglik_, self.n_observations_
        frame = self._frame(X)
        weights = check_weights(sample_weight, frame.index) * self._counted(frame)
        return float(weights @ normalized(self._log_joint(frame))[1]), float(weights.sum())

    def standard_errors(self, **options: Any) -> pd.DataFrame:
        """Each parameter's estimate, standard error and interval; see ``docs/reading.md`` for the methods.

        Parameters
        ----------
        level : float, default=0.95
        n_boot : int, default=999
        random_state, n_jobs
            For the bootstrap of a Gaussian mixture. Latent class errors are analytic.
        """
        from pybia.inference.standard_errors import standard_errors

        self._require_fit()
        return standard_errors(self, **options)
