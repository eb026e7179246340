"""The step in the degrees of freedom v, taken in the tail weight 1 / v, in which Gaussian tails are a plain 0.

EM's own step slows without limit as v grows. This is Newton's on the density itself, as in ECME (Liu and Rubin 1995).
A row with k values at the squared distance D has the pull u = (v + k) / (v + D), and its log-density has the slope

    (f((v + k) / 2) - f(v / 2) - (u - log u - 1)) / 2,   where f(x) = digamma(x) - log x.
"""

import math

from pybia.compiled.helpers import helper
from pybia.compiled.spans import Floats
from pybia.compiled.vectors import larger, smaller

FEWEST = 1.0  # with fewer, a full scale matrix needs more rows than a Gaussian's to keep from collapsing
MOST = 1000.0
FIRST = 10.0
DAMPING = 0.7  # the scales move in the same step, and partly for the same reason
LARGEST_FACTOR = 2.0
SERIES_FROM = 10.0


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
            own, own_slope = _digamma_less_log((degrees + k) / 2)
            slope += sizes[k] * (own - base) / 2
            bend += sizes[k] * (own_slope - base_slope) / 4
            expected += sizes[k] * k / (degrees * (degrees + k) * (degrees + k + 2))
    # The larger of the observed and the expected information is positive, and errs towards short steps.
    information = -(bend + smaller(squares / 2 + 2 * slope / degrees, expected))
    tail = 1 / degrees
    proposal = tail - DAMPING * slope * tail * tail / information
    return within_range(smaller(larger(tail / LARGEST_FACTOR, proposal), tail * LARGEST_FACTOR))


@helper
def within_range(tail: float) -> float:
    return smaller(larger(tail, 1 / MOST), 1 / FEWEST)
