"""The hooks of a categorical emission: p(x | g) is the product of probability_gm(x_m) over the items answered.

The categories of all items lie side by side, K in all, and the statistics are their expected counts (G, K).
The features are a one and their indicators, less the first category of each item that no row lacks, which the
others imply. On yes/no items that halves the work.
"""

import math
from typing import NamedTuple

from pybia._kernels.compiler.build import hook, unpack
from pybia._kernels.compiler.helpers import helper, tuned
from pybia._kernels.compiler.spans import Bytes3, Floats, Floats2, Integers, carve, copy, packs
from pybia._kernels.compiler.vectors import PACK, larger
from pybia._kernels.tiles import add_combinations, add_products

# Inside a logarithm, an estimate of zero counts as this, so that every pattern has a finite posterior.
SMALLEST_PROBABILITY = 1e-15


class Categories(NamedTuple):
    tiles: Bytes3
    bounds: Integers
    """Where each item's categories begin, and last, K."""
    features: Integers
    """Each category's feature, or 0 if it is implied."""
    prior: Floats
    """Each category's imagined answers, which the classes share equally."""
    prior_peak: float
    """The sum of prior * log(probability) at its highest."""


@hook
def maximize(
    address: int, groups: int, statistics: Floats, parameters: Floats, warm: int, quick: int, scratch: Floats
) -> float:
    answers = unpack(address, Categories)
    counts, scratch = with_prior(answers, groups, statistics, scratch)
    coefficients, probabilities, _ = split_parameters(answers, groups, parameters)
    for item in range(len(answers.bounds) - 1):
        set_proportions(counts, answers.bounds[item], answers.bounds[item + 1], probabilities)
    return set_coefficients(answers, probabilities, coefficients, scratch)


@tuned
def split_parameters(answers: Categories, groups: int, parameters: Floats) -> tuple[Floats2, Floats2, Floats]:
    """The features' coefficients, the probabilities, and the rest."""
    coefficients, rest = carve(carve(parameters, 1)[1], (groups, answers.tiles.shape[1]))
    probabilities, rest = carve(rest, (groups, len(answers.features)))
    return coefficients, probabilities, rest


@helper
def with_prior(
    answers: Categories, groups: int, statistics: Floats, scratch: Floats
) -> tuple[Floats2, Floats]:
    """The real and imagined counts together, and the rest of the scratch memory."""
    counts, scratch = carve(scratch, (groups, len(answers.prior)))
    real, share = carve(statistics, counts.shape)[0], 1 / groups
    for g in range(groups):
        for k in range(len(answers.prior)):
            counts[g, k] = real[g, k] + share * answers.prior[k] + 1e-200
    return counts, scratch


@tuned
def set_proportions(counts: Floats2, first: int, last: int, probabilities: Floats2) -> None:
    for g in range(len(counts)):
        answered = 0.0
        for k in range(first, last):
            answered += counts[g, k]
        for k in range(first, last):
            probabilities[g, k] = counts[g, k] / answered


@helper
def set_coefficients(
    answers: Categories, probabilities: Floats2, coefficients: Floats2, scratch: Floats
) -> float:
    """Returns the log prior."""
    bounds, log_prior = answers.bounds, 0.0
    logs = carve(scratch, len(answers.features) + PACK)[0]
    for g in range(len(probabilities)):
        copy(probabilities[g], logs)
        for k in range(len(packs(logs))):
            packs(logs)[k] = math.log(larger(packs(logs)[k], SMALLEST_PROBABILITY))
        constant = 0.0
        for item in range(len(bounds) - 1):
            baseline = 0.0 if answers.features[bounds[item]] else logs[bounds[item]]
            constant += baseline
            for k in range(bounds[item], bounds[item + 1]):
                coefficients[g, answers.features[k]] = logs[k] - baseline
                log_prior += answers.prior[k] * logs[k]
        coefficients[g, 0] = constant
    return log_prior / len(probabilities) - answers.prior_peak


@hook
def score(address: int, parameters: Floats, tile: int, scores: Floats2, scratch: Floats) -> float:
    features = unpack(address, Categories).tiles[tile]
    add_combinations(carve(carve(parameters, 1)[1], (len(scores), len(features)))[0], features, scores)
    return 0.0


@hook
def gather(
    address: int, parameters: Floats, tile: int, shares: Floats2, sums: Floats, scratch: Floats
) -> float:
    features = unpack(address, Categories).tiles[tile]
    add_products(shares, features, carve(sums, (len(shares), len(features)))[0], False)
    return 0.0


@hook
def finish(
    address: int, groups: int, parameters: Floats, sums: Floats, is_guess: int, scratch: Floats
) -> float:
    answers = unpack(address, Categories)
    bounds = answers.bounds
    gathered = carve(scratch, (groups, answers.tiles.shape[1]))[0]
    copy(carve(sums, gathered.shape)[0], gathered)
    counts, rest = carve(sums, (groups, len(answers.features)))
    for g in range(groups):
        rest[g] = 0.0
        for item in range(len(bounds) - 1):
            first, others = bounds[item], 0.0
            for k in range(first + 1, bounds[item + 1]):
                counts[g, k] = gathered[g, answers.features[k]]
                others += counts[g, k]
            gathered_first = gathered[g, answers.features[first]]
            counts[g, first] = (
                gathered_first if answers.features[first] else larger(gathered_first - others, 0.0)
            )
    return 0.0
