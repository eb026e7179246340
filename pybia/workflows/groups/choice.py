"""Which of the fits' splits to take: one that is repeatable and distinct, or else the best compromise."""

import numpy as np
import pandas as pd

from pybia.workflows.groups.consensus import Agreed
from pybia.workflows.groups.links import links_between
from pybia.workflows.groups.separation import dip_between

REPEATABLE = 0.8  # the mean adjusted Rand index of the fits with their consensus
DISTINCT = 0.85  # the share of the links that stay within groups, beyond chance
HEAD_START = 0.11  # for a split in two, which has no coarser fits to agree with


def ranked(fits: Agreed, points: np.ndarray, links: np.ndarray) -> pd.Series:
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
