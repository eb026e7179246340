"""Starts for many components: cut the rows into too many cells, and join cells until G are left.

G centres seldom land one in each group, but three times as many leave few groups without.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from pybia.engine.agglomeration import LINKAGES, merge_cells
from pybia.engine.problem import Problem, one_hot
from pybia.runtime import over_rows

CELLS_A_COMPONENT = 3
SEEDING_ROUNDS = 8
LLOYD_ITERATIONS = 3
REFINING_ITERATIONS = 10
DISTANCES_AT_ONCE = 65_536  # they stay in the processor's cache


def over_seeded(problem: Problem, rng: np.random.Generator, turn: int = 0) -> np.ndarray:
    """One start (1, G, n). The problem's views take turns."""
    view, weights, groups = problem.views[turn % len(problem.views)], problem.weights, problem.n_components
    cells = renumbered(_k_means(view, weights, rng, CELLS_A_COMPONENT * groups))
    means, sizes = cell_means(view, weights, cells)
    scatters = np.bincount(cells, weights * ((view - means[cells]) ** 2).sum(axis=1))
    return one_hot(merge_cells(sizes, means, scatters, groups, problem.fewest_rows)[None, cells], groups)


def k_means_of_sizes(
    view: np.ndarray, weights: np.ndarray, rng: np.random.Generator, sizes: Sequence[int]
) -> dict[int, np.ndarray]:
    """Labels for each size that the rows allow: one set of cells is joined by Ward's rule, and each cut refined."""
    cells = renumbered(_k_means(view, weights, rng, min(CELLS_A_COMPONENT * max(sizes), len(view))))
    means, totals = cell_means(view, weights, cells)
    costs = cdist(means, means, "sqeuclidean") / np.add.outer(1 / totals, 1 / totals)
    np.fill_diagonal(costs, np.inf)
    found = {}
    for size in range(len(totals), min(sizes) - 1, -1):
        if size in sizes:
            found[size] = _lloyd(view, weights, renumbered(cells), REFINING_ITERATIONS)
        if size == 1:
            break
        a, b = divmod(int(costs.argmin()), len(totals))
        joined = LINKAGES["ward.D"](costs[a], costs[b], costs[a, b], totals[a], totals[b], totals)
        costs[a] = costs[:, a] = joined
        costs[b] = costs[:, b] = np.inf
        totals[a] += totals[b]
        cells[cells == b] = a
    return found


def _lloyd(view: np.ndarray, weights: np.ndarray, cells: np.ndarray, iterations: int) -> np.ndarray:
    for _ in range(iterations):
        cells, before = renumbered(_nearest(view, cell_means(view, weights, cells)[0])[0]), cells
        if np.array_equal(cells, before):
            break
    return cells


def renumbered(cells: np.ndarray) -> np.ndarray:
    return (np.cumsum(np.bincount(cells) > 0) - 1)[cells]


def _k_means(view: np.ndarray, weights: np.ndarray, rng: np.random.Generator, n_cells: int) -> np.ndarray:
    """Centres are drawn as in k-means++, but several at a time, so that all distances are matrix products."""
    cells, distances, n_centres = np.zeros(len(view), dtype=np.intp), np.full(len(view), np.inf), 0
    for count in np.diff(np.linspace(0, n_cells, SEEDING_ROUNDS + 1).round().astype(int)).tolist():
        chances = np.cumsum(weights * distances if n_centres else weights)
        rows = np.searchsorted(chances, chances[-1] * rng.random(max(count, 1)))
        nearest, to_new = _nearest(view, view[rows])
        cells = np.where(to_new < distances, n_centres + nearest, cells)
        distances, n_centres = np.minimum(to_new, distances), n_centres + len(rows)
    return _lloyd(view, weights, renumbered(cells), LLOYD_ITERATIONS)


def cell_means(view: np.ndarray, weights: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's mean and size."""
    members = sparse.csc_array((weights, cells, np.arange(len(cells) + 1)))
    sizes = np.bincount(cells, weights)
    return members @ view / sizes[:, None], sizes


def _nearest(rows: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's nearest centre, and its squared distance."""
    nearest, distances = np.empty(len(rows), dtype=np.intp), np.einsum("ij,ij->i", rows, rows)
    slopes, offsets = np.ascontiguousarray(-2 * centres.T), np.einsum("ij,ij->i", centres, centres)

    def fill(run: slice) -> None:
        table = rows[run] @ slopes
        table += offsets
        nearest[run] = table.argmin(axis=1)
        distances[run] += table[np.arange(len(table)), nearest[run]]

    over_rows(fill, len(rows), max(DISTANCES_AT_ONCE // len(centres), 64))
    return nearest, distances.clip(0)
