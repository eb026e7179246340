"""Fitted latent classes."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_softmax

from pybia.limits import row_blocks

# Inside a logarithm, an estimate of zero counts as this, so that every pattern has a finite posterior.
SMALLEST_PROBABILITY = 1e-15


def first_columns(n_categories: np.ndarray) -> np.ndarray:
    """Where each item's categories begin."""
    return np.cumsum(n_categories) - n_categories


def indicators(codes: np.ndarray, n_categories: np.ndarray) -> np.ndarray:
    """One column a category, shape (n, K); a missing answer has none set."""
    items = np.repeat(np.arange(len(n_categories)), n_categories)
    return codes[:, items] == (np.arange(len(items)) - first_columns(n_categories)[items]).astype(codes.dtype)


@dataclass(frozen=True)
class LatentClassFit:
    """Class shares (G,), answer probabilities (G, K), and log-odds against the first class (G, p)."""

    weights: np.ndarray
    probabilities: np.ndarray
    coefficients: np.ndarray
    n_categories: np.ndarray

    def log_priors(self, design: np.ndarray) -> np.ndarray:
        """Log class shares given the covariates, shape (G, n); the overall shares where one is missing."""
        known = np.isfinite(design).all(axis=1)
        priors = log_softmax(self.coefficients @ np.where(known[:, None], design, 0).T, axis=0)
        return np.where(known, priors, np.log(self.weights)[:, None])

    def log_joint(self, codes: np.ndarray, design: np.ndarray) -> np.ndarray:
        """log(share * probability of the answers), shape (G, n)."""
        logs = np.log(np.maximum(self.probabilities, SMALLEST_PROBABILITY))
        scores = self.log_priors(design)
        for block in row_blocks(len(codes), 500_000 // logs.shape[1]):
            scores[:, block] += logs @ indicators(codes[block], self.n_categories).T.astype(float)
        return scores

    def by_item(self) -> list[np.ndarray]:
        """The probabilities as a (G, categories) table for each item."""
        return np.split(self.probabilities, first_columns(self.n_categories)[1:], axis=1)

    def sample(self, rng: np.random.Generator, design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        def draw(chances: np.ndarray) -> np.ndarray:
            return (chances.cumsum(axis=1)[:, :-1] < rng.random((len(chances), 1))).sum(axis=1)

        labels = draw(np.exp(self.log_priors(design)).T)
        return np.column_stack([draw(table[labels]) for table in self.by_item()]).astype(np.int16), labels
