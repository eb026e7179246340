"""Whether the rows thin out between two groups. Along one line, that shows with fewer rows than a valley needs."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from pybia.engine.merged_starts import cell_means, renumbered
from pybia.workflows.groups.valleys import Valleys

TOUCHING = 3.25  # standard deviations; the two halves of a Gaussian are 2.6 apart
CLEAR_WIDTH = 4.0
CLEAR_DEPTH = 3.0
PLAIN_WIDTH, FEW_ROWS_DEPTH = 8.0, 1.7  # so wide a valley needs only five rows or so on each side
FEWEST_ROWS = 3  # on each side of a dip
FEW_ROWS = 10
BORDER_ROWS = 100  # on each side
FAINT = 0.25  # the depth of a valley that is worth a second look
ROWS_A_DIMENSION = 5
TRIM = 0.025  # of the rows at each end, so that a few strays hide no dip


class Dip(NamedTuple):
    width: float
    """Between the two groups, in standard deviations."""
    depth: float
    """How much emptier the dip is than the lower of the two peaks, as a z-score."""

    @property
    def is_wide(self) -> bool:
        return self.width > TOUCHING

    @property
    def is_clear(self) -> bool:
        needed = FEW_ROWS_DEPTH if self.width > PLAIN_WIDTH else CLEAR_DEPTH
        return self.width > CLEAR_WIDTH and self.depth > needed


def dip(values: np.ndarray, side: np.ndarray) -> Dip:
    """Between the rows of a mask and the others, along a linear discriminant that leaves each row out in turn."""
    n = len(values)
    if min(side.sum(), n - side.sum()) < FEWEST_ROWS:
        return Dip(0.0, 0.0)
    axes, sizes, _ = np.linalg.svd(values - values.mean(axis=0), full_matrices=False)
    axes, target = axes[:, sizes > 1e-8 * sizes[0]][:, : n // ROWS_A_DIMENSION], side - side.mean()
    leverage = 1 / n + (axes**2).sum(axis=1)
    scores = (axes @ (axes.T @ target) - leverage * target) / np.maximum(1 - leverage, 1e-9)
    high, low = np.sort(scores[side]), np.sort(scores[~side])
    high, low = (
        part.clip(part[int(TRIM * len(part))], part[-1 - int(TRIM * len(part))]) for part in (high, low)
    )
    width = (high.mean() - low.mean()) / max((high.std() + low.std()) / 2, 1e-9)
    ordered, between = np.sort(scores), np.linspace(low[len(low) // 2], high[len(high) // 2], 25)
    depths = []
    for part, end in ((low, 0), (high, -1)):
        first, last = np.searchsorted(ordered, between + part.std() * np.array([[-1], [1]]))
        peak, lowest = (last - first)[end], (last - first).min()
        depths.append((peak - lowest) / np.sqrt(max(peak + lowest, 1)))
    return Dip(float(width), float(min(depths)))


def dip_between(values: np.ndarray, labels: np.ndarray, first: int, second: int) -> Dip:
    rows = (labels == first) | (labels == second)
    return dip(values[rows], labels[rows] == first)


def dip_at_border(values: np.ndarray, border: np.ndarray, first: np.ndarray, second: np.ndarray) -> Dip:
    """Between two masks of rows, around the middle of the ``border`` rows. Bent groups would show a false dip whole."""
    middle = values[border[cdist(values[border], np.median(values[border], axis=0)[None]).argmin()]]
    sides = []
    for rows in (values[first], values[second]):
        count = min(len(rows), BORDER_ROWS)
        sides.append(rows[np.argpartition(cdist(rows, middle[None])[:, 0], count - 1)[:count]])
    return dip(np.vstack(sides), np.arange(sum(map(len, sides))) < len(sides[0]))


def parted_at_dips(points: np.ndarray, valleys: Valleys, hills: np.ndarray) -> np.ndarray:
    """These hills, cut again at each faint valley where the two sides have a clear dip."""
    labels = pieces = valleys.cut_below(FAINT)
    rows, places = np.nonzero(
        (pieces[valleys.links] != pieces[:, None]) & (hills[valleys.links] == hills[:, None])
    )
    others, sizes = valleys.links[rows, places], np.bincount(pieces)
    pairs, firsts, counts = np.unique(
        np.sort([pieces[rows], pieces[others]], axis=0), axis=1, return_index=True, return_counts=True
    )
    # Where rows lie along a line, one break by chance is a dip, and a long hill has many places for one.
    places_for_one = np.maximum(np.bincount(hills) / (2 * BORDER_ROWS), 1)
    tested, charges = set(), np.sqrt(np.log(places_for_one)) * (round(valleys.dimension) <= 1)
    for link in firsts[np.argsort(-counts / sizes[pairs].min(axis=0), kind="stable")]:
        a, b = sorted((labels[rows[link]], labels[others[link]]))
        if a == b or (state := (a, b, sizes[a], sizes[b])) in tested:
            continue
        tested.add(state)
        first, second = labels == a, labels == b
        border = rows[(first[rows] & second[others]) | (second[rows] & first[others])]
        found = dip_at_border(points, border, first, second)
        if not found._replace(depth=found.depth - charges[hills[rows[link]]]).is_clear:
            labels, sizes[a] = np.where(second, a, labels), sizes[a] + sizes[b]
    return renumbered(labels)


def joined_unless_wide(points: np.ndarray, labels: np.ndarray, hills: np.ndarray) -> np.ndarray:
    """Join the groups of a hill that lie no further apart than slices of one population, the closest first.

    A few far rows are no group, however far.
    """
    labels = labels.copy()
    for hill in range(hills.max() + 1):
        while True:
            sizes = np.bincount(labels[hills == hill])
            dips = {
                pair: dip_between(points, labels, *pair)
                for pair in combinations(np.flatnonzero(sizes).tolist(), 2)
            }
            slices = [
                pair for pair, found in dips.items() if not found.is_wide or sizes[[*pair]].min() < FEW_ROWS
            ]
            if not slices:
                break
            a, b = min(slices, key=dips.__getitem__)
            labels[labels == b] = a
    return renumbered(labels)


def stand_apart(values: np.ndarray, labels: np.ndarray) -> bool:
    """Whether at least half of the groups have a clear dip between them and the nearest other."""
    means = cell_means(values, np.ones(len(values)), labels)[0]
    nearest = np.where(np.eye(len(means)), np.inf, cdist(means, means)).argmin(axis=1)
    return 2 * sum(dip_between(values, labels, *pair).is_clear for pair in enumerate(nearest)) >= len(means)
