"""The E-step with missing values, and all of it for the structures along the axes.

Each missing value enters the sums by its expectation in the component, and its variance there is added to the
scatter. The sums then mean what they do for complete rows, so the M-step is the same.
"""

import math
from typing import NamedTuple

from pybia._kernels.compiler.build import call, hook, unpack
from pybia._kernels.compiler.helpers import helper
from pybia._kernels.compiler.spans import Floats, Floats2, Floats3, Integers2, carve, clear, copy, strips
from pybia._kernels.compiler.vectors import STRIP, larger, strip, total
from pybia._kernels.gaussian.hooks import line_total
from pybia._kernels.gaussian.layout import Gaussians, split_parameters, split_statistics


class MissingPlaces(NamedTuple):
    """The emission's tiles hold 0 where a value is missing."""

    maximize: int
    finish: int
    measure: int
    weigh: int
    constants: Floats2
    """Each row's log normalising constant, at unit variances."""
    first_root: Floats
    """Of the precision that fills the missing values before a component has one."""
    inflation: Floats
    """Each column's variance over its variance given the others, under that precision."""
    complete_share: float
    heaviest: Floats
    """The most weight that 1, 2, ... distinct rows can have, and half a row more. Empty if rows are not counted."""
    present: Floats3
    """Tiles of 1 and 0, for the structures along the axes. The others have the three arrays below."""
    runs: Integers2
    """A line for each run of rows in a tile that lack the same columns: its first row, its end, and how many."""
    places: Integers2
    """A line a missing value, row by row: its column, and its place in the flattened tile."""
    bounds: Integers2
    """A line a tile, and one more: its first run, and its first missing value."""


@hook
def score(address: int, parameters: Floats, tile: int, scores: Floats2, scratch: Floats) -> float:
    missing = unpack(unpack(address, Gaussians).missing, MissingPlaces)
    return call(missing.measure, address, parameters, tile, scores, scores, scratch)


@hook
def gather(
    address: int, parameters: Floats, tile: int, shares: Floats2, sums: Floats, scratch: Floats
) -> float:
    missing = unpack(unpack(address, Gaussians).missing, MissingPlaces)
    return call(missing.weigh, address, parameters, tile, shares, shares, sums, scratch)


@hook
def finish(
    address: int, groups: int, parameters: Floats, sums: Floats, is_guess: int, scratch: Floats
) -> float:
    """A start has no parameters to fill missing values from, so its rows are gathered again after a first M-step."""
    model = unpack(address, Gaussians)
    missing = unpack(model.missing, MissingPlaces)
    _, roots, _, offsets, _ = split_parameters(model, groups, parameters)
    call(missing.finish, address, groups, parameters, sums, is_guess, scratch)
    is_first = is_guess and not offsets[0]
    if is_first and math.isnan(call(missing.maximize, address, groups, sums, parameters, 0, 1, scratch)):
        clear(roots)
    return is_guess


@helper
def supply_roots(missing: MissingPlaces, roots: Floats2) -> None:
    for g in range(len(roots)):
        if not roots[g, 0]:
            copy(missing.first_root, roots[g])


@hook
def measure(
    address: int, parameters: Floats, tile: int, scores: Floats2, exponents: Floats2, scratch: Floats
) -> float:
    model = unpack(address, Gaussians)
    missing, groups, d = unpack(model.missing, MissingPlaces), len(scores), len(model.floors)
    _, roots, shifts, _, _ = split_parameters(model, groups, parameters)
    logs = carve(scratch, (groups * d + STRIP - 1) // STRIP * STRIP)[0]
    clear(logs)
    copy(roots, logs)
    for i in range(len(strips(logs))):
        strips(logs)[i] = math.log(larger(strips(logs)[i], 1e-300))
    columns, present = strips(model.tiles[tile]), strips(missing.present[tile])
    for i in range(columns.shape[1]):
        for g in range(groups):
            constant, distance = strips(missing.constants)[tile, i], strip(0.0)
            for a in range(d):
                whitened = roots[g, a] * columns[a, i] - shifts[g, a] * present[a, i]
                distance += whitened * whitened
                constant += logs[g * d + a] * present[a, i]
            strips(scores)[g, i] += constant
            strips(exponents)[g, i] -= 0.5 * distance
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
    missing, groups = unpack(model.missing, MissingPlaces), len(shares)
    means, roots, _, _, _ = split_parameters(model, groups, parameters)
    sizes, firsts, seconds = split_statistics(model, groups, sums)
    columns, present = strips(model.tiles[tile]), strips(missing.present[tile])
    supply_roots(missing, roots)
    for g in range(groups):
        sizes[g] += line_total(pulls[g])
        size = line_total(shares[g])
        for a in range(len(columns)):
            first, second, seen, mean = strip(0.0), strip(0.0), strip(0.0), means[g, a]
            for i in range(columns.shape[1]):
                deviation = strips(pulls)[g, i] * (columns[a, i] - mean * present[a, i])
                first, second = first + deviation, second + deviation * columns[a, i]
                seen += strips(shares)[g, i] * present[a, i]
            firsts[g, a] += total(first)
            seconds[g, a] += total(second) + (size - total(seen)) / (roots[g, a] * roots[g, a])
    return 0.0
