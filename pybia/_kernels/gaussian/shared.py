"""The hooks for one covariance that all components share (EEE), on complete rows.

A tile is whitened once, its deviations are summed over the components before they are multiplied out, and the
covariance is factored once. So a row costs about d^2 + G d, and not G d^2. All the scatter is kept in the first
component's place, since only its sum counts.
"""

import math

from pybia._kernels.compiler.build import call, hook, unpack
from pybia._kernels.compiler.spans import Floats, Floats2, carve, clear, copy, strips
from pybia._kernels.compiler.vectors import strip, total
from pybia._kernels.gaussian.hooks import EMPTY_SHARE, line_total
from pybia._kernels.gaussian.layout import Gaussians, split_parameters, split_statistics
from pybia._kernels.tiles import add_products


@hook
def maximize(
    address: int, groups: int, statistics: Floats, parameters: Floats, warm: int, quick: int, scratch: Floats
) -> float:
    """The M-step of one component that has all the scatter."""
    model = unpack(address, Gaussians)
    d = len(model.floors)
    sizes, centres, scatter = split_statistics(model, groups, statistics)
    means, roots, shifts, offsets, _ = split_parameters(model, groups, parameters)
    pooled, scratch = carve(scratch, 1 + d + d * d)
    lone, scratch = carve(scratch, 3 + 2 * d + d * d)
    clear(pooled)
    for g in range(groups):
        pooled[0] += sizes[g]
        for entry in range(d * d):
            pooled[1 + d + entry] += scatter[g, entry]
    outcome = call(model.maximize, address, 1, pooled, lone, 0, quick, scratch)
    _, root, _, offset, _ = split_parameters(model, 1, lone)
    copy(centres, means)
    for g in range(groups):
        if not sizes[g] > EMPTY_SHARE * pooled[0]:
            return math.nan
        copy(root, roots[g])
        offsets[g] = offset[0]
        for a in range(d):
            shift = 0.0
            for b in range(a + 1):
                shift += root[0, a * d + b] * means[g, b]
            shifts[g, a] = shift
    parameters[0] = 0.0
    return outcome


@hook
def score(address: int, parameters: Floats, tile: int, scores: Floats2, scratch: Floats) -> float:
    model = unpack(address, Gaussians)
    _, roots, shifts, offsets, _ = split_parameters(model, len(scores), parameters)
    columns, lines, d = strips(model.tiles[tile]), strips(scores), len(model.floors)
    whitened = strips(carve(scratch, (d, scores.shape[1]))[0])
    for i in range(lines.shape[1]):
        for a in range(d):
            value = strip(0.0)
            for b in range(a + 1):
                value += roots[0, a * d + b] * columns[b, i]
            whitened[a, i] = value
        for g in range(len(lines)):
            distance = strip(0.0)
            for a in range(d):
                apart = whitened[a, i] - shifts[g, a]
                distance += apart * apart
            lines[g, i] += offsets[g] - 0.5 * distance
    return 0.0


@hook
def gather(
    address: int, parameters: Floats, tile: int, shares: Floats2, sums: Floats, scratch: Floats
) -> float:
    model = unpack(address, Gaussians)
    means, rows = split_parameters(model, len(shares), parameters)[0], model.tiles[tile]
    sizes, firsts, seconds = split_statistics(model, len(shares), sums)
    deviations, lines, d = carve(scratch, rows.shape)[0], strips(shares), len(rows)
    clear(deviations)
    for g in range(len(lines)):
        sizes[g] += line_total(shares[g])
    for a in range(d):
        column, summed = strips(rows)[a], strips(deviations)[a]
        for g in range(len(lines)):
            first, mean = strip(0.0), means[g, a]
            for i in range(len(column)):
                deviation = lines[g, i] * (column[i] - mean)
                first += deviation
                summed[i] += deviation
            firsts[g, a] += total(first)
    add_products(deviations, rows, carve(seconds[0], (d, d))[0], True)
    return 0.0


@hook
def finish(
    address: int, groups: int, parameters: Floats, sums: Floats, is_guess: int, scratch: Floats
) -> float:
    model = unpack(address, Gaussians)
    again = call(model.finish, address, groups, parameters, sums, is_guess, scratch)
    scatter = split_statistics(model, groups, sums)[2]
    for g in range(1, groups):
        for entry in range(scatter.shape[1]):
            scatter[0, entry] += scatter[g, entry]
        clear(scatter[g])
    return again
