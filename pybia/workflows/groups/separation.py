"""How far apart two sets of rows lie, and whether the rows thin out between them."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from pybia.workflows.groups.consensus import Votes

TOUCHING = 3.5  # standard deviations between the two halves of a uniform; those of a Gaussian are 2.6 apart
CLEAR_WIDTH = 4.0
CLEAR_DEPTH = 3.0
FEWEST_ROWS = 3
ROWS_A_DIMENSION = 5
PIECES = (2, 3, 4)
TRIM = 0.025  # of the rows at each end, so that a few strays hide no gap
GAUSSIAN_SPLIT = 2 / np.pi  # the share of a Gaussian's variance that lies between its halves
GAUSSIAN_SPLIT_ERROR = np.sqrt(8 * (np.pi - 3)) / np.pi  # times the root of n


class Gap(NamedTuple):
    width: float
    """In standard deviations."""
    depth: float
    """How much emptier the valley is than the lower of the two peaks, as a z-score."""

    @property
    def is_clear(self) -> bool:
        return self.width > CLEAR_WIDTH and self.depth > CLEAR_DEPTH


def gap(values: np.ndarray, side: np.ndarray) -> Gap:
    """Between the rows of a mask and the others, along a linear discriminant that leaves each row out in turn."""
    n = len(values)
    if min(side.sum(), n - side.sum()) < FEWEST_ROWS:
        return Gap(0.0, 0.0)
    axes, sizes, _ = np.linalg.svd(values - values.mean(axis=0), full_matrices=False)
    axes, target = axes[:, sizes > 1e-8 * sizes[0]][:, : n // ROWS_A_DIMENSION], side - side.mean()
    leverage = 1 / n + (axes**2).sum(axis=1)
    scores = (axes @ (axes.T @ target) - leverage * target) / np.maximum(1 - leverage, 1e-9)
    high, low = (own.clip(*np.quantile(own, [TRIM, 1 - TRIM])) for own in (scores[side], scores[~side]))
    width = (high.mean() - low.mean()) / max((high.std() + low.std()) / 2, 1e-9)
    ordered, between = np.sort(scores), np.linspace(np.median(low), np.median(high), 25)
    depths = []
    for own, end in ((low, 0), (high, -1)):
        first, last = np.searchsorted(ordered, between + own.std() * np.array([[-1], [1]]))
        peak, valley = (last - first)[end], (last - first).min()
        depths.append((peak - valley) / np.sqrt(max(peak + valley, 1)))
    return Gap(float(width), float(min(depths)))


def gaps(values: np.ndarray, labels: np.ndarray) -> dict[tuple[int, int], Gap]:
    """For each pair of groups."""
    pairs = {(a, b): (labels == a) | (labels == b) for a, b in combinations(range(labels.max() + 1), 2)}
    return {pair: gap(values[rows], labels[rows] == pair[0]) for pair, rows in pairs.items()}


def split_at_gaps(values: np.ndarray, labels: np.ndarray, votes: Votes) -> np.ndarray:
    """Fits with few components must join some groups, and can outvote the rest. A clear gap overrules them."""
    labels, waiting = labels.copy(), list(range(labels.max() + 1))
    while waiting:
        rows = np.flatnonzero(labels == (group := waiting.pop()))
        sides = [own == k for own in votes.partitions(PIECES, rows) for k in range(own.max() + 1)]
        found = [(own.depth, k) for k, side in enumerate(sides) if (own := gap(values[rows], side)).is_clear]
        if found:
            labels[rows[sides[max(found)[1]]]] = labels.max() + 1
            waiting += [group, labels.max()]
    return labels


def islands(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """These groups, joined wherever no clear gap lies between two."""
    labels = np.unique(labels, return_inverse=True)[1]
    touching = np.eye(labels.max() + 1)
    for pair, own in gaps(values, labels).items():
        touching[pair] = not own.is_clear
    return connected_components(touching, directed=False)[1][labels]


def join_touching(values: np.ndarray, labels: np.ndarray, fewest: int) -> np.ndarray:
    """Simple models cut a long group in two. Join such halves, while more groups than ``fewest`` remain."""
    while labels.max() >= fewest:
        (a, b), least = min(gaps(values, labels).items(), key=lambda pair: pair[1].width)
        if least.width > TOUCHING:
            break
        labels = np.unique(np.where(labels == b, a, labels), return_inverse=True)[1]
    return labels


def flatness(values: np.ndarray, side: np.ndarray) -> float:
    """How much better than a Gaussian the rows split in two, along the line between the two sides, as a z-score.

    Heavy tails and skew lower it, where a likelihood takes them for groups (compare Engelman and Hartigan 1969).
    """
    line = np.sort(values @ (values[side].mean(axis=0) - values[~side].mean(axis=0)))
    line, n, left = line - line.mean(), len(line), np.arange(1, len(line))
    between = (line.cumsum()[:-1] ** 2 * n / (left * (n - left))).max() / (line @ line)
    return float((between - GAUSSIAN_SPLIT) * np.sqrt(n) / GAUSSIAN_SPLIT_ERROR)
