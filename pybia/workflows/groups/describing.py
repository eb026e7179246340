"""The mixture that describes given groups, and so can classify new rows."""

from typing import Any

import numpy as np
import pandas as pd

from pybia.engine.matching import one_hot
from pybia.errors import DegenerateFitError
from pybia.models.student.estimator import StudentMixture
from pybia.workflows.grid_fits import GridFit
from pybia.workflows.groups.climbing import MOST_STRAYS, climbed, with_strays
from pybia.workflows.groups.evidence import VOTING_TOLERANCE, Evidence
from pybia.workflows.merging import group_labels, group_shares

AS_CLOSE = 0.03  # in the adjusted Rand index
SAME_GROUPS = 0.9
DECISIVE = 10.0  # BIC points
NOISY_STRUCTURES = ("EEI", "VVI", "EEE", "VVV")


def agreement(first: np.ndarray, second: np.ndarray) -> float:
    """The adjusted Rand index. scikit-learn's checks of its input would take a tenth of the whole call."""
    table = one_hot(first, first.max() + 1) @ one_hot(second, second.max() + 1).T
    both, one, other, every = (
        np.sum(own * (own - 1)) for own in (table, table.sum(0), table.sum(1), table.sum())
    )
    chance, most = one * other / every, (one + other) / 2
    return float((both - chance) / (most - chance)) if most > chance else 1.0


def majority_groups(posteriors: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """For each component, the group that holds most of it. Groups that get no component lose their number."""
    winners = (posteriors @ one_hot(labels, labels.max() + 1).T).argmax(axis=1)
    return np.unique(winners, return_inverse=True)[1]


def closest_fit(fits: list[GridFit], labels: np.ndarray) -> GridFit:
    """Of the fits that give the most of these groups, and about as closely as any, the smallest; then by rank."""
    groups = [majority_groups(fit.posteriors, labels) for fit in fits]
    most = max(map(np.max, groups))
    whole = [(fit, own) for fit, own in zip(fits, groups, strict=True) if own.max() == most]
    scores = [agreement(labels, group_shares(fit.posteriors, own).argmax(axis=0)) for fit, own in whole]
    close = [fit for (fit, _), score in zip(whole, scores, strict=True) if score >= max(scores) - AS_CLOSE]
    return min(close, key=lambda fit: fit.size)


def model_with_noise(estimator: Any, table: pd.DataFrame, evidence: Evidence, labels: np.ndarray) -> Any:
    """A model of these groups and stray rows, if it clearly beats every other, heavy tails included."""
    if not evidence.has_rows:
        return None
    starts, shares = [labels], np.bincount(labels) / len(labels)
    if shares.min() <= MOST_STRAYS:  # the strays may have been taken for a group
        starts.append(np.where(labels == shares.argmin(), -1, labels - (labels > shares.argmin())))
    found = [
        own for start in starts if (own := with_strays(estimator, table, start, NOISY_STRUCTURES)) is not None
    ]
    if not found:
        return None
    noisy = min(found, key=lambda own: own.bic())
    kept, bar = noisy.labels_ >= 0, noisy.bic() + DECISIVE
    if any(fit.bic < bar for fit in [*evidence.fits, *evidence.comparable_fits]):
        return None
    if agreement(labels[kept], noisy.labels_[kept]) < SAME_GROUPS:
        return None
    start = noisy.predict_proba(table).T
    student = StudentMixture(tol=VOTING_TOLERANCE)
    heavy = climbed(student, table, start[:-1] + start[-1] / noisy.n_components, NOISY_STRUCTURES, "")
    return noisy if heavy is None or heavy.bic() > noisy.bic() else None


def on_all_rows(model: Any, groups: np.ndarray, table: pd.DataFrame) -> tuple[Any, np.ndarray]:
    """A model of some rows, refitted to all from where it stands, and its components' groups."""
    start = model.predict_proba(table).T
    refitted = climbed(model, table, start, [model.covariance_type], "the fit to a sample")
    if refitted is None:
        raise DegenerateFitError(
            "The model of a sample collapsed on all the rows. Look for heaps of equal values."
        )
    if groups.max() + 1 == len(groups):
        return refitted, np.arange(len(groups))
    labels = group_labels(group_shares(start, groups), groups.max() + 1)
    return refitted, majority_groups(refitted.predict_proba(table).T, labels)
