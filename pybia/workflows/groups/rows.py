"""The rows on which groups are judged."""

from typing import NamedTuple

import numpy as np

from pybia.mixture.data import MixtureData
from pybia.workflows.groups.coordinates import Coded

MOST_ROWS = 10_000
MOST_ROWS_FITTED = 2000  # by each of the many quick fits
ROWS_A_GROUP = 10  # that those take, where more groups are asked for
MOST_COPIES = 1_000_000
RARE = 0.1  # a quantile of the counts of the distinct rows
CHANCE_REPEATS = 0.25  # a row, in a table whose measurements are coarse enough for repeats to be natural


class Sample(NamedTuple):
    rows: np.ndarray
    """Places in the table. The quick fits take the first ``n_fitted``."""
    weights: np.ndarray
    units: np.ndarray
    """What another sample would draw as one: a survey's cluster, or else the row."""
    n_fitted: int
    n_available: int
    """The rows that it was drawn from."""

    def redrawn(self, rng: np.random.Generator) -> np.ndarray:
        """A factor for each row's weight, from the Bayesian bootstrap (Rubin 1981) of the units."""
        return rng.exponential(size=self.units.max() + 1)[self.units]


def choose_rows(
    data: MixtureData, coded: Coded, is_measured: np.ndarray, n_groups: int, rng: np.random.Generator
) -> Sample:
    """Exact repeats of fine measurements are one row, with their joint weight."""
    most_fitted = max(MOST_ROWS_FITTED, ROWS_A_GROUP * n_groups)
    distinct, firsts = np.unique(data.row_map.distinct, return_index=True)
    rows, weights = firsts[distinct >= 0], data.distinct.weights
    if _repeats_by_chance(coded.values[rows][:, is_measured]):
        if data.sampling is None and np.array_equal(weights, weights.round()):
            copies = _copies(weights)
            rows, weights = rows.repeat(copies), (weights / copies).repeat(copies)
        else:
            rows = np.flatnonzero(data.weights)
            weights = data.weights[rows]
    order = rng.permutation(len(rows))
    if len(rows) > most_fitted:
        order = _varied_first(order, coded.values[rows], most_fitted)
    order = order[: max(MOST_ROWS, most_fitted)]
    units = np.arange(len(order)) if data.sampling is None else data.sampling.clusters[rows[order]]
    return Sample(rows[order], weights[order], units, min(len(order), most_fitted), len(rows))


def _repeats_by_chance(measurements: np.ndarray) -> bool:
    """Of the distinct rows."""
    expected = float(n := len(measurements))
    for column in measurements.T:
        expected *= ((np.unique(column, return_counts=True)[1] / n) ** 2).sum()
        if expected < CHANCE_REPEATS:
            return False
    return True


def _copies(counts: np.ndarray) -> np.ndarray:
    """How often each distinct row is to occur. A sample's rarest rows occur once, so more are mere repeats."""
    unit = np.quantile(counts, RARE, method="lower")
    return np.maximum(counts / max(unit, counts.sum() / MOST_COPIES), 1).round().astype(int)


def _varied_first(order: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The same order, but that every column varies in the first ``count`` rows."""
    needed = []
    for column in values.T:
        if not np.fmin.reduce(column[order[:count]]) < np.fmax.reduce(column[order[:count]]):
            needed += [np.nanargmin(column), np.nanargmax(column)]
    return order[np.argsort(~np.isin(order, needed), kind="stable")]
