"""The plane in which to draw the groups of a table of many columns."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import eigh
from scipy.spatial import KDTree
from sklearn.utils.extmath import randomized_svd

from pybia.engine.problem import one_hot

ROWS_A_DIMENSION = 5  # with fewer, a discriminant would draw a valley between any groups
MOST_DIMENSIONS = 300
MOST_SPREAD_DIMENSIONS = 50
NEIGHBOURS = 5
CLEARER = 0.04  # in the share of neighbours from a row's group, to give up a plainer view

Plane = tuple[np.ndarray, list[str]]
"""The points, and the names of their two axes."""


def best_plane(values: np.ndarray, labels: np.ndarray) -> Plane:
    """That in which the means lie farthest apart, unless another mixes the groups clearly less, as with rings."""
    best, purest = None, -np.inf
    for plane in _planes(values - values.mean(axis=0), labels):
        if (purity := _purity(plane[0], labels)) > purest + CLEARER:
            best, purest = plane, purity
        if purest + CLEARER >= 1:
            break
    assert best is not None
    return best


def _planes(centred: np.ndarray, labels: np.ndarray) -> Iterator[Plane]:
    if min(centred.shape) > 2 * MOST_DIMENSIONS:
        axes, sizes, _ = randomized_svd(centred, MOST_DIMENSIONS, n_iter=2, random_state=0)
    else:
        axes, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    kept = max(min(int((sizes > 1e-6 * sizes[0]).sum()), len(centred) // ROWS_A_DIMENSION), 2)
    white, members = axes[:, :kept] * np.sqrt(len(centred)), one_hot(labels, labels.max() + 1) > 0
    members = members[members.any(axis=1)]
    # Where the means leave a choice, the plane holds the most variance.
    sums = members @ white / np.sqrt(members.sum(axis=1, keepdims=True) * len(centred))
    directions = eigh(sums.T @ sums + 1e-6 * np.diag((sizes[:kept] / sizes[0]) ** 2))[1]
    names = [f"{'Separating' if len(members) > k else 'Principal'} direction {k}" for k in (1, 2)]
    yield white @ directions[:, :-3:-1], names
    yield white[:, :2], ["Principal direction 1", "Principal direction 2"]
    yield from _by_spread(white[:, :MOST_SPREAD_DIMENSIONS], members[members.sum(axis=1) > 1])


def _by_spread(white: np.ndarray, members: np.ndarray) -> Iterator[Plane]:
    """Where the groups' covariances differ most (sliced average variance estimation)."""
    if not len(members):
        return
    differences = np.array([np.eye(white.shape[1]) - np.cov(white[rows].T, bias=True) for rows in members])
    sizes, directions = eigh(np.tensordot(members.mean(axis=1), differences @ differences, 1))
    points = white @ directions[:, ::-1]
    yield points[:, :2], [f"Direction {k} in which the spreads differ" for k in (1, 2)]
    # Shells hide their core in every flat view.
    points = points[:, : int((sizes > sizes[-1] / 4).sum())]
    if points.shape[1] <= 2:
        return
    core = min(members, key=lambda rows: points[rows].var(axis=0).sum())
    distances = np.linalg.norm(points - points[core].mean(axis=0), axis=1)
    names = ["Direction in which the spreads differ", "Distance from the centre of the tightest group"]
    yield np.column_stack([points[:, 0], distances]), names


def _purity(points: np.ndarray, labels: np.ndarray) -> float:
    """The share of a row's nearest neighbours that are of its group, averaged within groups and then over them."""
    points = points / np.maximum(points.std(axis=0), 1e-12)
    nearest = KDTree(points).query(points, min(NEIGHBOURS + 1, len(points)))[1].reshape(len(points), -1)
    alike = (labels[nearest[:, 1:]] == labels[:, None]).sum(axis=1) / max(nearest.shape[1] - 1, 1)
    return float(np.mean([alike[labels == k].mean() for k in np.unique(labels)]))
