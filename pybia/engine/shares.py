"""The softmax of an E-step, for kernels."""

import math

from pybia.compiled.helpers import helper
from pybia.compiled.spans import Floats, Floats2, strips
from pybia.compiled.vectors import larger, strip, total
from pybia.engine.problem import LOWEST_LOG_SHARE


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
        own = top + math.log(whole) + 0.0 * whole  # the vector log ignores NaN
        loglik += strips(weights)[i] * own
        if len(log_sums):
            strips(log_sums)[i] = own
    return total(loglik)
