"""Which columns can carry groups. One that is related to no other, with one even peak, only blurs distances."""

import numpy as np
from scipy.special import chdtrc

from pybia.workflows.groups.coordinates import MOST_DIMENSIONS, Coded, indicators_of, standardised
from pybia.workflows.groups.population import Margin
from pybia.workflows.groups.ties import find_ties

MOST_COLUMNS = 1000
FEW_COLUMNS = 3  # among which no measurement is dropped: the test would miss a ring too often
BINS = 4
ROWS_A_BIN = 25
LEVEL = 0.05  # of the test that a column is related to any other
SEVERAL_PEAKS = 35.0  # a deviance that one peak seldom leaves
SKEWED = 4.0  # standard errors; a small group on one side shows as skew
VALLEY_ROWS, VALLEY_WIDTH = 10, 1.5
TAIL, TAIL_ROWS = 0.05, 100  # a larger group shows in the deviance


def relevant_columns(coded: Coded, rng: np.random.Generator) -> np.ndarray:
    """Their places. Where none is relevant, all are."""
    places = _strongest(coded)
    coded = coded.take(slice(None), places)
    found = related(coded)
    for place in np.flatnonzero(~found):
        column = coded.values[:, place]
        margin = Margin(column[~np.isnan(column)], coded.nominal[place], rng)
        if margin.peak is not None:
            skew = (standardised(margin.untied) ** 3).mean() * np.sqrt(len(margin.untied) / 6)
            found[place] = (
                len(places) <= FEW_COLUMNS or margin.peak.deviance > SEVERAL_PEAKS or abs(skew) > SKEWED
            )
    return places[found] if found.any() else places


def emphasised(coded: Coded, rng: np.random.Generator) -> Coded:
    """Among many columns, a valley in one is lost in the distances. That column is stretched until it shows."""
    emphasis = np.ones(len(coded.nominal))
    for place in np.flatnonzero(~coded.nominal):
        column = coded.values[:, place]
        if _has_valley_in_tail(np.sort(find_ties(column[~np.isnan(column)]).spread(rng))):
            emphasis[place] = max(np.sqrt(min(len(emphasis), MOST_DIMENSIONS)) / 2, 1)
    return coded._replace(emphasis=emphasis)


def _has_valley_in_tail(ordered: np.ndarray) -> bool:
    """Whether two neighbours in a tail lie further apart than the rows beside them reach, as at a rare group."""
    spans = ordered[VALLEY_ROWS:] - ordered[:-VALLEY_ROWS]
    beside = (spans[: -VALLEY_ROWS - 1] + spans[VALLEY_ROWS + 1 :]) / 2
    places = VALLEY_ROWS + np.flatnonzero(np.diff(ordered)[VALLEY_ROWS:-VALLEY_ROWS] > VALLEY_WIDTH * beside)
    return bool((np.minimum(places, len(ordered) - places) < max(TAIL * len(ordered), TAIL_ROWS)).any())


def _strongest(coded: Coded) -> np.ndarray:
    """At most ``MOST_COLUMNS``: those with the largest sum of squared correlations with all."""
    if coded.values.shape[1] <= MOST_COLUMNS:
        return np.arange(coded.values.shape[1])
    standard = np.nan_to_num(standardised(coded.values[:MOST_COLUMNS]))
    strength = ((standard @ standard.T @ standard) * standard).sum(axis=0)
    return np.sort(np.argsort(-strength, kind="stable")[:MOST_COLUMNS])


def related(coded: Coded) -> np.ndarray:
    """By Pearson's test on the quartiles, or the categories, of each pair of columns, with Bonferroni's bound."""
    lines, n = [], len(coded.values)
    for column, is_nominal in zip(coded.values.T, coded.nominal, strict=True):
        seen = ~np.isnan(column)
        _, places, counts = np.unique(column[seen], return_inverse=True, return_counts=True)
        binned = column.copy()
        if len(counts) > BINS and not is_nominal:
            bins = np.clip(seen.sum() // ROWS_A_BIN, 2, BINS)
            binned[seen] = np.floor(bins * (np.cumsum(counts) - counts / 2) / seen.sum())[places]
        shares = (answers := indicators_of(binned[:, None]))[seen].mean(axis=0)
        lines.append(((answers - shares) / np.sqrt(shares) * seen[:, None]).astype(np.float32))
    widths, residuals = np.array([part.shape[1] for part in lines]), np.hstack(lines)
    starts, seen = np.cumsum(widths) - widths, (~np.isnan(coded.values)).astype(np.float32)
    squares = np.add.reduceat(np.add.reduceat((residuals.T @ residuals) ** 2, starts), starts, axis=1)
    p_values = chdtrc(np.outer(widths - 1, widths - 1).clip(1), squares / (seen.T @ seen).clip(1, n))
    np.fill_diagonal(p_values, 1)
    return p_values.min(axis=1) * max(len(p_values) - 1, 1) < LEVEL
