"""The three questions, put to a sample of rows: the best split, the evidence for groups, and their stability."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pybia.engine.problem import one_hot
from pybia.runtime import run_jobs
from pybia.workflows.groups.consensus import agreed
from pybia.workflows.groups.coordinates import Coded, encode
from pybia.workflows.groups.existence import NullComparison, as_points, compare, splits_readily, untied
from pybia.workflows.groups.links import nearest_neighbours
from pybia.workflows.groups.population import with_ordered_categories
from pybia.workflows.groups.relevance import emphasised, relevant_columns
from pybia.workflows.groups.rows import Sample, choose_rows
from pybia.workflows.groups.split import Hills, Split, best_split
from pybia.workflows.groups.table import GRID_SIZES, Table
from pybia.workflows.groups.valleys import find_valleys
from pybia.workflows.groups.voters import Poll, Votes, views_of
from pybia.workflows.ranking import Selection, labels_by_size
from pybia.workflows.stability import jaccard, stability_table

RESAMPLES = 5
SIZES = (2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 19)
MOST_AGREED = 60  # groups that overlap; those that valleys part have no limit
MOST_ROUNDS = 6
RANGE_SIZES = 6  # tried first, of the numbers that the user allows
ROWS_A_GROUP = 8  # on average, at the least
LENT_STARTS = 2  # of each size, from the grid
KEPT = 0.8  # of the units, when the valleys are looked for again


@dataclass(frozen=True)
class Judgement:
    sample: Sample
    selection: Selection
    kept: np.ndarray
    """The places of the columns that were searched."""
    coded: Coded
    """The sample, with its categories in order."""
    allowed: Sequence[int] | None
    comparison: NullComparison
    hills: Hills
    factors: list[np.ndarray]
    """Each resample's, for the weights."""
    votes: list[Votes]
    """Each resample's."""
    nearest: np.ndarray
    """For each row of the sample, the nearest of those that were fitted."""
    split: Split | None

    def stability(
        self, labels: np.ndarray, rng: np.random.Generator, n_jobs: int | None, bar: Any
    ) -> pd.DataFrame:
        """How closely these groups of the sample come back, when each resample chooses a split for itself."""
        jobs = zip([labels] * RESAMPLES, self.factors, self.votes, rng.spawn(RESAMPLES), strict=True)
        found = np.array(run_jobs(self._similarities, jobs, n_jobs, bar, compiled=True))
        table = stability_table(found)
        # The resamples are few, so their mean alone would call too many groups stable by luck.
        errors = found.std(axis=0, ddof=1) / np.sqrt(RESAMPLES)
        table["stability"] = np.maximum(table["stability"] - errors, 0)
        table.attrs = {"n_boot": RESAMPLES, "n_rows": len(labels), "n_failed": 0, "whole_rule": True}
        return table

    def _similarities(
        self, labels: np.ndarray, factors: np.ndarray, votes: Votes, rng: np.random.Generator
    ) -> np.ndarray:
        rows = np.flatnonzero(factors >= -np.log(KEPT))
        if len(rows) < 2 or (fits := agreed(votes)) is None:
            return np.zeros(labels.max() + 1)
        some, fits = self.coded.take(rows), fits.at(self.nearest[rows])
        points = as_points(untied(some, rng), some)
        again = best_split(points, find_valleys(points), self.hills, fits, self.allowed).labels
        before = one_hot(labels[rows], labels.max() + 1)
        weights = self.sample.weights[rows] * (labels[rows] >= 0)  # a split has no strays
        return jaccard(before, one_hot(again, again.max() + 1), weights).max(axis=1)


def judge(
    table: Table, allowed: Sequence[int] | None, rng: np.random.Generator, n_jobs: int | None, bar: Any
) -> Judgement:
    coded, is_measured = encode(table.frame), table.frame.columns.isin(table.measured)
    sample = choose_rows(table.data, coded, is_measured, max(allowed or [1]), rng)
    fitted, coded = slice(sample.n_fitted), coded.take(sample.rows)
    selection = table.grid(sample.rows[fitted], sample.weights[fitted])
    bar.update()
    kept = relevant_columns(coded, rng)
    coded, known = coded.take(slice(None), kept), labels_by_size(selection, LENT_STARTS)
    ordered = emphasised(with_ordered_categories(coded), rng)
    comparison = compare(ordered, rng, n_jobs, bar)
    # Every fit can set a common pattern of answers apart, so for categories alone BIC gives the number of groups.
    by_bic = not table.measured and selection.best_.n_components < GRID_SIZES[-1]
    hills = Hills(np.inf, True, False) if by_bic else _hills(comparison, ordered, rng)
    points, nearest = comparison.points, np.arange(len(sample.rows))
    if len(points) > sample.n_fitted:
        nearest[sample.n_fitted :] = nearest_neighbours(points[sample.n_fitted :], 1, points[fitted])[1][:, 0]
    views, factors = views_of(coded.take(fitted), rng), [sample.redrawn(rng) for _ in range(RESAMPLES)]
    poll = Poll(views, [(sample.weights * factor)[fitted] for factor in factors], known, rng, n_jobs, bar)

    def search(sizes: list[int], possible: Sequence[int], allowed: Sequence[int] | None) -> Split | None:
        """From these numbers of groups, close in on the best."""
        for _ in range(MOST_ROUNDS):
            if (fits := agreed(poll.take(sizes))) is None:
                return None
            split = best_split(points, comparison.valleys, hills, fits.at(nearest), allowed)
            sizes = _next_sizes(split.agreement.index[0], poll.sizes, possible)
            if not sizes or (split.is_by_shape and comparison.valleys.is_dense):
                break
        return split

    # The free search comes first, so that asking for its number of groups gives the same groups.
    free = range(2, np.clip(sample.n_fitted // ROWS_A_GROUP, 4, MOST_AGREED) + 1)
    sizes = [max(selection.best_.n_components, 2)] if by_bic else [size for size in SIZES if size in free]
    split = search(sizes, sizes if by_bic else free, None)
    if allowed and (split is None or split.labels.max() + 1 not in allowed):
        places = np.linspace(0, len(allowed) - 1, min(len(allowed), RANGE_SIZES)).round().astype(int)
        split = search([allowed[place] for place in places], allowed, allowed)
    return Judgement(
        sample, selection, kept, ordered, allowed, comparison, hills, factors, poll.votes, nearest, split
    )


def _hills(comparison: NullComparison, coded: Coded, rng: np.random.Generator) -> Hills:
    """A valley is evidence for the groups that it parts, and none for more. So the largest hill is tested alone."""
    labels = comparison.valleys.cut_below(comparison.depth_needed)
    largest = np.flatnonzero(labels == np.bincount(labels).argmax())
    hold_groups = not labels.any() or splits_readily(coded.take(largest), rng)
    return Hills(comparison.depth_needed, hold_groups, comparison.dips_count)


def _next_sizes(best: int, tried: list[int], possible: Sequence[int]) -> list[int]:
    """Halfway from the best size to its neighbours among those tried; beyond the last, a third further."""
    below = max((size for size in tried if size < best), default=best)
    above = min((size for size in tried if size > best), default=best * 5 // 3)
    sizes = {min(possible, key=lambda size: abs(size - (best + end) / 2)) for end in (below, above)}
    return sorted(sizes - set(tried))
