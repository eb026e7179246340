"""The hooks of a Student emission, which wrap those of a Gaussian emission.

A Student row is a Gaussian one whose covariance is divided by a hidden gamma variable. Its expectation, the
row's pull, weighs the row in the Gaussian M-step. The emission's numbers follow the Gaussian ones.

The degrees of freedom v move in the tail weight 1 / v, in which Gaussian tails are a plain 0. EM's step for them
slows without limit as v grows, so this is Newton's on the density itself, as in ECME (Liu and Rubin 1995). A row
with k values at the squared distance D has the pull u = (v + k) / (v + D), and its log-density has the slope

    (f((v + k) / 2) - f(v / 2) - (u - log u - 1)) / 2,   where f(x) = digamma(x) - log x.
"""

import math
from typing import NamedTuple

from pybia._kernels.compiler.build import call, hook, unpack
from pybia._kernels.compiler.helpers import helper, tuned
from pybia._kernels.compiler.spans import Floats, Floats2, carve, clear, copy, strips
from pybia._kernels.compiler.vectors import larger, smaller, strip, total
from pybia._kernels.gaussian.hooks import line_total
from pybia._kernels.gaussian.layout import Gaussians, split_statistics
from pybia._kernels.gaussian.variances import EQUAL

FEWEST = 1.0  # with fewer, a full scale matrix needs more rows than a Gaussian's to keep from collapsing
MOST = 1000.0
FIRST = 10.0
DAMPING = 0.7  # the scales move in the same step, and partly for the same reason
LARGEST_FACTOR = 2.0
SERIES_FROM = 10.0


class Students(NamedTuple):
    gaussians: int
    """Their record, which the next four hooks take."""
    maximize: int
    measure: int
    weigh: int
    finish: int
    seen: Floats2
    """How many values each row has, in tiles."""
    complete: int
    d: int
    fixed: float
    """The degrees of freedom, or 0 if they are estimated."""
    shared: int
    expands: int
    """Whether nothing but the rows bears on the scales, so that they may take the longer step of ``finish``."""


SIZE, TAIL, DEVIANCE, SQUARES, SIZES = range(5)
"""A component's line of sums. From ``SIZES`` on, its rows are counted by their number of values."""


@tuned
def _degrees(groups: int, parameters: Floats) -> Floats:
    """They are 0 where the parameters are only a guess."""
    return carve(parameters, len(parameters) - groups)[1]


@tuned
def _lines(model: Students, groups: int, sums: Floats) -> Floats2:
    width = SIZES + model.d + 1
    return carve(carve(sums, len(sums) - groups * width)[1], (groups, width))[0]


@hook
def maximize(
    address: int, groups: int, statistics: Floats, parameters: Floats, warm: int, quick: int, scratch: Floats
) -> float:
    model = unpack(address, Students)
    degrees, lines = _degrees(groups, parameters), _lines(model, groups, statistics)
    for g in range(groups):
        degrees[g] = model.fixed if model.fixed else 1 / within_range(lines[g, TAIL])
    return call(model.maximize, model.gaussians, groups, statistics, parameters, warm, quick, scratch)


@hook
def score(address: int, parameters: Floats, tile: int, scores: Floats2, scratch: Floats) -> float:
    model = unpack(address, Students)
    exponents, scratch = carve(scratch, scores.shape)
    clear(exponents)
    call(model.measure, model.gaussians, parameters, tile, scores, exponents, scratch)
    degrees, seen, lines = _degrees(len(scores), parameters), model.seen[tile], strips(scores)
    for g in range(len(scores)):
        constant, factor = log_constant(degrees[g], model.d), -2 / degrees[g]
        if not model.complete:
            _add_for_missing(degrees[g], constant, seen, scores[g], carve(scratch, model.d + 1)[0])
        for i in range(lines.shape[1]):
            base = 1.0 + factor * strips(exponents)[g, i]
            # The vector log ignores NaN.
            lines[g, i] += constant - 0.5 * (degrees[g] + strips(seen)[i]) * math.log(base) + 0.0 * base
    return 0.0


@helper
def _add_for_missing(degrees: float, constant: float, seen: Floats, scores: Floats, known: Floats) -> None:
    clear(known)
    for i in range(len(seen)):
        k = int(seen[i])
        if not known[k]:
            known[k] = log_constant(degrees, k) - constant + 1e-300
        scores[i] += known[k]


