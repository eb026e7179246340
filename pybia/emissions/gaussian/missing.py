"""The distribution of a row's missing values given its others.

With the precision matrix P, and m the missing columns, they have the covariance C = inverse(P_mm), and differ from
their mean by -C P_mo (x_o - mean_o). So each pattern costs one inverse, of the size of m alone.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pybia.runtime import row_blocks

VALUES_IN_A_BLOCK = 60_000
OUTLINE_ROWS = 3000
OUTLINE_STEPS = 10


class Group(NamedTuple):
    """The rows that lack the same number k of values."""

    rows: np.ndarray
    columns: np.ndarray
    """Those missing in each pattern, shape (patterns, k)."""
    pattern_of_row: np.ndarray


class Completion(NamedTuple):
    differences: np.ndarray
    """Of the rows from the mean (n, d), with expectations for those missing."""
    spreads: list[np.ndarray]
    """For each group, the covariances (patterns, k, k) that remain."""


class Patterns:
    """The missing values of some rows. A covariance is a matrix, or the diagonal of one that has nothing else."""

    def __init__(self, values: np.ndarray) -> None:
        self.values, self.missing = values, np.isnan(values)

    @cached_property
    def groups(self) -> list[Group]:
        groups = []
        counts, packed = self.missing.sum(axis=1), np.ascontiguousarray(np.packbits(self.missing, axis=1))
        keys = packed.view(f"V{packed.shape[1]}").ravel()
        for k in np.unique(counts[counts > 0]):
            rows = np.flatnonzero(counts == k)
            _, firsts, pattern_of_row = np.unique(keys[rows], return_index=True, return_inverse=True)
            columns = np.nonzero(self.missing[rows[firsts]])[1].reshape(-1, k)
            groups.append(Group(rows, columns, pattern_of_row))
        return groups

    def complete(self, mean: np.ndarray, covariance: np.ndarray) -> Completion:
        if covariance.ndim == 1:
            return Completion(np.where(self.missing, 0.0, self.values - mean), [])
        scale = np.sqrt(covariance.diagonal())
        precision = np.linalg.inv(covariance / scale / scale[:, None])
        differences = np.where(self.missing, 0.0, (self.values - mean) / scale)
        slopes, spreads = differences @ precision, []
        for rows, columns, pattern_of_row in self.groups:
            spread = np.linalg.inv(precision[columns[:, :, None], columns[:, None]])
            places = rows[:, None], columns[pattern_of_row]
            differences[places] = -np.einsum("rab,rb->ra", spread[pattern_of_row], slopes[places])
            spreads.append(spread * scale[columns][:, :, None] * scale[columns][:, None])
        return Completion(differences * scale, spreads)

    def unseen(self, spreads: list[np.ndarray], weights: np.ndarray) -> np.ndarray:
        """The weighted sum (d, d) of the covariances that remain."""
        total = np.zeros((self.values.shape[1],) * 2)
        for (rows, columns, pattern_of_row), spread in zip(self.groups, spreads, strict=True):
            sizes = np.bincount(pattern_of_row, weights[rows])
            np.add.at(total, (columns[:, :, None], columns[:, None]), sizes[:, None, None] * spread)
        return total

    def log_dets(self, completion: Completion, covariance: np.ndarray) -> np.ndarray:
        """For each row, log det(2 pi C): what its missing values take from the whole covariance's."""
        if covariance.ndim == 1:
            return self.missing @ np.log(2 * np.pi * covariance)
        log_dets = np.zeros(len(self.values))
        for group, spread in zip(self.groups, completion.spreads, strict=True):
            log_dets[group.rows] = np.linalg.slogdet(2 * np.pi * spread)[1][group.pattern_of_row]
        return log_dets


def filled(values: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The values, with their expectations under one Gaussian for those missing."""
    blocks = row_blocks(len(values), max(VALUES_IN_A_BLOCK // values.shape[1], 64))
    runs = [Patterns(values[run]).complete(mean, covariance).differences for run in blocks]
    return np.where(np.isnan(values), mean + np.concatenate(runs), values)


def filled_by_mixture(
    values: np.ndarray, posteriors: np.ndarray, components: dict[str, np.ndarray], fitted_rows: np.ndarray
) -> np.ndarray:
    """The same under a mixture, given the rows' posteriors (G, n). Noise expects the middle of the fitted rows."""
    middle = (np.nanmin(fitted_rows, axis=0) + np.nanmax(fitted_rows, axis=0)) / 2
    means = np.outer(posteriors[len(components["mean"]) :].sum(axis=0), middle)
    for share, mean, covariance in zip(
        posteriors, components["mean"], components["covariance"], strict=False
    ):
        means += share[:, None] * filled(values, mean, covariance)
    return np.where(np.isnan(values), means, values)


def outline(values: np.ndarray, weights: np.ndarray, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """A rough covariance of all rows, for the search's starts. An imagined row keeps it positive definite."""
    every = max(len(values) // (OUTLINE_ROWS + 4 * len(means)), 1)
    patterns, weights, covariance = Patterns(values[::every]), weights[::every], np.diag(variances)
    weights = weights / weights.mean()
    for _ in range(OUTLINE_STEPS):
        differences, spreads = patterns.complete(means, covariance)
        scatter = (
            (differences.T * weights) @ differences + np.diag(variances) + patterns.unseen(spreads, weights)
        )
        covariance = scatter / (len(weights) + 1)
    return covariance
