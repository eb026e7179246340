"""The four hooks of a Gaussian block: p(x | g) = N(x; mean_g, covariance_g).

Squares are never expanded, so tight clusters far apart lose no more digits than their coordinates do.
"""

import math

from pybia.compiled.build import hook
from pybia.compiled.helpers import helper
from pybia.compiled.records import unpack
from pybia.compiled.spans import Floats, Floats2, aligned, carve, copy, strips
from pybia.compiled.tiles import add_products
from pybia.compiled.vectors import PACK, strip, total
from pybia.models.gaussian.covariance import fit_matrices
from pybia.models.gaussian.degeneracy import collapsed, spurious, thinner
from pybia.models.gaussian.layout import Gaussians, split_parameters, split_statistics
from pybia.models.gaussian.matrices import fill_lanes, invert_roots, read_lanes
from pybia.models.gaussian.rotation import first_axes, fit_rotated
from pybia.models.gaussian.variances import IDENTITY, fit_variances

EMPTY_SHARE = 1e-12
FULL_INNER_STEPS = 500
FIRST_INNER_STEPS = 3
ROUNDING = 1e-9  # by which a covariance on the floors may seem to be below them
MOST_AMPLIFICATION = 1e6  # of rounding error, where moments were taken about a poor guess at the mean


@hook
def maximize(
    address: int, groups: int, statistics: Floats, parameters: Floats, warm: int, quick: int, scratch: Floats
) -> float:
    return _maximize(unpack(address, Gaussians), groups, statistics, parameters, warm, quick, scratch)


