"""Fit a mixture from groups that are already known, without a search."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from sklearn.base import clone

from pybia.engine.evidence import report_on
from pybia.engine.matching import one_hot
from pybia.errors import InputError
from pybia.models.estimator import adopt, model_of

MOST_STRAYS = 0.15  # of the rows; more noise than this is a poor model of the groups themselves
STARTING_STRAYS = 0.05


def climbed(estimator: Any, table: Any, start: np.ndarray, structures: Iterable[str], origin: str) -> Any:
    """The estimator at the optimum above these posteriors, under the structure of lowest BIC; None if all fail."""
    size = len(start) - getattr(estimator, "noise", False)
    first = model_of(blank := clone(estimator).set_params(n_components=size))
    data, found = first.check(table, None), []
    for structure in structures:
        model = first.variant(size, covariance_type=structure)
        try:
            search = model.search(data, np.random.default_rng(0))
        except InputError:  # too few rows for a full covariance
            continue
        search.run(lambda own: own.complete(own.start(own.row_map.collapse(start)[None], "given")))
        if search.optima and model.criteria_hold(data):
            bic = model.n_parameters(data) * np.log(data.n_rows) - 2 * search.optima[0].objective
            found.append((round(bic, 3), structure, model, search))
    if not found:
        return None
    _, structure, model, search = min(found, key=lambda own: own[0])
    return adopt(
        blank.set_params(covariance_type=structure), data, model.fits(data, search), report_on(search, origin)
    )


def with_strays(estimator: Any, table: Any, labels: np.ndarray, structures: Iterable[str]) -> Any:
    """A mixture of these groups and a little noise, or None. Rows of label -1 start as noise."""
    members = one_hot(labels, labels.max() + 1) * (1 - STARTING_STRAYS)
    start = np.vstack([members, 1 - members.sum(axis=0)])
    noisy = climbed(
        clone(estimator).set_params(noise=True), table, start, structures, "the groups of the vote"
    )
    return noisy if noisy is not None and 0 < np.mean(noisy.labels_ < 0) <= MOST_STRAYS else None
