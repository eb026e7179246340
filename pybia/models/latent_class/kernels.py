"""The hooks of a categorical block: p(x | g) is the product of probability_gm(x_m) over the items answered.

The categories of all items lie side by side, K in all, and the statistics are their expected counts (G, K).
The features are a one and their indicators, less the first category of each item that has no gaps, which the
others imply. On yes/no items that halves the work.
"""

import math
from typing import NamedTuple

from pybia.compiled.build import hook
from pybia.compiled.records import unpack
from pybia.compiled.spans import Bytes3, Floats, Floats2, Integers, carve, copy, packs
from pybia.compiled.tiles import add_combinations, add_products
from pybia.compiled.vectors import PACK, larger
from pybia.models.latent_class.fit import SMALLEST_PROBABILITY


class Answers(NamedTuple):
    tiles: Bytes3
    bounds: Integers
    """Where each item's categories begin, and last, K."""
    features: Integers
    """Each category's feature, or 0 if it is implied."""


@hook
def maximize(
    address: int, groups: int, statistics: Floats, parameters: Floats, warm: int, quick: int, scratch: Floats
) -> float:
    answers = unpack(address, Answers)
    bounds, cells = answers.bounds, len(answers.features)
    counts = carve(statistics, (groups, cells))[0]
    coefficients, rest = carve(carve(parameters, 1)[1], (groups, answers.tiles.shape[1]))
    probabilities = carve(rest, (groups, cells))[0]
    logs = carve(scratch, cells + PACK)[0]
    for g in range(groups):
        for item in range(len(bounds) - 1):
            answered = 0.0
            for k in range(bounds[item], bounds[item + 1]):
                answered += counts[g, k] + 1e-200
            for k in range(bounds[item], bounds[item + 1]):
                probabilities[g, k] = logs[k] = (counts[g, k] + 1e-200) / answered
        for k in range(len(packs(logs))):
            packs(logs)[k] = math.log(larger(packs(logs)[k], SMALLEST_PROBABILITY))
        constant = 0.0
        for item in range(len(bounds) - 1):
            baseline = 0.0 if answers.features[bounds[item]] else logs[bounds[item]]
            constant += baseline
            for k in range(bounds[item], bounds[item + 1]):
                coefficients[g, answers.features[k]] = logs[k] - baseline
        coefficients[g, 0] = constant
    return 0.0


@hook
def score(address: int, parameters: Floats, tile: int, scores: Floats2, scratch: Floats) -> float:
    features = unpack(address, Answers).tiles[tile]
    add_combinations(carve(carve(parameters, 1)[1], (len(scores), len(features)))[0], features, scores)
    return 0.0


@hook
def gather(
    address: int, parameters: Floats, tile: int, shares: Floats2, sums: Floats, scratch: Floats
) -> float:
    features = unpack(address, Answers).tiles[tile]
    add_products(shares, features, carve(sums, (len(shares), len(features)))[0], False)
    return 0.0


@hook
def finish(
    address: int, groups: int, parameters: Floats, sums: Floats, is_guess: int, scratch: Floats
) -> float:
    answers = unpack(address, Answers)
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
            own = gathered[g, answers.features[first]]
            counts[g, first] = own if answers.features[first] else larger(own - others, 0.0)
    return 0.0
