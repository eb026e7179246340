"""The graph that links each row to its nearest neighbours, and the groups between which it has the fewest links."""

import numpy as np
from scipy.spatial import KDTree

from pybia.engine.agglomeration import agglomerate

LINKS = 10  # from each row
MOST_TREE_DIMENSIONS = 4  # beyond these, all distances are quicker than a k-d tree
FEW_ROWS = 300


def nearest_neighbours(
    points: np.ndarray, count: int, among: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's distances to the nearest others, and which those are. ``among`` are other points to search."""
    searched = points if among is None else among
    if points.shape[1] <= MOST_TREE_DIMENSIONS or len(searched) <= FEW_ROWS:
        first = 2 if among is None else 1  # a row is its own nearest
        return KDTree(searched).query(points, range(first, first + count))
    from sklearn.neighbors import NearestNeighbors  # here, since it would slow every start of pybia

    search = NearestNeighbors(n_neighbors=count, algorithm="brute").fit(searched)
    return search.kneighbors(None if among is None else points)


def links_between(links: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """For each pair of groups, the links in either direction."""
    size = labels.max() + 1
    counts = np.bincount((labels[:, None] * size + labels[links]).ravel(), minlength=size**2)
    return counts.reshape(size, size) + counts.reshape(size, size).T


def normalised_cut(links: np.ndarray, labels: np.ndarray) -> float:
    """The share of a group's links that leave it, summed over the groups."""
    counts = links_between(links, labels)
    return float((1 - counts.diagonal() / counts.sum(axis=1).clip(1)).sum())


def joined_by_links(links: np.ndarray, pieces: np.ndarray, n_groups: int) -> np.ndarray:
    """Join the two pieces of which one has the largest share of its links in the other, until ``n_groups`` are left."""
    counts = links_between(links, pieces)
    totals = counts.sum(axis=1)

    def costs(piece: int, others: np.ndarray) -> np.ndarray:
        # The fraction of a link makes the smallest go first, where nothing touches.
        return -(counts[piece, others] + 1e-6) / np.minimum(totals[piece], totals[others])

    def merge(a: int, b: int, others: np.ndarray) -> np.ndarray:
        counts[a] = counts[:, a] = counts[a] + counts[b]
        totals[a] += totals[b]
        return costs(a, others)

    everyone = np.arange(len(counts))
    table = np.array([costs(piece, everyone) for piece in range(len(counts))])
    return agglomerate(table, merge, n_groups)[pieces]
