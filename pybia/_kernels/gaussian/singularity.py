"""How missing values make a covariance singular, however many rows there are.

A plane through some columns can be contradicted only by the rows that have them all. Any d of those lie in one
exactly, so where there are no more, EM can flatten the covariance onto it at no cost to the other rows.

With the precision matrix P, the residual of column a given the others has the variance 1 / P_aa. A row whose
missing values have the covariance C leaves the share (P C P)_aa / P_aa of it unseen. Summed over the rows, that
tells how many of them see the residual. They must outnumber those that a plane can be laid through.
"""

import math

from pybia._kernels.compiler.build import call, hook, unpack
from pybia._kernels.compiler.helpers import helper
from pybia._kernels.compiler.spans import Floats, Floats2, Floats4, carve
from pybia._kernels.compiler.vectors import smaller
from pybia._kernels.gaussian.degeneracy import enough_rows
from pybia._kernels.gaussian.layout import Gaussians, split_parameters, split_statistics
from pybia._kernels.gaussian.missing import MissingPlaces
from pybia._kernels.gaussian.variances import EQUAL, VARIABLE

# Both are a column's variance over its variance given the others.
WORTH_COUNTING = 1e3  # counting takes time, and a covariance passes this early on its way to a plane
# Filling in through P errs by (eps * ratio)**2 * ratio in a squared distance. Beyond this, the error outweighs
# EM's gains, and the climb to a plane would pass for convergence.
BEYOND_PRECISION = 1e9


@helper
def precision_of(root: Floats, d: int, a: int, b: int) -> float:
    """An entry of U.T @ U, for a lower triangular U."""
    entry = 0.0
    for c in range(a if a > b else b, d):
        entry += root[c * d + a] * root[c * d + b]
    return entry


@helper
def unseen_rows(model: Gaussians, missing: MissingPlaces, groups: int, statistics: Floats) -> Floats2:
    """By component and column. They follow the Gaussian statistics, and have no columns where none are counted."""
    d = len(model.floors)
    return carve(carve(statistics, groups * (1 + d + d * d))[1], (groups, d if len(missing.heaviest) else 0))[
        0
    ]


@helper
def add_unseen(
    model: Gaussians, root: Floats, hidden: Floats4, lane: int, unseen: Floats, scratch: Floats
) -> None:
    """``hidden`` has the lower triangles of the rows' summed C."""
    d = len(model.floors)
    line = carve(scratch, d)[0]
    for a in range(len(unseen)):
        if precision_of(root, d, a, a) * model.spreads[a] < WORTH_COUNTING:
            continue
        square = 0.0
        for b in range(d):
            line[b] = precision_of(root, d, a, b)
            square += line[b] * line[b] * hidden[0, b, b, lane]
            for c in range(b):
                square += 2 * line[b] * line[c] * hidden[0, b, c, lane]
        unseen[a] += square / line[a]


@helper
def _fit_in_a_plane(missing: MissingPlaces, seen: float, free: int) -> bool:
    """Whether rows of this total weight could be as few as the plane's free coefficients."""
    return seen < missing.heaviest[smaller(free, len(missing.heaviest)) - 1]


@helper
def singular(
    model: Gaussians, missing: MissingPlaces, statistics: Floats, roots: Floats2, scratch: Floats
) -> bool:
    """Whether some covariance is flattening onto a plane that the rows cannot test, or that they all lie in."""
    groups, d = len(roots), len(model.floors)
    sizes, _, scatter = split_statistics(model, groups, statistics)
    unseen, ratios = unseen_rows(model, missing, groups, statistics), carve(scratch, (groups, d))[0]
    for g in range(groups):
        for a in range(d):
            ratios[g, a] = precision_of(roots[g], d, a, a) * scatter[g, a * (d + 1)] / sizes[g]
            if ratios[g, a] > BEYOND_PRECISION:
                return True
    if model.orientation == VARIABLE:
        untested = 0
        for g in range(groups):
            for a in range(unseen.shape[1]):
                if ratios[g, a] > WORTH_COUNTING and _fit_in_a_plane(missing, sizes[g] - unseen[g, a], d):
                    untested += 1
                    break
        # One component's rows can vouch for a shape that all share.
        return untested >= (groups if model.shape == EQUAL else 1)
    for a in range(unseen.shape[1]):
        flat, seen = 0, 0.0
        for g in range(groups):
            if ratios[g, a] > WORTH_COUNTING:
                flat, seen = flat + 1, seen + sizes[g] - unseen[g, a]
        # Under shared axes the planes are parallel, so each further one has one coefficient of its own.
        if flat and _fit_in_a_plane(missing, seen, d + flat - 1):
            return True
    return False


@hook
def maximize(
    address: int, groups: int, statistics: Floats, parameters: Floats, warm: int, quick: int, scratch: Floats
) -> float:
    """The M-step, which also tells a false peak: only complete rows can contradict a plane through all the columns.

    A few of them often lie near one by chance, even where the covariance is shared and so cannot be thin beside the
    pooled one. So a fit is also spurious if few complete rows hold a covariance under which some column follows
    from the others far more closely than it does over all rows.
    """
    model = unpack(address, Gaussians)
    missing, d, n = unpack(model.missing, MissingPlaces), len(model.floors), 0.0
    outcome = call(missing.maximize, address, groups, statistics, parameters, warm, quick, scratch)
    sizes, _, scatter = split_statistics(model, groups, statistics)
    roots = split_parameters(model, groups, parameters)[1]
    if math.isnan(outcome) or singular(model, missing, statistics, roots, scratch):
        return math.nan
    for g in range(groups):
        n += sizes[g]
    for g in range(groups if groups > 1 else 0):
        # Each further mean that shares the matrix lets one more row lie in the plane.
        shared = model.shape == model.orientation == EQUAL
        rows, used = (n, groups - 1) if shared else (sizes[g], 0)
        if rows * model.coverage - used >= enough_rows(False, d):
            continue
        bare = rows * missing.complete_share - used < d + 2.5
        bar = math.sqrt(model.min_variance_ratio) if bare else model.min_variance_ratio
        for a in range(d):
            precision = precision_of(roots[g], d, a, a)
            if bar * precision * scatter[g, a * (d + 1)] / sizes[g] > missing.inflation[a]:
                parameters[0] = 1.0
    return outcome
