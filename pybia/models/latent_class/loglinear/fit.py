"""Fitted log-linear items. Their ``probabilities`` are each item's own, summed over the rest of its bundle."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import softmax

from pybia._kernels.categorical import SMALLEST_PROBABILITY
from pybia.mixture.fit import Linearization, Quantity
from pybia.mixture.membership import draw_categories
from pybia.models.latent_class.bundles import Bundle
from pybia.models.latent_class.fit import CategoricalFit
from pybia.models.latent_class.loglinear.data import Items
from pybia.models.latent_class.loglinear.scores import Tangent, linearize


def _cell_probabilities(bundle: Bundle, coefficients: np.ndarray) -> np.ndarray:
    return np.maximum(softmax(coefficients @ bundle.terms.T, axis=1), 1e-200)


@dataclass(frozen=True, eq=False, kw_only=True)
class LogLinearFit(CategoricalFit):
    bundles: list[Bundle]
    coefficients: list[np.ndarray]
    """Each bundle's, shape (G, terms). A shared one is repeated."""

    @classmethod
    def of(cls, bundles: list[Bundle], coefficients: list[np.ndarray], prior_rows: float) -> Self:
        margins = {
            item: bundle.margin(cells, item)
            for bundle, cells in zip(bundles, map(_cell_probabilities, bundles, coefficients), strict=True)
            for item in bundle.items
        }
        tables = [margins[item] for item in sorted(margins)]
        sizes = np.array([table.shape[1] for table in tables])
        return cls(np.hstack(tables), sizes, prior_rows, bundles=bundles, coefficients=coefficients)

    @cached_property
    def tables(self) -> list[tuple[Bundle, np.ndarray]]:
        return list(zip(self.bundles, map(_cell_probabilities, self.bundles, self.coefficients), strict=True))

    def log_density(self, values: np.ndarray) -> np.ndarray:
        scores = np.zeros((len(self.probabilities), len(values)))
        for bundle, cells in self.tables:
            logs = np.log(np.maximum(cells @ bundle.agrees, SMALLEST_PROBABILITY))
            scores += np.pad(logs, [(0, 0), (0, 1)]).take(bundle.patterns(values), axis=1)
        return scores

    def associations(self) -> np.ndarray:
        """The pairs' log odds ratios, a row a class."""
        pairs = zip(self.bundles, self.coefficients, strict=True)
        return np.hstack([own[:, bundle.associations] for bundle, own in pairs])

    def reordered(self, order: np.ndarray) -> Self:
        return self.of(self.bundles, [own[order] for own in self.coefficients], self.prior_rows)

    def profile(self) -> np.ndarray:
        return np.hstack([cells for _, cells in self.tables])

    def sample(self, rng: np.random.Generator, labels: np.ndarray) -> np.ndarray:
        codes = np.empty((len(labels), len(self.n_categories)), dtype=np.int16)
        for bundle, cells in self.tables:
            codes[:, bundle.items] = bundle.cells[draw_categories(rng, cells[labels])]
        return codes

    def estimates(self) -> np.ndarray:
        return np.append(self.probabilities, self.associations())

    def quantities(self, columns: Items) -> list[Quantity]:  # type: ignore[override]
        classes = range(len(self.probabilities))
        pairs = [Quantity("association", k, *key) for k in classes for key in columns.association_index]
        return super().quantities(columns) + pairs

    def linearized(self, columns: Items, responsibilities: np.ndarray) -> Linearization:  # type: ignore[override]
        sizes = responsibilities.sum(axis=1)
        tangents = [Tangent(bundle, cells, sizes) for bundle, cells in self.tables]
        imagined = [self.prior_rows * bundle.independent(columns.overall_shares) for bundle in self.bundles]
        known = [each.information(columns.values, responsibilities) for each in tangents]
        return linearize(tangents, self.n_categories, self.on_boundary(sizes), imagined, known)
