"""The hooks of the multinomial regression of the classes on covariates.

It adds its log shares to the scores as an emission does. Its M-step needs only the covariates' sums in each class,
and Newton's method on their distinct patterns.
"""

import math
from typing import NamedTuple

from pybia._kernels.compiler.build import hook, unpack
from pybia._kernels.compiler.helpers import helper
from pybia._kernels.compiler.spans import Floats, Floats2, Floats3, carve, clear, copy, strips
from pybia._kernels.compiler.vectors import larger
from pybia._kernels.tiles import add_combinations, add_products, normalize

FULL_NEWTON_STEPS = 25
FIRST_NEWTON_STEPS = 3
MOST_HALVINGS = 20
LONGEST_STEP = 5.0  # on whitened covariates; Newton's step is wild where a class is nearly separated
NEGLIGIBLE_GAIN = 1e-13  # a row
RIDGE = (
    1e-9  # a row: it settles the direction that shifts every class alike, and any that the data leave open
)


class CovariateRows(NamedTuple):
    tiles: Floats3
    """First, as in ``linear.Features``."""
    patterns: Floats3
    counts: Floats2
    n: float
    weights: Floats2
    """Of the rows, in tiles."""


@hook
def maximize(
    address: int, groups: int, statistics: Floats, parameters: Floats, warm: int, quick: int, scratch: Floats
) -> float:
    logit = unpack(address, CovariateRows)
    terms, slack = logit.tiles.shape[1], NEGLIGIBLE_GAIN * logit.n
    coefficients = carve(carve(parameters, 1)[1], groups * terms)[0]
    shares, scratch = carve(scratch, (groups + terms, logit.counts.shape[1]))
    information, scratch = carve(scratch, (groups * terms, groups * terms))
    step, scratch = carve(scratch, groups * terms)
    trial, scratch = carve(scratch, groups * terms)
    for g in range(0 if warm else groups):
        coefficients[g * terms] = math.log(larger(statistics[g * terms] / logit.n, 1e-12))
    for _ in range(FULL_NEWTON_STEPS if not quick else 1 if warm else FIRST_NEWTON_STEPS):
        before = reached = _objective(logit, statistics, coefficients, shares, step, information, scratch)
        solve(information, RIDGE * logit.n, step)
        length = 1.0
        for f in range(len(step)):
            length = larger(length, abs(step[f]) / LONGEST_STEP)
        for _ in range(MOST_HALVINGS):
            for f in range(len(step)):
                trial[f] = coefficients[f] + step[f] / length
            reached = _objective(logit, statistics, trial, shares, carve(step, 0)[0], information, scratch)
            if reached >= before - slack:
                copy(trial, coefficients)
                break
            length *= 2
        if not reached - before > slack:
            break
    return 0.0


@helper
def _objective(
    logit: CovariateRows,
    sums: Floats,
    coefficients: Floats,
    lines: Floats2,
    gradient: Floats,
    information: Floats2,
    scratch: Floats,
) -> float:
    """The logit's log-likelihood. Unless ``gradient`` is empty, also that and the lower part of the information."""
    terms, width = logit.tiles.shape[1], lines.shape[1]
    groups, value = len(lines) - terms, 0.0
    shares, rest = carve(lines, (groups, width))
    weighted = carve(rest, (terms, width))[0]
    expected, scratch = carve(scratch, (groups, terms))
    products = carve(scratch, (terms, terms))[0]
    clear(expected)
    if len(gradient):
        clear(information)
    for tile in range(len(logit.counts)):
        patterns, counts, fitted = logit.patterns[tile], strips(logit.counts[tile]), strips(shares)
        clear(shares)
        add_combinations(carve(coefficients, (groups, terms))[0], patterns, shares)
        value -= normalize(shares, logit.counts[tile], carve(scratch, 0)[0])
        if len(gradient):
            add_products(shares, patterns, expected, False)
        for g in range(groups if len(gradient) else 0):
            for h in range(g + 1):
                for i in range(len(counts)):
                    factor = fitted[g, i] * (1.0 * (g == h) - fitted[h, i] / larger(counts[i], 1e-300))
                    for a in range(terms):
                        strips(weighted)[a, i] = factor * strips(patterns)[a, i]
                clear(products)
                add_products(weighted, patterns, products, False)
                for a in range(terms):
                    for b in range(terms):
                        information[g * terms + a, h * terms + b] += products[a, b]
    for f in range(len(coefficients)):
        value += sums[f] * coefficients[f]
        if len(gradient):
            gradient[f] = sums[f] - expected[f // terms, f % terms]
    return value


@helper
def solve(matrix: Floats2, ridge: float, vector: Floats) -> None:
    """By Cholesky's factor of the lower triangle, in place."""
    for a in range(len(vector)):
        for b in range(a + 1):
            value = matrix[a, b]
            for k in range(b):
                value -= matrix[a, k] * matrix[b, k]
            matrix[a, b] = math.sqrt(larger(value, 0.0) + ridge) if a == b else value / matrix[b, b]
            vector[a] = vector[a] / matrix[a, a] if a == b else vector[a] - matrix[a, b] * vector[b]
    for a in range(len(vector) - 1, -1, -1):
        vector[a] /= matrix[a, a]
        for b in range(a):
            vector[b] -= matrix[a, b] * vector[a]


@hook
def score(address: int, parameters: Floats, tile: int, scores: Floats2, scratch: Floats) -> float:
    design = unpack(address, CovariateRows).tiles[tile]
    odds, scratch = carve(scratch, scores.shape)
    normalizers = carve(scratch, scores.shape[1])[0]
    clear(odds)
    add_combinations(carve(carve(parameters, 1)[1], (len(scores), len(design)))[0], design, odds)
    lines = strips(scores)
    for g in range(len(lines)):
        for i in range(lines.shape[1]):
            lines[g, i] += strips(odds)[g, i]
    normalize(odds, design[0], normalizers)
    for g in range(len(lines)):
        for i in range(lines.shape[1]):
            lines[g, i] -= strips(normalizers)[i]
    return 0.0


@hook
def gather_with_noise(
    address: int, parameters: Floats, tile: int, shares: Floats2, sums: Floats, scratch: Floats
) -> float:
    """What a row gives to noise says nothing of its class, so that part is shared out by the covariates alone."""
    logit = unpack(address, CovariateRows)
    design = logit.tiles[tile]
    filled, scratch = carve(scratch, shares.shape)
    rest = carve(scratch, shares.shape[1])[0]
    copy(logit.weights[tile], rest)
    for g in range(len(shares)):
        for i in range(len(rest)):
            rest[i] -= shares[g, i]
    clear(filled)
    add_combinations(carve(carve(parameters, 1)[1], (len(shares), len(design)))[0], design, filled)
    normalize(filled, rest, carve(scratch, 0)[0])
    for g in range(len(shares)):
        for i in range(len(rest)):
            filled[g, i] += shares[g, i]
    add_products(filled, design, carve(sums, (len(shares), len(design)))[0], False)
    return 0.0
