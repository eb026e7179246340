"""The two matrix products and the softmax of an E-step, on a tile of rows that stays in the processor's first cache.

A tile has a line for each column or feature, and its width is a whole number of strips.
"""

import math

from pybia._kernels.compiler.helpers import helper
from pybia._kernels.compiler.spans import Floats, Floats2, Vectors, packs, strips
from pybia._kernels.compiler.vectors import larger, pack, smaller, strip, total

# exp() is several times slower where it underflows, and so is arithmetic on denormal numbers.
LOWEST_LOG_SHARE = -200.0


@helper
def add_products(left: Floats2, right: Vectors, sums: Floats2, lower: bool) -> None:
    """sums += left @ right.T, two lines by two at a time. With ``lower``, only the lower triangle is whole."""
    ours, theirs = packs(left), packs(right)
    for a in range(0, len(ours), 2):
        next_a = smaller(a + 1, len(ours) - 1)
        for b in range(0, a + 1 if lower else len(theirs), 2):
            next_b = smaller(b + 1, len(theirs) - 1)
            corner = beside = below = across = pack(0.0)
            for i in range(ours.shape[1]):
                first, second = pack(theirs[b, i]), pack(theirs[next_b, i])
                corner += ours[a, i] * first
                beside += ours[a, i] * second
                below += ours[next_a, i] * first
                across += ours[next_a, i] * second
            # At an odd edge a line was taken twice, so some of these four write the same entry.
            old = sums[a, b], sums[a, next_b], sums[next_a, b], sums[next_a, next_b]
            sums[a, b], sums[a, next_b] = old[0] + total(corner), old[1] + total(beside)
            sums[next_a, b], sums[next_a, next_b] = old[2] + total(below), old[3] + total(across)


@helper
def add_combinations(coefficients: Floats2, tile: Vectors, scores: Floats2) -> None:
    """scores += coefficients @ tile, two lines at a time."""
    features, lines = strips(tile), strips(scores)
    for g in range(0, len(lines), 2):
        h = smaller(g + 1, len(lines) - 1)
        for i in range(lines.shape[1]):
            first, second = lines[g, i], lines[h, i]
            for f in range(len(features)):
                feature = strip(features[f, i])
                first += coefficients[g, f] * feature
                second += coefficients[h, f] * feature
            lines[g, i], lines[h, i] = first, second


@helper
def normalize(scores: Floats2, weights: Floats, log_sums: Floats) -> float:
    """Turn scores into weighted responsibilities in place, and return the log-likelihood.

    Unless ``log_sums`` is empty, it gets each row's own.
    """
    lines, loglik = strips(scores), strip(0.0)
    for i in range(lines.shape[1]):
        top, whole = lines[0, i], strip(0.0)
        for g in range(1, len(lines)):
            top = larger(top, lines[g, i])
        for g in range(len(lines)):
            lines[g, i] = share = math.exp(larger(lines[g, i] - top, LOWEST_LOG_SHARE))
            whole += share
        factor = strips(weights)[i] / whole
        for g in range(len(lines)):
            lines[g, i] *= factor
        log_sum = top + math.log(whole) + 0.0 * whole  # the vector log ignores NaN
        loglik += strips(weights)[i] * log_sum
        if len(log_sums):
            strips(log_sums)[i] = log_sum
    return total(loglik)
