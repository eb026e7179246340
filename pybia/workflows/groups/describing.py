"""The mixture that describes given groups, and so can classify new rows. A group may need several components.

It is fitted from the groups that are already known, without a search.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.base import clone

from pybia.engine.merged_starts import k_means_of_sizes, renumbered
from pybia.engine.problem import one_hot
from pybia.engine.search import Search
from pybia.errors import DegenerateFitError
from pybia.estimators.base import adopt, model_of
from pybia.estimators.gaussian import StudentMixture
from pybia.estimators.mixture import Mixture
from pybia.mixture.data import MixtureData
from pybia.mixture.parameters import UNIVARIATE_NAMES
from pybia.mixture.parts import MixtureFit
from pybia.workflows.groups.consensus import adjusted_rand
from pybia.workflows.groups.coordinates import MOST_DIMENSIONS
from pybia.workflows.groups.judging import Judgement
from pybia.workflows.groups.table import PLAIN, Table
from pybia.workflows.merging import group_labels, group_shares
from pybia.workflows.stability import jaccard

FAITHFUL = 0.985  # the adjusted Rand index that a model needs with the inner rows of groups that valleys part
CLOSE = 0.75  # with groups that overlap, whose borders EM may draw better
AS_CLOSE = 0.01
LOST_GROUP = 0.05  # what a model forfeits for each group that it leaves empty
FEW_DOUBLINGS, MOST_DOUBLINGS = 2, 5
MOST_COMPONENTS = 120
ROWS_A_COMPONENT = 12
STEPS_SAVED = 10  # the last fit, to all rows, takes about this many times fewer steps than the trials
ROWS_A_COLUMN = 10  # for the volume that strays fill to be known
MOST_STRAYS = 0.15  # of the rows; more noise than this is a poor model of the groups themselves
STARTING_STRAYS = 0.05
DECISIVE = 10.0  # BIC points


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


class GroupModel(NamedTuple):
    climbed: Climbed
    groups: np.ndarray
    """Of each component."""
    labels: np.ndarray
    """Of each row, by this model."""


def model_for(table: Table, judgement: Judgement, labels: np.ndarray) -> tuple[Mixture, np.ndarray] | None:
    """For labels of the sample: the mixture, fitted to all rows, and its components' groups. None if none fits."""
    sample, comparison = judgement.sample, judgement.comparison
    inner = None
    if labels.any() and judgement.split and judgement.split.is_by_shape:
        inner = (labels[comparison.valleys.links] == labels[:, None]).all(axis=1)
    found = describe(table, table.data.take(sample.rows, sample.weights), comparison.points, labels, inner)
    if found is None:
        return None
    if len(table.measured) == table.frame.shape[1] <= min(sample.n_fitted / ROWS_A_COLUMN, MOST_DIMENSIONS):
        fitted, rival = slice(sample.n_fitted), judgement.selection.ranking()["bic"].iloc[0]
        data = table.data.take(sample.rows[fitted], sample.weights[fitted])
        found = with_strays(table.estimator, data, labels[fitted], rival) or found
    return on_all_rows(found, table.data)


def as_description(climbed: Climbed, data: MixtureData, labels: np.ndarray, count: int) -> GroupModel:
    """Each group gets the component that matches it best, and each other component the group that holds most of it."""
    posteriors = climbed.fit.responsibilities(data)
    shared = posteriors[: len(climbed.fit.shares)] @ one_hot(labels, count).T
    groups, (components, matches) = shared.argmax(axis=1), linear_sum_assignment(shared, maximize=True)
    if len(np.unique(groups)) < count:
        groups[components] = matches
    return GroupModel(climbed, groups, group_labels(group_shares(posteriors, groups), count))


