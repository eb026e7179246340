"""Agglomerative clustering of weighted rows: hclust's eight linkages, and Gaussian model-based merging."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from pybia.runtime import require_memory

SHRINKAGE = 5.0  # imagined rows in each cell
URGENT = 1e9

Merge = Callable[[int, int, np.ndarray], np.ndarray]
"""Absorbs the second cluster into the first, and returns the cost of joining that with each of the others."""


def _ward(
    to_a: np.ndarray, to_b: np.ndarray, between: float, a: float, b: float, sizes: np.ndarray
) -> np.ndarray:
    return ((a + sizes) * to_a + (b + sizes) * to_b - sizes * between) / (a + b + sizes)


# Lance and Williams's updates, from the dissimilarities to and between two clusters of sizes a and b.
LINKAGES: dict[str, Callable[..., np.ndarray]] = {
    "ward.D": _ward,
    "ward.D2": _ward,
    "single": lambda to_a, to_b, *_: np.minimum(to_a, to_b),
    "complete": lambda to_a, to_b, *_: np.maximum(to_a, to_b),
    "average": lambda to_a, to_b, between, a, b, *_: (a * to_a + b * to_b) / (a + b),
    "mcquitty": lambda to_a, to_b, *_: (to_a + to_b) / 2,
    "median": lambda to_a, to_b, between, *_: (to_a + to_b) / 2 - between / 4,
    "centroid": lambda to_a, to_b, between, a, b, *_: (
        (a * to_a + b * to_b - a * b * between / (a + b)) / (a + b)
    ),
}


def link(rows: np.ndarray, weights: np.ndarray, n_groups: int, linkage: str, metric: str) -> np.ndarray:
    """Labels from ``cutree(hclust(dist(rows), linkage), n_groups)``, with a weight as that many copies."""
    _require_room(len(rows), 0)
    costs, sizes = cdist(rows, rows, metric), weights.astype(float)
    if linkage == "ward.D2":
        costs **= 2
    if linkage.startswith("ward"):
        costs *= 2 / np.add.outer(1 / sizes, 1 / sizes)

    def merge(a: int, b: int, others: np.ndarray) -> np.ndarray:
        to_a, to_b = costs[a, others], costs[b, others]
        updated = LINKAGES[linkage](to_a, to_b, costs[a, b], sizes[a], sizes[b], sizes[others])
        sizes[a] += sizes[b]
        return updated

    return agglomerate(costs, merge, n_groups)


def scaled_svd_scores(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """U sqrt(D), from the SVD of the standardised rows (Scrucca and Raftery 2015)."""
    centred = rows - weights @ rows / weights.sum()
    spread = np.sqrt(weights @ centred**2 / max(weights.sum() - 1, 1))
    standardized = centred / np.where(spread > 0, spread, 1)
    _, values, axes = np.linalg.svd(standardized * np.sqrt(weights)[:, None], full_matrices=False)
    kept = values > 1e-10 * values[0]
    return standardized @ axes[kept].T / np.sqrt(values[kept])


def merge_gaussians(rows: np.ndarray, weights: np.ndarray, n_groups: int) -> np.ndarray:
    """Labels from model-based agglomeration with unconstrained covariances (Fraley 1998).

    Each merge adds least to the sum over clusters of n log(det(W / n) + (tr W + alpha) / n), where W is a
    cluster's scatter and alpha is the mean variance of the columns.
    """
    n, d = rows.shape
    _require_room(n, d)
    sizes, means, counts = weights.astype(float), rows.copy(), np.ones(n, dtype=int)
    scatters, traces = np.zeros((n, d, d)), np.zeros(n)
    alpha = max((weights @ (rows - weights @ rows / weights.sum()) ** 2).mean() / weights.sum(), 1e-300)
    terms = sizes * np.log(alpha / sizes)

    def joined_terms(a: int, others: np.ndarray) -> np.ndarray:
        size = sizes[a] + sizes[others]
        offsets = (means[others] - means[a]) * np.sqrt(sizes[a] * sizes[others] / size)[:, None]
        logs = np.log((traces[a] + traces[others] + (offsets**2).sum(axis=1) + alpha) / size)
        full = counts[a] + counts[others] > d  # fewer rows have a determinant of zero
        scatter = scatters[others[full]] + scatters[a] + offsets[full, :, None] * offsets[full, None, :]
        with np.errstate(divide="ignore"):
            logs[full] = np.logaddexp(logs[full], np.linalg.slogdet(scatter)[1] - d * np.log(size[full]))
        return size * logs

    def merge(a: int, b: int, others: np.ndarray) -> np.ndarray:
        terms[a] = joined_terms(a, np.array([b]))[0]
        offset, share = means[b] - means[a], sizes[b] / (sizes[a] + sizes[b])
        scatters[a] += scatters[b] + sizes[a] * share * np.outer(offset, offset)
        means[a] += share * offset
        traces[a], sizes[a], counts[a] = scatters[a].trace(), sizes[a] + sizes[b], counts[a] + counts[b]
        return joined_terms(a, others) - terms[a] - terms[others]

    costs = np.empty((n, n))
    for row in range(n):
        costs[row, :row] = costs[:row, row] = joined_terms(row, np.arange(row)) - terms[row] - terms[:row]
    return agglomerate(costs, merge, n_groups)


def merge_cells(
    sizes: np.ndarray, means: np.ndarray, scatters: np.ndarray, n_groups: int, fewest: float
) -> np.ndarray:
    """Labels for cells of rows, each given by its size, its mean and its sum of squares about that.

    Each merge loses least classification likelihood, under spherical Gaussians whose variances are shrunk towards
    the cells' pooled one. Unlike Ward's rule, that joins the halves of a large group before it gives up a small
    one. Cells of under ``fewest`` rows are merged first.
    """
    sizes, means, scatters, d = sizes.copy(), means.copy(), scatters.copy(), means.shape[1]
    imagined = SHRINKAGE * max(scatters.sum() / sizes.sum(), 1e-12 * means.var(), 1e-300)

    def term(size: np.ndarray, scatter: np.ndarray) -> np.ndarray:
        return size * (d / 2 * np.log((scatter + imagined) / (size + SHRINKAGE)) - np.log(size))

    def loss(a: Any, b: Any, distances: np.ndarray) -> np.ndarray:
        size = sizes[a] + sizes[b]
        scatter = scatters[a] + scatters[b] + distances * sizes[a] * sizes[b] / size
        lost = term(size, scatter) - terms[a] - terms[b]
        return lost - URGENT * (np.minimum(sizes[a], sizes[b]) < fewest)

    def merge(a: int, b: int, others: np.ndarray) -> np.ndarray:
        offset, share = means[b] - means[a], sizes[b] / (sizes[a] + sizes[b])
        scatters[a] += scatters[b] + sizes[a] * share * (offset @ offset)
        means[a], sizes[a] = means[a] + share * offset, sizes[a] + sizes[b]
        terms[a] = term(sizes[a], scatters[a])
        return loss(a, others, ((means[others] - means[a]) ** 2).sum(axis=1))

    terms, everyone = term(sizes, scatters), np.arange(len(sizes))
    return agglomerate(loss(everyone[:, None], everyone, cdist(means, means, "sqeuclidean")), merge, n_groups)


def agglomerate(costs: np.ndarray, merge: Merge, n_groups: int) -> np.ndarray:
    """Join the cheapest pair until ``n_groups`` remain. Each cluster remembers its cheapest partner."""
    everyone = np.arange(len(costs))
    labels, alive = everyone.copy(), np.ones(len(costs), dtype=bool)
    np.fill_diagonal(costs, np.inf)
    partner = costs.argmin(axis=1)
    cheapest = costs[everyone, partner]
    for _ in range(len(costs) - n_groups):
        first = int(cheapest.argmin())
        a, b = sorted((first, int(partner[first])))
        labels[labels == b], alive[b], cheapest[b] = a, False, np.inf
        others = np.flatnonzero(alive & (everyone != a))
        costs[a, others] = costs[others, a] = updated = merge(a, b, others)
        costs[:, b] = np.inf
        bereft = (partner[others] == a) | (partner[others] == b)
        nearer = (updated < cheapest[others]) | (bereft & (updated == cheapest[others]))
        partner[others[nearer]], cheapest[others[nearer]] = a, updated[nearer]
        stale = np.append(others[bereft & ~nearer], a)
        partner[stale] = costs[stale].argmin(axis=1)
        cheapest[stale] = costs[stale, partner[stale]]
    return np.unique(labels, return_inverse=True)[1]


def _require_room(n: int, d: int) -> None:
    require_memory(
        8 * n * (3 * n + 4 * d * d),
        f"A hierarchical start on {n:,} rows",
        "Lower its subset, or use another strategy.",
    )
