"""Standard errors from the rows' scores, as in poLCA.

The information is the sum of the outer products of the scores, in whatever free parameters suit the model.
The delta method takes its inverse to the quantities that are reported.
"""

from collections.abc import Iterable

import numpy as np
from scipy import sparse
from scipy.special import expit, logit, stdtrit

FLAT = 1e-10  # an eigenvalue of the information, scaled to a unit diagonal
OBSERVED_FLAT = (
    1e-6  # the same for the observed information, which comes from differences at an inexact maximum
)


def information(scores: Iterable[tuple[np.ndarray, np.ndarray]], size: int) -> np.ndarray:
    """From runs of rows, each with its scores (size, b) and weights (b,)."""
    total = np.zeros((size, size))
    for own, weights in scores:
        weighted = own * np.sqrt(weights)
        total += weighted @ weighted.T
    return total


def _inverse_along(
    information: np.ndarray, gradients: sparse.csr_array, flat_below: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A root of the inverse, the gradients times that root, and which quantities the data leave undetermined."""
    scale = np.sqrt(np.maximum(np.abs(information.diagonal()), 1e-300))
    curvatures, axes = np.linalg.eigh(information / scale / scale[:, None])
    axes, flat = axes / scale[:, None], curvatures < flat_below
    along, lengths = gradients @ axes, np.sqrt(curvatures[~flat])
    undetermined = (along[:, flat] ** 2).sum(axis=1) > 1e-6 * (along**2).sum(axis=1)
    return axes[:, ~flat] / lengths, along[:, ~flat] / lengths, undetermined


def delta_method(information: np.ndarray, gradients: sparse.csr_array) -> np.ndarray:
    """Each quantity's standard error; NaN if it changes along a direction in which the likelihood is flat."""
    _, slopes, undetermined = _inverse_along(information, gradients, FLAT)
    return np.where(undetermined, np.nan, np.linalg.norm(slopes, axis=1))


def sandwich(information: np.ndarray, variance: np.ndarray, gradients: sparse.csr_array) -> np.ndarray:
    """The same from the observed information and the variance of the total score, which hold if the model is wrong."""
    root, slopes, undetermined = _inverse_along(information, gradients, OBSERVED_FLAT)
    variances = ((slopes @ (root.T @ variance @ root)) * slopes).sum(axis=1)
    return np.where(undetermined, np.nan, np.sqrt(variances.clip(0)))


def wald_intervals(
    estimates: np.ndarray, errors: np.ndarray, scales: np.ndarray, level: float, degrees: float = np.inf
) -> np.ndarray:
    """Lower and upper ends (2, m). Formed on the "logit" or "log" scale, an interval stays within bounds."""
    margins = stdtrit(degrees, (1 + level) / 2) * errors * np.array([[-1], [1]])
    ends = estimates + margins
    bounded, positive = scales == "logit", scales == "log"
    chances = estimates[bounded].clip(1e-15, 1 - 1e-15)
    ends[:, bounded] = expit(logit(chances) + margins[:, bounded] / (chances * (1 - chances)))
    with np.errstate(over="ignore"):
        ends[:, positive] = estimates[positive] * np.exp(margins[:, positive] / estimates[positive])
    return ends
