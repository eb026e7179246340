"""The M-step along given axes: variances (G, d) from the scatter along them, none below its floor.

Each rule is the exact maximum under its constraints, except that a shared shape with free volumes alternates.
"""

import math

from pybia._kernels.compiler.helpers import helper
from pybia._kernels.compiler.spans import Floats, Floats2, carve
from pybia._kernels.compiler.vectors import larger, smaller

IDENTITY, EQUAL, VARIABLE = range(3)

INNER_TOLERANCE = 1e-12  # on ratios of volumes and on the objective a row: far below any EM tolerance
MOST_NEWTON_STEPS = 50


@helper
def fit_variances(
    volume: int,
    shape: int,
    sizes: Floats,
    scatter: Floats2,
    floors: Floats2,
    volumes: Floats,
    steps: int,
    variances: Floats2,
    scratch: Floats,
) -> None:
    """``volumes`` start the alternation, which takes up to ``steps`` steps and updates them."""
    groups, d = scatter.shape
    if shape != VARIABLE:
        _share_shape(volume, shape, sizes, scatter, floors, volumes, steps, variances, scratch)
    elif volume == EQUAL:
        _share_volume(sizes, scatter, floors, variances, scratch)
    else:
        for g in range(groups):
            for a in range(d):
                variances[g, a] = larger(scatter[g, a] / sizes[g], floors[g, a])


@helper
def _share_shape(
    volume: int,
    shape: int,
    sizes: Floats,
    scatter: Floats2,
    floors: Floats2,
    volumes: Floats,
    steps: int,
    variances: Floats2,
    scratch: Floats,
) -> None:
    groups, d = scatter.shape
    form, n = carve(scratch, d)[0], 0.0
    for g in range(groups):
        n += sizes[g]
        if volume == EQUAL:
            volumes[g] = 1.0
    for _ in range(steps):
        overall = highest = 0.0
        for a in range(d):
            pooled = least = 0.0
            for g in range(groups):
                pooled += scatter[g, a] / volumes[g]
                least = larger(least, floors[g, a] / volumes[g])
            form[a] = larger(pooled / n, least)
            overall, highest = overall + pooled / (n * d), larger(highest, least)
        if shape == IDENTITY:
            for a in range(d):
                form[a] = larger(overall, highest)
        if volume == EQUAL:
            break
        low, high = math.inf, 0.0
        for g in range(groups):
            trace = least = 0.0
            for a in range(d):
                trace += scatter[g, a] / form[a]
                least = larger(least, floors[g, a] / form[a])
            new = larger(trace / (d * sizes[g]), least)
            low, high, volumes[g] = smaller(low, new / volumes[g]), larger(high, new / volumes[g]), new
        if shape == IDENTITY or not high - low > INNER_TOLERANCE * low:
            break
    for g in range(groups):
        for a in range(d):
            variances[g, a] = volumes[g] * form[a]


@helper
def _share_volume(
    sizes: Floats, scatter: Floats2, floors: Floats2, variances: Floats2, scratch: Floats
) -> None:
    """variance = max(floor, scatter / divisor), with divisors that sum to n and make the volumes equal.

    The log of each divisor is convex in the shared log determinant, and that is piecewise linear in it. So
    Newton's method climbs to both from the solution without floors, and stops at once where none binds.
    """
    groups, d = scatter.shape
    logs, scratch = carve(scratch, (groups, d))
    log_floors, scratch = carve(scratch, (groups, d))
    log_divisors = carve(scratch, groups)[0]
    n, spreads, lowest = 0.0, 0.0, -math.inf
    for g in range(groups):
        log_spread = least = 0.0
        for a in range(d):
            logs[g, a] = math.log(larger(scatter[g, a], 1e-9 * floors[g, a]))
            log_floors[g, a] = math.log(floors[g, a]) if floors[g, a] > 0 else -math.inf
            log_spread, least = log_spread + logs[g, a], least + log_floors[g, a]
        n, spreads, lowest = n + sizes[g], spreads + math.exp(log_spread / d), larger(lowest, least)
    log_det = larger(d * math.log(spreads / n), lowest)
    for _ in range(MOST_NEWTON_STEPS):
        divisors = slope = 0.0
        for g in range(groups):
            divisor, free = -math.inf, d + 1
            while True:
                excess, count = -log_det, 0
                for a in range(d):
                    is_free = logs[g, a] - divisor > log_floors[g, a]
                    excess, count = excess + (logs[g, a] if is_free else log_floors[g, a]), count + is_free
                if not 0 < count < free:
                    break
                divisor, free = excess / count, count
            log_divisors[g] = divisor
            divisors, slope = divisors + math.exp(divisor), slope + math.exp(divisor) / free
        if not divisors > n * (1 + INNER_TOLERANCE):
            break
        log_det += math.log(divisors / n) * divisors / slope
    for g in range(groups):
        factor = math.exp(-log_divisors[g])
        for a in range(d):
            variances[g, a] = larger(larger(scatter[g, a], 1e-9 * floors[g, a]) * factor, floors[g, a])
