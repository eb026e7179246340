"""Gaussian mixtures: p(x) = sum_k weight_k N(x; mean_k, covariance_k).

A component's statistics are its size, its mean and its scatter about that mean, in one vector. They come
from the expanded form (features 1, x and products of x), which is fast, or from the centred form, which
keeps every digit and is cheaper for many variables.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from pybia.engine.problem import Parameters, Step
from pybia.models.gaussian import centred, degeneracy
from pybia.models.gaussian.covariance import Maximizer
from pybia.models.gaussian.fit import LOG_2PI
from pybia.models.gaussian.linalg import diagonals, transposed
from pybia.models.gaussian.structures import Structure, structure_for
from pybia.models.mixture.problem import Steps
from pybia.models.mixture.rows import MOST_CACHED_FEATURES, RowProblem

MOST_AMPLIFICATION = 1e6  # of rounding error by the expanded form, which then keeps ten digits
MOST_EXPANDED_VARIABLES = 24  # beyond this, only a large batch repays the d^2 / 2 features a row
FULL_INNER_STEPS = 500


@dataclass
class GaussianSteps(Steps):
    rows: np.ndarray
    weights: np.ndarray
    structure: Structure
    min_variance_ratio: float

    def alone(self, n_components: int) -> RowProblem:
        return GaussianProblem(
            self.rows, self.weights, n_components, self.structure.name, self.min_variance_ratio
        )


class GaussianProblem(RowProblem):
    """A Gaussian mixture on rows that are centred and scaled inside, as far as the structure allows."""

    def __init__(
        self,
        rows: np.ndarray,
        weights: np.ndarray,
        n_components: int,
        covariance_type: str,
        min_variance_ratio: float,
    ) -> None:
        self.d = rows.shape[1]
        self.structure = Maximizer(*structure_for(covariance_type, self.d).name)
        self.min_variance_ratio = min_variance_ratio
        self.inner_steps = FULL_INNER_STEPS
        self.centre = weights @ rows / weights.sum()
        rows = rows - self.centre
        variances = np.einsum("n,nd,nd->d", weights, rows, rows) / weights.sum()
        self.scale = np.sqrt(
            variances if self.structure.scale_invariant else np.full(self.d, variances.mean())
        )
        self.variances = variances / self.scale**2
        self.log_constant = -self.d * LOG_2PI / 2 - np.log(self.scale).sum()
        rows /= self.scale
        super().__init__(rows, weights, n_components)

    @property
    def n_parameters(self) -> int:
        groups = self.n_components
        return groups - 1 + groups * self.d + self.structure.n_parameters(groups, self.d)

    @cached_property
    def n_features(self) -> int:
        return 1 + self.d + (self.d if self.structure.axis_aligned else self.d * (self.d + 1) // 2)

    @property
    def cost(self) -> float:
        per_entry = 0 if self.structure.axis_aligned else 120 if self.structure.name[1:] == "EV" else 40
        return super().cost + self.n_components * per_entry * self.d**2

    @property
    def candidate_size(self) -> int:
        return 4 * super().candidate_size

    @cached_property
    def views(self) -> Sequence[np.ndarray]:
        """Standardised columns, and sphered ones, where correlated columns count once."""
        standardized = self.rows / np.sqrt(self.variances)
        if self.structure.axis_aligned:
            return [standardized]
        spread, axes = np.linalg.eigh((standardized.T * self.weights) @ standardized)
        return [standardized, standardized @ (axes / np.sqrt(np.maximum(spread / spread[-1], 1e-12)))]

    @cached_property
    def _pairs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each product's place in a flat matrix, its factor in the exponent, and each entry's feature."""
        first, second = np.triu_indices(self.d)
        feature = np.empty((self.d, self.d), dtype=np.intp)
        feature[first, second] = feature[second, first] = 1 + self.d + np.arange(len(first))
        return first * self.d + second, np.where(first == second, -0.5, -1.0), feature.ravel()

    def features(self, rows: np.ndarray) -> np.ndarray:
        d = self.d
        table = np.empty((self.n_features, len(rows)))
        table[0], table[1 : 1 + d] = 1.0, rows.T
        columns, place = table[1 : 1 + d], 1 + d
        if self.structure.axis_aligned:
            np.square(columns, out=table[place:])
        else:
            for first in range(d):
                np.multiply(columns[first], columns[first:], out=table[place : place + d - first])
                place += d - first
        return table.T

    def unpack(self, statistics: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Sizes (J, G), means (J, G, d) and scatter (J, G, d, d), or its diagonal."""
        scatter = statistics[:, :, 1 + self.d :]
        if not self.structure.axis_aligned:
            scatter = scatter.reshape(*scatter.shape[:2], self.d, self.d)
        return statistics[:, :, 0], statistics[:, :, 1 : 1 + self.d], scatter

    def maximize(self, statistics: np.ndarray, previous: Parameters | None) -> Parameters:
        sizes, means, scatter = self.unpack(statistics)
        steps = self.inner_steps if previous is not None else max(self.inner_steps, 3)
        parameters = self.structure.maximize(sizes, scatter, previous, steps)
        roots, total = parameters["roots"], sizes.sum(axis=1, keepdims=True)
        if self.structure.axis_aligned:
            precisions = roots**2
            pooled = within = scatter.sum(axis=1) / total
        else:
            precisions = np.einsum("jgab,jgab->jga", roots, roots)
            pooled = scatter.sum(axis=1) / total[:, :, None]
            within = diagonals(pooled)
        shares = sizes / total
        offsets = np.log(shares) - parameters["log_det"] / 2 + self.log_constant
        lost = degeneracy.collapsed(self.structure, shares, precisions, within, self.variances)
        amplification = (precisions * (means**2 + within[:, None])).max(axis=(1, 2))
        offsets[lost], amplification[lost] = np.nan, 0.0
        parameters.update(sizes=sizes.copy(), means=means.copy(), offsets=offsets, pooled=pooled)
        return {**parameters, "delicate": amplification > MOST_AMPLIFICATION}

    def coefficients(self, parameters: Parameters) -> np.ndarray:
        roots, means, d = parameters["roots"], parameters["means"], self.d
        result = np.empty((*means.shape[:2], self.n_features))
        if self.structure.axis_aligned:
            precisions = roots**2
            linear = precisions * means
            result[:, :, 1 + d :] = -0.5 * precisions
        else:
            precisions = roots @ transposed(roots)
            linear = np.einsum("jgab,jgb->jga", precisions, means)
            places, factors, _ = self._pairs
            result[:, :, 1 + d :] = precisions.reshape(*means.shape[:2], d * d).take(places, axis=2) * factors
        result[:, :, 0] = parameters["offsets"] - 0.5 * np.einsum("jga,jga->jg", linear, means)
        result[:, :, 1 : 1 + d] = linear
        return result

    def _expands(self, count: int) -> bool:
        if self.structure.axis_aligned or self.d <= MOST_EXPANDED_VARIABLES:
            return True
        return count * self.n_components >= 24 and self.n_rows * self.n_features <= MOST_CACHED_FEATURES

    def _centre(self, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Statistics from sums of features, and which candidates lost too many digits on the way."""
        d = self.d
        sizes, totals = sums[:, :, :1], sums[:, :, 1 : 1 + d]
        means = totals / np.maximum(sizes, 1e-300)
        if self.structure.axis_aligned:
            scatter = spread = sums[:, :, 1 + d :] - totals * means
        else:
            scatter = sums.take(self._pairs[2], axis=2)
            scatter -= np.einsum("jga,jgb->jgab", totals, means).reshape(scatter.shape)
            spread = scatter[:, :, :: d + 1]
        # A scatter of about zero is harmless where the structure pools it with the other components'.
        if self.structure.shape != "V":
            spread = (
                spread.sum(axis=2, keepdims=True)
                if self.structure.volume == "V"
                else spread.sum(1, keepdims=True)
            )
        inexact = (spread * MOST_AMPLIFICATION < totals * means).any(axis=(1, 2))
        return np.concatenate([sizes, means, scatter], axis=2), inexact

    def statistics(self, responsibilities: np.ndarray) -> np.ndarray:
        aligned = self.structure.axis_aligned
        if not self._expands(len(responsibilities)):
            return centred.statistics(self.rows, responsibilities * self.weights, aligned)
        statistics, inexact = self._centre(super().statistics(responsibilities))
        if inexact.any():
            statistics[inexact] = centred.statistics(
                self.rows, responsibilities[inexact] * self.weights, aligned
            )
        return statistics

    def expect(self, parameters: Parameters) -> Step:
        offsets, means, roots = parameters["offsets"], parameters["means"], parameters["roots"]
        if not self._expands(len(means)) or parameters["delicate"].all():
            return Step(parameters, *centred.expect(self.rows, self.weights, offsets, means, roots))
        _, sums, objective = super().expect(parameters)
        statistics, redo = self._centre(sums)
        redo |= parameters["delicate"]
        if redo.any():
            statistics[redo], objective[redo] = centred.expect(
                self.rows, self.weights, offsets[redo], means[redo], roots[redo]
            )
        return Step(parameters, statistics, objective)

    def scores(self, parameters: Parameters) -> np.ndarray:
        return centred.scores(self.rows, parameters["offsets"], parameters["means"], parameters["roots"])

    def spurious(self, parameters: Parameters) -> np.ndarray:
        return degeneracy.spurious(self.structure, parameters, self.min_variance_ratio)

    def pool(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        sizes, means, scatter = (np.array(part) for part in zip(*map(self.unpack, parts), strict=True))
        size = sizes.sum(axis=0)[:, :, None]
        mean = np.einsum("pjg,pjga->jga", sizes, means) / size
        between = "pjg,pjga,pjga->jga" if self.structure.axis_aligned else "pjg,pjga,pjgb->jgab"
        total = scatter.sum(axis=0) + np.einsum(between, sizes, means - mean, means - mean)
        return np.concatenate([size, mean, total.reshape(*size.shape[:2], -1)], axis=2)

    def quickened(self) -> Self:
        return self._changed(inner_steps=1)

    def variant(self, **settings: Any) -> Self:
        name = settings.pop("covariance_type", None)
        other = super().variant(**settings)
        if name is None:
            return other
        return type(self)(
            self.rows * self.scale, self.weights, other.n_components, name, self.min_variance_ratio
        )

    def dendrogram_inputs(self) -> tuple[str, np.ndarray]:
        return "continuous", self.rows * self.scale

    def on_raw_rows(self, rows: Sequence[np.ndarray], weights: np.ndarray) -> Self:
        return self.on_rows((rows[0] - self.centre) / self.scale, weights, reused=False)

    def estimates(self, parameters: Parameters) -> tuple[np.ndarray, np.ndarray, list[Any]]:
        sizes, means, roots = (parameters[name][0] for name in ("sizes", "means", "roots"))
        if self.structure.axis_aligned:
            covariances = (self.scale / roots) ** 2
        else:
            factors = np.linalg.inv(roots) * self.scale
            covariances = factors.swapaxes(1, 2) @ factors
        return sizes / sizes.sum(), np.log(sizes)[:, None], [(self.centre + means * self.scale, covariances)]
