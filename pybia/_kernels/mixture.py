"""One EM step of any mixture, through the hooks of its parts.

A candidate's parameters are the verdict, the log shares, each part's, and last the log
prior. Its statistics are the components' sizes, then each part's. Any background class comes after
the last component, among both the shares and the sizes.
"""

import math
from typing import NamedTuple

from pybia._kernels.compiler.build import call, hook, kernel, unpack
from pybia._kernels.compiler.helpers import helper, tuned
from pybia._kernels.compiler.spans import (
    Floats,
    Floats2,
    Floats3,
    Integers2,
    aligned,
    carve,
    clear,
    copy,
    strips,
)
from pybia._kernels.compiler.vectors import larger, smaller, strip, total
from pybia._kernels.tiles import normalize


class Parts(NamedTuple):
    parts: Integers2
    """A line a part: its record, its four hooks, and where its statistics and its parameters begin and end."""
    weights: Floats2
    """In tiles, and zero in the places to spare."""
    groups: int
    fixed_share: float
    """Each component's, or 0 to estimate them."""
    quick: int
    background: Floats2
    """In tiles, each row's log-density in that class. Empty in a model without it."""


RECORD, MAXIMIZE, SCORE, GATHER, FINISH, STATISTICS, PARAMETERS = 0, 1, 2, 3, 4, 5, 7


@tuned
def _slice(numbers: Floats, part: Floats, where: int) -> Floats:
    return carve(carve(numbers, part[where + 1])[0], part[where])[1]


@helper
def _maximize(mixture: Parts, statistics: Floats, parameters: Floats, warm: int, scratch: Floats) -> float:
    n = verdict = log_prior = 0.0
    for g in range(mixture.groups):
        n += statistics[g]
    whole = n + statistics[mixture.groups] if len(mixture.background) else n
    for g in range(mixture.groups + (len(mixture.background) > 0)):
        size = n * mixture.fixed_share if mixture.fixed_share and g < mixture.groups else statistics[g]
        parameters[1 + g] = math.log(larger(size / whole, 1e-200))
    for b in range(len(mixture.parts)):
        part = mixture.parts[b]
        sums, line = _slice(statistics, part, STATISTICS), _slice(parameters, part, PARAMETERS)
        if part[MAXIMIZE]:
            log_prior += call(
                part[MAXIMIZE], part[RECORD], mixture.groups, sums, line, warm, mixture.quick, scratch
            )
        verdict += line[0]
    parameters[0], parameters[len(parameters) - 1] = verdict, log_prior
    return log_prior


@helper
def _score(mixture: Parts, parameters: Floats, tile: int, scores: Floats2, scratch: Floats) -> None:
    lines = strips(scores)
    for g in range(len(lines)):
        for i in range(lines.shape[1]):
            lines[g, i] = strip(parameters[1 + g])
    for b in range(len(mixture.parts)):
        part = mixture.parts[b]
        call(part[SCORE], part[RECORD], _slice(parameters, part, PARAMETERS), tile, scores, scratch)


@helper
def _gather(
    mixture: Parts, parameters: Floats, tile: int, shares: Floats2, sums: Floats, scratch: Floats
) -> None:
    lines = strips(shares)
    for g in range(len(lines)):
        size = strip(0.0)
        for i in range(lines.shape[1]):
            size += lines[g, i]
        sums[g] += total(size)
    for b in range(len(mixture.parts)):
        part = mixture.parts[b]
        line = _slice(parameters, part, PARAMETERS)
        call(part[GATHER], part[RECORD], line, tile, shares, _slice(sums, part, STATISTICS), scratch)


