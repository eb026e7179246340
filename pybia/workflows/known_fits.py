"""Fits that a user already holds. A test reuses them, so that a model has one best value wherever it is shown."""

import copy
from typing import Any

import numpy as np

from pybia._kernels.search import SAME_OPTIMUM
from pybia.errors import DataWarning, InputError, warn
from pybia.estimators.base import as_fitted, fit_checked, fitted_of, last_fit, model_of
from pybia.estimators.mixture import Mixture
from pybia.init.strategy import as_strategy
from pybia.messages import plural
from pybia.mixture.data import MixtureData


def is_fit_of(estimator: Mixture, data: MixtureData) -> bool:
    """Whether the estimator holds a fit of its present settings to these very rows."""
    fitted = last_fit(estimator)
    if (
        fitted is None
        or not fitted.holds_all_rows
        or repr(model_of(as_fitted(estimator))) != repr(model_of(estimator))
    ):
        return False
    training = fitted.data
    pairs = [(training.weights, data.weights), (training.covariates, data.covariates)]
    pairs += [
        (first.values, second.values) for first, second in zip(training.parts, data.parts, strict=False)
    ]
    return (
        training.measured == data.measured
        and training.index.equals(data.index)
        and all(np.array_equal(*pair, equal_nan=True) for pair in pairs)
    )


def require_weights_again(estimator: Mixture, sample_weight: Any) -> None:
    fitted = last_fit(estimator)
    if sample_weight is None and fitted and fitted.weights.max() > 1:
        raise InputError(
            "This model was fitted with weights, and the test refits it. Pass sample_weight, or an unfitted model."
        )


def best_fit(blank: Mixture, data: MixtureData, known: Mixture | None) -> Mixture:
    """The fit of ``blank``. A ``known`` one of that model and data is searched again only if its search was another."""
    if known is None:
        return fit_checked(blank, data)
    known = known.rival(0) if fitted_of(known).rank else copy.copy(known)
    if known.search_.strategy == repr(as_strategy(blank.init)):
        return known
    fresh = fit_checked(blank, data)
    before, after = (fit.search_.optima["objective"].iloc[0] for fit in (known, fresh))
    if after < before - SAME_OPTIMUM:
        return known
    if after > before + SAME_OPTIMUM:
        warn(
            f"With {plural(blank.n_components, 'component')}, the test's search reached a log-likelihood of "
            f"{fresh.loglik_:.2f}. Report that, and not the {known.loglik_:.2f} of the earlier search "
            f"({known.search_.strategy}).",
            DataWarning,
        )
    return fresh
