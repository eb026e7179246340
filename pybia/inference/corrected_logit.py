"""A multinomial regression of classes that are seen only through assignments with errors (Vermunt 2010).

P(assigned to s | z) = sum over t of  P(class t | z) * rates[t, s]
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from pybia.inference.assignment import Assignment

# Per row, on whitened covariates, where an ordinary curvature is near 0.1.
FLAT = 1e-6
STATIONARY = 1e-6
MOST_STEPS = 300


class Logit(NamedTuple):
    coefficients: np.ndarray
    """Log-odds (G, p) against the first class."""
    covariance: np.ndarray
    """Of all G * p of them."""
    unbounded: np.ndarray
    """Which of the p terms have a coefficient that the data do not bound."""
    converged: bool


class Likelihood:
    """The mean log-likelihood of the assignments, by the coefficients of every class but the first."""

    def __init__(
        self, design: np.ndarray, weights: np.ndarray, shares: np.ndarray, rates: np.ndarray
    ) -> None:
        self.design, self.weights, self.shares, self.rates = design, weights / weights.sum(), shares, rates

    def _chances(self, free: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of each class and each assignment (G, n), and of each class given each assignment (s, t, n)."""
        odds = free.reshape(-1, self.design.shape[1]) @ self.design.T
        priors = softmax(np.vstack([np.zeros(len(self.design)), odds]), axis=0)
        assigned = np.maximum(self.rates.T @ priors, 1e-300)
        return priors, assigned, self.rates.T[:, :, None] * priors / assigned[:, None]

    def loss(self, free: np.ndarray) -> float:
        return -float((self.shares * np.log(self._chances(free)[1])).sum(axis=0) @ self.weights)

    def _surprise(self, priors: np.ndarray, given: np.ndarray) -> np.ndarray:
        return np.einsum("sn,stn->tn", self.shares, given) - priors

    def scores(self, free: np.ndarray) -> np.ndarray:
        priors, _, given = self._chances(free)
        return (self._surprise(priors, given)[1:, None] * self.design.T).reshape(len(free), -1)

    def slope(self, free: np.ndarray) -> np.ndarray:
        return -self.scores(free) @ self.weights

    def curvature(self, free: np.ndarray) -> np.ndarray:
        priors, _, given = self._chances(free)
        second = np.einsum("stn,sun->tun", given * self.shares[:, None], given) - priors * priors[:, None]
        second[np.diag_indices(len(priors))] -= self._surprise(priors, given)
        weighted = second[1:, 1:] * self.weights
        return np.block([[(self.design.T * factors) @ self.design for factors in row] for row in weighted])

    def by_rates(self, free: np.ndarray) -> np.ndarray:
        """The derivatives (q, G, G) of the mean score."""
        priors, assigned, given = self._chances(free)
        groups = len(priors)
        result = np.empty((groups - 1, self.design.shape[1], groups, groups))
        for t, s in np.ndindex(groups, groups):
            pull = (np.eye(groups)[t, :, None] - given[s]) * (self.shares[s] * priors[t] / assigned[s])
            result[:, :, t, s] = (pull[1:] * self.weights) @ self.design
        return result.reshape(-1, groups, groups)


def corrected_logit(
    assignment: Assignment,
    design: np.ndarray,
    weights: np.ndarray,
    variance: Callable[[np.ndarray], np.ndarray],
) -> Logit:
    """Rows of weight 0 take no part. ``variance`` is that of the weighted sum of values (q, n)."""
    used, groups, total = weights > 0, len(assignment.rates), weights.sum()
    whitening = np.linalg.inv(np.linalg.qr(design[used] * np.sqrt(weights[used] / total)[:, None], mode="r"))
    likelihood = Likelihood(
        design[used] @ whitening, weights[used], assignment.shares[:, used], assignment.rates
    )
    free = minimize(
        likelihood.loss,
        np.zeros((groups - 1) * len(whitening)),
        jac=likelihood.slope,
        hess=likelihood.curvature,
        method="trust-exact",
        options={"gtol": 1e-10, "maxiter": MOST_STEPS},
    ).x
    influence = assignment.carried(likelihood.by_rates(free))
    influence[:, used] += likelihood.scores(free) / total
    curvatures, axes = np.linalg.eigh(likelihood.curvature(free))
    flat = curvatures < FLAT
    inverse = axes[:, ~flat] / curvatures[~flat] @ axes[:, ~flat].T
    # Along a flat direction the scores vanish too, and a sandwich would call that precision.
    covariance = inverse @ variance(influence) @ inverse + axes[:, flat] @ axes[:, flat].T / FLAT
    back = np.kron(np.eye(groups)[:, 1:], whitening)
    reach = np.linalg.norm(back @ axes[:, flat], axis=1) > 1e-2 * np.linalg.norm(back, axis=1)
    return Logit(
        (back @ free).reshape(groups, -1),
        back @ covariance @ back.T,
        reach.reshape(groups, -1).any(axis=0),
        bool(np.abs(likelihood.slope(free)).max() < STATIONARY),
    )
