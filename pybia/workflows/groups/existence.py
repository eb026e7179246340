"""Whether a table is more than one population: it is measured, and so are one-population tables like it."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logit

from pybia.runtime import run_jobs
from pybia.workflows.groups.coordinates import Coded, filled, principal_components, scaled, standardised
from pybia.workflows.groups.population import Population, one_population
from pybia.workflows.groups.separation import dip, parted_at_dips, stand_apart
from pybia.workflows.groups.ties import spread
from pybia.workflows.groups.valleys import Valleys, find_valleys

FEWEST_TABLES, MOST_TABLES, ROWS_IN_ALL_TABLES = 8, 20, 30_000
ROWS_AS_DEAR_AS_A_COLUMN = 20
LEAST_DEPTH = 1.0
DEPTH_MARGIN = 0.5  # beyond the deepest valley of any one-population table
ENOUGH = 3.0  # standard deviations of those tables' splits
# With many rows, any misfit of the copula would count. This is the standard error of a Gaussian's split at n=1,000.
LEAST_ERROR = 0.05
MOST_ROWS_SPLIT = 1000
DIRECTIONS = 6
ROUNDS = 8
# A skewed line splits a little more readily, and a copula keeps only the skew of single columns.
SKEW_CHARGE = 0.03
TAIL = 0.025
SMALLEST_SIDE = 0.1


class Measures(NamedTuple):
    """How far one table looks like several populations."""

    along_axes: float
    anyhow: float
    """The best split's share of the variance: along the main axes, and in any direction."""
    has_dip: bool
    """Whether the rows clearly thin out between the sides of that split, or across a faint valley."""
    depth: float = 0.0
    """Of the deepest valley."""


class NullComparison(NamedTuple):
    points: np.ndarray
    valleys: Valleys
    observed: Measures
    expected: pd.DataFrame
    """The measures of each one-population table."""

    @property
    def depth_needed(self) -> float:
        return max(LEAST_DEPTH, float(self.expected["depth"].max()) + DEPTH_MARGIN)

    @property
    def has_valley(self) -> bool:
        return self.observed.depth > self.depth_needed

    @property
    def dips_count(self) -> bool:
        """They do not where ties and bounds alone make some."""
        return not self.expected["has_dip"].any()

    def has_dips(self, labels: np.ndarray) -> bool:
        """Many groups can hide theirs from a split in two."""
        return self.dips_count and (self.observed.has_dip or stand_apart(self.points, labels))


def excess_of(observed: Measures, expected: pd.DataFrame) -> float:
    """By how many standard deviations a table splits more readily than one population does."""
    # On the logit scale, since few rows split so readily by chance that a share has no room above them.
    ours, theirs = (
        logit(np.clip(shares, 1e-6, 1 - 1e-6)) for shares in (observed[:2], expected.to_numpy(float)[:, :2])
    )
    return float(((ours - theirs.mean(axis=0)) / theirs.std(axis=0, ddof=1).clip(LEAST_ERROR)).max())


def _draws(coded: Coded, rng: np.random.Generator) -> list[tuple[Population, np.random.Generator]]:
    n, d = coded.values.shape
    count = np.clip(ROWS_IN_ALL_TABLES // (n + ROWS_AS_DEAR_AS_A_COLUMN * d), FEWEST_TABLES, MOST_TABLES)
    population = one_population(coded, rng)
    return [(population, seed) for seed in rng.spawn(count)]


def compare(coded: Coded, rng: np.random.Generator, n_jobs: int | None, bar: Any) -> NullComparison:
    """``coded`` has its categories in order."""
    expected = run_jobs(_measure_a_draw, _draws(coded, rng), n_jobs, bar, compiled=True)
    return NullComparison(*_measure(coded, rng), pd.DataFrame(expected))


def splits_readily(coded: Coded, rng: np.random.Generator) -> bool:
    """The same comparison, of the split in two alone."""
    coded = coded.take(slice(MOST_ROWS_SPLIT))
    coded = coded.take(slice(None), np.fmin.reduce(coded.values) < np.fmax.reduce(coded.values))
    if not coded.values.size:
        return False
    expected = [
        _split(untied(population.draw(seed), seed), coded, seed) for population, seed in _draws(coded, rng)
    ]
    return excess_of(_split(untied(coded, rng), coded, rng), pd.DataFrame(expected)) > ENOUGH


def untied(coded: Coded, rng: np.random.Generator) -> np.ndarray:
    return spread(filled(coded, rng), rng)


def as_points(values: np.ndarray, coded: Coded) -> np.ndarray:
    """A column counts by how much of it was recorded."""
    return principal_components(scaled(values) * np.sqrt(coded.coverage) * coded.emphasis)


def _measure_a_draw(population: Population, rng: np.random.Generator) -> Measures:
    return _measure(population.draw(rng), rng)[-1]


def _measure(coded: Coded, rng: np.random.Generator) -> tuple[np.ndarray, Valleys, Measures]:
    values = untied(coded, rng)
    points, found = as_points(values, coded), _split(values, coded, rng)
    valleys = find_valleys(points)
    has_dip = found.has_dip or (
        valleys.is_dense and bool(parted_at_dips(points, valleys, valleys.cut(1)).any())
    )
    return points, valleys, found._replace(has_dip=has_dip, depth=valleys.deepest)


def _split(values: np.ndarray, coded: Coded, rng: np.random.Generator) -> Measures:
    rows = rng.permutation(len(values))[:MOST_ROWS_SPLIT]
    points = as_points(standardised(values[rows]).clip(-3, 3), coded)
    along_axes, side = two_means(points, 2)
    anyhow, other_side = two_means(standardised(points[:, :DIRECTIONS]), DIRECTIONS)
    return Measures(along_axes, anyhow, dip(points, side).is_clear or dip(points, other_side).is_clear)


def two_means(points: np.ndarray, n_starts: int) -> tuple[float, np.ndarray]:
    """From each leading axis. Of the lines through its centres, the best one's share between the sides; one side."""
    lines = points[:, :n_starts]
    for _ in range(ROUNDS):
        sides = lines > between_share(lines)[1]
        lines = points @ (points.T @ (sides - sides.mean(axis=0)))
    shares, cuts = between_share(lines)
    shares -= SKEW_CHARGE * np.abs((standardised(lines) ** 3).mean(axis=0))
    return float(shares.max()), (lines > cuts)[:, shares.argmax()]


def between_share(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each column, the most of its variance that lies between two sides (Engelman and Hartigan 1969); the cut.

    A Gaussian has 0.64, and heavy tails have less. The ends are drawn in, so that a few far rows make no side.
    """
    n, ordered = len(lines), np.sort(lines, axis=0)
    centred = ordered.clip(ordered[int(TAIL * n)], ordered[-1 - int(TAIL * n)])
    centred -= centred.mean(axis=0)
    left = np.arange(max(int(SMALLEST_SIDE * n), 1), n - max(int(SMALLEST_SIDE * n), 1) + 1)
    between = centred.cumsum(axis=0)[left - 1] ** 2 * (n / (left * (n - left)))[:, None]
    cuts = ordered[left[between.argmax(axis=0)] - 1, np.arange(lines.shape[1])]
    return between.max(axis=0) / np.maximum((centred**2).sum(axis=0), 1e-300), cuts
