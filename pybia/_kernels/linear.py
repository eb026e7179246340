"""The E-step of an emission whose log-densities are linear in fixed features: c_g . T(x).

Its parameters begin, after the verdict, with c (G, F), and its sums are those of the features (G, F).
"""

import math
from typing import NamedTuple

from pybia._kernels.compiler.build import hook, unpack
from pybia._kernels.compiler.spans import Floats, Floats2, Floats3, carve
from pybia._kernels.compiler.vectors import larger
from pybia._kernels.tiles import add_combinations, add_products

# No rate is below this, so that every row has a finite posterior.
SMALLEST_RATE = 1e-15
# A log-probability. It is finite, as the search also tries fewer components than there are classes.
RULED_OUT = -1e6


class Features(NamedTuple):
    tiles: Floats3


def linear_cost(groups: int, n_rows: int, n_features: int) -> float:
    return (groups + groups % 2) * n_rows * n_features / 10


@hook
def score(address: int, parameters: Floats, tile: int, scores: Floats2, scratch: Floats) -> float:
    features = unpack(address, Features).tiles[tile]
    add_combinations(carve(carve(parameters, 1)[1], (len(scores), len(features)))[0], features, scores)
    return 0.0


@hook
def gather(
    address: int, parameters: Floats, tile: int, shares: Floats2, sums: Floats, scratch: Floats
) -> float:
    features = unpack(address, Features).tiles[tile]
    add_products(shares, features, carve(sums, (len(shares), len(features)))[0], False)
    return 0.0


class Poissons(NamedTuple):
    tiles: Floats3
    """First, as in ``linear.Features``."""
    overall_rates: Floats
    prior_rows: float


@hook
def maximize_poisson(
    address: int, groups: int, statistics: Floats, parameters: Floats, warm: int, quick: int, scratch: Floats
) -> float:
    model = unpack(address, Poissons)
    d, imagined, log_prior = len(model.overall_rates), model.prior_rows / groups + 1e-200, 0.0
    sums = carve(statistics, (groups, 2 * d + 1))[0]
    coefficients = carve(carve(parameters, 1)[1], sums.shape)[0]
    for g in range(groups):
        for a in range(d):
            overall = larger(model.overall_rates[a], SMALLEST_RATE)
            rate = larger((sums[g, a] + imagined * overall) / (sums[g, d + a] + imagined), SMALLEST_RATE)
            coefficients[g, a], coefficients[g, d + a] = math.log(rate), -rate
            log_prior += imagined * (overall * math.log(rate / overall) + overall - rate)
        coefficients[g, 2 * d] = -1.0
    return log_prior


class Owners(NamedTuple):
    tiles: Floats3
    """First, as in ``linear.Features``. They say whether a row is labelled with each class."""
    per_class: int


@hook
def assign_owners(
    address: int, groups: int, statistics: Floats, parameters: Floats, warm: int, quick: int, scratch: Floats
) -> float:
    """Greedily, the most labelled rows first. That is the best assignment once an E-step has obeyed the labels."""
    model = unpack(address, Owners)
    n_classes = model.tiles.shape[1]
    counts = carve(statistics, (groups, n_classes))[0]
    coefficients = carve(carve(parameters, 1)[1], counts.shape)[0]
    is_owned, rest = carve(scratch, groups)
    n_owned = carve(rest, n_classes)[0]
    for g in range(groups):
        is_owned[g] = 0.0
        for k in range(n_classes):
            coefficients[g, k], n_owned[k] = RULED_OUT, 0.0
    for _ in range(groups):
        component, owner, most = -1, 0, -math.inf
        for g in range(groups):
            for k in range(n_classes):
                if is_owned[g] == 0 and n_owned[k] < model.per_class and counts[g, k] > most:
                    component, owner, most = g, k, counts[g, k]
        if component >= 0:
            coefficients[component, owner], is_owned[component] = 0.0, 1.0
            n_owned[owner] += 1.0
    return 0.0