@hook
def gather(
    address: int, parameters: Floats, tile: int, shares: Floats2, sums: Floats, scratch: Floats
) -> float:
    model, groups = unpack(address, Students), len(shares)
    degrees, lines, seen = _degrees(groups, parameters), _lines(model, groups, sums), model.seen[tile]
    for g in range(groups):
        lines[g, SIZE] += line_total(shares[g])
    if not degrees[0]:
        return call(model.weigh, model.gaussians, parameters, tile, shares, shares, sums, scratch)
    pulls, scratch = carve(scratch, shares.shape)
    unused, rest = carve(scratch, shares.shape)
    clear(pulls)
    clear(unused)
    call(model.measure, model.gaussians, parameters, tile, unused, pulls, rest)
    for g in range(groups):
        deviance = squares = strip(0.0)
        for i in range(strips(shares).shape[1]):
            share, most = strips(shares)[g, i], degrees[g] + strips(seen)[i]
            pull = most / (degrees[g] - 2.0 * strips(pulls)[g, i])
            strips(pulls)[g, i] = share * pull
            if not model.fixed:
                deviance += share * (pull - 1.0 - math.log(pull))
                square = share * (pull - 1.0) * (pull - 1.0)
                squares += square * (1 / (degrees[g] + model.d)) if model.complete else square / most
        lines[g, DEVIANCE] += total(deviance)
        lines[g, SQUARES] += total(squares)
        if model.complete:
            lines[g, SIZES + model.d] += line_total(shares[g])
        for i in range(0 if model.complete else len(seen)):
            lines[g, SIZES + int(seen[i])] += shares[g, i]
    return call(model.weigh, model.gaussians, parameters, tile, shares, pulls, sums, scratch)


@hook
def finish(
    address: int, groups: int, parameters: Floats, sums: Floats, is_guess: int, scratch: Floats
) -> float:
    """The statistics are the Gaussian M-step's, and each component's next tail weight.

    Dividing the scatter by the mean pull has the same fixed points, and reaches them sooner (Kent, Tyler and
    Vardi 1994). It is EM in a larger model, so the likelihood still rises.
    """
    model = unpack(address, Students)
    sizes, _, scatter = split_statistics(unpack(model.gaussians, Gaussians), groups, sums)
    degrees, lines = _degrees(groups, parameters), _lines(model, groups, sums)
    pooled, scratch = carve(scratch, lines.shape[1])
    pulled, scratch = carve(scratch, groups)
    clear(pooled)
    copy(sizes, pulled)
    all_pulled = all_sizes = 0.0  # under one volume, components count by their degrees of freedom
    for g in range(groups):
        weight = 1.0 if is_guess else degrees[g]
        all_pulled, all_sizes = all_pulled + weight * pulled[g], all_sizes + weight * lines[g, SIZE]
        for place in range(len(pooled)):
            pooled[place] += lines[g, place]
    again = call(model.finish, model.gaussians, groups, parameters, sums, is_guess, scratch)
    one_volume, tail = unpack(model.gaussians, Gaussians).volume == EQUAL, 1 / FIRST
    for g in range(groups):
        size = lines[g, SIZE]
        sizes[g] += size - pulled[g]
        factor = all_sizes / all_pulled if one_volume else size / pulled[g]
        for entry in range(scatter.shape[1] if model.expands else 0):
            scatter[g, entry] *= factor
        if not (is_guess or model.fixed or (g and model.shared)):
            line = pooled if model.shared else lines[g]
            tail = next_tail(degrees[g], line[DEVIANCE], line[SQUARES], carve(line, SIZES)[1])
        clear(lines[g])
        lines[g, TAIL] = tail
    return again


@helper
def log_constant(degrees: float, k: float) -> float:
    """The log of the normalising constant in k dimensions, less the Gaussian's."""
    return math.lgamma((degrees + k) / 2) - math.lgamma(degrees / 2) - k / 2 * math.log(degrees / 2)


@helper
def _digamma_less_log(x: float) -> tuple[float, float]:
    """f(x) and its derivative."""
    y, value, slope = x, 0.0, 0.0
    while y < SERIES_FROM:
        y, value, slope = y + 1, value - 1 / y, slope + 1 / (y * y)
    s = 1 / (y * y)
    value += (
        math.log(y / x) - 0.5 / y - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    )
    slope += (
        (1 / y - 1 / x) + s / 2 + s / y * (1 / 6 - s * (1 / 30 - s * (1 / 42 - s * (1 / 30 - s * 5 / 66))))
    )
    return value, slope


@helper
def next_tail(degrees: float, deviance: float, squares: float, sizes: Floats) -> float:
    """From the rows' sums of u - log u - 1 and of (1 - u)^2 / (v + k), and how many have each k."""
    slope, bend, expected = -deviance / 2, 0.0, 0.0
    base, base_slope = _digamma_less_log(degrees / 2)
    for k in range(1, len(sizes)):
        if sizes[k] > 0:
            value, value_slope = _digamma_less_log((degrees + k) / 2)
            slope += sizes[k] * (value - base) / 2
            bend += sizes[k] * (value_slope - base_slope) / 4
            expected += sizes[k] * k / (degrees * (degrees + k) * (degrees + k + 2))
    # The larger of the observed and the expected information is positive, and errs towards short steps.
    information = -(bend + smaller(squares / 2 + 2 * slope / degrees, expected))
    tail = 1 / degrees
    proposal = tail - DAMPING * slope * tail * tail / information
    return within_range(smaller(larger(tail / LARGEST_FACTOR, proposal), tail * LARGEST_FACTOR))


@helper
def within_range(tail: float) -> float:
    return smaller(larger(tail, 1 / MOST), 1 / FEWEST)
