"""Quick fits of each size, by unlike methods on unlike scales, to rows that are weighted anew each time.

Groups that overlap leave no valley, and each method then cuts them in its own way. What all find again is the data's.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pybia.engine import starts
from pybia.engine.merged_starts import k_means_of_sizes, renumbered
from pybia.engine.problem import one_hot
from pybia.engine.race import Race
from pybia.errors import InputError
from pybia.estimators.base import model_of
from pybia.estimators.gaussian import GaussianMixture
from pybia.mixture.data import MixtureData
from pybia.mixture.model import MixtureModel
from pybia.runtime import run_jobs
from pybia.workflows.groups.coordinates import (
    Coded,
    filled,
    indicators_of,
    principal_components,
    scaled,
    unskewed,
)
from pybia.workflows.groups.links import LINKS, nearest_neighbours

STRUCTURES = ("EEE", "VVV")
MOST_GAUSSIAN_DIMENSIONS = 12
ROWS_A_DIMENSION = 8
SMOOTHING_STEPS = 3
FRESH_STARTS = 2
MANY = 10  # components, with which a fresh start hardly ever wins
LEAK = 0.02  # of each row, to the other components of a start
TOLERANCE = 1e-4
RACE = Race(horizon=4, grace=1, half_life=1, finalists=1, most_laps=8, settled=0.1)

Votes = dict[int, list[np.ndarray]]
"""The fits' labels, by their number of groups."""


class Space(NamedTuple):
    """The rows on one scale."""

    points: np.ndarray
    links: sparse.csr_array
    blurred: np.ndarray
    """Fewer dimensions, and no ties onto which a Gaussian could shrink."""


def views_of(coded: Coded, rng: np.random.Generator) -> list[Space]:
    """The table as it is, and without skew. A category, or a yes and no, is an indicator of each answer."""
    complete = filled(coded, rng)
    is_category = coded.nominal | [len(np.unique(column)) <= 2 for column in complete.T]
    numbers, answers = complete[:, ~is_category], indicators_of(complete[:, is_category])
    trust = np.sqrt(coded.coverage[~is_category])
    return [
        _view(np.hstack([scaled(values) * trust, answers]), rng) for values in (numbers, unskewed(numbers))
    ]


def _view(values: np.ndarray, rng: np.random.Generator) -> Space:
    n, points = len(values), principal_components(values)
    neighbours = nearest_neighbours(points, max(min(LINKS, n // 5), 1))[1]
    ends = np.arange(n).repeat(neighbours.shape[1]), neighbours.ravel()
    links = sparse.csr_array((np.ones(neighbours.size), ends), (n, n))
    # A column is blurred in proportion to the chance that two of its rows tie.
    tied = np.array([(np.unique(column, return_counts=True)[1] ** 2).sum() / n**2 for column in values.T])
    blurred = principal_components(values + rng.normal(size=values.shape) * tied * values.std(axis=0))
    n_dimensions = np.clip(n // ROWS_A_DIMENSION, 2, MOST_GAUSSIAN_DIMENSIONS)
    return Space(points, links + links.T, blurred[:, :n_dimensions])


@dataclass
class Poll:
    """Each view votes under each resample's weights."""

    views: list[Space]
    weights: list[np.ndarray]
    known: Mapping[int, Sequence[np.ndarray]]
    rng: np.random.Generator
    n_jobs: int | None
    bar: Any

    def __post_init__(self) -> None:
        self.votes: list[Votes] = [{} for _ in self.weights]

    @property
    def sizes(self) -> list[int]:
        return list(self.votes[0])

    def take(self, sizes: Sequence[int]) -> Votes:
        """Add the votes on these numbers of groups, and return those of all resamples so far."""
        if sizes := [size for size in sizes if size not in self.sizes]:
            voters = [(view, weights) for weights in self.weights for view in self.views]
            seeds = self.rng.spawn(len(voters))
            jobs = [(*voter, sizes, self.known, seed) for voter, seed in zip(voters, seeds, strict=True)]
            for place, found in enumerate(run_jobs(vote, jobs, self.n_jobs, self.bar, compiled=True)):
                for size, fits in found.items():
                    self.votes[place // len(self.views)].setdefault(size, []).extend(fits)
        return {size: [fit for votes in self.votes for fit in votes[size]] for size in self.sizes}


def vote(
    view: Space,
    weights: np.ndarray,
    sizes: Sequence[int],
    known: Mapping[int, Sequence[np.ndarray]],
    rng: np.random.Generator,
) -> Votes:
    """Mixtures also start from the ``known`` labels of their size. A fit that fails has no vote."""
    weights = weights / weights.mean()
    by_distance = k_means_of_sizes(_smoothed(view, weights), weights, rng, sizes)
    votes: Votes = {size: [by_distance[size]] if size in by_distance else [] for size in sizes}
    model = model_of(GaussianMixture(tol=TOLERANCE, max_iter=50))
    data = model.check(view.blurred, weights)
    firsts = np.unique(data.row_map.distinct, return_index=True)[1]
    for size, fits in votes.items():
        if not fits or fits[0].max() < size - 1:  # smoothing has made too many rows alike
            fits[:] = k_means_of_sizes(view.points, weights, rng, [size]).values()
        for structure in STRUCTURES:
            given = [labels[firsts] for labels in (*fits, *known.get(size, ()))]
            fits += _mixture(model.variant(size, covariance_type=structure), data, given, rng)
    return votes


def _smoothed(view: Space, weights: np.ndarray) -> np.ndarray:
    """Rows drawn towards their neighbours, so that k-means cuts few links."""
    links, points = view.links * weights, view.points
    for _ in range(SMOOTHING_STEPS):
        points = links @ points / (view.links @ weights)[:, None]
    return points


def _mixture(
    model: MixtureModel, data: MixtureData, given: list[np.ndarray], rng: np.random.Generator
) -> list[np.ndarray]:
    try:
        search = model.search(data, rng)
    except InputError:  # too few rows
        return []
    softened = [
        one_hot(labels, model.n_components) * (1 - LEAK) + LEAK / model.n_components for labels in given
    ]
    fresh = starts.k_means(search.problem, rng, FRESH_STARTS * (model.n_components < MANY or not given))
    RACE.run(search, search.start(np.stack([*softened, *fresh]), "vote"))
    if not search.optima:
        return []
    scores = search.problem.scores(search.optima[0].batch.parameters)[0]
    return [renumbered(scores.argmax(axis=0)[data.row_map.distinct])]
