"""The E-step with missing values under full covariances, by the formulas of ``emissions/gaussian/missing.py``.

The missing values are filled for a pack of components at once. Each component then sees a complete tile.
"""

from pybia._kernels.compiler.build import hook, unpack
from pybia._kernels.compiler.helpers import helper
from pybia._kernels.compiler.spans import Floats, Floats2, Floats4, carve, clear, copy, stacked, strips
from pybia._kernels.compiler.vectors import PACK, pack, smaller
from pybia._kernels.gaussian.hooks import add_exponents, add_moments, line_total
from pybia._kernels.gaussian.layout import Gaussians, split_parameters, split_statistics
from pybia._kernels.gaussian.matrices import fill_lanes, invert_roots
from pybia._kernels.gaussian.missing import MissingPlaces, supply_roots
from pybia._kernels.gaussian.singularity import add_unseen, unseen_rows


@helper
def _some(lines: Floats2, first: int) -> Floats2:
    """The lines of the pack that begins with this one."""
    rest = carve(lines, first * lines.shape[1])[1]
    return carve(rest, (smaller(PACK, len(lines) - first), lines.shape[1]))[0]


@helper
def _square(roots: Floats4, out: Floats4) -> None:
    """U.T @ U, for a lower triangular U."""
    root, matrix = stacked(roots)[0], stacked(out)[0]
    for a in range(len(root)):
        for b in range(a + 1):
            value = pack(0.0)
            for c in range(a, len(root)):
                value += root[c, a] * root[c, b]
            matrix[a, b] = matrix[b, a] = value


@helper
def _expect(
    missing: MissingPlaces,
    tile: int,
    rows: Floats2,
    means: Floats2,
    roots: Floats2,
    lines: Floats2,
    hidden: Floats4,
    fills: Floats2,
    scratch: Floats,
) -> None:
    """Put the missing values' expectations in ``fills``, and their covariances, weighted by ``lines``, in ``hidden``.

    If that is empty, ``lines`` are scores, and get the missing values' part of the normalising constants.
    """
    d = len(rows)
    if not len(fills):
        return
    precisions, scratch = carve(scratch, (1, d, d, PACK))
    vectors, scratch = carve(scratch, (3, d, 1, PACK))
    log_dets, scratch = carve(scratch, PACK)
    sizes, scratch = carve(scratch, (1, PACK))
    fill_lanes(roots, carve(scratch, precisions.shape)[0])
    _square(carve(scratch, precisions.shape)[0], precisions)
    fill_lanes(means, carve(vectors, (1, d, 1, PACK))[0])
    precision, lanes = stacked(precisions)[0], stacked(carve(vectors, (3, d, PACK))[0])
    centre, targets, slopes = lanes[0], lanes[1], lanes[2]
    for a in range(d):
        value = pack(0.0)
        for b in range(d):
            value += precision[a, b] * centre[b]
        targets[a] = value
    places, done = carve(missing.places, 2 * missing.bounds[tile, 1])[1], 0
    for run in range(missing.bounds[tile, 0], missing.bounds[tile + 1, 0]):
        first, end, k = missing.runs[run, 0], missing.runs[run, 1], missing.runs[run, 2]
        columns = carve(carve(places, 2 * done)[1], (k, 2))[0]
        matrices, rest = carve(scratch, (1, k, k, PACK))
        inverse_roots, rest = carve(rest, (1, k, k, PACK))
        spread = stacked(matrices)[0]
        for a in range(k):
            for b in range(a + 1):
                spread[a, b] = precision[columns[a, 0], columns[b, 0]]
        invert_roots(matrices, inverse_roots, log_dets, rest)
        _square(inverse_roots, matrices)
        for i in range(first, end):
            for a in range(k):
                value, line = targets[columns[a, 0]], precision[columns[a, 0]]
                for b in range(d):
                    value -= line[b] * rows[b, i]
                slopes[a] = value
            for a in range(k):
                value = pack(0.0)
                for b in range(k):
                    value += spread[a, b] * slopes[b]
                stacked(fills)[done + a] = value
            done += k
        if len(hidden):
            clear(sizes)
            for g in range(len(lines)):
                for i in range(first, end):
                    sizes[0, g] += lines[g, i]
            for a in range(k):
                for b in range(a + 1):
                    stacked(hidden)[0, columns[a, 0], columns[b, 0]] += stacked(sizes)[0] * spread[a, b]
        else:
            for g in range(len(lines)):
                for i in range(first, end):
                    lines[g, i] -= 0.5 * log_dets[g]


