"""A block of counts in the search: log p(x | g) is the sum of x log(rate_g) - rate_g - log(x!) over those observed.

The features are the counts, whether each is observed, and the sum of their log factorials.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pybia.compiled.build import hook
from pybia.compiled.records import Record, unpack
from pybia.compiled.spans import Floats, Floats3, carve
from pybia.compiled.tiles import tiled
from pybia.compiled.vectors import larger
from pybia.models.count.data import Counts
from pybia.models.count.fit import SMALLEST_RATE, features
from pybia.models.inputs.gaps import standardized
from pybia.models.mixture import linear
from pybia.models.mixture.steps import Hooks, Sizes, Steps


class Poissons(NamedTuple):
    tiles: Floats3
    """First, as in ``linear.Features``."""
    overall_rates: Floats
    prior_rows: float


@hook
def maximize(
    address: int, groups: int, statistics: Floats, parameters: Floats, warm: int, quick: int, scratch: Floats
) -> float:
    model = unpack(address, Poissons)
    d, imagined, log_prior = len(model.overall_rates), model.prior_rows / groups + 1e-200, 0.0
    sums = carve(statistics, (groups, 2 * d + 1))[0]
    coefficients = carve(carve(parameters, 1)[1], sums.shape)[0]
    for g in range(groups):
        for a in range(d):
            overall = larger(model.overall_rates[a], SMALLEST_RATE)
            rate = larger((sums[g, a] + imagined * overall) / (sums[g, d + a] + imagined), SMALLEST_RATE)
            coefficients[g, a], coefficients[g, d + a] = math.log(rate), -rate
            log_prior += imagined * (overall * math.log(rate / overall) + overall - rate)
        coefficients[g, 2 * d] = -1.0
    return log_prior


class CountSteps(Steps):
    hooks = Hooks(maximize, linear.score, linear.gather)

    def __init__(self, counts: Counts, prior_rows: float) -> None:
        self.rows, self.weights = counts.values, counts.counts
        self.overall_rates, self.prior_rows, self.d = counts.overall_rates, prior_rows, len(counts.names)

    @cached_property
    def record(self) -> Record:
        return Record(Poissons(tiled(features(self.rows)), self.overall_rates, self.prior_rows))

    def sizes(self, groups: int) -> Sizes:
        sums = groups * (2 * self.d + 1)
        return Sizes(sums, 1 + sums, 0)

    def n_parameters(self, groups: int) -> int:
        return groups * self.d

    def cost(self, groups: int) -> float:
        return linear.linear_cost(groups, len(self.rows), 2 * self.d + 1) + 20 * groups * self.d

    def counts(self, groups: int) -> np.ndarray:
        return np.arange(self.sizes(groups).statistics, dtype=np.int64)

    def estimates(self, groups: int, parameters: np.ndarray) -> np.ndarray:
        """The rates (G, d)."""
        return -parameters[1:].reshape(groups, -1)[:, self.d : -1]

    @cached_property
    def views(self) -> Sequence[np.ndarray]:
        """Square roots, whose spread is much the same at any rate."""
        return [standardized(np.sqrt(self.rows.clip(0)), self.rows >= 0, self.weights)]
