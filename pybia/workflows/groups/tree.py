"""The tree of a mixture's groups: those that overlap most are joined first.

overlap(a, b) = sum over rows of weight * p(a | row) * p(b | row), over the size of the smaller group.
"""

from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.special import log_expit, logsumexp, ndtri

from pybia.mixture.fitted import FittedMixture

MOST_ROWS = 10_000
FEWEST_A_GROUP = 50  # in a sample
DISTANCES = np.geomspace(0.01, 1e9, 1200)
MOST_QUANTILES = 2000


class Tree(NamedTuple):
    merges: np.ndarray
    """As SciPy's ``linkage`` gives them. Heights are in standard deviations, and infinite without any overlap."""
    n_rows: int | None
    """The size of the sample, if one was used."""


def group_tree(fitted: FittedMixture, component_groups: np.ndarray) -> Tree:
    """Single linkage on the overlaps of two groups or more."""
    rows, weights = _sample(fitted, component_groups)
    joint = fitted.fit.log_joint(*fitted.data.take(rows, weights).rows())
    count = component_groups.max() + 1
    with np.errstate(divide="ignore"):
        lines = [logsumexp(joint[np.flatnonzero(component_groups == k)], axis=0) for k in range(count)]
        overlaps = log_overlaps(np.array(lines) - logsumexp(joint, axis=0), weights)
    # Single linkage needs only their order, and SciPy takes no infinite distance.
    levels, ranks = np.unique(-overlaps, return_inverse=True)
    merges = linkage(ranks.astype(float), "single")
    merges[:, 2] = as_distances(-levels[merges[:, 2].astype(int)], len(rows) // count)
    return Tree(merges, len(rows) if len(rows) < np.count_nonzero(fitted.weights) else None)


def _sample(fitted: FittedMixture, component_groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows, and the weights they stand for. Each group is sampled apart, so that a rare one is not lost."""
    rows = np.flatnonzero(fitted.weights > 0)
    if len(rows) <= MOST_ROWS:
        return rows, fitted.weights[rows]
    labels, rng = np.append(component_groups, -1)[fitted.labels[rows]], np.random.default_rng(0)
    strata = [rows[labels == k] for k in np.unique(labels)]
    most = max(MOST_ROWS // len(strata), FEWEST_A_GROUP)
    drawn = [rng.choice(stratum, min(most, len(stratum)), replace=False) for stratum in strata]
    weights = [
        fitted.weights[part] * fitted.weights[stratum].sum() / fitted.weights[part].sum()
        for part, stratum in zip(drawn, strata, strict=True)
    ]
    return np.concatenate(drawn), np.concatenate(weights)


def log_overlaps(log_memberships: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Of each pair, in the order of ``pdist``. The memberships are groups by rows."""
    weighted = log_memberships + np.log(weights)
    sizes = logsumexp(weighted, axis=1).clip(np.finfo(float).min)
    with_later_groups = [
        logsumexp(weighted[k] + log_memberships[k + 1 :], axis=1) - np.minimum(sizes[k], sizes[k + 1 :])
        for k in range(len(sizes) - 1)
    ]
    return np.concatenate(with_later_groups)


def as_distances(log_overlap: np.ndarray, n_rows: int) -> np.ndarray:
    """How many standard deviations apart two equal Gaussian groups of ``n_rows`` each would overlap as much.

    Their rows are put at normal quantiles. An integral would count tails that no row reaches, and so would make far
    groups seem up to twice as far.
    """
    n = int(np.clip(n_rows, 10, MOST_QUANTILES))
    log_odds = DISTANCES[:, None] * (DISTANCES[:, None] / 2 - ndtri((np.arange(n) + 0.5) / n))
    known = logsumexp(log_expit(log_odds) + log_expit(-log_odds), axis=1) + np.log(2 / n)

    def straightened(logs: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(np.log(0.5) - logs, 0))  # groups that coincide overlap by a half

    scale = np.r_[0, np.maximum.accumulate(straightened(known))]
    return np.interp(straightened(log_overlap), scale, np.r_[0, DISTANCES], right=np.inf)
