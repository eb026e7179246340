"""Standard errors from the rows' scores, as in poLCA.

The information is the sum of the outer products of the scores, in whatever free parameters suit the model.
The delta method takes its inverse to the quantities that are reported.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack
from scipy.special import expit, logit, stdtrit

from pybia.runtime import row_blocks

FLAT = 1e-10  # an eigenvalue of the information, scaled to a unit diagonal
OBSERVED_FLAT = 1e-6  # the same for the observed information, which is taken at an inexact maximum
ROWS_A_BLOCK = 256


def information(scores: Iterable[tuple[np.ndarray, np.ndarray]], size: int) -> np.ndarray:
    """From runs of rows, each with its scores (size, b) and weights (b,)."""
    total = np.zeros((size, size), order="F")
    for of_run, weights in scores if size else ():
        total = blas.dsyrk(1.0, (of_run * np.sqrt(weights)).T, 1.0, total, trans=1, overwrite_c=True)
    return _mirrored(total)


def _mirrored(upper: np.ndarray) -> np.ndarray:
    """The symmetric matrix, from one that has zeros below its diagonal."""
    whole = np.add(upper, upper.T, order="C")
    np.fill_diagonal(whole, upper.diagonal())
    return whole


class Inverse(NamedTuple):
    """Of an information matrix, within the directions in which the likelihood curves down."""

    root: np.ndarray
    scale: np.ndarray
    """The roots of the information's diagonal."""
    flat: np.ndarray
    """The other directions, as columns that are orthonormal once they are multiplied by the scale."""

    def matrix(self) -> np.ndarray:
        if self.flat.size or not self.root.size:
            return self.root @ self.root.T
        return _mirrored(lapack.dlauum(self.root)[0])  # a triangular root takes a third of the work

    def undetermined(self, gradients: sparse.csr_array) -> np.ndarray:
        """Which quantities change along a flat direction."""
        lengths = gradients.power(2) @ self.scale**-2
        return ~((_product(gradients, self.flat) ** 2).sum(axis=1) <= 1e-6 * lengths)


def invert(information: np.ndarray, flat_below: float) -> Inverse:
    """By Cholesky's factor, or where some direction may be flat, by eigenvectors, which take ten times as long."""
    scale = np.sqrt(np.maximum(np.abs(information.diagonal()), 1e-300))
    scaled = information / scale / scale[:, None]
    factor, failed = lapack.dpotrf(scaled.T)
    if factor.size and not failed:
        root = lapack.dtrtri(factor, overwrite_c=True)[0]
        # The inverse's trace exceeds its largest eigenvalue.
        if np.einsum("ab,ab->", root, root) * flat_below < 1:
            root /= scale[:, None]
            return Inverse(root, scale, np.empty((len(scale), 0)))
    curvatures, axes = np.linalg.eigh(scaled)
    axes /= scale[:, None]
    flat = curvatures < flat_below
    return Inverse(axes[:, ~flat] / np.sqrt(curvatures[~flat]), scale, axes[:, flat])


def _product(gradients: sparse.csr_array, matrix: np.ndarray) -> np.ndarray:
    """Runs of rows are multiplied as dense blocks, since those of a covariance matrix are far from sparse."""
    product = np.empty((gradients.shape[0], matrix.shape[1]))
    for run in row_blocks(len(product), ROWS_A_BLOCK):
        block = gradients[run]
        used = np.flatnonzero(np.bincount(block.indices))
        product[run] = block[:, used].toarray() @ matrix[used]
    return product


def undetermined(information: np.ndarray, gradients: sparse.csr_array) -> np.ndarray:
    """Which quantities change along a direction in which the likelihood is flat."""
    return invert(information, FLAT).undetermined(gradients)


def delta_method(information: np.ndarray, gradients: sparse.csr_array) -> np.ndarray:
    """Each quantity's standard error; NaN if it is undetermined."""
    inverse = invert(information, FLAT)
    errors = np.linalg.norm(_product(gradients, inverse.root), axis=1)
    return np.where(inverse.undetermined(gradients), np.nan, errors)


def sandwich(information: np.ndarray, variance: np.ndarray, gradients: sparse.csr_array) -> np.ndarray:
    """The same from the observed information and the variance of the total score, which hold if the model is wrong."""
    inverse = invert(information, OBSERVED_FLAT)
    moves = _product(gradients, inverse.matrix())
    # One triangle of a symmetric matrix gives half of each quadratic form, but for the diagonal.
    halves = blas.dtrmm(1.0, variance.T, moves.T).T if moves.size else moves
    variances = np.einsum("ma,ma->m", 2 * halves - moves * variance.diagonal(), moves)
    return np.where(inverse.undetermined(gradients), np.nan, np.sqrt(variances.clip(0)))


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
