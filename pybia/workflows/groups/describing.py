"""The mixture that describes given groups, and so can classify new rows."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score

from pybia.engine.evidence import report_on
from pybia.engine.matching import one_hot
from pybia.errors import DegenerateFitError, InputError
from pybia.models.estimator import adopt, fitted_of, model_of
from pybia.models.student.estimator import StudentMixture
from pybia.workflows.grid_fits import GridFit, quiet_selection
from pybia.workflows.groups.evidence import VOTING_TOLERANCE, Evidence
from pybia.workflows.merging import group_labels, group_shares

AS_CLOSE = 0.03  # in the adjusted Rand index
SAME_GROUPS = 0.9
NOISY_STRUCTURES = ("EEI", "VVI", "EEE", "VVV")


def majority_groups(posteriors: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """For each component, the group that holds most of it. Groups that get no component lose their number."""
    winners = (posteriors @ one_hot(labels, labels.max() + 1).T).argmax(axis=1)
    return np.unique(winners, return_inverse=True)[1]


def closest_fit(fits: list[GridFit], labels: np.ndarray) -> GridFit:
    """Of the fits that give the most of these groups, and about as closely as any, the smallest; then by rank."""
    groups = [majority_groups(fit.posteriors, labels) for fit in fits]
    most = max(map(np.max, groups))
    whole = [(fit, own) for fit, own in zip(fits, groups, strict=True) if own.max() == most]
    if not most:
        return min(fits, key=lambda fit: fit.size)
    scores = [
        adjusted_rand_score(labels, group_shares(fit.posteriors, own).argmax(axis=0)) for fit, own in whole
    ]
    close = [fit for (fit, _), score in zip(whole, scores, strict=True) if score >= max(scores) - AS_CLOSE]
    return min(close, key=lambda fit: fit.size)


def model_with_noise(estimator: Any, table: pd.DataFrame, evidence: Evidence, labels: np.ndarray) -> Any:
    """A model of these groups and stray rows, if it beats every other explanation, heavy tails included."""
    count = labels.max() + 1
    # The strays may have been taken for a group.
    sizes, bar = (
        {max(count - 1, 1), count},
        min(fit.bic for fit in [*evidence.fits, *evidence.comparable_fits]),
    )
    try:
        noisy = quiet_selection(clone(estimator).set_params(noise=True), table, sizes, NOISY_STRUCTURES).best_
        kept = noisy.labels_ >= 0
        if (
            noisy.bic() > bar
            or kept.all()
            or adjusted_rand_score(labels[kept], noisy.labels_[kept]) < SAME_GROUPS
        ):
            return None
        student = StudentMixture(tol=VOTING_TOLERANCE, random_state=estimator.random_state, progress=False)
        heavy = quiet_selection(student, table, [noisy.n_components], NOISY_STRUCTURES).best_
    except (DegenerateFitError, InputError):  # too few rows
        return None
    return noisy if noisy.bic() < heavy.bic() else None


def on_all_rows(
    model: Any, groups: np.ndarray, table: pd.DataFrame, rng: np.random.Generator
) -> tuple[Any, np.ndarray]:
    """A model of some rows, refitted to all from where it stands, and its components' groups."""
    start, settings = model.predict_proba(table).T, model_of(model)
    data = settings.check(table, None)
    search = settings.search(data, rng)
    search.run(lambda own: own.complete(own.start(own.row_map.collapse(start)[None], "given")))
    if not search.optima:
        search.run(settings.strategy(model.init).run)
    refitted = adopt(
        clone(model), data, settings.fits(data, search), report_on(search, "the fit to a sample")
    )
    if groups.max() + 1 == len(groups):
        return refitted, groups
    labels = group_labels(group_shares(start, groups), groups.max() + 1)
    return refitted, majority_groups(fitted_of(refitted).posterior()[0][: len(groups)], labels)
