"""When a Gaussian fit is degenerate. Every threshold is a ratio, so the data's units do not matter.

A fit has *collapsed* when its likelihood is heading for infinity, and is *spurious* when it owes a finite
likelihood to a few rows that happen to lie almost in a plane. ``docs/search.md`` gives the reasons.
"""

import math

from pybia._kernels.compiler.helpers import helper, tuned
from pybia._kernels.compiler.spans import Floats, Floats2, Floats4, carve
from pybia._kernels.compiler.vectors import larger
from pybia._kernels.gaussian.layout import Gaussians
from pybia._kernels.gaussian.matrices import combine, invert_roots, pool, set_diagonal
from pybia._kernels.gaussian.variances import IDENTITY, VARIABLE

COLLAPSED_AGAINST_POOLED = 1e-11  # above the rounding noise of a singular scatter matrix
COLLAPSED_AGAINST_TOTAL = 1e-24  # catches all components collapsing together
AT_THE_BOUND = 1.1  # a variance within this factor of its floor is held by it


@helper
def collapsed(model: Gaussians, n: float, scatter: Floats2, precisions: Floats2) -> bool:
    """Whether some variable has no variance given the others. ``precisions`` are the matrices' diagonals."""
    groups, d = precisions.shape
    for a in range(d):
        pooled = 0.0
        for g in range(groups):
            pooled += scatter[g, a if model.orientation == IDENTITY else a * (d + 1)] / n
        least = larger(COLLAPSED_AGAINST_POOLED * pooled, COLLAPSED_AGAINST_TOTAL * model.spreads[a])
        for g in range(groups):
            if not 0 < precisions[g, a] * least < 1:
                return True
    return False


@tuned
def enough_rows(axis_aligned: bool, d: int) -> int:
    """A component this large is not thin by chance: twice the rows that define its covariance, and three."""
    return 2 * (2 if axis_aligned else d + 1) + 3


@helper
def spurious(
    model: Gaussians,
    n: float,
    sizes: Floats,
    scatter: Floats2,
    precisions: Floats2,
    covariances: Floats4,
    volumes: Floats,
    scratch: Floats,
) -> bool:
    """Whether a small component is far thinner than the pooled covariance, or rests on the floors by itself."""
    groups, d = precisions.shape
    aligned = model.orientation == IDENTITY
    enough, n_small, usual_volume = enough_rows(aligned, d) / model.coverage, 0, 0.0
    for g in range(groups):
        n_small, usual_volume = n_small + (sizes[g] < enough), usual_volume + sizes[g] * volumes[g] / n
    if not (n_small and model.min_variance_ratio and groups > 1):
        return False
    # A shared shape keeps a component from flattening. With free axes, only if a large component holds it.
    flattens = model.shape == VARIABLE or (model.orientation == VARIABLE and n_small == groups)
    defining = d + 1 if flattens and not aligned else 2
    least, scratch = carve(scratch, groups)
    for g in range(groups):
        # With at most one row to spare, chance alone makes thin components, so the bar is the square root.
        ratio = math.sqrt(model.min_variance_ratio) if sizes[g] < defining + 1.5 else model.min_variance_ratio
        least[g] = ratio if sizes[g] < enough else 0.0
        if not flattens and volumes[g] < least[g] * usual_volume:
            return True
    if flattens:
        shares, scratch = carve(scratch, groups)
        for g in range(groups):
            shares[g] = 1 / n
        if thinner(model, precisions, covariances, least, scatter, shares, scratch):
            return True
    if not (model.holds and (flattens or model.volume == VARIABLE)):
        return False
    for g in range(groups):
        least[g] = AT_THE_BOUND if sizes[g] < enough else 0.0
    return thinner(model, precisions, covariances, least, scatter, carve(least, 0)[0], scratch)


@helper
def thinner(
    model: Gaussians,
    precisions: Floats2,
    covariances: Floats4,
    factors: Floats,
    scatter: Floats2,
    shares: Floats,
    scratch: Floats,
) -> bool:
    """Whether some covariance is, in some direction, below its factor times a matrix.

    That matrix is the scatter pooled by ``shares``, or with no shares, the floors.
    """
    groups, d = precisions.shape
    if model.orientation == IDENTITY:
        for a in range(d):
            bar = 0.0 if len(shares) else model.floors[a]
            for g in range(len(shares)):
                bar += shares[g] * scatter[g, a]
            for g in range(groups):
                if factors[g] * bar * precisions[g, a] > 1:
                    return True
        return False
    excess, scratch = carve(scratch, covariances.shape)
    roots, scratch = carve(scratch, covariances.shape)
    signed, scratch = carve(scratch, groups)
    if len(shares):
        pool(scatter, shares, excess)
    else:
        set_diagonal(model.floors, excess)
    for g in range(groups):
        signed[g] = -factors[g]
    combine(covariances, 1.0, signed, excess, excess, scratch)
    invert_roots(excess, roots, signed, scratch)
    log_dets = 0.0
    for g in range(groups):
        log_dets += signed[g]
    return math.isnan(log_dets)
