"""Who belongs where before any measurement is seen: constant shares, or a multinomial regression."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import log_softmax


@dataclass(frozen=True, eq=False)
class Membership:
    """Overall shares (G,), and log-odds (G, p) against the first component on the design's columns."""

    shares: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def constant(cls, shares: np.ndarray) -> Self:
        return cls(shares, np.log(shares / shares[0])[:, None])

    def log_priors(self, design: np.ndarray) -> np.ndarray:
        """Log shares given the covariates, shape (G, n); the overall shares where one is missing."""
        overall = np.log(self.shares)[:, None]
        if design.shape[1] == 1:
            return overall.repeat(len(design), axis=1)
        known = np.isfinite(design).all(axis=1)
        priors = log_softmax(self.coefficients @ np.where(known[:, None], design, 0).T, axis=0)
        return np.where(known, priors, overall)

    def reordered(self, order: np.ndarray) -> Self:
        return type(self)(self.shares[order], self.coefficients[order] - self.coefficients[order[0]])

    def sample(self, rng: np.random.Generator, design: np.ndarray) -> np.ndarray:
        return draw_categories(rng, np.exp(self.log_priors(design)).T)


def draw_categories(rng: np.random.Generator, chances: np.ndarray) -> np.ndarray:
    """A category for each row of chances (n, k)."""
    return (chances.cumsum(axis=1)[:, :-1] < rng.random((len(chances), 1))).sum(axis=1)
