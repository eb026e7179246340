"""The latent class estimator."""

import math
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from pybia.models.inputs.partitions import Partition
from pybia.models.latent_class.data import (
    MOST_DECLARED_CATEGORIES,
    CategoricalData,
    check_categorical,
    encode_items,
)
from pybia.models.latent_class.steps import LatentClassProblem
from pybia.models.mixture.estimator import Mixture, twin_caution
from pybia.models.mixture.partitioned import Encoder
from pybia.models.mixture.regression import LatentRegressionProblem
from pybia.settings import as_generator, check_count

SEPARATED = -18.0  # a log class share, near where EM stops on its way to zero


def _answers(
    items: pd.Index, categories: list[pd.Index], partition: Partition
) -> tuple[np.ndarray, np.ndarray]:
    codes = encode_items(partition.frame, items, categories, partition.weights > 0)
    return codes, partition.weights * (codes >= 0).any(axis=1)


class LatentClassAnalysis(Mixture):
    """Latent classes for binary and polytomous items, with optional covariates on class membership.

    Items may have any coding. Missing answers stay in the likelihood, as missing at random.

    Parameters
    ----------
    n_components : int, default=2
    items : list of column names, optional
        By default, every column that is not a covariate.
    covariates : list of column names or str, optional
        A string is the right side of a formula, such as ``"age * sex + factor(region)"``.
    init : "auto", strategy or array-like, default="auto"
        "auto" is ``init.AdaptiveBIA()``. An array holds starting labels (n,) or responsibilities (n, G).
    tol : float, default=1e-10
        EM stops when the log-likelihood gains less than ``tol * (1 + |loglik|)``.
    max_iter : int, default=10000
    random_state : int, Generator or None
    progress : bool or "auto", default="auto"
        Whether a long fit shows progress; "auto" does in terminals and notebooks.

    Attributes
    ----------
    weights_ : ndarray of shape (n_components,)
        Class shares, largest first; with covariates, their mean over the rows.
    probabilities_ : DataFrame
        The chance of each answer: a row for each (item, category), a column a class.
    coefficients_ : DataFrame
        Log-odds of each class against class 0: a row a term, a column for each other class.
    loglik_ : float
    n_parameters_ : int
    n_observations_ : float
        The n in BIC: rows with no answer or with a missing covariate do not count.
    labels_ : ndarray of shape (n_samples,)
    converged_ : bool
    n_iter_ : int
    search_ : SearchReport
    """

    _values_to_see = MOST_DECLARED_CATEGORIES + 2

    def __init__(
        self,
        n_components: int = 2,
        *,
        items: Sequence[Hashable] | None = None,
        covariates: str | Sequence[Hashable] | None = None,
        init: Any = "auto",
        tol: float = 1e-10,
        max_iter: int = 10_000,
        random_state: Any = None,
        progress: bool | str = "auto",
    ) -> None:
        self.n_components = n_components
        self.items = items
        self.covariates = covariates
        self.init = init
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.progress = progress

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    def _check(self, X: Any, sample_weight: Any) -> CategoricalData:
        return check_categorical(X, sample_weight, self.items, self.covariates)

    def _problem(self, data: CategoricalData) -> LatentClassProblem:
        arguments = (*data.distinct_rows(), self.n_components, data.n_categories)
        if data.design.terms:
            return LatentRegressionProblem(*arguments, data.covariate_patterns[0])
        return LatentClassProblem(*arguments)

    def _encoder(self, data: CategoricalData, problem: LatentClassProblem) -> Encoder:
        return partial(_answers, data.items, data.categories)

    def _describe(self) -> None:
        super()._describe()
        data, fit = self._data, self._fit
        groups, terms = fit.coefficients.shape
        self.n_parameters_ = int(groups * (data.n_categories - 1).sum() + (groups - 1) * terms)
        classes = pd.RangeIndex(groups, name="class")
        self.probabilities_ = pd.DataFrame(fit.probabilities.T, index=data.answer_index, columns=classes)
        names = pd.Index(data.design.names, name="term")
        self.coefficients_ = pd.DataFrame(fit.coefficients[1:].T, index=names, columns=classes[1:])

    def _model_cautions(self) -> list[str]:
        data, cautions = self._data, []
        free_cells = math.prod(data.n_categories.tolist()) - 1
        if data.design.terms:
            free_cells *= len(data.covariate_patterns[0])
        if self.n_parameters_ > free_cells:
            cautions.append(
                f"The model is not identified: it has {self.n_parameters_} parameters, and the table of answers "
                f"has {free_cells} free cells. Other estimates fit equally well. Use fewer classes or more items."
            )
        if data.design.terms and self._fit.log_priors(data.covariate_patterns[0]).min() < SEPARATED:
            cautions.append(
                "The covariates rule a class out for some rows (separation), so coefficients head for infinity, "
                "and they and their errors mean little. Group or drop covariates, or see whether rivals() "
                "holds a fit without this note."
            )
        return cautions or twin_caution(self._fit.probabilities)

    def _log_joint(self, frame: pd.DataFrame | None) -> np.ndarray:
        data = self._data
        return self._fit.log_joint(*((data.codes, data.covariates) if frame is None else data.encode(frame)))

    def _counted(self, frame: pd.DataFrame) -> np.ndarray:
        codes, covariates = self._data.encode(frame)
        return (codes >= 0).any(axis=1) & np.isfinite(covariates).all(axis=1)

    def sample(self, n_samples: int = 1, random_state: Any = None) -> tuple[pd.DataFrame, np.ndarray]:
        """Draw complete answers, in the user's labels, and their classes, at the overall class shares."""
        check_is_fitted(self)
        check_count("n_samples", n_samples)
        rng = as_generator(self.random_state if random_state is None else random_state)
        unknown = np.full((n_samples, self._data.covariates.shape[1]), np.nan)
        codes, labels = self._fit.sample(rng, unknown)
        return self._data.decode(codes), labels
