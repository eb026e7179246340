"""Tied values, read as rounded ones: each stands for an interval, over which its rows can be spread.

Left as they are, ties are spikes with nothing between them, which any search for groups would find.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from pybia.workflows.groups.columns import MOST_LEVELS

NEIGHBOURHOOD = 7  # distinct values, from which the usual step and the usual count are taken
HEAP_HEIGHT = 3  # times the usual count; rows beyond that make a heap
PRECISION = 1e-12  # values this close, relatively, differ only by how they were computed


class Ties(NamedTuple):
    """The distinct values of a column, with the interval that each stands for."""

    values: np.ndarray
    counts: np.ndarray
    low: np.ndarray
    high: np.ndarray
    heaped: np.ndarray
    """How many of each value's rows are too many for its place."""
    places: np.ndarray
    """Each row's place among the values."""

    @property
    def heaped_share(self) -> float:
        return float(self.heaped.sum() / len(self.places))

    def spread(self, rng: np.random.Generator) -> np.ndarray:
        """The column, with each row somewhere in its interval."""
        return self.low[self.places] + (self.high - self.low)[self.places] * rng.random(len(self.places))


def find_ties(column: np.ndarray) -> Ties:
    """A tied value reaches halfway to the next ones, but not across a valley. A heap reaches further."""
    values, places, counts = np.unique(column, return_inverse=True, return_counts=True)
    if len(values) in (1, len(column)):
        return Ties(values, counts, values, values, 0 * counts, places)
    if not (is_new := np.r_[True, np.diff(values) > PRECISION * np.abs(values).max()]).all():
        return find_ties(values[is_new][np.cumsum(is_new)[places] - 1])
    steps = np.diff(values)
    steps = np.minimum(steps, 2 * median_filter(steps, NEIGHBOURHOOD, mode="mirror"))
    low = values - (counts > 1) * np.r_[steps[0], steps] / 2
    high = values + (counts > 1) * np.r_[steps, steps[-1]] / 2
    usual = median_filter(counts, NEIGHBOURHOOD, mode="mirror")
    heaped = np.maximum(counts - HEAP_HEIGHT * usual, 0) * (len(values) > MOST_LEVELS)
    if heaped.any():
        below, above = _reach_of_heaps(values, counts - heaped, heaped)
        low, high = np.minimum(low, below), np.maximum(high, above)
    return Ties(values, counts, low, high, heaped, places)


def _reach_of_heaps(values: np.ndarray, others: np.ndarray, heaped: np.ndarray) -> np.ndarray:
    """A heap covers a range that holds as many other rows. At a floor or ceiling, it goes on beyond the end."""
    ranks = np.cumsum(others) - others / 2
    reach = np.interp([ranks - heaped / 2, ranks + heaped / 2], ranks, values)
    for end, inward in ((0, 1), (-1, -1)):
        # The rows next to the end give the density at which the column would have gone on.
        beside = min(max(heaped[end] / 4, NEIGHBOURHOOD), others.sum() / 2)
        span = np.interp(ranks[end + inward] + inward * beside, ranks, values) - values[end + inward]
        reach[:, end] = sorted([values[end], values[end] - span * heaped[end] / beside])
    return reach


def spread(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A complete table without ties."""
    return np.column_stack([find_ties(column).spread(rng) for column in values.T])
