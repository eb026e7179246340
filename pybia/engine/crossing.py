"""Combine two optima, taking each region from the one that fits it better.

Two optima of many components agree in most places. Where they differ, the components that share rows form regions,
which hardly bear on each other. So a region stays wrong only if both have it wrong.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from pybia.engine.places import Places
from pybia.engine.problem import softmax

TWINS = 0.9  # the share of their rows that two components have in common, if they are the same
TIED = 0.2  # of the smaller one's rows, if they belong to one region


def crossed(best: Places, other: Places) -> np.ndarray | None:
    """A start (1, G, n), or None if no choice of regions promises more than ``best`` has."""
    groups, (regions, differs) = len(best.shares), _regions(best, other)
    if not differs.any():
        return None
    ours, theirs, count = regions[:groups], regions[groups:], regions.max() + 1
    scores = [best.scores[:groups][differs[:groups]], other.scores[:groups][differs[groups:]]]
    nearest = regions[differs][np.concatenate(scores).argmax(axis=0)]
    gains = np.bincount(nearest, best.problem.weights * (other.log_density - best.log_density), count)
    surpluses = np.bincount(theirs, minlength=count) - np.bincount(ours, minlength=count)
    if not (chosen := _best_choice(np.unique(regions[differs]).tolist(), gains, surpluses)):
        return None
    kept, taken = best.scores[:groups][~np.isin(ours, chosen)], other.scores[:groups][np.isin(theirs, chosen)]
    return best.problem.of_components(softmax(np.concatenate([kept, taken, best.scores[groups:]])))[None]


def _regions(best: Places, other: Places) -> tuple[np.ndarray, np.ndarray]:
    """For the components of both, in turn: their region, and whether they lack a twin."""
    weights, pairs = best.problem.weights, zip(best.shares, best.members, strict=True)
    common = np.array(
        [np.minimum(shares[rows], other.shares[:, rows]) @ weights[rows] for shares, rows in pairs]
    )
    sizes = best.shares @ weights, other.shares @ weights
    twins = common > TWINS * np.maximum.outer(*sizes)
    alone = ~twins.any(axis=1), ~twins.any(axis=0)
    # Neighbours overlap even where both optima agree, so a twin is tied to nothing else.
    ties = twins | ((common > TIED * np.minimum.outer(*sizes)) & np.outer(*alone))
    graph = np.pad(ties, ((0, len(ties)), (len(ties), 0)))
    return connected_components(graph, directed=False)[1], np.concatenate(alone)


def _best_choice(regions: list[int], gains: np.ndarray, surpluses: np.ndarray) -> list[int]:
    """The regions that gain most together, and leave the number of components as it is."""
    by_surplus: dict[int, tuple[float, list[int]]] = {0: (0.0, [])}
    for region in regions:
        for surplus, (gain, chosen) in list(by_surplus.items()):
            total = surplus + int(surpluses[region])
            if total not in by_surplus or gain + gains[region] > by_surplus[total][0]:
                by_surplus[total] = gain + gains[region], [*chosen, region]
    return by_surplus[0][1]
