"""The zero-inflated Poisson emission, for counts with more zeros than Poisson counts have."""

import numpy as np
from scipy.special import gammaln, lambertw

from pybia.mixture.parameters import Positive, Probability, Values
from pybia.mixture.parts import Emission

LEAST = 1e-10


class ZeroInflatedPoisson(Emission):
    """p(x | g) = inflation[g] * (x = 0) + (1 - inflation[g]) * rate[g]^x exp(-rate[g]) / x!

    The inflation is the chance of a zero that is not the Poisson count's. The mean is (1 - inflation) * rate.
    """

    parameters = {
        "rate": Positive("class", "column", title="Mean counts, extra zeros aside"),
        "inflation": Probability("class", "column", plural="inflation", title="Chance of an extra zero"),
    }
    kind, independent, fits_exactly = "count", True, True

    def log_density(self, X: np.ndarray, rate: np.ndarray, inflation: np.ndarray) -> np.ndarray:
        counted = np.log1p(-inflation.T) + X * np.log(rate.T) - rate.T - gammaln(X + 1)
        return np.where(X == 0, np.logaddexp(np.log(inflation.T), counted), counted)

    def fit(self, X: np.ndarray, weights: np.ndarray) -> Values:
        """The counts above 0 give the rate, and the mean of all then gives the inflation."""
        total = np.maximum(weights.T @ X, LEAST)
        mean, positive = total / weights.sum(axis=0)[:, None], total / np.maximum(weights.T @ (X > 0), LEAST)
        # The root of rate / (1 - exp(-rate)) = positive. Where zeros are too few for it, the counts are Poisson.
        root = positive + lambertw(-positive * np.exp(-positive)).real
        rate = np.fmax(root, mean)
        return {"rate": rate, "inflation": np.maximum(1 - mean / rate, LEAST)}

    def sample(
        self, rng: np.random.Generator, classes: np.ndarray, rate: np.ndarray, inflation: np.ndarray
    ) -> np.ndarray:
        return rng.poisson(rate[classes]) * (rng.random(rate[classes].shape) >= inflation[classes])
