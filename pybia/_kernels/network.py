"""The compiled steps of the block models. ``networks/problem.py`` has their mathematics.

A candidate's parameters are the verdict, its memberships Z (G, n), and the posterior that follows from Z. Its
statistics are the memberships that its next step aims at. The tables, Z and its product with each of the network's
sparse matrices, are only scratch, which keeps a batch small. Lines over the nodes are padded to whole strips.
"""

import math
from typing import NamedTuple

from pybia._kernels.compiler.build import hook, kernel, unpack
from pybia._kernels.compiler.helpers import helper, tuned
from pybia._kernels.compiler.spans import (
    Floats,
    Floats2,
    Floats3,
    Integers,
    Integers2,
    aligned,
    carve,
    clear,
    copy,
    packs,
    strips,
)
from pybia._kernels.compiler.vectors import PACK, larger, pack, strip, total
from pybia._kernels.tiles import add_combinations, add_products, normalize

MOST_HALVINGS = 10
ROUNDING = 1e-13


class Links(NamedTuple):
    starts: Integers2
    """Where each node's entries begin in ``ends``, a line a matrix: the links out, and if directed, the links in.
    Then, if there are any, the pairs that are not fully exposed, likewise."""
    ends: Integers
    values: Floats
    """The entries: a link's count, or the exposure that a pair lacks. Empty if all are 1."""
    present: Floats
    """1 for a node, 0 for padding."""
    activity: Floats2
    """A line for sending, and if directed, one for receiving. Unless ``corrected``, each equals ``present``."""
    groups: int
    poisson: int
    corrected: int
    block_prior: float
    link_prior: float
    unlinked_prior: float
    constant: float
    """The part of the bound that no partition changes."""


@tuned
def split_parameters(links: Links, parameters: Floats) -> tuple[Floats2, Floats, Floats2, Floats2, Floats]:
    """The memberships, the Dirichlet's parameters, the Betas' or Gammas' two, and the bound."""
    groups = links.groups
    memberships, rest = carve(carve(parameters, 1)[1], (groups, len(links.present)))
    sizes, rest = carve(rest, groups)
    linked, rest = carve(rest, (groups, groups))
    unlinked, rest = carve(rest, (groups, groups))
    return memberships, sizes, linked, unlinked, rest


@tuned
def carve_tables(links: Links, scratch: Floats) -> tuple[Floats3, Floats]:
    return carve(scratch, (1 + len(links.starts), links.groups, len(links.present)))


@helper
def count_neighbours(links: Links, tables: Floats3, scratch: Floats) -> None:
    """From the first table to the others, a pack of blocks at a time, so that a link costs one addition."""
    n = links.starts.shape[1] - 1
    by_node, scratch = carve(scratch, (n, PACK))
    sums = carve(scratch, PACK)[0]
    for first in range(0, links.groups, PACK):
        count = min(PACK, links.groups - first)
        for i in range(n):
            packs(by_node)[i, 0] = pack(0.0)
            for g in range(count):
                by_node[i, g] = tables[0, first + g, i]
        for side in range(len(links.starts)):
            for i in range(len(links.present)):
                begin, end = links.starts[side, min(i, n)], links.starts[side, min(i + 1, n)]
                linked = pack(0.0)
                if len(links.values):
                    for link in range(begin, end):
                        linked += links.values[link] * packs(by_node)[links.ends[link], 0]
                else:
                    for link in range(begin, end):
                        linked += packs(by_node)[links.ends[link], 0]
                packs(sums)[0] = linked
                for g in range(count):
                    tables[1 + side, first + g, i] = sums[g]


@helper
def _exposures(links: Links, shares: Floats2, scratch: Floats) -> tuple[Floats2, Floats2, Floats]:
    """Each block's total activity, by side; each node's part in its pair with itself; and the scratch left."""
    exposed, scratch = carve(scratch, (links.groups * links.corrected, len(links.present)))
    totals, scratch = carve(scratch, (len(links.activity), links.groups))
    lines, activity = strips(shares), strips(links.activity)
    for g in range(links.groups):
        for side in range(len(activity)):
            size = strip(0.0)
            for i in range(lines.shape[1]):
                size += lines[g, i] * activity[side, i]
            totals[side, g] = total(size)
        for i in range(lines.shape[1] * links.corrected):
            strips(exposed)[g, i] = lines[g, i] * activity[0, i] * activity[len(activity) - 1, i]
    return totals, exposed if links.corrected else shares, scratch


@helper
def _log_normalizer(links: Links, first: float, second: float) -> float:
    """Of a Gamma with this shape and rate, or of a Beta."""
    if links.poisson:
        return math.lgamma(first) - first * math.log(second)
    return math.lgamma(first) + math.lgamma(second) - math.lgamma(first + second)


