"""Local moves: ways out of an optimum that keep most of what it got right.

Each takes the optimum's log scores (G, n) and returns starts of shape (count, G, n).
"""

import math
from collections.abc import Callable

import numpy as np

from pybia.compiled.build import kernel
from pybia.compiled.helpers import helper
from pybia.compiled.spans import Floats, Floats2, Floats3, Integers, carve, clear, copy
from pybia.compiled.vectors import larger, smaller
from pybia.engine.laps import cutoff
from pybia.engine.matching import one_hot, relabel
from pybia.engine.problem import Problem, softmax
from pybia.engine.starts import USUAL_LEAK, measure, pick, soften

LEAVE, SPLIT, PLANT = range(3)
"""What becomes of a label that no row has."""
SMALL_GROUP = 0.2  # of the average size
HOTTEST = 12.0
GOLDEN_RATIO = (5**0.5 - 1) / 2


def make(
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


def blend(problem: Problem, rng: np.random.Generator, best: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Average the responsibilities of the best optimum (G, n) with those of each other one (J, G, n)."""
    weights, leak = rng.uniform(0.3, 0.7, size=(len(others), 1, 1)), 0.01
    mixed = weights * best + (1 - weights) * relabel(others, best, problem.weights)
    return (1 - leak) * mixed + leak * mixed.mean(axis=2, keepdims=True)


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
    _rearrange(views, problem.weights, scores, plan[0], plan[1], leak, draws, starts, scratch)
    return starts


@kernel
def _rearrange(
    views: Floats3,
    weights: Floats,
    scores: Floats2,
    freed: Integers,
    uses: Integers,
    leak: float,
    draws: Floats2,
    starts: Floats3,
    scratch: Floats,
) -> None:
    """Give the rows of each freed group to their next choice, and put its label, now the last, to use.

    A group beyond the last is none, and -1 is the one that is missed least, among those not freed yet.
    """
    groups, n = scores.shape
    shares, scratch = carve(scratch, (groups, n))
    losses, scratch = carve(scratch, groups)
    lines, scratch = carve(scratch, (3, n))
    fit, firsts, seconds = lines[0], lines[1], lines[2]
    clear(losses)
    for i in range(n):
        first = second = 0
        for g in range(1, groups):
            if scores[g, i] > scores[first, i]:
                first, second = g, first
            elif scores[g, i] > scores[second, i] or second == first:
                second = g
        fit[i], firsts[i], seconds[i], whole = scores[first, i], first, second, 0.0
        losses[first] += weights[i] * (fit[i] - scores[second, i])
        for g in range(groups):
            shares[g, i] = math.exp(scores[g, i] - fit[i]) if scores[g, i] > fit[i] - 20 else 0.0
            whole += shares[g, i]
        for g in range(groups):
            shares[g, i] /= whole
    for j in range(len(starts)):
        start, gone = starts[j], freed[j]
        if gone < 0:
            gone = 0
            for g in range(groups):
                gone = g if losses[g] < losses[gone] else gone
            losses[gone] = math.inf
        clear(start)
        for g in range(groups):
            if g != gone:
                copy(shares[g], start[g - (g > gone)])
        for i in range(n if gone < groups else 0):
            heir = int(seconds[i] if firsts[i] == gone else firsts[i])
            start[heir - (heir > gone), i] += shares[gone, i]
        if uses[j] != LEAVE:
            view = views[int(draws[j, 0] * len(views))]
            _fill_last(uses[j], view, weights, fit, draws[j], start, scratch)
        soften(start, leak, draws[j, 4])


@helper
def _fill_last(
    use: int, view: Floats2, weights: Floats, fit: Floats, draws: Floats, start: Floats2, scratch: Floats
) -> None:
    """Cut a group between two of its rows; or take the rows around one row, more often one that fits badly."""
    last, n = len(start) - 1, len(weights)
    lines, scratch = carve(scratch, (3, n))
    centre, scratch = carve(scratch, len(view))
    chances, sizes, chosen, row = lines[2], carve(scratch, last)[0], 0, 0
    if use == SPLIT:
        for g in range(last):
            size = 0.0
            for i in range(n):
                size += start[g, i] * weights[i]
            sizes[g] = math.sqrt(size)
        chosen = pick(sizes, draws[1])
        for i in range(n):
            chances[i] = start[chosen, i] * weights[i]
    else:
        for i in range(n):
            chances[i] = -fit[i]
        bar = cutoff(chances, int(math.exp(smaller(2 * draws[1], 1.0) * math.log(n))))
        for i in range(n):
            chances[i] = chances[i] >= bar
    for side in range(2 if use == SPLIT else 1):
        row = pick(chances, draws[2 + side])
        for a in range(len(view)):
            centre[a] = view[a, row]
        measure(view, centre, lines[side])
    if use == SPLIT:
        for i in range(n):
            scattered = (i * GOLDEN_RATIO + draws[1]) % 1.0
            part = scattered if lines[0, i] == lines[1, i] else 1.0 * (lines[0, i] < lines[1, i])
            start[last, i] = part * start[chosen, i]
            start[chosen, i] -= start[last, i]
        return
    for i in range(n):
        chances[i] = -lines[0, i]
    bar = cutoff(chances, 1 + int(math.exp(draws[3] * math.log(larger(n / len(start), 2.0)))))
    for i in range(n):
        if chances[i] >= bar:
            for g in range(last + 1):
                start[g, i] = g == last