@helper
def _patch(missing: MissingPlaces, tile: int, fills: Floats2, lane: int, rows: Floats2) -> None:
    flat, first = carve(rows, 0)[1], missing.bounds[tile, 1]
    for value in range(len(fills)):
        flat[missing.places[first + value, 1]] = fills[value, lane]


@helper
def _room(
    model: Gaussians, missing: MissingPlaces, tile: int, scratch: Floats
) -> tuple[Floats2, Floats2, Floats]:
    """A copy of the tile to patch, room for its missing values' expectations, and the rest of the scratch memory."""
    rows, scratch = carve(scratch, model.tiles[tile].shape)
    copy(model.tiles[tile], rows)
    fills, scratch = carve(scratch, (missing.bounds[tile + 1, 1] - missing.bounds[tile, 1], PACK))
    return rows, fills, scratch


@hook
def measure(
    address: int, parameters: Floats, tile: int, scores: Floats2, exponents: Floats2, scratch: Floats
) -> float:
    model = unpack(address, Gaussians)
    missing, groups = unpack(model.missing, MissingPlaces), len(scores)
    means, roots, shifts, offsets, _ = split_parameters(model, groups, parameters)
    rows, fills, scratch = _room(model, missing, tile, scratch)
    nothing = carve(scratch, (0, 0, 0, PACK))[0]
    for g in range(groups):
        if g % PACK == 0:
            some = _some(means, g), _some(roots, g), _some(scores, g)
            _expect(missing, tile, model.tiles[tile], some[0], some[1], some[2], nothing, fills, scratch)
        _patch(missing, tile, fills, g % PACK, rows)
        for i in range(strips(scores).shape[1]):
            strips(scores)[g, i] += strips(missing.constants)[tile, i] + (offsets[g] - model.log_constant)
        add_exponents(False, roots[g], shifts[g], 0.0, rows, exponents[g])
    return 0.0


@hook
def weigh(
    address: int,
    parameters: Floats,
    tile: int,
    shares: Floats2,
    pulls: Floats2,
    sums: Floats,
    scratch: Floats,
) -> float:
    model = unpack(address, Gaussians)
    missing, groups, d = unpack(model.missing, MissingPlaces), len(shares), len(model.floors)
    means, roots, _, _, _ = split_parameters(model, groups, parameters)
    sizes, firsts, seconds = split_statistics(model, groups, sums)
    rows, fills, scratch = _room(model, missing, tile, scratch)
    hidden, scratch = carve(scratch, (1, d, d, PACK))
    supply_roots(missing, roots)
    for g in range(groups):
        if g % PACK == 0:
            clear(hidden)
            some = _some(means, g), _some(roots, g), _some(shares, g)
            _expect(missing, tile, model.tiles[tile], some[0], some[1], some[2], hidden, fills, scratch)
        _patch(missing, tile, fills, g % PACK, rows)
        sizes[g] += line_total(pulls[g])
        add_moments(False, means[g], rows, pulls[g], firsts[g], seconds[g], scratch)
        for a in range(d):
            for b in range(a + 1):
                seconds[g, a * d + b] += hidden[0, a, b, g % PACK]
        add_unseen(model, roots[g], hidden, g % PACK, unseen_rows(model, missing, groups, sums)[g], scratch)
    return 0.0