@helper
def _posterior(links: Links, tables: Floats3, parameters: Floats, scratch: Floats) -> float:
    _, sizes, linked, unlinked, bound = split_parameters(links, parameters)
    groups, sides, shares = links.groups, len(links.activity), strips(tables[0])
    totals, exposed, _ = _exposures(links, tables[0], scratch)
    clear(linked)
    clear(unlinked)
    add_products(tables[0], tables[1], linked, False)
    add_products(tables[0], exposed, unlinked, False)  # for now, the pairs that do not count
    if len(tables) > 1 + sides:
        add_products(tables[0], tables[1 + sides], unlinked, False)
    alpha, a, b = links.block_prior, links.link_prior, links.unlinked_prior
    value = math.lgamma(groups * alpha) - math.lgamma(groups * alpha + links.starts.shape[1] - 1)
    for g in range(groups):
        size = entropy = strip(0.0)
        for i in range(shares.shape[1]):
            size, entropy = size + shares[g, i], entropy - shares[g, i] * math.log(shares[g, i] + 1e-300)
        sizes[g] = alpha + total(size)
        value += total(entropy) + math.lgamma(sizes[g]) - math.lgamma(alpha)
    prior, directed = _log_normalizer(links, a, b), sides == 2
    for g in range(groups):
        for h in range(groups if directed else g + 1):
            once = 1.0 if directed or g != h else 0.5  # undirected, a pair inside a block was counted twice
            pairs = totals[0, g] * totals[sides - 1, h] - unlinked[g, h]
            unlinked[g, h] = b + once * larger(pairs if links.poisson else pairs - linked[g, h], 0.0)
            linked[g, h] = a + once * linked[g, h]
            value += _log_normalizer(links, linked[g, h], unlinked[g, h])
            value -= prior
            if not directed:
                linked[h, g], unlinked[h, g] = linked[g, h], unlinked[g, h]
    bound[0] = value + links.constant
    return bound[0]


@helper
def _digamma(x: float) -> float:
    """By its recurrence up to 10, and its asymptotic series from there."""
    value = 0.0
    while x < 10:
        value, x = value - 1 / x, x + 1
    y = 1 / (x * x)
    return (
        value + math.log(x) - 0.5 / x - y * (1 / 12 - y * (1 / 120 - y * (1 / 252 - y * (1 / 240 - y / 132))))
    )


@helper
def _gain_and_cost(links: Links, first: float, second: float) -> tuple[float, float]:
    """In the expected log-likelihood, what a link adds, and what any observed pair takes away."""
    if links.poisson:
        return _digamma(first) - math.log(second), first / second
    log_unlinked = _digamma(second)
    return _digamma(first) - log_unlinked, _digamma(first + second) - log_unlinked


@helper
def _mean_field(links: Links, tables: Floats3, parameters: Floats, scores: Floats2, scratch: Floats) -> None:
    """Each node's log scores, were it alone to move.

    It is charged for its pair with every node, and then refunded for itself and for unexposed pairs.
    """
    _, sizes, linked, unlinked, _ = split_parameters(links, parameters)
    groups, sides, activity = links.groups, len(links.activity), strips(links.activity)
    totals, exposed, scratch = _exposures(links, tables[0], scratch)
    factors = carve(scratch, (1 + 2 * sides, groups, groups))[0]  # of each table
    clear(factors)
    for g in range(groups):
        for h in range(groups if sides == 2 else g + 1):
            gain, cost = _gain_and_cost(links, linked[g, h], unlinked[g, h])
            factors[1, g, h] = factors[sides, h, g] = gain
            factors[1 + sides, g, h] = factors[2 * sides, h, g] = cost
    for g in range(groups):
        common, sending, receiving = _digamma(sizes[g]), 0.0, 0.0
        for h in range(groups):
            cost_in = factors[2 * sides, g, h] if sides == 2 else 0.0
            factors[0, g, h] = factors[1 + sides, g, h] + cost_in
            sending += factors[1 + sides, g, h] * totals[sides - 1, h]
            receiving += cost_in * totals[0, h]
        for i in range(activity.shape[1]):
            strips(scores)[g, i] = common - sending * activity[0, i] - receiving * activity[sides - 1, i]
    for table in range(len(tables)):
        add_combinations(factors[table], tables[table] if table else exposed, scores)


@helper
def _aim(links: Links, tables: Floats3, parameters: Floats, aim: Floats, scratch: Floats) -> None:
    scores = carve(aim, (links.groups, len(links.present)))[0]
    _mean_field(links, tables, parameters, scores, scratch)
    normalize(scores, links.present, carve(scratch, 0)[0])


@hook
def step(
    address: int, statistics: Floats, parameters: Floats, aim: Floats, warm: int, scratch: Floats
) -> float:
    """Move towards the memberships in ``statistics``; or if not ``warm``, move on from them."""
    links, scratch = unpack(address, Links), aligned(scratch)
    memberships, _, _, _, last = split_parameters(links, parameters)
    before, scratch = carve_tables(links, scratch)
    after, scratch = carve_tables(links, scratch)
    if not warm:
        copy(statistics, before[0])
        count_neighbours(links, before, scratch)
        _posterior(links, before, parameters, scratch)
        _aim(links, before, parameters, aim, scratch)
    bound = last[0]
    copy(statistics if warm else aim, after[0])
    count_neighbours(links, after, scratch)
    # All nodes move at once, which can overshoot. The direction is uphill, so a shorter step gains.
    for halving in range(MOST_HALVINGS + 2):
        reached = _posterior(links, after, parameters, scratch)
        if not reached < bound - ROUNDING * abs(bound):
            break
        if warm and not halving:
            copy(memberships, before[0])
            count_neighbours(links, before, scratch)
        share, size = 0.5 if halving < MOST_HALVINGS else 0.0, len(after) * len(aim)
        old, new = carve(before, size)[0], carve(after, size)[0]
        for f in range(size):
            new[f] = share * new[f] + (1 - share) * old[f]
    copy(after[0], memberships)
    _aim(links, after, parameters, aim, scratch)
    return reached


@kernel
def assess(address: int, parameters: Floats2, refit: bool, scores: Floats3, scratch: Floats) -> None:
    """Each node's scores under each line of parameters, after any ``refit`` of its posterior."""
    links = unpack(address, Links)
    tables, scratch = carve_tables(links, aligned(scratch))
    for j in range(len(parameters)):
        copy(split_parameters(links, parameters[j])[0], tables[0])
        count_neighbours(links, tables, scratch)
        if refit:
            _posterior(links, tables, parameters[j], scratch)
        _mean_field(links, tables, parameters[j], scores[j], scratch)
