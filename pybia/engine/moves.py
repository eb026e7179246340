"""Local moves: ways out of an optimum that keep most of what it got right.

Each takes the optimum's log scores (G, n) and returns starts of shape (count, G, n).
"""

import numpy as np

from pybia.engine.matching import relabel
from pybia.engine.problem import Problem, softmax
from pybia.engine.starts import closeness, pick_rows, soften


def split_and_merge(problem: Problem, rng: np.random.Generator, scores: np.ndarray, count: int) -> np.ndarray:
    """Dissolve one group into its neighbours, and use its label for half of another."""
    shares, freed = dissolve(problem, rng, scores, count)
    return soften(split(problem, rng, shares, freed), rng)


def reseed(problem: Problem, rng: np.random.Generator, scores: np.ndarray, count: int) -> np.ndarray:
    """Dissolve one group, and use its label for the neighbourhood of one row."""
    shares, freed = dissolve(problem, rng, scores, count)
    return soften(plant(problem, rng, shares, freed, scores.max(axis=0)), rng)


def swap(problem: Problem, rng: np.random.Generator, scores: np.ndarray, count: int) -> np.ndarray:
    """Move a single row to its second choice: one that its own pull on its group may be holding there."""
    choices = np.argsort(-scores, axis=0)[:2]
    first, second = np.take_along_axis(scores, choices, axis=0)
    misfit = 1 + scores.max(axis=1)[choices[0]] - first
    # A row pulls harder the further out it lies and the smaller its group is.
    pull = misfit**2 / np.bincount(choices[0], problem.weights)[choices[0]]
    doubt = pull / (2 + first - second) * rng.lognormal(sigma=0.3, size=len(first))
    rows, every = np.resize(np.argsort(-doubt), count), np.arange(count)
    shares = np.repeat(softmax(scores)[None], count, axis=0)
    shares[every, :, rows] = np.arange(len(scores)) == choices[1, rows, None]
    return soften(shares, rng, 1e-4)


def blend(problem: Problem, rng: np.random.Generator, best: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Average the responsibilities of the best optimum (G, n) with those of each other one (J, G, n)."""
    weights = rng.uniform(0.3, 0.7, size=(len(others), 1, 1))
    return soften(weights * best + (1 - weights) * relabel(others, best, problem.weights), rng)


def grow(problem: Problem, rng: np.random.Generator, scores: np.ndarray, count: int) -> np.ndarray:
    """Starts from an optimum with one group fewer than the problem's: split a group, or plant a new one."""
    shares = np.zeros((count, *np.add(scores.shape, (1, 0))))
    shares[:, :-1], freed, planted = softmax(scores), np.full(count, len(scores)), count // 3
    split(problem, rng, shares[planted:], freed[planted:])
    if planted:
        plant(problem, rng, shares[:planted], freed[:planted], scores.max(axis=0))
    return soften(shares, rng, 0.02)


def shrink(problem: Problem, rng: np.random.Generator, scores: np.ndarray, count: int) -> np.ndarray:
    """Starts from an optimum with one group more: dissolve, in turn, the groups that are missed least."""
    ordered = np.sort(scores, axis=0)
    losses = np.bincount(scores.argmax(axis=0), (ordered[-1] - ordered[-2]) * problem.weights, len(scores))
    kept = [np.delete(scores, group, axis=0) for group in np.argsort(losses)[:count]]
    return soften(softmax(np.array(kept)), rng, 0.02)


def halve(problem: Problem, rng: np.random.Generator, shares: np.ndarray) -> np.ndarray:
    """Share the largest group of (1, G, n) between two labels, which leaves the likelihood as it is."""
    largest = (shares[0] @ problem.weights).argmax()
    halved = np.concatenate([shares, shares[:, [largest]]], axis=1)
    halved[:, [largest, -1]] /= 2
    return halved


def dissolve(
    problem: Problem, rng: np.random.Generator, scores: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Empty each group in turn; its rows go to their next choice. Returns the shares and the empty label."""
    freed = np.resize(rng.permutation(len(scores)), count)
    remaining = np.repeat(scores[None], count, axis=0)
    remaining[np.arange(count), freed] = -np.inf
    return softmax(remaining), freed


def split(problem: Problem, rng: np.random.Generator, shares: np.ndarray, freed: np.ndarray) -> np.ndarray:
    """Cut a group between two of its rows, and give one side the empty label. Works in place."""
    every = np.arange(len(shares))
    chosen = pick_rows(np.sqrt(shares @ problem.weights), rng)
    members = shares[every, chosen]
    one, other = (_closeness_to(problem, pick_rows(members * problem.weights, rng)) for _ in range(2))
    side = np.where(one == other, rng.random(members.shape), one > other)
    shares[every, chosen] -= members * side
    shares[every, freed] += members * side
    return shares


def plant(
    problem: Problem, rng: np.random.Generator, shares: np.ndarray, freed: np.ndarray, fit: np.ndarray
) -> np.ndarray:
    """Give the empty label to the rows around one row, more often one that fits badly. Works in place."""
    count, groups, n = shares.shape
    badness = 1 / (2 + np.argsort(np.argsort(fit)))
    near = _closeness_to(problem, pick_rows(np.broadcast_to(badness + badness.mean(), (count, n)), rng))
    sizes = np.exp(rng.uniform(0, np.log(max(n / groups, 2)), size=count)).astype(int)
    radius = np.sort(near, axis=1)[np.arange(count), np.maximum(n - 1 - sizes, 0)]
    taken = near >= radius[:, None]
    shares *= ~taken[:, None, :]
    shares[np.arange(count), freed] += taken
    return shares


def _closeness_to(problem: Problem, rows: np.ndarray) -> np.ndarray:
    """Closeness of every row to each of ``rows``, taking the views in turn."""
    parts = zip(problem.views, np.array_split(rows, len(problem.views)), strict=True)
    return np.concatenate([closeness(view, view[part]) for view, part in parts])
