"""M-steps for the structures with orthogonal axes in the columns' own units: EVE, VVE, EEV and VEV.

EEV and VEV take each component's principal axes. For the common axes of EVE and VVE, Browne and McNicholas
(2014) use majorisation, whose steps shrink with the data's condition number. Here each pair of axes turns by
the angle that is best for that pair, as in Flury and Gautschi's algorithm.
"""

import math

from pybia._kernels.compiler.helpers import helper
from pybia._kernels.compiler.spans import Floats, Floats2, Floats4, carve, clear, copy, stacked
from pybia._kernels.compiler.vectors import PACK, larger, pack, smaller, total
from pybia._kernels.gaussian.covariance import MOST_SWEEPS
from pybia._kernels.gaussian.layout import Gaussians
from pybia._kernels.gaussian.matrices import (
    compose,
    diagonalize,
    multiply,
    pool,
    read_lanes,
    set_diagonal,
    turn,
)
from pybia._kernels.gaussian.variances import EQUAL, INNER_TOLERANCE, fit_variances

SLACK_ITERATIONS = 6


@helper
def first_axes(
    model: Gaussians, sizes: Floats, flat: Floats2, scatter: Floats4, axes: Floats4, scratch: Floats
) -> None:
    """The columns; or for common axes, the pooled principal ones where those fit better.

    So EVE and VVE start above both EEE and EVI.
    """
    ones, scratch = carve(scratch, larger(len(sizes), len(model.floors)))
    seen, scratch = carve(scratch, axes.shape)
    principal, scratch = carve(scratch, axes.shape)
    variances, scratch = carve(scratch, (len(sizes), len(model.floors)))
    for place in range(len(ones)):
        ones[place] = 1.0
    set_diagonal(carve(ones, len(model.floors))[0], axes)
    if model.orientation == EQUAL:
        copy(axes, principal)
        pool(flat, ones, seen)
        diagonalize(seen, principal, MOST_SWEEPS)
        _along(principal, scatter, seen, scratch)
        loss = _fit_along(model, sizes, seen, principal, ones, 1, False, variances, scratch)
        if not _fit_along(model, sizes, scatter, axes, ones, 1, False, variances, scratch) < loss:
            copy(principal, axes)


@helper
def fit_rotated(
    model: Gaussians,
    sizes: Floats,
    scatter: Floats4,
    axes: Floats4,
    volumes: Floats,
    steps: int,
    bounded: bool,
    covariances: Floats4,
    scratch: Floats,
) -> None:
    """Improve the rows of ``axes``, unless this is the ``bounded`` second try, and fit the variances along them."""
    seen, scratch = carve(scratch, axes.shape)
    variances, scratch = carve(scratch, (len(sizes), len(model.floors)))
    _along(axes, scatter, seen, scratch)
    if model.orientation != EQUAL and not bounded:
        diagonalize(seen, axes, smaller(steps, MOST_SWEEPS))
    before = math.inf
    for step in range(steps + 1):
        loss = _fit_along(model, sizes, seen, axes, volumes, steps, bounded, variances, scratch)
        if model.orientation != EQUAL or bounded or step == steps or not before - loss > INNER_TOLERANCE:
            break
        before = loss
        _turn_together(seen, axes, variances, scratch)
    compose(axes, variances, covariances, scratch)


@helper
def _along(axes: Floats4, matrices: Floats4, seen: Floats4, scratch: Floats) -> None:
    half = carve(scratch, axes.shape)[0]
    multiply(axes, matrices, half, False)
    multiply(half, axes, seen, True)


