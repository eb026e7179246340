"""Fitted Poisson rates."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import gammaln

from pybia.mixture.fit import BlockFit, Linearization, Quantity
from pybia.models.count.data import Counts

# EM approaches zero without reaching it. A rate counts as zero when it is below both of these.
BOUNDARY_RATE = 1e-3
BOUNDARY_EVENTS = 0.01  # expected in the whole class


def features(values: np.ndarray) -> np.ndarray:
    """The counts, whether each is observed, and the sum of their log factorials."""
    counts = values.clip(0)
    return np.column_stack([counts, values >= 0, gammaln(counts + 1).sum(axis=1)])


@dataclass(frozen=True, eq=False)
class CountFit(BlockFit):
    """The mean count (G, d) of each column in each class."""

    rates: np.ndarray
    prior_rows: float

    def log_density(self, values: np.ndarray) -> np.ndarray:
        return (
            np.column_stack([np.log(self.rates), -self.rates, -np.ones(len(self.rates))]) @ features(values).T
        )

    def reordered(self, order: np.ndarray) -> Self:
        return replace(self, rates=self.rates[order])

    def profile(self) -> np.ndarray:
        return self.rates / self.rates.max(axis=0)

    def sample(self, rng: np.random.Generator, labels: np.ndarray) -> np.ndarray:
        return rng.poisson(self.rates[labels])

    def estimates(self) -> np.ndarray:
        return self.rates.ravel()

    def quantities(self, columns: Counts) -> list[Quantity]:
        return [
            Quantity("rate", k, name, scale="log") for k in range(len(self.rates)) for name in columns.names
        ]

    def on_boundary(self, sizes: np.ndarray) -> np.ndarray:
        """Which rates (G, d) are 0, in classes of these sizes."""
        return (self.rates < BOUNDARY_RATE) & (self.rates * sizes[:, None] < BOUNDARY_EVENTS)

    def linearized(self, columns: Counts, responsibilities: np.ndarray) -> Linearization:
        """In log rates. A rate of zero is held fixed."""
        free = ~self.on_boundary(responsibilities.sum(axis=1))
        (owners, places), rates = np.nonzero(free), self.rates[free]

        def scores(values: np.ndarray, posteriors: np.ndarray) -> np.ndarray:
            own = values.T[places]
            return posteriors[owners] * np.where(own >= 0, own - rates[:, None], 0)

        overall = columns.overall_rates[places]
        prior = np.diag(overall + (overall - rates) ** 2) * self.prior_rows / len(self.rates)
        known = np.diag(rates * (responsibilities @ (columns.values >= 0))[free])
        return Linearization(
            scores, np.diag(self.rates.ravel())[:, free.ravel()], known, ~free.ravel(), prior
        )
