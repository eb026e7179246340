"""Mixtures of independent rows whose log-densities are linear in fixed features T(x).

With J candidates of G components stacked, the E-step is one matrix product and a softmax, and the
sufficient statistics are a second product. Both run over cache-sized blocks of rows.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from pybia.engine.problem import LOWEST_LOG_SHARE, Parameters, Problem, Step
from pybia.limits import row_blocks

SCORES_IN_A_BLOCK = 40_000  # 320 kB: the softmax then works in the level 2 cache
FEWEST_ROWS_IN_A_BLOCK = 256  # below this, Python's overhead outweighs the cache
MOST_FEATURES_IN_A_BLOCK = 250_000
MOST_CACHED_FEATURES = 25_000_000  # 200 MB; larger feature tables are rebuilt block by block


def normalize(scores: np.ndarray, weights: np.ndarray, moderate: bool = False) -> np.ndarray:
    """Turn scores (J, G, b) into weighted responsibilities in place, and return the log-likelihoods (J,).

    Scores known to be ``moderate`` neither overflow nor underflow, which saves three passes over them.
    """
    if not moderate:
        top = np.maximum.reduce(scores, axis=1, keepdims=True)
        scores -= top
        scores.clip(LOWEST_LOG_SHARE, 0.0, out=scores)
    totals = np.add.reduce(np.exp(scores, out=scores), axis=1, keepdims=True)
    scores *= weights / totals
    np.log(totals, out=totals)
    if not moderate:
        totals += top
    return totals[:, 0] @ weights


class Sweeper(ABC):
    """Passes over weighted rows, a block of their features at a time."""

    rows: np.ndarray
    weights: np.ndarray

    @abstractmethod
    def features(self, rows: np.ndarray) -> np.ndarray:
        """T(x) for some rows, shape (b, F)."""

    @cached_property
    def n_features(self) -> int:
        return self.features(self.rows[:1]).shape[1]

    @cached_property
    def _feature_table(self) -> np.ndarray | None:
        return self.features(self.rows) if len(self.rows) * self.n_features <= MOST_CACHED_FEATURES else None

    def _blocks(self, n_stacked: int) -> Iterator[tuple[slice, np.ndarray]]:
        width = max(SCORES_IN_A_BLOCK // max(n_stacked, 1), FEWEST_ROWS_IN_A_BLOCK)
        width = min(width, max(MOST_FEATURES_IN_A_BLOCK // self.n_features, 32))
        table = self._feature_table
        if table is not None and len(table) <= width:
            yield slice(None), table
            return
        for block in row_blocks(len(self.rows), width):
            yield block, self.features(self.rows[block]) if table is None else table[block]

    def sums(self, responsibilities: np.ndarray) -> np.ndarray:
        """Each component's weighted sums of features, shape (J, G, F)."""
        stacked = responsibilities.reshape(-1, len(self.rows))
        sums = np.zeros((len(stacked), self.n_features))
        for block, features in self._blocks(len(stacked)):
            sums += (stacked[:, block] * self.weights[block]) @ features
        return sums.reshape(*responsibilities.shape[:2], self.n_features)

    def sweep(self, coefficients: np.ndarray, moderate: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """One pass over the rows: the sums of features (J, G, F) and the log-likelihoods (J,)."""
        count, groups, width = coefficients.shape
        stacked = coefficients.reshape(-1, width)
        objective, sums = np.zeros(count), np.zeros(stacked.shape)
        for block, features in self._blocks(len(stacked)):
            scores = stacked @ features.T
            objective += normalize(
                scores.reshape(count, groups, len(features)), self.weights[block], moderate
            )
            sums += scores @ features
        return sums.reshape(coefficients.shape), objective


class RowProblem(Sweeper, Problem):
    """Subclasses give the features, their coefficients and the M-step; the rest follows.

    Parameters
    ----------
    rows : ndarray of shape (n, d)
    weights : ndarray of shape (n,)
    n_components : int
    """

    extrapolates = True

    def __init__(self, rows: np.ndarray, weights: np.ndarray, n_components: int) -> None:
        self.rows, self.weights, self.n_components = rows, weights, n_components

    @abstractmethod
    def coefficients(self, parameters: Parameters) -> np.ndarray:
        """c, of shape (J, G, F), with log(weight * density) = c . T(x)."""

    @abstractmethod
    def maximize(self, statistics: np.ndarray, previous: Parameters | None) -> Parameters:
        """The M-step. A candidate whose coefficients come out as NaN has collapsed."""

    @property
    def cost(self) -> float:
        return self.n_components * self.n_rows * (4 + self.n_features / 10)

    @property
    def candidate_size(self) -> int:
        return self.n_components * self.n_features

    @cached_property
    def views(self) -> Sequence[np.ndarray]:
        return [self.rows.astype(float)]

    def statistics(self, responsibilities: np.ndarray) -> np.ndarray:
        return self.sums(responsibilities)

    def step(self, statistics: np.ndarray, previous: Parameters | None) -> Step:
        # A collapse shows as NaN in its own candidate, and is an outcome rather than an error.
        with np.errstate(all="ignore"):
            return self.expect(self.maximize(statistics, previous))

    def expect(self, parameters: Parameters) -> Step:
        return Step(parameters, *self.sweep(self.coefficients(parameters)))

    def scores(self, parameters: Parameters) -> np.ndarray:
        coefficients = self.coefficients(parameters)
        stacked = coefficients.reshape(-1, self.n_features)
        scores = np.empty((len(stacked), self.n_rows))
        for block, features in self._blocks(len(stacked)):
            scores[:, block] = stacked @ features.T
        return scores.reshape(*coefficients.shape[:2], self.n_rows)

    def pool(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        """The statistics of all rows, from those of disjoint sets of rows."""
        return np.sum(parts, axis=0)

    def on_rows(self, rows: np.ndarray, weights: np.ndarray, reused: bool = True) -> Self:
        """The same model on other rows, so that parameters carry over. Only reused rows keep their features."""
        other = self._changed(rows=rows, weights=weights)
        for name in vars(self):
            if isinstance(getattr(type(self), name, None), cached_property) and name != "n_features":
                del vars(other)[name]
        if not reused:
            other._feature_table = None
        return other

    def on_raw_rows(self, rows: Sequence[np.ndarray], weights: np.ndarray) -> Self:
        return self.on_rows(rows[0], weights, reused=False)

    @abstractmethod
    def estimates(self, parameters: Parameters) -> tuple[np.ndarray, np.ndarray, list[Any]]:
        """The first candidate's shares, its coefficients on the covariates, and each block's estimates."""

    def subsample(self, rng: np.random.Generator, n_rows: int) -> "Problem | None":
        # Each observation is kept with the same chance, so a repeated row keeps a share of its copies.
        expected = n_rows / self.n_observations * self.weights
        weights = np.floor(expected + rng.random(self.n_rows))
        return self.on_rows(self.rows[weights > 0], weights[weights > 0])

    def variant(self, **settings: Any) -> Self:
        if set(settings) - {"n_components"}:
            return super().variant(**settings)
        return self._changed(**settings)

    def _changed(self, **attributes: Any) -> Self:
        other = copy.copy(self)
        vars(other).update(attributes)
        return other
