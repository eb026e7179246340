"""The negative binomial emission, for counts that vary more than Poisson counts do."""

import numpy as np
from scipy.special import gammaln

from pybia.mixture.parameters import Positive, Values
from pybia.mixture.parts import Emission

LEAST = 1e-10
SERIES_FROM = 1e3  # beyond this size, a difference of log gammas loses more digits than Stirling's series


class NegativeBinomial(Emission):
    """p(x | g) = gamma(x + r) / (gamma(r) x!) * (r / (r + rate[g]))^r * (rate[g] / (r + rate[g]))^x

    The size r is 1 / overdispersion[g]. The mean is the rate, and the variance rate + overdispersion * rate^2.
    """

    parameters = {
        "rate": Positive("class", "column", title="Mean counts, negative binomial"),
        "overdispersion": Positive("class", "column", plural="overdispersion", title="Overdispersion"),
    }
    kind, independent = "count", True

    def log_density(self, X: np.ndarray, rate: np.ndarray, overdispersion: np.ndarray) -> np.ndarray:
        rate, r = rate.T, 1 / overdispersion.T
        # log(gamma(x + r) / (gamma(r) r^x)), which is 0 in the Poisson limit
        series = (X + r - 0.5) * np.log1p(X / r) - X - X / (12 * r * (X + r))
        excess = np.where(r > SERIES_FROM, series, gammaln(X + r) - gammaln(r) - X * np.log(r))
        return excess + X * np.log(rate) - (X + r) * np.log1p(rate / r) - gammaln(X + 1)

    def fit(self, X: np.ndarray, weights: np.ndarray) -> Values:
        """By moments, which for the rate is exact."""
        shares = weights / weights.sum(axis=0)
        rate = np.maximum(shares.T @ X, LEAST)
        return {
            "rate": rate,
            "overdispersion": np.maximum((shares.T @ X**2 - rate**2 - rate) / rate**2, LEAST),
        }

    def sample(
        self, rng: np.random.Generator, classes: np.ndarray, rate: np.ndarray, overdispersion: np.ndarray
    ) -> np.ndarray:
        return rng.poisson(rng.gamma(1 / overdispersion[classes], (rate * overdispersion)[classes]))
