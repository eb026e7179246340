"""Fitted probabilities of answers. The categories of all items lie side by side, K in all."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import linalg

from pybia._kernels.categorical import SMALLEST_PROBABILITY
from pybia.mixture.fit import BlockFit, Linearization, Quantity
from pybia.mixture.membership import draw_categories
from pybia.models.latent_class.bundles import Bundle
from pybia.models.latent_class.data import Answers
from pybia.runtime import row_blocks

# EM approaches zero without reaching it. An estimate counts as zero when it is below both of these.
BOUNDARY_PROBABILITY = 1e-3
BOUNDARY_ROWS = 0.01  # of the class, expected to give that answer


def first_columns(n_categories: np.ndarray) -> np.ndarray:
    """Where each item's categories begin."""
    return np.cumsum(n_categories) - n_categories


def indicators(codes: np.ndarray, n_categories: np.ndarray) -> np.ndarray:
    """One column a category, shape (n, K); a missing answer has none set."""
    items = np.repeat(np.arange(len(n_categories)), n_categories)
    return codes[:, items] == (np.arange(len(items)) - first_columns(n_categories)[items]).astype(codes.dtype)


@dataclass(frozen=True, eq=False)
class CategoricalFit(BlockFit):
    """The probabilities (G, K) of the answers in each class."""

    probabilities: np.ndarray
    n_categories: np.ndarray
    prior_rows: float = 0.0

    def log_density(self, values: np.ndarray) -> np.ndarray:
        logs = np.log(np.maximum(self.probabilities, SMALLEST_PROBABILITY))
        scores = np.empty((len(logs), len(values)))
        for run in row_blocks(len(values), 500_000 // logs.shape[1]):
            scores[:, run] = logs @ indicators(values[run], self.n_categories).T.astype(float)
        return scores

    def by_item(self) -> list[np.ndarray]:
        """The probabilities as a (G, categories) table for each item."""
        return np.split(self.probabilities, first_columns(self.n_categories)[1:], axis=1)

    @cached_property
    def tables(self) -> list[tuple[Bundle, np.ndarray]]:
        """Each bundle of items, with the probabilities (G, C) of its cells. Here, every item is its own."""
        return [
            (Bundle((item,), own.shape[1:], (False,), (), False), own)
            for item, own in enumerate(self.by_item())
        ]

    def reordered(self, order: np.ndarray) -> Self:
        return replace(self, probabilities=self.probabilities[order])

    def profile(self) -> np.ndarray:
        return self.probabilities

    def sample(self, rng: np.random.Generator, labels: np.ndarray) -> np.ndarray:
        return np.column_stack([draw_categories(rng, table[labels]) for table in self.by_item()]).astype(
            np.int16
        )

    def estimates(self) -> np.ndarray:
        return self.probabilities.ravel()

    def quantities(self, columns: Answers) -> list[Quantity]:
        classes, answers = range(len(self.probabilities)), list(columns.answer_index)
        return [
            Quantity("probability", k, item, answer, "logit") for k in classes for item, answer in answers
        ]

    def on_boundary(self, sizes: np.ndarray) -> np.ndarray:
        """Which probabilities (G, K) are 0 or 1, in classes of these sizes."""
        zero = (self.probabilities < BOUNDARY_PROBABILITY) & (
            self.probabilities * sizes[:, None] < BOUNDARY_ROWS
        )
        possible = np.add.reduceat(~zero, first_columns(self.n_categories), axis=1, dtype=int)
        return zero | (possible.repeat(self.n_categories, axis=1) == 1)

    def linearized(self, columns: Answers, responsibilities: np.ndarray) -> Linearization:
        """In log-odds against each item's likeliest answer. An estimate on the boundary is held fixed."""
        boundary, classes = self.on_boundary(responsibilities.sum(axis=1)), np.arange(len(self.probabilities))
        free, tables = ~boundary, self.by_item()
        for first, table in zip(first_columns(self.n_categories), tables, strict=True):
            free[classes, first + table.argmax(axis=1)] = False
        owners, cells = np.nonzero(free)
        items = np.repeat(np.arange(len(tables)), self.n_categories)[cells]

        def scores(values: np.ndarray, posteriors: np.ndarray) -> np.ndarray:
            chosen, answered = indicators(values, self.n_categories).T[cells], (values.T >= 0)[items]
            return posteriors[owners] * (chosen - answered * self.probabilities[free][:, None])

        slopes = [np.diag(table[k]) - np.outer(table[k], table[k]) for k in classes for table in tables]
        gradients = linalg.block_diag(*slopes)[:, free.ravel()]
        runs = row_blocks(len(columns.values), 500_000 // self.probabilities.shape[1])
        counts = sum(
            responsibilities[:, run] @ indicators(columns.values[run], self.n_categories) for run in runs
        )
        imagined = np.concatenate(columns.overall_shares) * self.prior_rows / len(classes)
        known, prior = (self._information(own, free) for own in (counts, imagined))
        return Linearization(scores, gradients, known, boundary.ravel(), prior if self.prior_rows else None)

    def _information(self, counts: Any, free: np.ndarray) -> np.ndarray:
        """The outer products of the scores of these counts of answers (G, K), each in a known class.

        That is the curvature in the probabilities. Near 0, the curvature in the log-odds depends on where EM stopped.
        """
        firsts, parts = first_columns(self.n_categories)[1:], []
        for chances, rows in zip(self.probabilities, np.broadcast_to(counts, free.shape), strict=True):
            for own, given in zip(np.split(chances, firsts), np.split(rows, firsts), strict=True):
                scores = np.eye(len(own)) - own
                parts.append((scores.T * given) @ scores)
        return linalg.block_diag(*parts)[np.ix_(free.ravel(), free.ravel())]
