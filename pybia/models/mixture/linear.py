"""The E-step of a block whose log-densities are linear in fixed features: c_g . T(x).

Its parameters begin, after the verdict, with c (G, F), and its sums are those of the features (G, F).
"""

from typing import NamedTuple

from pybia.compiled.build import hook
from pybia.compiled.records import unpack
from pybia.compiled.spans import Floats, Floats2, Floats3, carve
from pybia.compiled.tiles import add_combinations, add_products


class Features(NamedTuple):
    tiles: Floats3


def linear_cost(groups: int, n_rows: int, n_features: int) -> float:
    return (groups + groups % 2) * n_rows * n_features / 10


@hook
def score(address: int, parameters: Floats, tile: int, scores: Floats2, scratch: Floats) -> float:
    features = unpack(address, Features).tiles[tile]
    add_combinations(carve(carve(parameters, 1)[1], (len(scores), len(features)))[0], features, scores)
    return 0.0


@hook
def gather(
    address: int, parameters: Floats, tile: int, shares: Floats2, sums: Floats, scratch: Floats
) -> float:
    features = unpack(address, Features).tiles[tile]
    add_products(shares, features, carve(sums, (len(shares), len(features)))[0], False)
    return 0.0
