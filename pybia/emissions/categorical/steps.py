"""Items in the search. Rows hold category codes from 0, and -1 for a missing answer."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import xlogy

from pybia._kernels import categorical, loglinear
from pybia._kernels.compiler.build import Struct
from pybia._kernels.compiler.vectors import PACK
from pybia._kernels.linear import linear_cost
from pybia.emissions.categorical.answers import first_columns, indicators
from pybia.emissions.categorical.bundles import Bundle
from pybia.inputs.imagined import prior_rows
from pybia.inputs.observed import standardized
from pybia.mixture.compiled import Hooks, KernelSteps, tiled
from pybia.mixture.parameters import Values
from pybia.mixture.problem import Sizes, changed


class CategoricalSteps(KernelSteps):
    """``prior`` holds each category's imagined answers, which the classes share equally."""

    hooks = Hooks(categorical.maximize, categorical.score, categorical.gather, categorical.finish)

    def __init__(
        self,
        codes: np.ndarray,
        weights: np.ndarray,
        n_categories: np.ndarray,
        prior: np.ndarray,
        emission: Any = None,
    ) -> None:
        if emission:
            super().__init__(emission)
        self.rows, self.weights, self.n_categories, self.prior = codes, weights, n_categories, prior
        self.n_cells, self._firsts = int(n_categories.sum()), first_columns(n_categories)
        self._explicit = np.ones(self.n_cells, dtype=bool)
        self._explicit[self._firsts[codes.min(axis=0) >= 0]] = False
        self.n_features = 1 + int(self._explicit.sum())

    def for_any_rows(self) -> Self:
        return changed(self, _explicit=np.ones(self.n_cells, dtype=bool), n_features=1 + self.n_cells)

    @cached_property
    def record(self) -> Struct:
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
        return Struct(categorical.Categories(tiles.view(np.uint8), bounds, features, self.prior, peak))

    def sizes(self, groups: int) -> Sizes:
        sums = groups * (self.n_cells + 1)
        return Sizes(sums, 1 + groups * (self.n_features + self.n_cells), sums + self.n_cells + PACK)

    def cost(self, groups: int) -> float:
        return linear_cost(groups, len(self.rows), self.n_features) + 10 * groups * self.n_cells

    def counts(self, groups: int) -> np.ndarray:
        return np.arange(groups * self.n_cells, dtype=np.int64)

    def values(self, groups: int, parameters: np.ndarray) -> Values:
        return {"probability": parameters[-groups * self.n_cells :].reshape(groups, self.n_cells).copy()}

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


class LogLinearSteps(KernelSteps):
    hooks = CategoricalSteps.hooks._replace(maximize=loglinear.maximize)

    def __init__(self, emission: Any) -> None:
        super().__init__(emission)
        items, rows = emission.columns, prior_rows(emission.prior)
        self.n_categories = items.n_categories
        self.bundles, self.ordinal = items.bundles, list(items.ordinal)
        imagined = [
            np.bincount(each.covers[:, 0], rows * each.independent(items.overall_shares), each.n_patterns)
            for each in self.bundles
        ]
        sizes = np.array([bundle.n_patterns for bundle in self.bundles])
        self.patterns = CategoricalSteps(
            self._coded(self.rows), self.weights, sizes, np.concatenate(imagined)
        )

    def _coded(self, rows: np.ndarray) -> np.ndarray:
        return np.column_stack([bundle.patterns(rows).astype(np.int16) for bundle in self.bundles])

    def on_rows(self, rows: np.ndarray, weights: np.ndarray) -> Self:
        return changed(
            self, rows=rows, weights=weights, patterns=self.patterns.on_rows(self._coded(rows), weights)
        )

    def for_any_rows(self) -> Self:
        return changed(self, patterns=self.patterns.for_any_rows())

    @cached_property
    def _tables(self) -> list[Struct | int]:
        return [
            0
            if each.is_plain
            else Struct(
                loglinear.BundleTable(
                    each.terms, each.covers + first, each.n_specific, first, first + each.n_patterns
                )
            )
            for each, first in zip(self.bundles, first_columns(self.patterns.n_categories), strict=True)
        ]

    @cached_property
    def record(self) -> Struct:
        addresses = np.array(list(map(int, self._tables)), dtype=np.int64)
        return Struct(loglinear.Bundles._make([*self.patterns.record.fields, addresses]))

    @cached_property
    def _iterated(self) -> list[Bundle]:
        return [bundle for bundle in self.bundles if not bundle.is_plain]

    def sizes(self, groups: int) -> Sizes:
        unknowns, plain = (
            [bundle.n_unknowns(groups) for bundle in self._iterated],
            self.patterns.sizes(groups),
        )
        terms = max((bundle.terms.shape[1] for bundle in self._iterated), default=0)
        scratch = plain.scratch + groups * (int(self.patterns.n_categories.max()) + terms * (terms + 3))
        return Sizes(plain.statistics, plain.parameters + sum(unknowns), scratch)

    def cost(self, groups: int) -> float:
        shapes = [each.terms.shape for each in self._iterated]
        newton = sum(cells * (40 + terms**2) + terms**3 / 6 for cells, terms in shapes)
        return self.patterns.cost(groups) + groups * newton

    def counts(self, groups: int) -> np.ndarray:
        return self.patterns.counts(groups)

    def values(self, groups: int, parameters: np.ndarray) -> Values:
        plain, unknowns = np.split(parameters, [self.patterns.sizes(groups).parameters])
        firsts = first_columns(self.patterns.n_categories)
        tables = np.split(np.log(self.patterns.values(groups, plain)["probability"]), firsts[1:], axis=1)
        found = []
        for bundle, logs in zip(self.bundles, tables, strict=True):
            if bundle.is_plain:
                found.append(logs[:, 1:] - logs[:, :1])
            else:
                some, unknowns = np.split(unknowns, [bundle.n_unknowns(groups)])
                found.append(some[bundle.places(groups)])
        return self.part.from_coefficients(found)

    def _as_categories(self, items: np.ndarray) -> CategoricalSteps:
        sizes = self.n_categories[items]
        return CategoricalSteps(self.rows[:, items], self.weights, sizes, np.zeros(sizes.sum()))

    @cached_property
    def views(self) -> Sequence[np.ndarray]:
        """Those of plain items, with each ordinal item as its standardised rank."""
        others = np.setdiff1d(np.arange(len(self.n_categories)), self.ordinal)
        ranks = self.rows[:, self.ordinal]
        ranks = standardized(ranks, ranks >= 0, self.weights)
        return (
            [np.hstack([view, ranks]) for view in self._as_categories(others).views]
            if len(others)
            else [ranks]
        )

    def dendrogram_inputs(self) -> tuple[str, np.ndarray]:
        if self.ordinal:
            return super().dendrogram_inputs()
        return self._as_categories(np.arange(len(self.n_categories))).dendrogram_inputs()
