"""Log-linear items in the search. Rows hold the items' codes, as in a categorical block."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from pybia._kernels import loglinear as kernels
from pybia._kernels.compiler.build import Record
from pybia.inputs.gaps import standardized
from pybia.mixture.steps import Sizes, Steps
from pybia.models.latent_class.bundles import Bundle
from pybia.models.latent_class.fit import first_columns
from pybia.models.latent_class.loglinear.data import Items
from pybia.models.latent_class.steps import CategoricalSteps


class LogLinearSteps(Steps):
    hooks = CategoricalSteps.hooks._replace(maximize=kernels.maximize)

    def __init__(self, items: Items, prior_rows: float) -> None:
        self.rows, self.weights, self.n_categories = items.values, items.counts, items.n_categories
        self.bundles, self.ordinal = items.bundles, list(items.ordinal)
        imagined = [
            np.bincount(
                each.covers[:, 0], prior_rows * each.independent(items.overall_shares), each.n_patterns
            )
            for each in self.bundles
        ]
        sizes = np.array([bundle.n_patterns for bundle in self.bundles])
        self.patterns = CategoricalSteps(
            self._coded(self.rows), self.weights, sizes, np.concatenate(imagined)
        )

    def _coded(self, rows: np.ndarray) -> np.ndarray:
        return np.column_stack([bundle.patterns(rows).astype(np.int16) for bundle in self.bundles])

    def on_rows(self, rows: np.ndarray, weights: np.ndarray) -> Self:
        return self._changed(
            rows=rows, weights=weights, patterns=self.patterns.on_rows(self._coded(rows), weights)
        )

    def for_any_rows(self) -> Self:
        return self._changed(patterns=self.patterns.for_any_rows())

    @cached_property
    def _tables(self) -> list[Record | int]:
        return [
            0
            if each.is_plain
            else Record(
                kernels.BundleTable(
                    each.terms, each.covers + first, each.n_own, first, first + each.n_patterns
                )
            )
            for each, first in zip(self.bundles, first_columns(self.patterns.n_categories), strict=True)
        ]

    @cached_property
    def record(self) -> Record:
        addresses = np.array(list(map(int, self._tables)), dtype=np.int64)
        return Record(kernels.Bundles._make([*self.patterns.record.fields, addresses]))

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

    def n_parameters(self, groups: int) -> int:
        return sum(bundle.n_parameters(groups) for bundle in self.bundles)

    def cost(self, groups: int) -> float:
        shapes = [each.terms.shape for each in self._iterated]
        newton = sum(cells * (40 + terms**2) + terms**3 / 6 for cells, terms in shapes)
        return self.patterns.cost(groups) + groups * newton

    def counts(self, groups: int) -> np.ndarray:
        return self.patterns.counts(groups)

    def estimates(self, groups: int, parameters: np.ndarray) -> list[np.ndarray]:
        """Each bundle's coefficients (G, terms)."""
        plain, unknowns = np.split(parameters, [self.patterns.sizes(groups).parameters])
        firsts = first_columns(self.patterns.n_categories)
        tables = np.split(np.log(self.patterns.estimates(groups, plain)), firsts[1:], axis=1)
        found = []
        for bundle, logs in zip(self.bundles, tables, strict=True):
            if bundle.is_plain:
                found.append(logs[:, 1:] - logs[:, :1])
            else:
                own, unknowns = np.split(unknowns, [bundle.n_unknowns(groups)])
                found.append(own[bundle.places(groups)])
        return found

    def _as_categories(self, items: np.ndarray) -> CategoricalSteps:
        sizes = self.n_categories[items]
        return CategoricalSteps(self.rows[:, items], self.weights, sizes, np.zeros(sizes.sum()))

    @cached_property
    def views(self) -> Sequence[np.ndarray]:
        """Those of a categorical block, with each ordinal item as its standardised rank."""
        others = np.setdiff1d(np.arange(len(self.n_categories)), self.ordinal)
        ranks = self.rows[:, self.ordinal]
        ranks = standardized(ranks, ranks >= 0, self.weights)
        return (
            [np.hstack([own, ranks]) for own in self._as_categories(others).views] if len(others) else [ranks]
        )

    def dendrogram_inputs(self) -> tuple[str, np.ndarray]:
        if self.ordinal:
            return super().dendrogram_inputs()
        return self._as_categories(np.arange(len(self.n_categories))).dendrogram_inputs()
