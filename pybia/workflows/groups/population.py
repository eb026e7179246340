"""Tables of one population that are like a given one in all else.

Each column keeps its bounds, skew, tails, ties, heaps and missing values, but has one peak. The columns are joined
by a Gaussian copula, with the table's correlations.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr, ndtri

from pybia.workflows.groups.columns import MOST_LEVELS
from pybia.workflows.groups.coordinates import Coded, indicators_of, principal_components, standardised
from pybia.workflows.groups.ties import Ties, find_ties

BINS = 24
ROUNDS = 6


class OnePeak(NamedTuple):
    """The likeliest histogram with one peak and no shelf, as its quantiles."""

    shares: np.ndarray
    quantiles: np.ndarray
    deviance: float
    """What a histogram of any shape gains over it."""


def one_peak(ordered: np.ndarray) -> OnePeak:
    """Of sorted values. Their spacing is fitted as a convex function of their rank.

    That holds for the Gaussian, uniform, exponential, log-normal and Student's t, and not for two groups. The bins
    are narrow in the tails, so that those keep their length.
    """
    last, span = len(ordered) - 1, ordered[-1] - ordered[0]
    scores = np.linspace(-1, 1, BINS + 1)[1:-1] * ndtri(1 - 1 / (last + 2))
    ranks = np.unique(np.r_[0, (ndtr(scores) * last).round(), last]).astype(int)
    counts, middles = np.diff(ranks), (ranks[1:] + ranks[:-1]) / (2 * last)
    spacings = np.maximum(np.diff(ordered[ranks]) / span, 1e-12) / counts
    offsets = middles[:, None] - middles
    hinges = np.c_[np.ones(len(counts)), offsets[:, :-1].clip(0), (-offsets[:, 1:]).clip(0)]
    fitted = np.maximum(spacings, np.median(spacings))
    for _ in range(ROUNDS):  # of reweighted least squares, for spacings that are gamma
        weights = np.sqrt(counts) / fitted
        design = hinges * weights[:, None]
        norms = np.linalg.norm(design, axis=0)
        fitted = (fitted + hinges @ (nnls(design / norms, spacings * weights, maxiter=1000)[0] / norms)) / 2
    deviance = 2 * counts @ (np.log(fitted / spacings) + spacings / fitted - 1)
    quantiles = ordered[0] + np.r_[0, np.cumsum(fitted * counts)] / (fitted @ counts) * span
    return OnePeak(ranks / last, quantiles, float(deviance))


class Margin:
    """One column's distribution in one population. Ratings and categories keep their frequencies."""

    def __init__(self, column: np.ndarray, is_nominal: bool, rng: np.random.Generator) -> None:
        self.ties: Ties = find_ties(column)
        self.peak: OnePeak | None = None
        if len(self.ties.values) > MOST_LEVELS and not is_nominal:
            untied = self.ties.spread(rng)
            order = np.argsort(untied)
            self.untied, self.places = untied[order], self.ties.places[order]
            self.peak = one_peak(self.untied)

    def normal_scores(self) -> np.ndarray:
        """For each row, the mean of a standard normal over the share of rows that its value takes."""
        shares = self.ties.counts / self.ties.counts.sum()
        edges = ndtri(np.r_[0, np.cumsum(shares)[:-1], 1])
        return (-np.diff(np.exp(-(edges**2) / 2)) / np.sqrt(2 * np.pi) / shares)[self.ties.places]

    def quantile(self, shares: np.ndarray) -> np.ndarray:
        """As it would be recorded: a draw takes the value of the row next to it, if that row's tie reaches it."""
        ties = self.ties
        if self.peak is None:
            return ties.values[np.searchsorted(np.cumsum(ties.counts)[:-1], shares * ties.counts.sum())]
        drawn = np.interp(shares, self.peak.shares, self.peak.quantiles)
        places = self.places[np.searchsorted((self.untied[1:] + self.untied[:-1]) / 2, drawn)]
        is_tied = (ties.low[places] <= drawn) & (drawn <= ties.high[places])
        return np.where(is_tied, ties.values[places], drawn.clip(ties.values[0], ties.values[-1]))


@dataclass(frozen=True)
class Population:
    like: Coded
    margins: list[Margin]
    root: np.ndarray
    """Of the copula's correlation matrix."""

    def draw(self, rng: np.random.Generator) -> Coded:
        shares = ndtr(rng.standard_normal((len(self.like.values), len(self.root))) @ self.root)
        values = np.column_stack(
            [margin.quantile(at) for margin, at in zip(self.margins, shares.T, strict=True)]
        )
        return self.like._replace(values=np.where(np.isnan(self.like.values), np.nan, values))


def one_population(coded: Coded, rng: np.random.Generator) -> Population:
    seen, scores, margins = ~np.isnan(coded.values), np.zeros(coded.values.shape), []
    for place, column in enumerate(coded.values.T):
        margins.append(Margin(column[seen[:, place]], coded.nominal[place], rng))
        scores[seen[:, place], place] = margins[-1].normal_scores()
    covariances = scores.T @ scores / np.maximum(seen.T.astype(float) @ seen, 1)
    # Ties weaken a correlation by about the share of each column's variance that they leave.
    left = covariances.diagonal().clip(1e-12)
    correlations = (covariances / np.outer(left, left)).clip(-1, 1)
    np.fill_diagonal(correlations, 1)
    variances, axes = np.linalg.eigh(correlations)
    root = (axes * np.sqrt(variances.clip(1e-12))) @ axes.T
    return Population(coded, margins, root / np.linalg.norm(root, axis=0))


def with_ordered_categories(coded: Coded) -> Coded:
    """Each column of categories, numbered in their order along the table's first principal component."""
    if not coded.nominal.any():
        return coded
    numbers = np.nan_to_num(standardised(coded.values[:, ~coded.nominal]))
    first = principal_components(np.hstack([numbers, indicators_of(coded.values[:, coded.nominal])]))[:, 0]
    values = coded.values.copy()
    for place in np.flatnonzero(coded.nominal):
        seen = ~np.isnan(values[:, place])
        codes = np.unique(values[seen, place], return_inverse=True)[1]
        means = np.bincount(codes, first[seen]) / np.bincount(codes)
        values[seen, place] = means.argsort().argsort()[codes]
    return coded._replace(values=values)
