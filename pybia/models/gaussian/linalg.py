"""Linear algebra on stacks of small matrices, where one bad matrix must not stop the rest."""

import numpy as np

LARGEST_BORDERED = 24  # above this size the bordered factorisation costs more than an inversion


def transposed(matrices: np.ndarray) -> np.ndarray:
    """A contiguous transpose: NumPy multiplies stacks of those several times faster than views."""
    return np.ascontiguousarray(matrices.swapaxes(-1, -2))


def diagonals(matrices: np.ndarray) -> np.ndarray:
    return matrices.diagonal(axis1=-2, axis2=-1)


def inverse_roots(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """U with U @ U.T = inv(A), and log det A; NaN where A is not positive definite."""
    d = matrices.shape[-1]
    stack = matrices.reshape(-1, d, d)
    if d > LARGEST_BORDERED:
        factors = _cholesky(stack)
        failed = np.isnan(factors[:, :1, :1])
        roots = np.where(failed, np.nan, np.linalg.inv(np.where(failed, np.eye(d), transposed(factors))))
    else:
        # The factor of [[A, I], [I, c I]] holds inv(L).T below L, and costs a third of a separate inversion.
        bordered = np.zeros((len(stack), 2 * d, 2 * d))
        bordered[:, :d, :d] = stack
        bordered[:, d:, :d], bordered[:, d:, d:] = np.eye(d), 1e100 * np.eye(d)
        factors = _cholesky(bordered)
        roots = factors[:, d:, :d]
    log_det = 2 * np.log(diagonals(factors)[:, :d]).sum(axis=1)
    return roots.reshape(matrices.shape), log_det.reshape(matrices.shape[:-2])


def _cholesky(stack: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.cholesky(stack)
    except np.linalg.LinAlgError:
        # NumPy does not say which matrix failed, so find it by halving.
        if len(stack) == 1:
            return np.full(stack.shape, np.nan)
        half = len(stack) // 2
        return np.concatenate([_cholesky(stack[:half]), _cholesky(stack[half:])])


def eigen(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rising eigenvalues and their vectors; the values are NaN where a matrix is not finite."""
    finite = np.isfinite(matrices.sum(axis=(-2, -1)))
    values, vectors = np.linalg.eigh(
        matrices if finite.all() else np.where(finite[..., None, None], matrices, 0)
    )
    values[~finite] = np.nan
    return values, vectors
