"""Kinds of random start. Each returns responsibilities of shape (count, G, n)."""

import numpy as np

from pybia.engine.matching import one_hot
from pybia.engine.problem import Problem

LLOYD_ITERATIONS = 4


def random_partitions(problem: Problem, rng: np.random.Generator, count: int) -> np.ndarray:
    """Put each observation in a group at random; the copies of a repeated row choose separately."""
    groups = problem.n_components
    shares = one_hot(rng.integers(groups, size=(count, problem.n_rows)), groups)
    copies = np.ceil(problem.weights).astype(np.int64)
    repeated = np.flatnonzero(copies > 1)
    if repeated.size:
        counts = rng.multinomial(copies[repeated], np.full(groups, 1 / groups), size=(count, repeated.size))
        shares[:, :, repeated] = counts.transpose(0, 2, 1) / copies[repeated]
    return shares


def random_centres(problem: Problem, rng: np.random.Generator, count: int) -> np.ndarray:
    """Give each row to the nearest of G random rows."""
    # The square root lets rare answer patterns lead a group now and then.
    keys = rng.exponential(size=(count, problem.n_rows)) / np.sqrt(problem.weights)
    groups = min(problem.n_components, problem.n_rows)
    leaders = np.argpartition(keys, groups - 1, axis=1)[:, :groups]
    labels = [
        closeness(view, view[rows]).argmax(axis=1)
        for view, rows in zip(problem.views, np.array_split(leaders, len(problem.views)), strict=True)
    ]
    return soften(one_hot(np.concatenate(labels), problem.n_components), rng)


def k_means(problem: Problem, rng: np.random.Generator, count: int) -> np.ndarray:
    """Spread centres as k-means++ does, then refine them briefly."""
    counts = [len(part) for part in np.array_split(np.arange(count), len(problem.views))]
    parts = [_k_means(problem, view, rng, n) for view, n in zip(problem.views, counts, strict=True) if n]
    return soften(np.concatenate(parts), rng)


def _k_means(problem: Problem, view: np.ndarray, rng: np.random.Generator, count: int) -> np.ndarray:
    lengths = np.einsum("nk,nk->n", view, view)
    centres = np.empty((count, problem.n_components, view.shape[1]))
    nearest = np.ones((count, problem.n_rows))
    for group in range(problem.n_components):
        centres[:, group] = view[pick_rows(nearest * problem.weights, rng)]
        distances = np.maximum(lengths - 2 * closeness(view, centres[:, group]), 0)
        nearest = np.minimum(nearest, distances) if group else distances
    for _ in range(LLOYD_ITERATIONS):
        shares = one_hot(closeness(view, centres).argmax(axis=1), problem.n_components)
        weighted = shares * problem.weights
        centres = weighted @ view / np.maximum(weighted.sum(axis=2, keepdims=True), 1e-300)
    return shares


def closeness(view: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Minus half the squared distance from centres (..., k) to each row, up to a constant a row."""
    flat = centres.reshape(-1, view.shape[1])
    products = flat @ view.T - 0.5 * np.einsum("ck,ck->c", flat, flat)[:, None]
    return products.reshape(*centres.shape[:-1], len(view))


def pick_rows(chances: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One column for each row of ``chances``, in proportion to its entries."""
    totals = chances.cumsum(axis=1)
    return (totals < rng.random((len(totals), 1)) * totals[:, -1:]).sum(axis=1)


def soften(shares: np.ndarray, rng: np.random.Generator, most: float = 0.2) -> np.ndarray:
    """Leak a little of each row to every group: EM cannot move an estimate that starts at exactly zero."""
    leak = most * 10 ** rng.uniform(-2.3, 0, size=(len(shares), 1, 1))
    return (1 - leak) * shares + leak * (shares.mean(axis=2, keepdims=True) + 1e-3) / (
        1 + 1e-3 * shares.shape[1]
    )
