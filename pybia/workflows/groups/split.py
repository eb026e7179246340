"""The best split: the one on which the fits agree best, corrected by the valleys."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from pybia.engine.merged_starts import cell_means
from pybia.workflows.groups.choice import ranked
from pybia.workflows.groups.consensus import Agreed
from pybia.workflows.groups.links import joined_by_links, normalised_cut
from pybia.workflows.groups.separation import joined_unless_wide, parted_at_dips
from pybia.workflows.groups.valleys import Valleys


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
    hills, agreement = valleys.cut_below(rule.depth), ranked(fits, points, valleys.links)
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
