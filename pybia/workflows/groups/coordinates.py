"""A table as points in space, between which distances mean something. No model is reported on these."""

from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import boxcox
from sklearn.utils.extmath import randomized_svd

from pybia.workflows.groups.columns import as_floats, is_ordered

MOST_DIMENSIONS = 30
MOST_DONORS = 4000
SIMILAR_ROWS = 64
NEAREST_DONORS = 10  # among those; the very nearest would tie rows into strings
ROWS_AT_ONCE = 1000
POWERS = (0, 0.25, 0.5)
OFFSETS = (0.01, 0.03, 0.1, 0.3, 1, 3)  # of the power's origin from the column's end, in standard deviations
GAUSSIAN_MEAN_DIFFERENCE = 2 / np.sqrt(np.pi)


class Coded(NamedTuple):
    """A table as numbers, with NaN where a value is missing."""

    values: np.ndarray
    nominal: np.ndarray
    """Which columns are categories without an order, numbered from 0."""
    emphasis: Any = 1.0
    """A factor for each column, in the search for valleys."""

    def take(self, rows: np.ndarray | slice, columns: np.ndarray | slice = slice(None)) -> Self:
        emphasis = np.broadcast_to(self.emphasis, self.nominal.shape)[columns]
        return type(self)(self.values[rows][:, columns], self.nominal[columns], emphasis)

    @property
    def coverage(self) -> np.ndarray:
        """Each column's share of values that are not missing."""
        return 1 - np.isnan(self.values).mean(axis=0)


def encode(table: pd.DataFrame) -> Coded:
    values, nominal = np.empty(table.shape), np.zeros(table.shape[1], dtype=bool)
    for place, (_, column) in enumerate(table.items()):
        if is_ordered(column) and not isinstance(column.dtype, pd.CategoricalDtype):
            values[:, place] = as_floats(column.to_frame())[:, 0]
        else:
            codes = pd.factorize(column, sort=is_ordered(column))[0]
            values[:, place] = np.where(codes < 0, np.nan, codes)
            nominal[place] = not is_ordered(column)
    return Coded(values, nominal)


def standardised(values: np.ndarray) -> np.ndarray:
    centred = values - np.nanmean(values, axis=0)
    spread = np.sqrt(np.nanmean(centred**2, axis=0))
    return centred / np.where(spread > 0, spread, 1)


def filled(coded: Coded, rng: np.random.Generator) -> np.ndarray:
    """With each missing value taken from one of the most similar rows. Means in their place would make a group."""
    missing = np.isnan(coded.values)
    if not missing.any():
        return coded.values
    values, points = coded.values.copy(), np.nan_to_num(standardised(coded.values)).astype(np.float32)
    donors = rng.permutation(len(values))[:MOST_DONORS]
    # Squared distances over the taker's columns, less a constant. A donor's missing value has a variance of 1.
    terms = np.hstack([-2 * points, points**2 + missing])[donors].T
    terms += 1e-4 * rng.random(terms.shape, dtype=np.float32)  # settles ties
    incomplete, count = np.flatnonzero(missing.any(axis=1)), min(SIMILAR_ROWS, len(donors))
    for rows in np.array_split(incomplete, 1 + len(incomplete) // ROWS_AT_ONCE):
        distances = np.hstack([points[rows], ~missing[rows]]) @ terms
        near = np.argpartition(distances, count - 1, axis=1)[:, :count]
        order = np.take_along_axis(distances, near, axis=1).argsort(axis=1)
        near = donors[np.take_along_axis(near, order, axis=1)]
        for place in np.flatnonzero(missing[rows].any(axis=0)):
            takers = np.flatnonzero(missing[rows, place])
            offers = np.cumsum(~missing[near[takers], place], axis=1)
            turn = rng.random(len(takers)) * np.minimum(offers[:, -1], NEAREST_DONORS)
            chosen = near[takers, (offers > turn[:, None]).argmax(axis=1)]
            lacking = offers[:, -1] == 0
            chosen[lacking] = rng.choice(np.flatnonzero(~missing[:, place]), lacking.sum())
            values[rows[takers], place] = values[chosen, place]
    return values


def unskewed(values: np.ndarray) -> np.ndarray:
    """Each column under the shifted Box-Cox power that BIC prefers for one Gaussian, which may be none."""
    n, plain = len(values), standardised(values)
    signs = np.where((plain**3).sum(axis=0) < 0, -1, 1)
    varies = np.ptp(plain, axis=0) > 0
    mirrored = (signs * plain)[:, varies]
    best, least = mirrored.copy(), np.zeros(varies.sum())
    for offset, power in product(OFFSETS, POWERS):
        shifted = mirrored - mirrored.min(axis=0) + offset
        raised = boxcox(shifted, power)
        slopes = (power - 1) * np.log(shifted).sum(axis=0) - n * np.log(raised.std(axis=0))
        better = (bic := 2 * np.log(n) - 2 * slopes) < least
        best[:, better], least[better] = raised[:, better], bic[better]
    plain[:, varies] = best
    return standardised(signs * plain)


def scaled(values: np.ndarray) -> np.ndarray:
    """Standardised, but narrower where a column owes its variance to a few rows, which would pass for a group.

    The factor is Gini's mean difference of the standardised column, as a share of a Gaussian's.
    """
    n, standard = len(values), standardised(values)
    mean_difference = (2 * np.arange(n) - n + 1) @ np.sort(standard, axis=0) * 2 / (n * (n - 1))
    return standard * mean_difference / GAUSSIAN_MEAN_DIFFERENCE


def indicators_of(codes: np.ndarray) -> np.ndarray:
    """A column of 0 and 1 for each answer of each of these columns."""
    columns = [column[:, None] == np.unique(column[~np.isnan(column)]) for column in codes.T]
    return np.hstack([np.empty((len(codes), 0)), *columns])


def principal_components(points: np.ndarray) -> np.ndarray:
    """The leading ones, each with its variance."""
    centred = points - points.mean(axis=0)
    if centred.shape[1] <= min(len(centred), 10 * MOST_DIMENSIONS):
        _, axes = np.linalg.eigh(centred.T @ centred)
        scores = centred @ axes[:, ::-1][:, :MOST_DIMENSIONS]
    else:
        left, sizes, _ = randomized_svd(centred, min(MOST_DIMENSIONS, len(centred)), random_state=0)
        scores = left * sizes
    variances = scores.var(axis=0)
    scores = scores[:, variances >= 1e-10 * variances[0]]
    return scores * np.where((scores**3).sum(axis=0) < 0, -1, 1)  # a sign that rounding does not move
