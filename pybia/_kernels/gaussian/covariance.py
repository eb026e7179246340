"""M-steps for the structures that do not depend on the columns' units: EEE, VEE, EVV and VVV."""

import math

from pybia._kernels.compiler.helpers import helper
from pybia._kernels.compiler.spans import Floats, Floats2, Floats4, carve, stacked
from pybia._kernels.compiler.vectors import PACK, larger, pack, smaller
from pybia._kernels.gaussian.layout import Gaussians
from pybia._kernels.gaussian.matrices import (
    combine,
    compose,
    diagonalize,
    invert_roots,
    multiply,
    pool,
    read_lanes,
    set_diagonal,
)
from pybia._kernels.gaussian.variances import EQUAL, INNER_TOLERANCE, VARIABLE, fit_variances

MOST_SWEEPS = 30


@helper
def fit_matrices(
    model: Gaussians,
    sizes: Floats,
    flat: Floats2,
    scatter: Floats4,
    volumes: Floats,
    steps: int,
    bounded: bool,
    covariances: Floats4,
    scratch: Floats,
) -> None:
    """``flat`` and ``scatter`` are the same matrices. Unless ``bounded``, the floors are ignored."""
    groups, d = len(sizes), len(model.floors)
    factors, scratch = carve(scratch, groups)
    traces, scratch = carve(scratch, (len(scatter), PACK))
    roots, scratch = carve(scratch, scatter.shape)
    shared, n = model.shape == EQUAL, 0.0
    for g in range(groups):
        n += sizes[g]
    for _ in range(steps):
        least = math.inf
        for g in range(groups):
            least = smaller(least, volumes[g])
        for g in range(groups):
            volumes[g] = volumes[g] / least if shared and model.volume == VARIABLE else 1.0
            factors[g] = 1 / (volumes[g] * n) if shared else 1 / sizes[g]
        if shared:
            pool(flat, factors, covariances)
        else:
            combine(scatter, 0.0, factors, scatter, covariances, scratch)
        volume = VARIABLE if shared else model.volume
        least = _raise_to_floors(model, volume, sizes, covariances, scratch) if bounded else 0.0
        if model.volume == model.shape or (bounded and not shared):
            return
        invert_roots(covariances, roots, factors, scratch)
        if not shared:
            common = 0.0
            for g in range(groups):
                common += sizes[g] / n * math.exp(factors[g] / d)
            for g in range(groups):
                volumes[g] = common * math.exp(-factors[g] / d)
            break
        whitened = carve(scratch, scatter.shape)[0]
        multiply(roots, scatter, whitened, False)
        for p in range(len(scatter)):
            trace = pack(0.0)
            for a in range(d):
                for b in range(a + 1):
                    trace += stacked(whitened)[p, a, b] * stacked(roots)[p, a, b]
            stacked(traces)[p] = trace
        low, high = math.inf, 0.0
        for g in range(groups):
            new = larger(traces[g // PACK, g % PACK] / (d * sizes[g]), least)
            low, high, volumes[g] = smaller(low, new / volumes[g]), larger(high, new / volumes[g]), new
        if not high - low > INNER_TOLERANCE * low:
            break
    combine(covariances, 0.0, volumes, covariances, covariances, scratch)


@helper
def _raise_to_floors(
    model: Gaussians, volume: int, sizes: Floats, covariances: Floats4, scratch: Floats
) -> float:
    """Fit variances along the axes on which each covariance S and the floors B are both diagonal.

    Those come from whitening by S + B, since either alone may be singular. Returns the least factor by which
    the results could be multiplied and still exceed the floors.
    """
    groups, d, shape = len(sizes), len(model.floors), covariances.shape
    roots, scratch = carve(scratch, shape)
    axes, scratch = carve(scratch, shape)
    seen, scratch = carve(scratch, shape)
    spare, scratch = carve(scratch, shape)
    lines, scratch = carve(scratch, (3, groups, d))
    scales, scratch = carve(scratch, groups)
    floors, scatter, variances = lines[0], lines[1], lines[2]
    ones, scratch = carve(scratch, larger(groups, d))
    for place in range(len(ones)):
        ones[place] = 1.0
    set_diagonal(model.floors, seen)
    combine(covariances, 1.0, ones, seen, covariances, scratch)
    invert_roots(covariances, roots, scales, scratch)
    multiply(roots, seen, spare, False)
    multiply(spare, roots, seen, True)
    set_diagonal(carve(ones, d)[0], axes)
    diagonalize(seen, axes, MOST_SWEEPS)
    read_lanes(seen, d + 1, floors)
    for g in range(groups):
        scales[g] = math.exp(scales[g] / d)  # so that volumes compare across components
        for a in range(d):
            scatter[g, a] = sizes[g] * scales[g] * (1 - floors[g, a])
            floors[g, a] = scales[g] * larger(floors[g, a], 0.0)
    fit_variances(volume, VARIABLE, sizes, scatter, floors, ones, 1, variances, scratch)
    tightest = 0.0
    for g in range(groups):
        for a in range(d):
            tightest = larger(tightest, floors[g, a] / variances[g, a])
            variances[g, a] /= scales[g]
    multiply(covariances, roots, spare, False)
    multiply(axes, spare, seen, False)
    compose(seen, variances, covariances, scratch)
    return tightest
