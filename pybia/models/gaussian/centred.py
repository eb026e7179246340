"""Gaussian densities and moments from the rows' differences to each mean, which loses no digits.

Arguments: ``offsets`` (J, G) are log(weight) less the log normalising constant, ``means`` are (J, G, d), and
``roots`` U (J, G, d, d), or their diagonals (J, G, d), give the precisions U @ U.T.
"""

from collections.abc import Iterator

import numpy as np

from pybia.limits import row_blocks
from pybia.models.mixture.rows import normalize

DIFFERENCES_IN_A_BLOCK = 60_000
MOST_DIFFERENCES = 4_000_000


def _differences(rows: np.ndarray, means: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """Blocks of shape (J, G, d, b), long enough for BLAS to run at speed."""
    width = min(
        max(DIFFERENCES_IN_A_BLOCK // max(means.size, 1), 512), MOST_DIFFERENCES // max(means.size, 1)
    )
    for block in row_blocks(len(rows), width):
        yield block, np.ascontiguousarray(rows[block].T) - means[..., None]


def _scores(differences: np.ndarray, offsets: np.ndarray, roots: np.ndarray) -> np.ndarray:
    whitened = differences * roots[..., None] if roots.ndim == 3 else roots.swapaxes(2, 3) @ differences
    return offsets[..., None] - 0.5 * np.einsum("jgdb,jgdb->jgb", whitened, whitened)


def scores(rows: np.ndarray, offsets: np.ndarray, means: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """log(weight * density), shape (J, G, n)."""
    result = np.empty((*offsets.shape, len(rows)))
    for block, differences in _differences(rows, means):
        result[:, :, block] = _scores(differences, offsets, roots)
    return result


class _Moments:
    """Weighted sums of differences to guessed means, corrected for the guess at the end."""

    def __init__(self, guess: np.ndarray, axis_aligned: bool) -> None:
        self.guess, self.axis_aligned = guess, axis_aligned
        self.sizes = np.zeros((*guess.shape[:2], 1))
        self.first = np.zeros(guess.shape)
        self.second = np.zeros(guess.shape if axis_aligned else (*guess.shape, guess.shape[2]))

    def add(self, differences: np.ndarray, shares: np.ndarray) -> None:
        self.sizes += shares.sum(axis=2, keepdims=True)
        self.first += (differences @ shares[..., None])[..., 0]
        differences *= np.sqrt(shares)[:, :, None, :]
        if self.axis_aligned:
            self.second += np.einsum("jgdb,jgdb->jgd", differences, differences)
        else:
            self.second += differences @ differences.swapaxes(2, 3)

    def statistics(self) -> np.ndarray:
        shift = self.first / np.maximum(self.sizes, 1e-300)
        excess = self.first * shift if self.axis_aligned else self.first[..., None] * shift[..., None, :]
        scatter = (self.second - excess).reshape(*shift.shape[:2], -1)
        return np.concatenate([self.sizes, self.guess + shift, scatter], axis=2)


def statistics(rows: np.ndarray, shares: np.ndarray, axis_aligned: bool) -> np.ndarray:
    """Size, mean and scatter of each component, from weighted responsibilities (J, G, n)."""
    moments = _Moments(shares @ rows / np.maximum(shares.sum(axis=2, keepdims=True), 1e-300), axis_aligned)
    for block, differences in _differences(rows, moments.guess):
        moments.add(differences, shares[:, :, block])
    return moments.statistics()


def expect(
    rows: np.ndarray, weights: np.ndarray, offsets: np.ndarray, means: np.ndarray, roots: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """An E-step: the statistics and the log-likelihoods."""
    moments, objective = _Moments(means, roots.ndim == 3), np.zeros(len(means))
    for block, differences in _differences(rows, means):
        shares = _scores(differences, offsets, roots)
        objective += normalize(shares, weights[block])
        moments.add(differences, shares)
    return moments.statistics(), objective
