"""Coordinates for a network's nodes. In a large sparse network, random partitions find nothing."""

import numpy as np
from scipy import sparse

from pybia import runtime

POWER_ITERATIONS = 20
SPARE_VECTORS = 4  # they speed up the convergence of the wanted ones
LARGEST_EXACT = 300
LEAST_SHARED_ENTRIES = 50_000  # for a thread to repay its waking


def spectral_views(adjacency: sparse.csr_array, directed: bool, n_blocks: int) -> list[np.ndarray]:
    """Leading singular vectors of the regularised Laplacian: by direction alone, and with the degree."""
    if adjacency.nnz and adjacency.data.max() > 1:  # a few large counts would take a vector each
        adjacency = adjacency.log1p() / np.log(2)
    sent, received = adjacency.sum(axis=1), adjacency.sum(axis=0)
    # Adding the mean degree stops the vectors from settling on a few loosely attached nodes.
    extra = max(sent.mean(), 1e-3)
    operator = sparse.csr_array(
        sparse.diags_array(1 / np.sqrt(sent + extra))
        @ adjacency
        @ sparse.diags_array(1 / np.sqrt(received + extra))
    )
    right = _right_vectors(operator, n_blocks)
    coordinates = operator @ right
    if directed:
        coordinates = np.hstack([coordinates, right * np.linalg.norm(coordinates, axis=0)])
    lengths = np.linalg.norm(coordinates, axis=1, keepdims=True)
    directions = coordinates / np.maximum(lengths, 1e-12)
    degrees = np.log1p(np.column_stack([sent, received])) / 2
    return [directions, np.hstack([directions, degrees])]


def _right_vectors(operator: sparse.csr_array, count: int) -> np.ndarray:
    n = operator.shape[0]
    if n <= LARGEST_EXACT:
        return np.linalg.eigh((operator.T @ operator).toarray())[1][:, -count:]
    # A fixed number of subspace iterations, since an eigensolver stalls when the last vectors are noise.
    # The fixed seed makes the coordinates a function of the network alone.
    basis = np.random.default_rng(0).standard_normal((n, min(count + SPARE_VECTORS, n)))
    forward, reverse = _bands(operator), _bands(sparse.csr_array(operator.T))
    for _ in range(POWER_ITERATIONS):
        basis = _product(reverse, _product(forward, basis))
        spread, axes = np.linalg.eigh(basis.T @ basis)
        basis = basis @ (axes / np.sqrt(np.maximum(spread, 1e-14 * spread[-1] + 1e-300)))
    images = operator @ basis
    return basis @ np.linalg.eigh(images.T @ images)[1][:, -count:]


def _bands(matrix: sparse.csr_array) -> list[sparse.csr_array]:
    """The rows, cut into a band for each thread. A row's product does not depend on the cut."""
    count = max(min(runtime.n_threads(), matrix.nnz // LEAST_SHARED_ENTRIES), 1)
    height = -(-matrix.shape[0] // count)
    return [matrix[first : first + height] for first in range(0, matrix.shape[0], height)]


def _product(bands: list[sparse.csr_array], vectors: np.ndarray) -> np.ndarray:
    return np.concatenate(runtime.share_out(lambda band: band @ vectors, bands))
