"""Each node's activity: the factor by which the degree-corrected model multiplies its rates.

A log activity has a normal prior, whose spread is one of ``SPREADS`` with equal chances, and a normal variational
posterior. Karrer and Newman's estimate is proportional to the degree whatever the blocks are. So this posterior
is fitted once, with one block, and serves every partition: the bound holds for any posterior, and no block
can gain by explaining degrees.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

SPREADS = np.geomspace(1 / 32, 8, 64)
MOST_ITERATIONS = 200


class Activity(NamedTuple):
    means: np.ndarray
    """Posterior means that average 1, shape (sides, n): in sending, and if directed, in receiving."""
    bound: float
    """What the activities add to the bound: sum of degree * E log(activity), less their cost under the prior."""


class LogNormals(NamedTuple):
    """The posteriors (sides, n), on the scale where the prior's median is 1, and its spreads (sides, 1)."""

    log_means: np.ndarray
    variances: np.ndarray
    spreads: np.ndarray


def degrees_of(adjacency: sparse.csr_array, directed: bool) -> np.ndarray:
    """Shape (sides, n): links sent, and if directed, links received."""
    return np.array([adjacency.sum(axis=axis) for axis in (1, 0)[: 1 + directed]])


def estimate_activity(adjacency: sparse.csr_array, unexposed: sparse.csr_array, directed: bool) -> Activity:
    degrees = degrees_of(adjacency, directed)
    if not adjacency.nnz:
        return Activity(np.ones_like(degrees), 0.0)
    log_means, variances, spreads = fit_posteriors(degrees, unexposed)
    centres, ratios = log_means - variances / 2, variances / spreads**2
    divergence = ((centres / spreads) ** 2 + ratios - 1 - np.log(ratios)).sum() / 2
    means = np.exp(log_means)
    unit = means.mean(axis=1, keepdims=True)
    bound = (degrees * (centres - np.log(unit))).sum() - divergence - len(degrees) * np.log(len(SPREADS))
    return Activity(means / unit, float(bound))


def fit_posteriors(degrees: np.ndarray, unexposed: sparse.csr_array) -> LogNormals:
    logs = np.log(degrees + 0.5)
    state = LogNormals(logs - logs.mean(axis=1, keepdims=True), np.zeros_like(logs), np.ones((len(logs), 1)))
    _climb(state, degrees, unexposed, learns_spread=True, tolerance=1e-4)
    state.spreads[:, 0] = SPREADS[np.abs(np.log(state.spreads / SPREADS)).argmin(axis=1)]
    _climb(state, degrees, unexposed, learns_spread=False, tolerance=1e-9)
    return state


def _climb(
    state: LogNormals,
    degrees: np.ndarray,
    unexposed: sparse.csr_array,
    learns_spread: bool,
    tolerance: float,
) -> None:
    """Improve ``state`` in place: the variances exactly, and the means by a step of Newton's method."""
    for _ in range(MOST_ITERATIONS):
        change = 0.0
        for side, hidden in enumerate((unexposed, unexposed.T)[: len(degrees)]):
            logs, degree, prior = state.log_means[side], degrees[side], state.spreads[side, 0] ** 2
            partners = np.exp(state.log_means[-1 - side])
            expected = np.exp(logs) * np.maximum(partners.sum() - partners - hidden @ partners, 0)
            expected *= degree.sum() / expected.sum()
            half = 1 + degree * prior - logs
            state.variances[side] = variances = 2 * prior / (np.sqrt(half**2 + 2 * prior) + half)
            centres = logs - variances / 2
            step = np.clip((degree - expected - centres / prior) / (expected + 1 / prior), -1, 1)
            # The overall rate makes up for a common factor, so only the prior has a say in it.
            step -= (centres + step).mean()
            logs += step
            change = max(change, np.abs(step).max())
            if learns_spread:  # MacKay's (1992) update, which is much faster than EM's
                informed = (expected / (expected + 1 / prior)).sum()
                spread = np.sqrt(((centres + step) ** 2).sum() / informed)
                state.spreads[side] = np.clip(spread, SPREADS[0], SPREADS[-1])
        if change < tolerance:
            return
