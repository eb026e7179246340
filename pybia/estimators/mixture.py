"""What every mixture's estimator shares. A subclass names its emissions."""

import copy
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from sklearn.base import DensityMixin
from sklearn.utils.validation import check_is_fitted

from pybia.errors import DataWarning, InputError, warn
from pybia.estimators.base import Estimator, adopt, warn_about
from pybia.inference.survey import Survey
from pybia.init.strategy import as_strategy
from pybia.inputs.table import is_lazy
from pybia.latent.regression import Regression
from pybia.latent.shares import Shares
from pybia.messages import setting
from pybia.mixture.compiled import CompiledProblem
from pybia.mixture.errors import METHODS, analytic_errors, default_method, jackknifed_errors, resampled_errors
from pybia.mixture.fitted import FittedMixture
from pybia.mixture.lazy import lazy_posterior, sample_partitions, search_partitions
from pybia.mixture.model import Covariates, MixtureModel, count_notes
from pybia.mixture.parts import Emission, LatentStructure
from pybia.mixture.relabeling import checked_order, relabeled
from pybia.report.naming import named
from pybia.runtime import using_threads
from pybia.settings import as_generator, check_choice, check_count, check_flag, check_number


@dataclass(eq=False, repr=False, kw_only=True)
class Mixture(DensityMixin, Estimator[MixtureModel, FittedMixture]):
    equal_shares: bool = False
    covariates: Covariates = None

    _result = FittedMixture

    @abstractmethod
    def _emissions(self) -> Sequence[Emission]: ...

    def _latent(self) -> LatentStructure:
        check_flag("equal_shares", self.equal_shares)
        if self.covariates is None:
            return Shares(bool(self.equal_shares))
        if self.equal_shares:
            raise InputError(
                setting("equal_shares", True)
                + " holds the shares equal, and "
                + setting("covariates")
                + " make them vary. Leave one out."
            )
        return Regression()

    def _model(self) -> MixtureModel:
        parts = self._latent(), tuple(self._emissions())
        return MixtureModel(
            self.n_components, self.tol, self.max_iter, *parts, self.covariates, type(self).__name__
        )

    def _fit_partitions(self, X: Any, sample_weight: Any) -> None:
        model, strategy, rng = self._model(), as_strategy(self.init), as_generator(self.random_state)
        data, partitions = sample_partitions(model, X, sample_weight, strategy, rng)
        if partitions is None:
            self._fit_data(data)
        else:
            search = model.search(data, rng)
            search.problem = cast(CompiledProblem, search.problem).for_any_rows()
            totals = search_partitions(model, search, data, partitions, strategy, self.progress)
            fits = model.fits(data, search)
            adopt(self, data, fits, search.report(repr(strategy)), 0, totals)
        self.labels_ = self._fitted.as_labels(self.predict_proba(X).argmax(axis=1))
        warn_about(self._fitted)

    def predict_proba(self, X: Any) -> np.ndarray:
        """Each row's membership probabilities, of shape (n_samples, n_components); lazy for Dask data.

        Noise, in a model that has it, is one more column, the last.
        """
        check_is_fitted(self)
        return lazy_posterior(self._fitted, X) if is_lazy(X) else super().predict_proba(X)

    def predict(self, X: Any) -> np.ndarray:
        """Each row's most probable component, from 0; -1 for noise. It is lazy for Dask data.

        A row with no value at all gets one too, with a warning. ``assignments`` leaves its component empty.
        """
        check_is_fitted(self)
        if not is_lazy(X):
            return super().predict(X)
        return self._fitted.as_labels(lazy_posterior(self._fitted, X, warns=True).argmax(axis=1))

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, *, design: Survey | None = None) -> Self:
        """Search for the best fit.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
            A Dask array or data frame is fitted partition by partition.
        y : ignored
        sample_weight : array-like of shape (n_samples,), optional
            Frequency weights: a weight of 3 is three copies of the row, and their sum is the n in BIC.
        design : Survey, optional
            The columns of ``X`` that hold sampling weights, clusters and strata. They are not clustered.
            ``sample_weight`` can then only mark a part of the sample to study, by 1 and 0.
        """
        if isinstance(y, Survey) or isinstance(sample_weight, Survey):
            raise InputError("Pass the survey by name: fit(data, design=Survey(...)).")
        if is_lazy(X):
            if design is not None:
                raise InputError("A Survey design does not take Dask data. Pass data.compute().")
            with using_threads(self.n_jobs):
                self._fit_partitions(X, sample_weight)
            return self
        self._fit_input(X, sample_weight, design)
        if y is not None and sample_weight is None and design is None:
            for note in count_notes(y, self._fitted.data):
                warn(note, DataWarning)
        return self

    def fit_predict(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, design: Survey | None = None
    ) -> np.ndarray:
        """Fit, and return ``labels_``."""
        return self.fit(X, y, sample_weight, design=design).labels_

    def relabel(self, order: Any = None, names: Any = None) -> Self:
        """A copy of the fitted model with its components in another order, or with names. Every output follows.

        Parameters
        ----------
        order : list, optional
            The components' present numbers or names, in the order wanted. The first becomes number 0, and the
            reference of any coefficients.
        names : list or dict of str, optional
            A list is in the new order; a dict goes from the present numbers or names. Tables and plots show the
            names. Labels stay numbers, and ``names_[labels_]`` gives their names.
        """
        fitted = self._require_fit()
        order, fits = checked_order(fitted.fit, fitted.word, order), list(fitted.fits)
        fits[fitted.rank] = relabeled(fitted.fit, fitted.word, order, names)
        other = copy.copy(self)._adopt(replace(fitted, fits=fits))
        if is_lazy(labels := getattr(self, "labels_", None)):
            other.labels_ = cast(Any, labels).map_blocks(np.argsort(order).take, dtype=int)
        return other

    def _adopt(self, fitted: FittedMixture) -> Self:
        self.__dict__.pop("names_", None)
        super()._adopt(fitted)
        if fitted.names:
            fitted_attributes = {name: value for name, value in vars(self).items() if name.endswith("_")}
            self.__dict__.update(
                {name: named(value, fitted.word, fitted.names) for name, value in fitted_attributes.items()}
            )
            self.names_ = fitted.groups.to_numpy(dtype=object)
        return self

    def _describe(self) -> None:
        data, self.loglik_ = self._fitted.data, self._fitted.objective
        self.coefficients_ = self._fitted.fit.coefficient_table(data)
        self.n_features_in_ = len(data.columns)
        self.__dict__.pop("feature_names_in_", None)
        if all(isinstance(name, str) for name in data.columns):
            self.feature_names_in_ = data.columns.to_numpy(dtype=object)

    def _sample(self, n_samples: int, random_state: Any) -> tuple[pd.DataFrame, np.ndarray]:
        """Complete rows and their components, at the overall shares."""
        check_is_fitted(self)
        check_count("n_samples", n_samples)
        data, rng = (
            self._fitted.data,
            as_generator(self.random_state if random_state is None else random_state),
        )
        values, labels = self._fitted.fit.sample(rng, np.full((n_samples, data.covariates.shape[1]), np.nan))
        tables = [part.decode(X) for part, X in zip(data.parts, values, strict=True)]
        return pd.concat(tables, axis=1), labels

    def score_samples(self, X: Any) -> np.ndarray:
        """Each row's log-likelihood."""
        check_is_fitted(self)
        return self._fitted.evaluate(self._fitted.frame(X))[1]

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
        return self._fitted.loglik(X, sample_weight)

    def standard_errors(self, **options: Any) -> pd.DataFrame:
        """Each parameter's estimate, standard error and interval; see ``docs/reading.md`` for the methods.

        Parameters
        ----------
        level : float, default=0.95
        method : {"analytic", "sandwich", "bootstrap", "jackknife"}, optional
            By default sandwich errors under a survey design, the bootstrap for a Gaussian or Student mixture
            without covariates, and analytic errors otherwise.
        n_boot : int, default=999
        random_state
            For the bootstrap.
        n_jobs
            For the bootstrap and the jackknife.
        """
        fitted = self._require_fit()
        level = options.pop("level", 0.95)
        method = options.pop("method", None) or default_method(fitted.model, fitted.data)
        check_number("level", level, 0.5, 0.9999)
        check_choice("method", method, METHODS)
        fitted.require_all_rows("Standard errors")
        if fitted.data.sampling and (method != "sandwich" or options):
            raise InputError(
                f"{'Bootstrap' if method == 'sandwich' else method.capitalize()} errors take the rows as a simple "
                "random sample, and this model has a Survey design. Use standard_errors(), for sandwich errors."
            )
        if method == "bootstrap":
            if options.get("random_state") is None:
                options["random_state"] = self.random_state
            if options.get("n_jobs") is None:
                options["n_jobs"] = self.n_jobs
            return resampled_errors(fitted.model, fitted.data, fitted.fit, level, self.progress, **options)
        n_jobs = options.pop("n_jobs", self.n_jobs) if method == "jackknife" else None
        if options:
            kind = "the jackknife's" if method == "jackknife" else "analytic"
            raise InputError(
                f"These standard errors are {kind}. Leave out {', '.join(options)}, or pass method='bootstrap'."
            )
        if method == "jackknife":
            return jackknifed_errors(fitted.model, fitted.data, fitted.fit, level, self.progress, n_jobs)
        return analytic_errors(fitted.model, fitted.data, fitted.fit, level, method)