@helper
def _turn_together(seen: Floats4, axes: Floats4, variances: Floats2, scratch: Floats) -> None:
    """One sweep. Each turn minimises the sum over components of tr(precision @ scatter)."""
    groups, d = variances.shape
    lanes = carve(scratch, (len(seen), d, PACK))[0]
    clear(lanes)
    for g in range(groups):
        for a in range(d):
            lanes[g // PACK, a, g % PACK] = 1 / variances[g, a]
    precisions, matrices = stacked(lanes), stacked(seen)
    for a in range(d):
        for b in range(a + 1, d):
            apart = off = 0.0
            for p in range(len(seen)):
                pull = precisions[p, a] - precisions[p, b]
                apart += total(pull * (matrices[p, a, a] - matrices[p, b, b])) / 2
                off += total(pull * matrices[p, a, b])
            if apart < 0:  # or else the least angle leads to a maximum
                for p in range(len(seen)):
                    turn(matrices[p], stacked(axes)[p], a, b, pack(apart), pack(off))


@helper
def _fit_along(
    model: Gaussians,
    sizes: Floats,
    seen: Floats4,
    axes: Floats4,
    volumes: Floats,
    steps: int,
    bounded: bool,
    variances: Floats2,
    scratch: Floats,
) -> float:
    """The variances along ``axes``. For common axes, returns what is left of minus twice the objective a row."""
    groups, d = variances.shape
    lines, scratch = carve(scratch, (7, groups, d))
    scatter, floors, widths, ranks, ordered, ordered_floors = (
        lines[0],
        lines[1],
        lines[2],
        lines[3],
        lines[4],
        lines[5],
    )
    read_lanes(seen, d + 1, scatter)
    clear(floors)
    if model.holds:
        _floors_along(model, sizes, scatter, axes, bounded, floors, scratch)
    for g in range(groups):
        for a in range(d):
            widths[g, a] = larger(scatter[g, a] / sizes[g], floors[g, a])
        for a in range(d):
            rank = a
            if model.shape == EQUAL:  # a shared shape pairs the components' axes in the order of their widths
                rank = 0
                for b in range(d):
                    rank += (widths[g, b] < widths[g, a]) | ((b < a) & (widths[g, b] == widths[g, a]))
            ranks[g, a], ordered[g, rank], ordered_floors[g, rank] = (
                rank,
                larger(scatter[g, a], 0.0),
                floors[g, a],
            )
    fit_variances(
        model.volume, model.shape, sizes, ordered, ordered_floors, volumes, steps, lines[6], scratch
    )
    loss = n = 0.0
    for g in range(groups):
        n += sizes[g]
        for a in range(d):
            variances[g, a] = lines[6, g, int(ranks[g, a])] + 0.0 * widths[g, a]  # NaN has no rank
            if model.orientation == EQUAL:
                loss += sizes[g] * math.log(variances[g, a]) + scatter[g, a] / variances[g, a]
    return loss / n


@helper
def _floors_along(
    model: Gaussians,
    sizes: Floats,
    scatter: Floats2,
    axes: Floats4,
    bounded: bool,
    floors: Floats2,
    scratch: Floats,
) -> None:
    """The diagonal of M, the floors as seen along the axes. It is all that is needed where M is diagonal.

    If ``bounded``, floors that suffice for any M: by Gershgorin's theorem, M_aa + sum_b |M_ab| s_a / s_b does
    for all positive s. With s the root of each axis's room above M_aa, the wide axes bear most of that sum.
    """
    groups, d = floors.shape
    seen, scratch = carve(scratch, axes.shape)
    set_diagonal(model.floors, seen)
    _along(axes, seen, seen, scratch)
    read_lanes(seen, d + 1, floors)
    room = carve(scratch, d)[0]
    for g in range(groups if bounded else 0):
        p, lane = g // PACK, g % PACK
        for _ in range(SLACK_ITERATIONS):
            for a in range(d):
                along = seen[p, a, a, lane]
                room[a] = math.sqrt(
                    larger(larger(scatter[g, a] / sizes[g], floors[g, a]) - along, 1e-9 * along)
                )
            for a in range(d):
                floors[g, a] = 0.0
                for b in range(d):
                    floors[g, a] += abs(seen[p, a, b, lane]) * room[a] / room[b]