def describe(
    table: Table, data: MixtureData, points: np.ndarray, labels: np.ndarray, inner: np.ndarray | None
) -> GroupModel | None:
    """Start with one component a group, and double those of the groups that the model does not give back.

    ``inner`` marks the rows away from any border, if valleys part the groups.
    """
    estimator, load = table.estimator, max(len(labels), len(table.data.distinct.weights) / STEPS_SAVED)
    count, needed = labels.max() + 1, CLOSE if inner is None else FAITHFUL
    if not table.measured:
        needed = -np.inf  # a latent class is one component
    sizes, most = np.ones(count, dtype=int), np.maximum(np.bincount(labels) // ROWS_A_COMPONENT, 1)
    missing = sum((~part.observed(part.values)).sum(axis=1) for part in data.parts)
    sure = missing <= np.median(missing)  # the others' labels rest on borrowed values
    if inner is not None and (sure & inner).any():
        sure &= inner
    tried: list[tuple[float, GroupModel]] = []
    for _ in range(1 + (FEW_DOUBLINGS if inner is None else MOST_DOUBLINGS)):
        start = one_hot(pieces := _pieces(points, labels, sizes), pieces.max() + 1)
        structures = table.structures(len(start), load)
        fits = climb(estimator, data, start, structures)
        if not fits and not tried:
            fits = climb(clone(estimator).set_params(prior="default"), data, start, structures)
        found = [as_description(fit, data, labels, count) for fit in fits]
        if not found:
            break
        scores = adjusted_rand([labels[sure]], [trial.labels[sure] for trial in found])[0]
        scores -= [LOST_GROUP * (count - len(np.unique(trial.labels))) for trial in found]
        tried += zip(scores, found, strict=True)
        if scores.max() >= needed:
            return found[int(np.argmax(scores >= scores.max() - AS_CLOSE))]
        best = found[int(scores.argmax())].labels
        kept = jaccard(one_hot(labels, count), one_hot(best, count), sure.astype(float)).diagonal()
        doubled = np.minimum(np.where(kept < (1 + needed) / 2, 2 * sizes, sizes), most)
        if np.array_equal(doubled, sizes) or doubled.sum() > MOST_COMPONENTS:
            break
        sizes = doubled
    top = max((score for score, _ in tried), default=0)
    return next((trial for score, trial in tried if score >= top - AS_CLOSE), None)


def _pieces(points: np.ndarray, labels: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    pieces, rng = (np.cumsum(sizes) - sizes)[labels], np.random.default_rng(0)
    for group in np.flatnonzero(sizes > 1):
        rows = np.flatnonzero(labels == group)
        cuts = k_means_of_sizes(points[rows], np.ones(len(rows)), rng, [sizes[group]])
        pieces[rows] += cuts.get(sizes[group], 0)
    return renumbered(pieces)


def with_strays(
    estimator: Mixture, data: MixtureData, labels: np.ndarray, rival_bic: float
) -> GroupModel | None:
    """A model of these groups and stray rows, if it clearly beats the rival, and heavy tails too."""
    members = one_hot(labels, labels.max() + 1)
    structures = PLAIN if len(data.measured) > 1 else UNIVARIATE_NAMES
    start = np.vstack([members * (1 - STARTING_STRAYS), np.full(len(labels), STARTING_STRAYS)])
    fits = climb(clone(estimator).set_params(noise=True), data, start, structures)
    if not fits or fits[0].bic + DECISIVE > rival_bic:
        return None
    noisy = as_description(fits[0], data, labels, len(members))
    kept = noisy.labels >= 0
    if not 0 < 1 - kept.mean() <= MOST_STRAYS or adjusted_rand([labels[kept]], [noisy.labels[kept]]) < 0.9:
        return None
    heavy = climb(StudentMixture(tol=estimator.tol), data, members, structures)
    return None if heavy and heavy[0].bic < fits[0].bic else noisy


def on_all_rows(found: GroupModel, data: MixtureData) -> tuple[Mixture, np.ndarray]:
    """The fitted estimator, from where a model of some rows stands, and its components' groups, largest first."""
    estimator, start = found.climbed.estimator, found.climbed.fit.responsibilities(data)
    count, structure = found.groups.max() + 1, [estimator.covariance_type]
    fits = climb(estimator, data, start, structure)
    fits = fits or climb(clone(estimator).set_params(prior="default"), data, start, structure)
    if not fits:
        raise DegenerateFitError(
            "The model of a sample collapsed on all the rows. Look for heaps of equal values."
        )
    labels = group_labels(group_shares(start, found.groups), count)
    best, groups, labels = as_description(fits[0], data, labels, count)
    if len(np.unique(labels[labels >= 0])) < count:  # a group without a row gives up its components
        shared = best.fit.responsibilities(data)[: len(groups)] @ one_hot(labels, count).T
        groups = np.where(np.isin(groups, labels), groups, shared.argmax(axis=1))
    sizes = np.bincount(labels + 1, data.weights, count + 1)[1:]
    model = adopt(best.estimator, data, [best.fit], best.search.report("the groups that were found"))
    return model, renumbered(np.argsort(np.argsort(-sizes, kind="stable"))[groups])
