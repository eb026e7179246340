"""How the block model's kernels hold a network and a candidate.

A candidate's parameters are the verdict, its memberships Z (G, n), and the posterior that follows from Z. Its
statistics are the memberships that its next step aims at. The tables, Z and its product with each of the network's
sparse matrices, are only scratch, which keeps a batch small. Lines over the nodes are padded to whole strips.
"""

from typing import NamedTuple

from pybia.compiled.helpers import helper, tuned
from pybia.compiled.spans import Floats, Floats2, Floats3, Integers, Integers2, carve, packs
from pybia.compiled.vectors import PACK, pack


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
    gap_prior: float
    constant: float
    """The part of the bound that no partition changes."""


@tuned
def split_parameters(links: Links, parameters: Floats) -> tuple[Floats2, Floats, Floats2, Floats2, Floats]:
    """The memberships, the Dirichlet's parameters, the Betas' or Gammas' two, and the bound."""
    groups = links.groups
    memberships, rest = carve(carve(parameters, 1)[1], (groups, len(links.present)))
    sizes, rest = carve(rest, groups)
    linked, rest = carve(rest, (groups, groups))
    gaps, rest = carve(rest, (groups, groups))
    return memberships, sizes, linked, gaps, rest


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
                own, begin, end = pack(0.0), links.starts[side, min(i, n)], links.starts[side, min(i + 1, n)]
                if len(links.values):
                    for link in range(begin, end):
                        own += links.values[link] * packs(by_node)[links.ends[link], 0]
                else:
                    for link in range(begin, end):
                        own += packs(by_node)[links.ends[link], 0]
                packs(sums)[0] = own
                for g in range(count):
                    tables[1 + side, first + g, i] = sums[g]
