"""Fit a mixture from groups that are already known, without a search."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from pybia.engine.search import Search
from pybia.estimators.base import model_of
from pybia.estimators.mixture import Mixture
from pybia.mixture.data import MixtureData
from pybia.mixture.parts import MixtureFit


class Climbed(NamedTuple):
    """The optimum above a start."""

    estimator: Any
    """Unfitted, with this fit's settings."""
    search: Search
    fit: MixtureFit
    bic: float


def climb(
    estimator: Mixture, data: MixtureData, start: np.ndarray, structures: Iterable[str]
) -> list[Climbed]:
    """From these posteriors of checked data, under each structure that gives a sound fit; lowest BIC first."""
    size, found = len(start) - getattr(estimator, "noise", False), []
    for structure in structures:
        blank = clone(estimator).set_params(n_components=size, covariance_type=structure)
        model = model_of(blank)
        if search := model.refit(data, start, np.random.default_rng(0), smoothed=True):
            fit = model.best_fit(data, search)
            loglik = model.best_loglik(search) - model.rounding(data, fit).charge / 2
            bic = model.n_parameters(data) * np.log(data.n_rows) - 2 * loglik
            found.append((not model.criteria_hold(data), Climbed(blank, search, fit, round(bic, 3))))
    fewest = min((is_too_rich for is_too_rich, _ in found), default=False)
    return sorted((fit for is_too_rich, fit in found if is_too_rich == fewest), key=lambda fit: fit.bic)
