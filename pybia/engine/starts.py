"""Kinds of random start. Each returns responsibilities of shape (count, G, n)."""

import math

import numpy as np

from pybia.compiled.build import kernel
from pybia.compiled.helpers import helper, tuned
from pybia.compiled.spans import Floats, Floats2, Floats3, carve, clear
from pybia.engine.matching import one_hot
from pybia.engine.problem import Problem

LLOYD_ITERATIONS = 4
USUAL_LEAK = 0.2
LEAK_RANGE = math.log(200)  # a leak is drawn from its most down to this much less, on the log scale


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
    _assign(views, problem.weights, rng.random((count, groups + 2)), refinements, starts, scratch)
    return starts


@kernel
def _assign(
    views: Floats3, weights: Floats, draws: Floats2, refinements: int, starts: Floats3, scratch: Floats
) -> None:
    count, groups, n = starts.shape
    lines, scratch = carve(scratch, (4, n))
    nearest, labels, distances, chances = lines[0], lines[1], lines[2], lines[3]
    centres, scratch = carve(scratch, (groups, views.shape[1]))
    sizes = carve(scratch, groups)[0]
    for j in range(count):
        view = views[(j + int(draws[0, groups + 1] * len(views))) % len(views)]
        for turn in range(1 + refinements):
            if turn:
                clear(centres)
                clear(sizes)
                for i in range(n):
                    g = int(labels[i])
                    sizes[g] += weights[i]
                    for a in range(len(view)):
                        centres[g, a] += weights[i] * view[a, i]
            for g in range(groups):
                if turn:
                    for a in range(len(view)):
                        centres[g, a] /= sizes[g] + 1e-300
                else:
                    for i in range(n):
                        far = nearest[i] if g else 1.0
                        # The square root lets rare answer patterns lead a group now and then.
                        chances[i] = far * weights[i] if refinements else (far > 0) * math.sqrt(weights[i])
                    row = pick(chances, draws[j, g])
                    for a in range(len(view)):
                        centres[g, a] = view[a, row]
                measure(view, centres[g], distances)
                for i in range(n):
                    nearer = (g == 0) | (distances[i] < nearest[i])
                    nearest[i], labels[i] = distances[i] if nearer else nearest[i], g if nearer else labels[i]
        clear(starts[j])
        for i in range(n):
            starts[j, int(labels[i]), i] = 1.0
        soften(starts[j], USUAL_LEAK, draws[j, groups])


@tuned
def measure(view: Floats2, centre: Floats, distances: Floats) -> None:
    """Each row's squared distance from a centre."""
    clear(distances)
    for a in range(len(view)):
        value = centre[a]
        for i in range(len(distances)):
            distances[i] += (view[a, i] - value) * (view[a, i] - value)


@helper
def pick(chances: Floats, draw: float) -> int:
    """A place, in proportion to ``chances``, for a uniform ``draw``."""
    left = 0.0
    for i in range(len(chances)):
        left += chances[i]
    left *= draw
    for i in range(len(chances)):
        left -= chances[i]
        if left < 0:
            return i
    return int(draw * len(chances))


@tuned
def soften(shares: Floats2, most: float, draw: float) -> None:
    """Leak a little of each row to every group: EM cannot move an estimate that starts at exactly zero."""
    groups, n = shares.shape
    leak = most * math.exp(-LEAK_RANGE * draw)
    for g in range(groups):
        size = 0.0
        for i in range(n):
            size += shares[g, i]
        gift = leak * (size / n + 1e-3) / (1 + 1e-3 * groups)
        for i in range(n):
            shares[g, i] = (1 - leak) * shares[g, i] + gift
