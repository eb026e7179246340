"""Latent classes: p(x) = sum_k share_k prod_m probability_km(x_m), over the items m that were answered.

Rows hold category codes from 0, and -1 for a missing answer. The categories of all items lie side by side,
K in all; the features are their indicators and a one, so the statistics are expected counts.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pybia.engine.problem import Parameters, Step
from pybia.models.latent_class.fit import SMALLEST_PROBABILITY, first_columns, indicators
from pybia.models.mixture.problem import Steps
from pybia.models.mixture.rows import RowProblem, Sweeper

LOWEST_MODERATE_SCORE = -600.0
ROWS_A_FEATURE = 8  # from which a change of basis costs less than it saves
LARGEST_SHRINK = 0.1  # of a count, by one extrapolation: a count pushed to zero could never come back


@dataclass
class CategoricalSteps(Steps):
    codes: np.ndarray
    weights: np.ndarray
    n_categories: np.ndarray

    def alone(self, n_components: int) -> RowProblem:
        return LatentClassProblem(self.codes, self.weights, n_components, self.n_categories)


class LatentClassProblem(RowProblem):
    """A latent class model without covariates."""

    def __init__(
        self, rows: np.ndarray, weights: np.ndarray, n_components: int, n_categories: np.ndarray
    ) -> None:
        super().__init__(rows, weights, n_components)
        self.n_categories = n_categories
        self.n_cells = int(n_categories.sum())
        self._firsts = first_columns(n_categories)

    @property
    def n_parameters(self) -> int:
        groups, terms = self.n_components, self.n_features - self.n_cells
        return groups * (self.n_cells - len(self.n_categories)) + (groups - 1) * terms

    def features(self, rows: np.ndarray) -> np.ndarray:
        table = np.ones((self.n_cells + 1, len(rows)))
        table[:-1] = indicators(rows, self.n_categories).T
        return table.T

    @cached_property
    def views(self) -> Sequence[np.ndarray]:
        """Indicators, with a missing answer at the item's average; plain, and with rare answers stressed."""
        table = indicators(self.rows, self.n_categories).astype(float)
        answered = np.repeat(self.rows[:, : len(self.n_categories)] >= 0, self.n_categories, axis=1)
        shares = self.weights @ table / np.maximum(self.weights @ answered, 1e-300)
        table = (table - shares) * answered
        return [table, table / np.sqrt(np.maximum(shares, 1e-3))]

    def answer_probabilities(self, statistics: np.ndarray) -> np.ndarray:
        counts = statistics[:, :, : self.n_cells] + 1e-200
        return counts / np.add.reduceat(counts, self._firsts, axis=2).repeat(self.n_categories, axis=2)

    def maximize(self, statistics: np.ndarray, previous: Parameters | None) -> Parameters:
        sizes = statistics[:, :, -1:] + 1e-200
        return {
            "probabilities": self.answer_probabilities(statistics),
            "membership": np.log(sizes / sizes.sum(axis=1, keepdims=True)),
        }

    def coefficients(self, parameters: Parameters) -> np.ndarray:
        logs = np.log(np.maximum(parameters["probabilities"], SMALLEST_PROBABILITY))
        return np.concatenate([logs, parameters["membership"]], axis=2)

    @cached_property
    def _compact(self) -> "_Compact | None":
        worthwhile = self.n_rows > ROWS_A_FEATURE * self.n_features and (self.rows.min(axis=0) >= 0).any()
        return _Compact(self) if worthwhile else None

    def statistics(self, responsibilities: np.ndarray) -> np.ndarray:
        if self._compact is None:
            return self.sums(responsibilities)
        return self._compact.counts(self._compact.sums(responsibilities))

    def expect(self, parameters: Parameters) -> Step:
        coefficients = self.coefficients(parameters)
        # No score can be below the sum of all the (negative) coefficients.
        moderate = bool(coefficients.sum(axis=2).min(initial=0) > LOWEST_MODERATE_SCORE)
        if self._compact is None:
            return Step(parameters, *self.sweep(coefficients, moderate))
        sums, objective = self._compact.sweep(coefficients @ self._compact.basis.T, moderate)
        return Step(parameters, self._compact.counts(sums), objective)

    def repair(self, extrapolated: np.ndarray, safe: np.ndarray) -> np.ndarray:
        counts = slice(self.n_cells + 1)
        np.maximum(
            extrapolated[:, :, counts], LARGEST_SHRINK * safe[:, :, counts], out=extrapolated[:, :, counts]
        )
        return extrapolated

    def loosened(self, parameters: Parameters) -> Parameters:
        return {**parameters, "probabilities": self.answer_probabilities(parameters["probabilities"] + 1e-4)}

    def dendrogram_inputs(self) -> tuple[str, np.ndarray]:
        """A yes/no item is its later category alone, as in R's binary distance on 0/1 data."""
        table = indicators(self.rows, self.n_categories)
        return "binary", np.delete(table, self._firsts[self.n_categories == 2], axis=1)

    def _membership(self, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
        """The first candidate's class shares, and its coefficients on the user's covariates."""
        return np.exp(parameters["membership"][0, :, 0]), parameters["membership"][0]

    def estimates(self, parameters: Parameters) -> tuple[np.ndarray, np.ndarray, list[Any]]:
        return *self._membership(parameters), [parameters["probabilities"][0]]


class _Compact(Sweeper):
    """The features without the first category of each complete item, which the others imply.

    On yes/no items this halves both matrix products. The full features are ``features @ basis``.
    """

    def __init__(self, full: LatentClassProblem) -> None:
        self.rows, self.weights = full.rows, full.weights
        items = np.repeat(np.arange(len(full.n_categories)), full.n_categories)
        implied = first_columns(full.n_categories)[full.rows.min(axis=0) >= 0]
        kept = np.delete(np.arange(full.n_cells), implied)
        self._items, self._codes = items[kept], (kept - first_columns(full.n_categories)[items[kept]])
        self.basis = np.eye(full.n_cells + 1)[[*kept, -1]]
        self.basis[:-1, implied] = -1.0 * (self._items[:, None] == items[implied])
        self.basis[-1, implied] = 1

    def features(self, rows: np.ndarray) -> np.ndarray:
        table = np.empty((len(self.basis), len(rows)))
        table[:-1], table[-1] = (rows[:, self._items] == self._codes.astype(rows.dtype)).T, 1
        return table.T

    def counts(self, sums: np.ndarray) -> np.ndarray:
        return np.maximum(sums @ self.basis, 0)  # a count found by subtraction can round to below zero
