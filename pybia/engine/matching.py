"""Undo label switching, and average candidates."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import linear_sum_assignment

Matcher = Callable[[np.ndarray], np.ndarray]
"""Maps an agreement table (a candidate's groups by the reference's) to a column for each row."""


def match_exact(table: np.ndarray) -> np.ndarray:
    """The assignment with the most agreement in which every column gets a row."""
    # Spare rows go to their best column, so choose the rows that lose least by being pinned elsewhere.
    rows, columns = linear_sum_assignment(table.max(axis=1, keepdims=True) - table)
    mapping = table.argmax(axis=1)
    mapping[rows] = columns
    return mapping


def match_greedy(table: np.ndarray) -> np.ndarray:
    """Pair off the largest remaining cell, again and again; spare rows go to their best column."""
    mapping = table.argmax(axis=1)
    remaining = table.astype(float)
    for _ in range(min(table.shape)):
        row, column = np.unravel_index(remaining.argmax(), table.shape)
        mapping[row] = column
        remaining[row, :] = remaining[:, column] = -np.inf
    return mapping


def match_rowmax(table: np.ndarray) -> np.ndarray:
    """Each row's best column, which need not be one-to-one."""
    return table.argmax(axis=1)


MATCHERS: dict[str, Matcher] = {"exact": match_exact, "greedy": match_greedy, "rowmax": match_rowmax}


def one_hot(labels: np.ndarray, n_components: int) -> np.ndarray:
    """Labels (..., n) as responsibilities (..., G, n)."""
    return (labels[..., None, :] == np.arange(n_components)[:, None]).astype(float)


def harden(responsibilities: np.ndarray) -> np.ndarray:
    return one_hot(responsibilities.argmax(axis=-2), responsibilities.shape[-2])


def relabel(
    candidates: np.ndarray,
    reference: np.ndarray,
    weights: np.ndarray,
    matcher: Matcher = match_exact,
    hard: bool = False,
) -> np.ndarray:
    """Give candidates (J, K, n) the labels of a reference (G, n), adding up groups that share a label."""
    ours, theirs = (harden(candidates), harden(reference)) if hard else (candidates, reference)
    mappings = np.array([matcher(table) for table in ours @ (theirs * weights).T])
    return one_hot(mappings, len(reference)) @ candidates


def averaging_weights(criteria: np.ndarray, temperature: float) -> np.ndarray:
    """Weights proportional to exp(-criterion / (2 temperature)); temperature 0 picks the lowest."""
    if temperature == 0:
        return (np.arange(len(criteria)) == criteria.argmin()).astype(float)
    weights = np.exp((criteria.min() - criteria) / (2 * temperature))
    return weights / weights.sum()
