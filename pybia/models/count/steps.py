"""A block of counts in the search: log p(x | g) is the sum of x log(rate_g) - rate_g - log(x!) over those observed.

The features are the counts, whether each is observed, and the sum of their log factorials.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pybia._kernels import linear
from pybia._kernels.compiler.build import Record
from pybia._kernels.linear import Poissons
from pybia._kernels.tiles import tiled
from pybia.inputs.gaps import standardized
from pybia.mixture.steps import Hooks, Sizes, Steps
from pybia.models.count.data import Counts
from pybia.models.count.fit import features


class CountSteps(Steps):
    hooks = Hooks(linear.maximize_poisson, linear.score, linear.gather)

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
