"""Standard errors from the rows' scores, as in poLCA.

The information is the sum of the outer products of the scores, in whatever free parameters suit the model.
The delta method takes its inverse to the quantities that are reported.
"""

from collections.abc import Iterable

import numpy as np
from scipy import sparse
from scipy.special import expit, logit, ndtri

FLAT = 1e-10  # an eigenvalue of the information, scaled to a unit diagonal


def information(scores: Iterable[tuple[np.ndarray, np.ndarray]], size: int) -> np.ndarray:
    """From runs of rows, each with its scores (size, b) and weights (b,)."""
    total = np.zeros((size, size))
    for own, weights in scores:
        weighted = own * np.sqrt(weights)
        total += weighted @ weighted.T
    return total


def delta_method(information: np.ndarray, gradients: sparse.csr_array) -> np.ndarray:
    """Each quantity's standard error; NaN if it changes along a direction in which the likelihood is flat."""
    scale = np.sqrt(np.maximum(information.diagonal(), 1e-300))
    curvatures, axes = np.linalg.eigh(information / scale / scale[:, None])
    along = (gradients @ (axes / scale[:, None])) ** 2
    flat = curvatures < FLAT
    undetermined = along[:, flat].sum(axis=1) > 1e-6 * along.sum(axis=1)
    return np.where(undetermined, np.nan, np.sqrt(along[:, ~flat] @ (1 / curvatures[~flat])))


def wald_intervals(estimates: np.ndarray, errors: np.ndarray, scales: np.ndarray, level: float) -> np.ndarray:
    """Lower and upper ends (2, m). Formed on the "logit" or "log" scale, an interval stays within bounds."""
    margins = ndtri((1 + level) / 2) * errors * np.array([[-1], [1]])
    ends = estimates + margins
    bounded, positive = scales == "logit", scales == "log"
    chances = estimates[bounded].clip(1e-15, 1 - 1e-15)
    ends[:, bounded] = expit(logit(chances) + margins[:, bounded] / (chances * (1 - chances)))
    with np.errstate(over="ignore"):
        ends[:, positive] = estimates[positive] * np.exp(margins[:, positive] / estimates[positive])
    return ends
