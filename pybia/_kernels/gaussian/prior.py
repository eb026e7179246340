"""The prior's hooks, which wrap a Gaussian emission's. It enters the statistics, so the M-step is the same."""

import math
from typing import NamedTuple

from pybia._kernels.compiler.build import call, hook, unpack
from pybia._kernels.compiler.helpers import helper
from pybia._kernels.compiler.spans import Floats, Floats2
from pybia._kernels.gaussian.layout import Gaussians, split_parameters, split_statistics
from pybia._kernels.gaussian.variances import IDENTITY

FEWEST_ROWS = 0.5  # the prior alone would keep a component that has lost its rows, and often prefers that


class Prior(NamedTuple):
    """In the emission's coordinates."""

    maximize: int
    finish: int
    mean: Floats
    shrinkage: float
    scale: Floats
    power: float
    rules: Floats2
    """The ``Rule`` for several components, then that for one."""


@helper
def _amounts(prior: Prior, groups: int) -> tuple[float, float]:
    """Each component's imagined rows, and the factor of the scale in its scatter."""
    rule = prior.rules[int(groups == 1)]
    return rule[0] + rule[1] / groups, (rule[2] + rule[3] / groups) * math.exp(
        -prior.power * math.log(groups)
    )


@hook
def finish(
    address: int, groups: int, parameters: Floats, sums: Floats, is_guess: int, scratch: Floats
) -> float:
    model = unpack(address, Gaussians)
    prior, d = unpack(model.prior, Prior), len(model.floors)
    again = call(prior.finish, address, groups, parameters, sums, is_guess, scratch)
    sizes, means, scatter = split_statistics(model, groups, sums)
    rows, factor = _amounts(prior, groups)
    for g in range(groups):
        part = prior.shrinkage / (prior.shrinkage + sizes[g])
        for entry in range(len(prior.scale)):
            a, b = (entry, entry) if model.orientation == IDENTITY else (entry // d, entry % d)
            apart = (means[g, a] - prior.mean[a]) * (means[g, b] - prior.mean[b])
            scatter[g, entry] += factor * prior.scale[entry] + part * sizes[g] * apart
        for a in range(d):
            means[g, a] += part * (prior.mean[a] - means[g, a])
        sizes[g] += rows
    return again


@hook
def maximize(
    address: int, groups: int, statistics: Floats, parameters: Floats, warm: int, quick: int, scratch: Floats
) -> float:
    """Returns the log prior, up to a constant."""
    model = unpack(address, Gaussians)
    prior, d = unpack(model.prior, Prior), len(model.floors)
    log_prior = call(prior.maximize, address, groups, statistics, parameters, warm, quick, scratch)
    _, roots, shifts, offsets, _ = split_parameters(model, groups, parameters)
    rows, factor = _amounts(prior, groups)
    for g in range(groups):
        if statistics[g] - rows < FEWEST_ROWS and model.min_variance_ratio:
            parameters[0] = 1.0
        log_prior += rows * (offsets[g] - model.log_constant)
        for b in range(d):
            distance, trace = -shifts[g, b], 0.0
            if model.orientation == IDENTITY:
                distance, trace = (
                    distance + roots[g, b] * prior.mean[b],
                    roots[g, b] * roots[g, b] * prior.scale[b],
                )
            for a in range(0 if model.orientation == IDENTITY else b + 1):
                distance += roots[g, b * d + a] * prior.mean[a]
                line = 0.5 * prior.scale[a * d + a] * roots[g, b * d + a]
                for c in range(a):  # the scale is symmetric
                    line += prior.scale[a * d + c] * roots[g, b * d + c]
                trace += 2 * roots[g, b * d + a] * line
            log_prior -= (factor * trace + prior.shrinkage * distance * distance) / 2
    return log_prior