@helper
def _maximize(
    model: Gaussians,
    groups: int,
    statistics: Floats,
    parameters: Floats,
    warm: int,
    quick: int,
    scratch: Floats,
) -> float:
    d, aligned_axes = len(model.floors), model.orientation == IDENTITY
    sizes, centres, flat = split_statistics(model, groups, statistics)
    means, roots, shifts, offsets, memory = split_parameters(model, groups, parameters)
    last_volumes, memory = carve(memory, groups)
    shape = (0 if aligned_axes else (groups + PACK - 1) // PACK, d, d, PACK)
    scatter, scratch = carve(scratch, shape)
    covariances, scratch = carve(scratch, shape)
    lanes, scratch = carve(scratch, shape)
    precisions, scratch = carve(scratch, (groups, d))
    floors, scratch = carve(scratch, (groups, d))
    volumes, scratch = carve(scratch, groups)
    factors, scratch = carve(scratch, groups)
    scratch, n = aligned(scratch), 0.0
    steps = FULL_INNER_STEPS if not quick else 1 if warm else FIRST_INNER_STEPS
    for g in range(groups):
        n += sizes[g]
    for g in range(groups):
        if not sizes[g] > EMPTY_SHARE * n:
            return math.nan
    copy(centres, means)
    fill_lanes(flat, scatter)

    # The floors are brought in only if the plain M-step falls below them, so they change no other fit.
    for attempt in range(1 + model.holds):
        for g in range(groups):
            volumes[g], factors[g] = last_volumes[g] if warm else 1.0, 1 - ROUNDING
            for a in range(d):
                floors[g, a] = model.holds * model.floors[a]
        if aligned_axes:
            fit_variances(model.volume, model.shape, sizes, flat, floors, volumes, steps, roots, scratch)
            for g in range(groups):
                offsets[g] = 0.0
                for a in range(d):
                    offsets[g] += math.log(roots[g, a])
                    roots[g, a] = 1 / math.sqrt(roots[g, a])
        else:
            if model.shape == model.orientation:
                fit_matrices(model, sizes, flat, scatter, volumes, steps, attempt > 0, covariances, scratch)
            else:
                axes = carve(memory, shape)[0]
                if not (warm or attempt):
                    first_axes(model, sizes, flat, scatter, axes, scratch)
                fit_rotated(model, sizes, scatter, axes, volumes, steps, attempt > 0, covariances, scratch)
            invert_roots(covariances, lanes, offsets, scratch)
            read_lanes(lanes, 1, roots)
        clearly_wide = True
        for g in range(groups):
            trace = 0.0
            for b in range(d):
                shift, precision = 0.0, 0.0
                if aligned_axes:
                    shift, precision = roots[g, b] * means[g, b], roots[g, b] * roots[g, b]
                for a in range(0 if aligned_axes else d):
                    shift += roots[g, b * d + a] * means[g, a]
                    precision += roots[g, a * d + b] * roots[g, a * d + b]
                shifts[g, b], precisions[g, b], trace = shift, precision, trace + precision * model.floors[b]
            clearly_wide &= trace <= 1
        if clearly_wide or not thinner(
            model, precisions, covariances, factors, flat, carve(sizes, 0)[0], scratch
        ):
            break
        if attempt == model.holds:
            return math.nan
    if collapsed(model, n, flat, precisions):
        return math.nan
    for g in range(groups):
        last_volumes[g], offsets[g] = math.exp(offsets[g] / d), model.log_constant - offsets[g] / 2
    parameters[0] = spurious(model, n, sizes, flat, precisions, covariances, last_volumes, scratch)
    return 0.0


@hook
def score(address: int, parameters: Floats, tile: int, scores: Floats2, scratch: Floats) -> float:
    model = unpack(address, Gaussians)
    _, roots, shifts, offsets, _ = split_parameters(model, len(scores), parameters)
    columns, lines, d = strips(model.tiles[tile]), strips(scores), len(model.floors)
    for g in range(len(lines)):
        root, shift = roots[g], shifts[g]
        for i in range(lines.shape[1]):
            distance = strip(0.0)
            alone = d if model.orientation == IDENTITY else d % 2
            for a in range(alone):
                whitened = root[a] * columns[a, i] - shift[a]
                distance += whitened * whitened
            for a in range(alone, d, 2):  # two lines of the triangle share their loads
                first = strip(-shift[a])
                second = root[a * d + d + a + 1] * columns[a + 1, i] - shift[a + 1]
                for b in range(a + 1):
                    first += root[a * d + b] * columns[b, i]
                    second += root[a * d + d + b] * columns[b, i]
                distance = distance + first * first + second * second
            lines[g, i] += offsets[g] - 0.5 * distance
    return 0.0


@hook
def gather(
    address: int, parameters: Floats, tile: int, shares: Floats2, sums: Floats, scratch: Floats
) -> float:
    """Sums of share, of share * (x - mean), and of that times x."""
    model = unpack(address, Gaussians)
    groups, d = len(shares), len(model.floors)
    means = split_parameters(model, groups, parameters)[0]
    sizes, firsts, seconds = split_statistics(model, groups, sums)
    deviations = carve(scratch, (d, shares.shape[1]))[0]
    columns, lines = strips(model.tiles[tile]), strips(shares)
    for g in range(groups):
        size = strip(0.0)
        for i in range(lines.shape[1]):
            size += lines[g, i]
        sizes[g] += total(size)
        for a in range(d):
            first, second, mean = strip(0.0), strip(0.0), means[g, a]
            if model.orientation == IDENTITY:
                for i in range(lines.shape[1]):
                    deviation = lines[g, i] * (columns[a, i] - mean)
                    first, second = first + deviation, second + deviation * columns[a, i]
                seconds[g, a] += total(second)
            else:
                for i in range(lines.shape[1]):
                    strips(deviations)[a, i] = deviation = lines[g, i] * (columns[a, i] - mean)
                    first += deviation
            firsts[g, a] += total(first)
        if model.orientation != IDENTITY:
            add_products(deviations, model.tiles[tile], carve(seconds[g], (d, d))[0], True)
    return 0.0


@hook
def finish(
    address: int, groups: int, parameters: Floats, sums: Floats, is_guess: int, scratch: Floats
) -> float:
    """Turn the sums into means and scatter. Where the means were a guess, they become the next guess."""
    model = unpack(address, Gaussians)
    d, poor = len(model.floors), False
    guesses = split_parameters(model, groups, parameters)[0]
    sizes, means, scatter = split_statistics(model, groups, sums)
    for g in range(groups):
        for a in range(d):
            first = means[g, a]
            means[g, a] = guesses[g, a] + first / (sizes[g] + 1e-300)
            diagonal = a if model.orientation == IDENTITY else a * (d + 1)
            scatter[g, diagonal] -= first * means[g, a]
            for b in range(0 if model.orientation == IDENTITY else a):
                scatter[g, a * d + b] = scatter[g, b * d + a] = scatter[g, a * d + b] - first * means[g, b]
            poor |= scatter[g, diagonal] * MOST_AMPLIFICATION < abs(first * means[g, a])
    if is_guess:
        copy(means, guesses)
    return poor
