"""The M-step of log-linear items. The other hooks are those of a categorical emission whose items are the bundles.

Each Newton step first spreads the rows with missing answers over the cells that agree with them, and is halved
until the likelihood of the patterns rises.
"""

import math
from typing import NamedTuple

from pybia._kernels.categorical import set_coefficients, set_proportions, split_parameters, with_prior
from pybia._kernels.compiler.build import hook, unpack
from pybia._kernels.compiler.helpers import helper, tuned
from pybia._kernels.compiler.spans import (
    Bytes3,
    Floats,
    Floats2,
    Floats3,
    Integers,
    Integers2,
    carve,
    clear,
    copy,
)
from pybia._kernels.compiler.vectors import larger
from pybia._kernels.regression import MOST_HALVINGS, NEGLIGIBLE_GAIN, RIDGE, solve

FULL_NEWTON_STEPS = 50
FIRST_NEWTON_STEPS = 6
LONGEST_STEP = 3.0


class Bundles(NamedTuple):
    tiles: Bytes3
    bounds: Integers
    features: Integers
    prior: Floats
    prior_peak: float
    """So far, as in ``Categories``."""
    tables: Integers
    """The address of each bundle's ``BundleTable``, or 0 for a plain item."""


class BundleTable(NamedTuple):
    terms: Floats2
    covers: Integers2
    n_specific: int
    first: int
    last: int
    """Where its patterns lie among all."""


@hook
def maximize(
    address: int, groups: int, statistics: Floats, parameters: Floats, warm: int, quick: int, scratch: Floats
) -> float:
    bundles = unpack(address, Bundles)
    counts, scratch = with_prior(bundles, groups, statistics, scratch)
    coefficients, probabilities, rest = split_parameters(bundles, groups, parameters)
    steps = FULL_NEWTON_STEPS if not quick else 1 if warm else FIRST_NEWTON_STEPS
    for b in range(len(bundles.tables)):
        if bundles.tables[b]:
            table = unpack(bundles.tables[b], BundleTable)
            unknowns, rest = carve(rest, table.terms.shape[1] + (groups - 1) * table.n_specific)
            if not warm:
                clear(unknowns)
            _climb(table, counts, steps, unknowns, probabilities, scratch)
        else:
            set_proportions(counts, bundles.bounds[b], bundles.bounds[b + 1], probabilities)
    return set_coefficients(bundles, probabilities, coefficients, scratch)


@tuned
def _place(table: BundleTable, groups: int, g: int, term: int) -> int:
    """Among the unknowns: each class's specific terms in turn, and then the shared ones."""
    return term + table.n_specific * (g if term < table.n_specific else groups - 1)


@helper
def _climb(
    table: BundleTable, counts: Floats2, steps: int, unknowns: Floats, probabilities: Floats2, scratch: Floats
) -> None:
    cells, scratch = carve(scratch, (len(counts), len(table.terms)))
    information, scratch = carve(scratch, (len(counts), table.terms.shape[1], table.terms.shape[1]))
    step, scratch = carve(scratch, len(unknowns))
    trial, scratch = carve(scratch, len(unknowns))
    reached = _evaluate(table, counts, unknowns, cells, probabilities)
    for _ in range(steps):
        before, n = reached, _differentiate(table, counts, cells, probabilities, step, information, scratch)
        _solve_by_class(table, information, RIDGE * n, step)
        length, slack = 1.0, NEGLIGIBLE_GAIN * n
        for f in range(len(step)):
            length = larger(length, abs(step[f]) / LONGEST_STEP)
        for halvings in range(MOST_HALVINGS + 1):
            for f in range(len(step)):
                trial[f] = unknowns[f] + (step[f] / length if halvings < MOST_HALVINGS else 0.0)
            reached = _evaluate(table, counts, trial, cells, probabilities)
            if reached >= before - slack:
                copy(trial, unknowns)
                break
            length *= 2
        if not reached - before > slack:
            break


@helper
def _evaluate(
    table: BundleTable, counts: Floats2, unknowns: Floats, cells: Floats2, probabilities: Floats2
) -> float:
    """Set the probabilities of the cells and of the patterns, and return the log-likelihood of the counts."""
    terms, groups, value = table.terms, len(counts), 0.0
    for g in range(groups):
        top, total = -math.inf, 0.0
        for c in range(len(terms)):
            score = 0.0
            for t in range(terms.shape[1]):
                score += terms[c, t] * unknowns[_place(table, groups, g, t)]
            cells[g, c], top = score, larger(top, score)
        for c in range(len(terms)):
            cells[g, c] = math.exp(larger(cells[g, c] - top, -200.0))
            total += cells[g, c]
        for k in range(table.first, table.last):
            probabilities[g, k] = 0.0
        for c in range(len(terms)):
            cells[g, c] /= total
            for j in range(table.covers.shape[1]):
                probabilities[g, table.covers[c, j]] += cells[g, c]
        for k in range(table.first, table.last):
            value += counts[g, k] * math.log(probabilities[g, k])
    return value


@helper
def _differentiate(
    table: BundleTable,
    counts: Floats2,
    cells: Floats2,
    probabilities: Floats2,
    gradient: Floats,
    information: Floats3,
    scratch: Floats,
) -> float:
    """Set the gradient, and the lower part of each class's information from complete rows. Returns their number."""
    terms, groups, n = table.terms, len(counts), 0.0
    means = carve(scratch, terms.shape[1])[0]
    clear(gradient)
    clear(information)
    for g in range(groups):
        size = 0.0
        for k in range(table.first, table.last):
            size += counts[g, k]
        n += size
        clear(means)
        for c in range(len(terms)):
            for t in range(len(means)):
                means[t] += cells[g, c] * terms[c, t]
        for c in range(len(terms)):
            spread = 0.0
            for j in range(table.covers.shape[1]):
                spread += counts[g, table.covers[c, j]] * (cells[g, c] / probabilities[g, table.covers[c, j]])
            for t in range(len(means)):
                deviation = terms[c, t] - means[t]
                gradient[_place(table, groups, g, t)] += spread * deviation
                weight, line = size * cells[g, c] * deviation, information[g][t]
                for s in range(t + 1):
                    line[s] += weight * (terms[c, s] - means[s])
    return n


@helper
def _solve_by_class(table: BundleTable, information: Floats3, ridge: float, step: Floats) -> None:
    """Turn the gradient into Newton's step. Classes meet only in the shared terms, so the work is linear in them.

    Each class but the last eliminates its specific terms, and hands the last what remains for the shared ones.
    """
    groups, terms, specific = len(information), table.terms.shape[1], table.n_specific
    last = information[groups - 1]
    for g in range(groups - 1):
        matrix = information[g]
        for p in range(specific):
            matrix[p, p] = larger(matrix[p, p], 0.0) + ridge
            for t in range(p + 1, terms):
                factor = matrix[t, p] / matrix[p, p]
                step[_place(table, groups, g, t)] -= factor * step[specific * g + p]
                for s in range(p + 1, t + 1):
                    matrix[t, s] -= factor * matrix[s, p]
        for t in range(specific, terms):
            for s in range(specific, t + 1):
                last[t, s] += matrix[t, s]
    solve(last, ridge, carve(step, specific * (groups - 1))[1])
    for g in range(groups - 1):
        for p in range(specific - 1, -1, -1):
            for t in range(p + 1, terms):
                step[specific * g + p] -= information[g, t, p] * step[_place(table, groups, g, t)]
            step[specific * g + p] /= information[g, p, p]
