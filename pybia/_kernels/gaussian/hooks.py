"""The hooks of a Gaussian emission: p(x | g) = N(x; mean_g, covariance_g).

Squares are never expanded, so tight clusters far apart lose no more digits than their coordinates do.
"""

import math

from pybia._kernels.compiler.build import hook, unpack
from pybia._kernels.compiler.helpers import helper, tuned
from pybia._kernels.compiler.spans import Floats, Floats2, aligned, carve, copy, strips
from pybia._kernels.compiler.vectors import PACK, strip, total
from pybia._kernels.gaussian.covariance import fit_matrices
from pybia._kernels.gaussian.degeneracy import collapsed, spurious, thinner
from pybia._kernels.gaussian.layout import Gaussians, split_parameters, split_statistics
from pybia._kernels.gaussian.matrices import fill_lanes, invert_roots, read_lanes
from pybia._kernels.gaussian.rotation import first_axes, fit_rotated
from pybia._kernels.gaussian.variances import IDENTITY, fit_variances
from pybia._kernels.tiles import add_products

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


@tuned
def add_exponents(
    diagonal: bool, root: Floats, shift: Floats, offset: float, rows: Floats2, out: Floats
) -> None:
    """Add the offset, less half of each row's squared distance from one component."""
    columns, line, d = strips(rows), strips(out), len(shift)
    for i in range(len(line)):
        distance = strip(0.0)
        alone = d if diagonal else d % 2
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
        line[i] += offset - 0.5 * distance


@tuned
def line_total(values: Floats) -> float:
    line, whole = strips(values), strip(0.0)
    for i in range(len(line)):
        whole += line[i]
    return total(whole)


@tuned
def add_moments(
    diagonal: bool,
    means: Floats,
    rows: Floats2,
    shares: Floats,
    firsts: Floats,
    seconds: Floats,
    scratch: Floats,
) -> None:
    """One component's sums of share * (x - mean), and of that times x."""
    columns, line, d = strips(rows), strips(shares), len(means)
    deviations = carve(scratch, rows.shape)[0]
    for a in range(d):
        first, second, mean = strip(0.0), strip(0.0), means[a]
        if diagonal:
            for i in range(len(line)):
                deviation = line[i] * (columns[a, i] - mean)
                first, second = first + deviation, second + deviation * columns[a, i]
            seconds[a] += total(second)
        else:
            for i in range(len(line)):
                strips(deviations)[a, i] = deviation = line[i] * (columns[a, i] - mean)
                first += deviation
        firsts[a] += total(first)
    if not diagonal:
        add_products(deviations, rows, carve(seconds, (d, d))[0], True)


@hook
def score(address: int, parameters: Floats, tile: int, scores: Floats2, scratch: Floats) -> float:
    model = unpack(address, Gaussians)
    _, roots, shifts, offsets, _ = split_parameters(model, len(scores), parameters)
    for g in range(len(scores)):
        add_exponents(
            model.orientation == IDENTITY, roots[g], shifts[g], offsets[g], model.tiles[tile], scores[g]
        )
    return 0.0


@hook
def gather(
    address: int, parameters: Floats, tile: int, shares: Floats2, sums: Floats, scratch: Floats
) -> float:
    return _gather(unpack(address, Gaussians), parameters, tile, shares, sums, scratch)


@tuned
def _gather(
    model: Gaussians, parameters: Floats, tile: int, shares: Floats2, sums: Floats, scratch: Floats
) -> float:
    means, diagonal = split_parameters(model, len(shares), parameters)[0], model.orientation == IDENTITY
    sizes, firsts, seconds = split_statistics(model, len(shares), sums)
    for g in range(len(shares)):
        sizes[g] += line_total(shares[g])
        add_moments(diagonal, means[g], model.tiles[tile], shares[g], firsts[g], seconds[g], scratch)
    return 0.0


@hook
def measure(
    address: int, parameters: Floats, tile: int, scores: Floats2, exponents: Floats2, scratch: Floats
) -> float:
    model = unpack(address, Gaussians)
    _, roots, shifts, offsets, _ = split_parameters(model, len(scores), parameters)
    for g in range(len(scores)):
        for i in range(strips(scores).shape[1]):
            strips(scores)[g, i] += offsets[g]
        add_exponents(
            model.orientation == IDENTITY, roots[g], shifts[g], 0.0, model.tiles[tile], exponents[g]
        )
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
    return _gather(unpack(address, Gaussians), parameters, tile, pulls, sums, scratch)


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
