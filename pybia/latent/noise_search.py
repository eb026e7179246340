"""A mixture with noise, as the engine sees it: G exchangeable components, whose shares of a row may sum to under 1.

The rest of the row is noise. A start that leaves nothing over is given the most isolated rows as noise, fewer or
more from one start to the next.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.spatial import KDTree

from pybia._kernels import regression
from pybia._kernels.search import GOLDEN_RATIO
from pybia.engine.problem import Parameters
from pybia.engine.search import Search
from pybia.errors import InputError
from pybia.init.strategy import Given
from pybia.mixture.compiled import CompiledProblem
from pybia.mixture.parameters import Values
from pybia.mixture.problem import changed

FIRST_SHARES = np.array([0.1, 0.02, 0.25, 0.05, 0.5])
NEIGHBOURHOODS = (0.1, 0.2, 0.4)  # shares of the rows
LEAK = 1e-3  # of an isolated row, which keeps a component that began on such rows from being empty
TRACE = 1e-9  # of noise in every row of a start that derives from a fit, which tells it from a fresh one
NEIGHBOUR = 5
MOST_NEIGHBOURS = 1000
NEIGHBOURS_OF_MANY_ROWS = 250
MANY_ROWS = 10_000


def isolation(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each row, the share of the data that lies farther from its neighbours than it does."""
    points = np.nan_to_num((rows - np.nanmean(rows, axis=0)) / np.nanstd(rows, axis=0))
    most = MOST_NEIGHBOURS if len(rows) < MANY_ROWS else NEIGHBOURS_OF_MANY_ROWS
    others = points[:: 1 + len(rows) // most]
    distances = KDTree(others).query(points, [min(1 + NEIGHBOUR, len(others))])[0][:, 0]
    order = np.argsort(-distances.round(9), kind="stable")
    return ((weights[order].cumsum() - weights[order]) / weights.sum())[np.argsort(order)]


class NoisyProblem(CompiledProblem):
    has_noise = True

    def __init__(self, structure: Any, plain: Any, ranks: np.ndarray) -> None:
        """``plain`` is the problem without noise, and ``ranks`` are the rows' ``isolation``."""
        emission, shares = plain.parts
        hooks = (
            shares.hooks._replace(gather=regression.gather_with_noise)
            if shares.hooks.gather
            else shares.hooks
        )
        super().__init__([emission], changed(shares, part=structure, hooks=hooks), plain.n_components)
        self.background, self.ranks = structure.background.log_density(emission.rows)[:, 0], ranks

    @cached_property
    def counts(self) -> np.ndarray:  # type: ignore[override]
        return np.union1d(super().counts, [self.n_components])

    def statistics(self, responsibilities: np.ndarray) -> np.ndarray:
        """They may come with the line of noise."""
        if responsibilities.shape[1] > self.n_components:
            responsibilities = self.of_components(responsibilities)
        fresh = np.flatnonzero(responsibilities.sum(axis=1).min(axis=1) > 1 - TRACE / 2)
        if fresh.size:
            responsibilities = responsibilities.copy()
            responsibilities[fresh] *= np.where(self._first_noise(len(fresh)), LEAK, 1.0)[:, None]
        sums = super().statistics(responsibilities)
        sums[:, self.n_components] = (1 - responsibilities.sum(axis=1)).clip(0) @ self.weights
        return sums

    def _first_noise(self, count: int) -> np.ndarray:
        """Which rows (count, n) begin as noise."""
        noise = self.ranks < np.resize(FIRST_SHARES, (count, 1))
        if self.n_components == 1:
            # A lone component may do best to take one cluster, and to leave the others as noise.
            points, crowded = self.views[0], np.flatnonzero(self.ranks >= np.median(self.ranks))
            for j in np.flatnonzero(np.arange(count) % 4).tolist():
                distances = ((points - points[crowded[int(j * GOLDEN_RATIO % 1 * len(crowded))]]) ** 2).sum(
                    axis=1
                )
                noise[j] = distances > np.quantile(distances, NEIGHBOURHOODS[j % 4 - 1])
        return noise

    def scores(self, parameters: Parameters) -> np.ndarray:
        of_noise = parameters[:, 1 + self.n_components, None, None] + self.background
        return np.concatenate([super().scores(parameters), of_noise], axis=1)

    def of_components(self, shares: np.ndarray) -> np.ndarray:
        return shares[..., :-1, :] * (1 - TRACE)

    def responsibilities(self, parameters: Parameters) -> np.ndarray:
        return self.of_components(super().responsibilities(parameters))

    def values(self, parameters: Parameters) -> list[Values]:
        of_emission, found = super().values(parameters)
        if "share" in found:
            found["share"] /= found["share"].sum()
        return [of_emission, found | {"noise_share": np.exp(parameters[0, 1 + self.n_components])}]

    def on_some_rows(self, kept: np.ndarray, weights: np.ndarray) -> Self:
        return changed(
            super().on_some_rows(kept, weights), background=self.background[kept], ranks=self.ranks[kept]
        )


@dataclass(frozen=True, eq=False, repr=False)
class GivenWithNoise(Given):
    """A user's start that marks its noise, by the label -1 or in a last column."""

    def run(self, search: Search) -> None:
        values, groups = np.asarray(self.start), search.problem.n_components
        if values.shape[1:] == (groups + 1,):
            start = search.row_map.read_start(values, groups + 1)
        elif values.ndim == 1 and values.dtype.kind in "if" and (values == -1).any():
            if len(found := np.unique(values[values != -1])) != groups:
                raise InputError(
                    f"Besides -1 for noise, the starting labels name {len(found)} groups, and n_components is "
                    f"{groups}. Give exactly that many."
                )
            start = search.row_map.read_start(np.where(values == -1, np.inf, values), groups + 1)
        else:
            start = search.row_map.read_start(values, groups)
        search.converge(search.start(start[None], "given"))
