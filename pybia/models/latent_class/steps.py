"""A categorical block in the search. Rows hold category codes from 0, and -1 for a missing answer."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import xlogy

from pybia._kernels import categorical as kernels
from pybia._kernels.compiler.build import Record
from pybia._kernels.compiler.vectors import PACK
from pybia._kernels.linear import linear_cost
from pybia._kernels.tiles import tiled
from pybia.mixture.steps import Hooks, Sizes, Steps
from pybia.models.latent_class.fit import first_columns, indicators


class CategoricalSteps(Steps):
    """``prior`` holds each category's imagined answers, which the classes share equally."""

    hooks = Hooks(kernels.maximize, kernels.score, kernels.gather, kernels.finish)

    def __init__(
        self, codes: np.ndarray, weights: np.ndarray, n_categories: np.ndarray, prior: np.ndarray
    ) -> None:
        self.rows, self.weights, self.n_categories, self.prior = codes, weights, n_categories, prior
        self.n_cells, self._firsts = int(n_categories.sum()), first_columns(n_categories)
        self._explicit = np.ones(self.n_cells, dtype=bool)
        self._explicit[self._firsts[codes.min(axis=0) >= 0]] = False
        self.n_features = 1 + int(self._explicit.sum())

    def for_any_rows(self) -> Self:
        return self._changed(_explicit=np.ones(self.n_cells, dtype=bool), n_features=1 + self.n_cells)

    @cached_property
    def record(self) -> Record:
        items = np.repeat(np.arange(len(self._firsts)), self.n_categories)[self._explicit]
        categories = (np.flatnonzero(self._explicit) - self._firsts[items]).astype(self.rows.dtype)
        codes = tiled(self.rows, dtype=self.rows.dtype.type)
        tiles = np.ones((len(codes), self.n_features, codes.shape[2]), dtype=bool)
        for feature, (item, category) in enumerate(zip(items, categories, strict=True), 1):
            np.equal(codes[:, item], category, out=tiles[:, feature])
        bounds = np.append(self._firsts, self.n_cells).astype(np.int64)
        features = self._explicit.cumsum(dtype=np.int64) * self._explicit
        strengths = np.add.reduceat(self.prior, self._firsts)
        peak = xlogy(self.prior, self.prior).sum() - xlogy(strengths, strengths).sum()
        return Record(kernels.Categories(tiles.view(np.uint8), bounds, features, self.prior, peak))

    def sizes(self, groups: int) -> Sizes:
        sums = groups * (self.n_cells + 1)
        return Sizes(sums, 1 + groups * (self.n_features + self.n_cells), sums + self.n_cells + PACK)

    def n_parameters(self, groups: int) -> int:
        return groups * (self.n_cells - len(self.n_categories))

    def cost(self, groups: int) -> float:
        return linear_cost(groups, len(self.rows), self.n_features) + 10 * groups * self.n_cells

    def counts(self, groups: int) -> np.ndarray:
        return np.arange(groups * self.n_cells, dtype=np.int64)

    def estimates(self, groups: int, parameters: np.ndarray) -> np.ndarray:
        """The probabilities (G, K)."""
        return parameters[-groups * self.n_cells :].reshape(groups, self.n_cells).copy()

    @cached_property
    def views(self) -> Sequence[np.ndarray]:
        """Indicators, with a missing answer at the item's average; plain, and with rare answers stressed."""
        table = indicators(self.rows, self.n_categories).astype(float)
        answered = np.repeat(self.rows >= 0, self.n_categories, axis=1)
        shares = self.weights @ table / np.maximum(self.weights @ answered, 1e-300)
        table = (table - shares) * answered
        return [table, table / np.sqrt(np.maximum(shares, 1e-3))]

    def dendrogram_inputs(self) -> tuple[str, np.ndarray]:
        """A yes/no item is its later category alone, as in R's binary distance on 0/1 data."""
        table = indicators(self.rows, self.n_categories)
        return "binary", np.delete(table, self._firsts[self.n_categories == 2], axis=1)
