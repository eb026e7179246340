"""The best split: the one on which the fits agree best, corrected by the valleys.

Of the fits' splits, one that is repeatable and distinct is taken, or else the best compromise.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from pybia.engine.merged_starts import cell_means
from pybia.workflows.groups.consensus import Agreed
from pybia.workflows.groups.links import joined_by_links, links_between, normalised_cut
from pybia.workflows.groups.separation import dip_between, joined_unless_wide, parted_at_dips
from pybia.workflows.groups.valleys import Valleys

REPEATABLE = 0.8  # the mean adjusted Rand index of the fits with their consensus
DISTINCT = 0.85  # the share of the links that stay within groups, beyond chance
HEAD_START = 0.11  # for a split in two, which has no coarser fits to agree with


class Split(NamedTuple):
    labels: np.ndarray
    agreement: pd.Series
    """Of the fits, on each number of groups, from the best number down."""
    is_by_shape: bool
    """Whether the groups follow the valleys, whatever their shape, and not the fits."""


class Hills(NamedTuple):
    """What the comparison with one population has settled."""

    depth: float
    """Beyond which a valley counts."""
    hold_groups: bool
    """Whether groups that overlap may lie within a hill."""
    hold_dips: bool
    """Whether a dip within a hill counts, since one population shows none."""


def best_split(
    points: np.ndarray, valleys: Valleys, rule: Hills, fits: Agreed, allowed: Sequence[int] | None
) -> Split:
    """The number of groups is an ``allowed`` one, if the rows permit."""
    hills, agreement = valleys.cut_below(rule.depth), _ranked(fits, points, valleys.links)
    labels = _crossed(points, fits.partitions[agreement.index[0]], hills)
    if not rule.hold_groups:
        labels = joined_unless_wide(points, labels, hills)
    is_by_shape = labels.max() == hills.max()
    if not labels.any():  # this resample has lost its valleys
        labels = fits.partitions[agreement.index[0]]
    if valleys.is_dense:
        shapes = parted_at_dips(points, valleys, hills) if rule.hold_dips else hills
        if shapes.any():
            labels, is_by_shape = shapes, True
    if allowed is None or labels.max() + 1 in allowed:
        return Split(labels, agreement, bool(is_by_shape))

    agreement = agreement.iloc[np.argsort(~agreement.index.isin(allowed), kind="stable")]
    options = [fits.partitions[agreement.index[0]]]
    if valleys.is_dense:
        nearest = min(allowed, key=lambda count: abs(count - labels.max() - 1))
        options += [valleys.cut(nearest), joined_by_links(valleys.links, valleys.hills, nearest)]
    best = min(
        options, key=lambda option: (option.max() + 1 not in allowed, normalised_cut(valleys.links, option))
    )
    return Split(best, agreement, best is not options[0])


def _ranked(fits: Agreed, points: np.ndarray, links: np.ndarray) -> pd.Series:
    """The fits' agreement on each number of groups, from the best number down."""
    counts = {
        size: links_between(links, labels) / (2 * links.size) for size, labels in fits.partitions.items()
    }
    by_chance = pd.Series({size: (shares.sum(axis=1) ** 2).sum() for size, shares in counts.items()})
    modularity = pd.Series({size: shares.trace() for size, shares in counts.items()}) - by_chance
    distinctness = modularity / (1 - by_chance).clip(lower=1e-9)

    is_sound = (fits.agreement >= REPEATABLE) & (distinctness > DISTINCT)
    merit = (fits.agreement * modularity * distinctness)[is_sound]
    compromise = fits.overall + HEAD_START * (fits.overall.index == 2)
    order = [
        size
        for scores in (merit, compromise)
        for size in scores.sort_values(ascending=False, kind="stable").index
    ]
    # A plain valley can hide a pair of groups beside it that only touch.
    finer = order[0] + 1
    if (
        len(merit)
        and fits.overall.get(finer, -1) > fits.overall[order[0]]
        and _are_wide_apart(points, fits.partitions[finer], counts[finer])
    ):
        order.insert(0, finer)
    return fits.agreement[list(dict.fromkeys(order))]


def _are_wide_apart(points: np.ndarray, labels: np.ndarray, counts: np.ndarray) -> bool:
    """Whether each group is, from the one with which it shares the most links."""
    closest = np.where(np.eye(len(counts)), -1, counts).argmax(axis=1)
    return all(dip_between(points, labels, group, other).is_wide for group, other in enumerate(closest))


def _crossed(points: np.ndarray, labels: np.ndarray, hills: np.ndarray) -> np.ndarray:
    """Groups cut at the valleys. A piece that is a small part both of its group and of its hill joins the nearest."""
    table = np.zeros((labels.max() + 1, hills.max() + 1))
    np.add.at(table, (labels, hills), 1)
    stands = (2 * table > table.sum(axis=1, keepdims=True)) | (table == table.max(axis=0))
    pieces = np.where(stands, np.cumsum(stands).reshape(stands.shape) - 1, -1)[labels, hills]
    settled = pieces >= 0
    means = cell_means(points[settled], np.ones(settled.sum()), pieces[settled])[0]
    distances = cdist(points[~settled], means)
    distances[hills[~settled, None] != np.nonzero(stands)[1]] = np.inf
    pieces[~settled] = distances.argmin(axis=1)
    return pieces