@helper
def _sweep(mixture: Parts, parameters: Floats, tile: int, sums: Floats, scratch: Floats) -> float:
    groups, width, has_background = mixture.groups, mixture.weights.shape[1], len(mixture.background) > 0
    lines, scratch = carve(scratch, (groups + has_background, width))
    scores = carve(lines, (groups, width))[0]
    _score(mixture, parameters, tile, scores, scratch)
    for i in range(width * has_background):
        lines[groups, i] = parameters[1 + groups] + mixture.background[tile, i]
    loglik = normalize(lines, mixture.weights[tile], carve(scratch, 0)[0])
    if has_background:
        size = strip(0.0)
        for i in range(strips(lines).shape[1]):
            size += strips(lines)[groups, i]
        sums[groups] += total(size)
    _gather(mixture, parameters, tile, scores, sums, scratch)
    return loglik


@helper
def _finish(mixture: Parts, parameters: Floats, sums: Floats, is_guess: int, scratch: Floats) -> float:
    again = 0.0
    for b in range(len(mixture.parts)):
        part = mixture.parts[b]
        line, part_sums = _slice(parameters, part, PARAMETERS), _slice(sums, part, STATISTICS)
        if part[FINISH]:
            again += call(part[FINISH], part[RECORD], mixture.groups, line, part_sums, is_guess, scratch)
    return again


@hook
def step(
    address: int, statistics: Floats, parameters: Floats, sums: Floats, warm: int, scratch: Floats
) -> float:
    mixture, scratch = unpack(address, Parts), aligned(scratch)
    objective = _maximize(mixture, statistics, parameters, warm, scratch)
    clear(sums)
    if math.isfinite(objective):
        for tile in range(len(mixture.weights)):
            objective += _sweep(mixture, parameters, tile, sums, scratch)
        _finish(mixture, parameters, sums, 0, scratch)
    return objective


@kernel
def reduce_shares(
    address: int, shares: Floats3, sums: Floats2, parameters: Floats2, is_guess: int, scratch: Floats
) -> None:
    """The statistics of responsibilities (J, G, n). If no parameters gave them, one line serves for a guess."""
    mixture = unpack(address, Parts)
    (count, groups, n), width = shares.shape, mixture.weights.shape[1]
    weighted, scratch = carve(aligned(scratch), (groups, width))
    for j in range(count):
        given = parameters[0 if is_guess else j]
        if is_guess:
            clear(given)
        for _ in range(1 + is_guess):
            clear(sums[j])
            for tile in range(len(mixture.weights)):
                clear(weighted)
                for g in range(groups):
                    for i in range(smaller(width, n - tile * width)):
                        weighted[g, i] = shares[j, g, tile * width + i] * mixture.weights[tile, i]
                _gather(mixture, given, tile, weighted, sums[j], scratch)
            if not _finish(mixture, given, sums[j], is_guess, scratch):
                break


@kernel
def all_scores(address: int, parameters: Floats2, scores: Floats3, scratch: Floats) -> None:
    mixture = unpack(address, Parts)
    (count, groups, n), width = scores.shape, mixture.weights.shape[1]
    line, scratch = carve(aligned(scratch), (groups, width))
    for j in range(count):
        for tile in range(len(mixture.weights)):
            _score(mixture, parameters[j], tile, line, scratch)
            for g in range(groups):
                copy(
                    carve(line[g], smaller(width, n - tile * width))[0], carve(scores[j, g], tile * width)[1]
                )


# A step in three calls, for many rows and for rows that are elsewhere.


@kernel
def maximize_each(address: int, statistics: Floats2, parameters: Floats2, warm: int, scratch: Floats) -> None:
    for j in range(len(parameters)):
        _maximize(unpack(address, Parts), statistics[j], parameters[j], warm, aligned(scratch))


@kernel
def sweep_each(
    address: int,
    parameters: Floats2,
    first: int,
    last: int,
    sums: Floats2,
    objective: Floats,
    scratch: Floats,
) -> None:
    for tile in range(first, last):
        for j in range(len(parameters)):
            objective[j] += _sweep(unpack(address, Parts), parameters[j], tile, sums[j], aligned(scratch))


@kernel
def finish_each(address: int, parameters: Floats2, sums: Floats2, scratch: Floats) -> None:
    for j in range(len(parameters)):
        _finish(unpack(address, Parts), parameters[j], sums[j], 0, aligned(scratch))
