"""Kinds of start: random ones, local moves from an optimum, and averages of candidates whose labels are matched.

A start is responsibilities, of shape (count, G, n). A move keeps most of what an optimum got right, and takes its
log scores (G, n).
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import linear_sum_assignment

from pybia._kernels.search import LEAVE, PLANT, SPLIT, USUAL_LEAK, assign, rearrange
from pybia.engine.problem import Problem, one_hot, softmax

LLOYD_ITERATIONS = 4
SMALL_GROUP = 0.2  # of the average size
HOTTEST = 12.0

Matcher = Callable[[np.ndarray], np.ndarray]
"""Maps an agreement table (a candidate's groups by the reference's) to a column for each row."""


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
    return _from_centres(problem, rng, count, 0)


def k_means(problem: Problem, rng: np.random.Generator, count: int) -> np.ndarray:
    """Spread centres as k-means++ does, then refine them briefly."""
    return _from_centres(problem, rng, count, LLOYD_ITERATIONS)


def _from_centres(problem: Problem, rng: np.random.Generator, count: int, refinements: int) -> np.ndarray:
    groups, n, views = problem.n_components, problem.n_rows, problem.coordinates
    starts, scratch = np.empty((count, groups, n)), np.empty(4 * n + groups * (views.shape[1] + 1))
    assign(views, problem.weights, rng.random((count, groups + 2)), refinements, starts, scratch)
    return starts


def make_move(
    move: Callable[..., np.ndarray],
    problem: Problem,
    rng: np.random.Generator,
    scores: np.ndarray,
    *count: int,
) -> np.ndarray:
    """A move among the components, which leaves to any noise what it has."""
    if not problem.has_noise:
        return move(problem, rng, scores, *count)
    return move(problem, rng, scores[:-1], *count) * (1 - softmax(scores)[-1])


def split_and_merge(
    problem: Problem, rng: np.random.Generator, scores: np.ndarray, count: int, leak: float = USUAL_LEAK
) -> np.ndarray:
    """Dissolve one group into its neighbours, and use its label for half of another."""
    return _rearranged(problem, rng, scores, _to_dissolve(problem, rng, scores, count), [SPLIT] * count, leak)


def reseed(
    problem: Problem, rng: np.random.Generator, scores: np.ndarray, count: int, leak: float = USUAL_LEAK
) -> np.ndarray:
    """Dissolve one group, and use its label for the neighbourhood of one row."""
    return _rearranged(problem, rng, scores, _to_dissolve(problem, rng, scores, count), [PLANT] * count, leak)


def swap(problem: Problem, rng: np.random.Generator, scores: np.ndarray, count: int) -> np.ndarray:
    """Move a single row to its second choice: one that its own pull on its group may be holding there."""
    choices = np.argsort(-scores, axis=0)[:2]
    first, second = np.take_along_axis(scores, choices, axis=0)
    misfit = 1 + scores.max(axis=1)[choices[0]] - first
    # A row pulls harder the further out it lies and the smaller its group is.
    pull = misfit**2 / np.bincount(choices[0], problem.weights)[choices[0]]
    doubt = pull / (2 + first - second) * rng.lognormal(sigma=0.3, size=len(first))
    rows, every = np.resize(np.argsort(-doubt), count), np.arange(count)
    shares = _rearranged(problem, rng, scores, [len(scores)] * count, [LEAVE] * count, 1e-4)
    shares[every, :, rows] = np.arange(len(scores)) == choices[1, rows, None]
    return shares


def shake(problem: Problem, rng: np.random.Generator, scores: np.ndarray, count: int) -> np.ndarray:
    """Draw every row's group afresh, from its posterior at a raised temperature."""
    temperatures = HOTTEST ** rng.random((count, 1, 1))
    labels = (scores / temperatures + rng.gumbel(size=(count, *scores.shape))).argmax(axis=1)
    return one_hot(labels, len(scores)) + 1e-6


def grow(problem: Problem, rng: np.random.Generator, scores: np.ndarray, count: int) -> np.ndarray:
    """Starts from an optimum with one group fewer than the problem's: split a group, or plant a new one."""
    uses = [PLANT] * (count // 3) + [SPLIT] * (count - count // 3)
    return _rearranged(problem, rng, scores, [len(scores)] * count, uses, 0.02)


def shrink(problem: Problem, rng: np.random.Generator, scores: np.ndarray, count: int) -> np.ndarray:
    """Starts from an optimum with one group more: dissolve, in turn, the groups that are missed least."""
    count = min(count, len(scores))
    return _rearranged(problem, rng, scores, [-1] * count, [LEAVE] * count, 0.02)


def halve(problem: Problem, rng: np.random.Generator, shares: np.ndarray) -> np.ndarray:
    """Share the largest group of (1, G, n) between two labels, which leaves the likelihood as it is."""
    largest = (shares[0] @ problem.weights).argmax()
    halved = np.concatenate([shares, shares[:, [largest]]], axis=1)
    halved[:, [largest, -1]] /= 2
    return halved


def _to_dissolve(problem: Problem, rng: np.random.Generator, scores: np.ndarray, count: int) -> list[int]:
    """Each group in turn, and a very small one more often: it has the most other places to be."""
    sizes = np.bincount(scores.argmax(axis=0), problem.weights, len(scores))
    extra = count // 2 if sizes.min() < SMALL_GROUP * sizes.mean() else 0
    return [int(sizes.argmin())] * extra + (rng.permutation(len(scores)).tolist() * count)[: count - extra]


def _rearranged(
    problem: Problem,
    rng: np.random.Generator,
    scores: np.ndarray,
    freed: list[int],
    uses: list[int],
    leak: float,
) -> np.ndarray:
    n, views = problem.n_rows, problem.coordinates
    starts = np.empty((len(uses), problem.n_components, n))
    scratch = np.empty((len(scores) + 6) * (n + 2) + views.shape[1])
    plan, draws = np.array([freed, uses], dtype=np.int64), rng.random((len(uses), 5))
    rearrange(views, problem.weights, scores, plan[0], plan[1], leak, draws, starts, scratch)
    return starts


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


def harden(responsibilities: np.ndarray) -> np.ndarray:
    return one_hot(responsibilities.argmax(axis=-2), responsibilities.shape[-2])


def averaging_weights(criteria: np.ndarray, temperature: float) -> np.ndarray:
    """Weights proportional to exp(-criterion / (2 temperature)); temperature 0 picks the lowest."""
    if temperature == 0:
        return (np.arange(len(criteria)) == criteria.argmin()).astype(float)
    weights = np.exp((criteria.min() - criteria) / (2 * temperature))
    return weights / weights.sum()


def blend(problem: Problem, rng: np.random.Generator, best: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Average the responsibilities of the best optimum (G, n) with those of each other one (J, G, n)."""
    weights, leak = rng.uniform(0.3, 0.7, size=(len(others), 1, 1)), 0.01
    mixed = weights * best + (1 - weights) * relabel(others, best, problem.weights)
    return (1 - leak) * mixed + leak * mixed.mean(axis=2, keepdims=True)
