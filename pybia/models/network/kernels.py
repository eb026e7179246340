"""The compiled steps of the block model. ``problem.py`` has its mathematics.

A candidate's statistics are its memberships Z (G, n) and their products with the adjacency matrix and, if the
network is directed, its transpose. Its parameters are the verdict, Z, and the posterior that follows from Z.
Every line over the nodes is padded with zeros to whole strips.
"""

import math
from typing import NamedTuple

from pybia.compiled.build import hook, kernel
from pybia.compiled.helpers import helper, tuned
from pybia.compiled.records import unpack
from pybia.compiled.spans import (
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
from pybia.compiled.tiles import add_combinations, add_products
from pybia.compiled.vectors import PACK, larger, pack, strip, total
from pybia.engine.shares import normalize

MOST_HALVINGS = 10
ROUNDING = 1e-13


class Links(NamedTuple):
    starts: Integers2
    """Where each node's neighbours begin in ``ends``: a line for links out, and if directed, one for links in."""
    ends: Integers
    present: Floats
    """1 for a node, 0 for padding."""
    groups: int
    block_prior: float
    link_prior: float
    gap_prior: float


@tuned
def split_parameters(links: Links, parameters: Floats) -> tuple[Floats2, Floats, Floats2, Floats2, Floats]:
    """The memberships, the Dirichlet's parameters, the Betas' two, and the bound."""
    groups = links.groups
    memberships, rest = carve(carve(parameters, 1)[1], (groups, len(links.present)))
    sizes, rest = carve(rest, groups)
    linked, rest = carve(rest, (groups, groups))
    gaps, rest = carve(rest, (groups, groups))
    return memberships, sizes, linked, gaps, rest


@tuned
def _tables(links: Links, statistics: Floats) -> Floats3:
    return carve(statistics, (1 + len(links.starts), links.groups, len(links.present)))[0]


@helper
def _count_neighbours(links: Links, tables: Floats3, scratch: Floats) -> None:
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
                own = pack(0.0)
                for link in range(links.starts[side, min(i, n)], links.starts[side, min(i + 1, n)]):
                    own += packs(by_node)[links.ends[link], 0]
                packs(sums)[0] = own
                for g in range(count):
                    tables[1 + side, first + g, i] = sums[g]


@helper
def _posterior(links: Links, tables: Floats3, parameters: Floats) -> float:
    memberships, sizes, linked, gaps, bound = split_parameters(links, parameters)
    groups, directed, shares = links.groups, len(links.starts) == 2, strips(tables[0])
    copy(tables[0], memberships)
    clear(linked)
    clear(gaps)
    add_products(tables[0], tables[1], linked, False)
    add_products(tables[0], tables[0], gaps, False)
    alpha, a, b = links.block_prior, links.link_prior, links.gap_prior
    value = math.lgamma(groups * alpha) - math.lgamma(groups * alpha + links.starts.shape[1] - 1)
    for g in range(groups):
        size = entropy = strip(0.0)
        for i in range(shares.shape[1]):
            size, entropy = size + shares[g, i], entropy - shares[g, i] * math.log(shares[g, i] + 1e-300)
        sizes[g] = total(size)
        value += total(entropy) + math.lgamma(alpha + sizes[g]) - math.lgamma(alpha)
    prior = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    for g in range(groups):
        for h in range(groups if directed else g + 1):
            once = 1.0 if directed or g != h else 0.5  # undirected, a pair inside a block was counted twice
            gaps[g, h] = b + once * larger(sizes[g] * sizes[h] - gaps[g, h] - linked[g, h], 0.0)
            linked[g, h] = a + once * linked[g, h]
            value += (
                math.lgamma(linked[g, h]) + math.lgamma(gaps[g, h]) - math.lgamma(linked[g, h] + gaps[g, h])
            )
            value -= prior
            if not directed:
                linked[h, g], gaps[h, g] = linked[g, h], gaps[g, h]
    for g in range(groups):
        sizes[g] += alpha
    bound[0] = value
    return value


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
def _mean_field(links: Links, tables: Floats3, parameters: Floats, scores: Floats2, scratch: Floats) -> None:
    """Each node's log scores, were it alone to move."""
    _, sizes, linked, gaps, _ = split_parameters(links, parameters)
    groups, directed = links.groups, len(links.starts) == 2
    factors, scratch = carve(scratch, (3, groups, groups))
    totals = carve(scratch, groups)[0]
    clear(factors)
    for g in range(groups):
        size = strip(0.0)
        for i in range(strips(scores).shape[1]):
            size += strips(tables)[0, g, i]
        totals[g] = total(size)
        for h in range(groups if directed else g + 1):
            log_gap = _digamma(gaps[g, h])
            log_odds, log_gap = (
                _digamma(linked[g, h]) - log_gap,
                log_gap - _digamma(linked[g, h] + gaps[g, h]),
            )
            factors[1, g, h] = factors[1 + directed, h, g] = log_odds
            factors[0, g, h] -= log_gap
            factors[0, h, g] -= log_gap if directed or g != h else 0.0
    for g in range(groups):
        common = _digamma(sizes[g])
        for h in range(groups):
            common -= factors[0, g, h] * totals[h]
        for i in range(strips(scores).shape[1]):
            strips(scores)[g, i] = strip(common)
    for table in range(len(tables)):
        add_combinations(factors[table], tables[table], scores)


@hook
def step(
    address: int, statistics: Floats, parameters: Floats, moved: Floats, warm: int, scratch: Floats
) -> float:
    links, scratch = unpack(address, Links), aligned(scratch)
    before, after = _tables(links, statistics), _tables(links, moved)
    bound = split_parameters(links, parameters)[4][0] if warm else _posterior(links, before, parameters)
    _mean_field(links, before, parameters, after[0], scratch)
    normalize(after[0], links.present, carve(scratch, 0)[0])
    _count_neighbours(links, after, scratch)
    # All nodes move at once, which can overshoot. The direction is uphill, so a shorter step gains.
    for halving in range(MOST_HALVINGS + 2):
        reached = _posterior(links, after, parameters)
        if not reached < bound - ROUNDING * abs(bound):
            break
        share = 0.5 if halving < MOST_HALVINGS else 0.0
        for f in range(len(moved)):
            moved[f] = share * moved[f] + (1 - share) * statistics[f]
    return reached


@kernel
def complete(
    address: int, statistics: Floats2, parameters: Floats2, refit: bool, scores: Floats3, scratch: Floats
) -> None:
    """Fill in statistics that hold only Z. Where there are ``scores`` to fill, do so, after any ``refit``."""
    links, scratch = unpack(address, Links), aligned(scratch)
    for j in range(len(statistics)):
        tables = _tables(links, statistics[j])
        _count_neighbours(links, tables, scratch)
        if refit:
            _posterior(links, tables, parameters[j])
        if len(scores):
            _mean_field(links, tables, parameters[j], scores[j], scratch)
