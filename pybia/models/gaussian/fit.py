"""Fitted Gaussians, in the data's own units."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import ClassVar, Self

import numpy as np
from scipy.special import chdtri

from pybia.mixture.data import Columns
from pybia.mixture.fit import BlockFit, Linearization, Quantity
from pybia.models.gaussian.curvature import gaussian_information
from pybia.models.gaussian.gaps.patterns import Patterns, blocks_of, filled
from pybia.models.gaussian.scores import Coordinates
from pybia.models.gaussian.structures import Structure, structure_for

LOG_2PI = float(np.log(2 * np.pi))


@dataclass(frozen=True, eq=False)
class GaussianFit(BlockFit):
    """Means (G, d), and covariances (G, d, d), or (G, d) under an axis-aligned structure."""

    means: np.ndarray
    covariances: np.ndarray
    structure: Structure
    imagined: tuple[float, float] | None = field(default=None, kw_only=True)
    """The rows that any prior is worth to each mean, and to each covariance."""

    entry_names: ClassVar[tuple[str, str]] = ("variance", "covariance")
    """Of the matrices' entries, on and off the diagonal."""

    def _inverse_roots(self) -> tuple[np.ndarray, np.ndarray]:
        """U with precision U @ U.T, or its diagonal, and each covariance's log determinant."""
        scale = np.sqrt(self.variances())
        log_det = 2 * np.log(scale).sum(axis=1)
        if self.covariances.ndim == 2:
            return 1 / scale, log_det
        factors = np.linalg.cholesky(self.covariances / scale[:, :, None] / scale[:, None, :])
        roots = np.linalg.inv(factors.swapaxes(1, 2)) / scale[:, :, None]
        return roots, log_det + 2 * np.log(factors.diagonal(axis1=1, axis2=2)).sum(axis=1)

    def distances(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Squared Mahalanobis distances (G, n), and log det(2 pi covariance), which broadcasts to that shape.

        Both are those of the columns that a row has.
        """
        (roots, log_det), has_gaps = self._inverse_roots(), np.isnan(values.min(initial=0))
        distances = np.empty((len(self.means), len(values)))
        log_dets = (log_det + values.shape[1] * LOG_2PI)[:, None].repeat(
            len(values) if has_gaps else 1, axis=1
        )
        # Differences to each mean lose no digits, however tight and far apart the clusters are.
        for run in blocks_of(values):
            rows = np.ascontiguousarray(values[run].T)
            patterns = Patterns(values[run]) if has_gaps else None
            for k, (mean, root) in enumerate(zip(self.means, roots, strict=True)):
                if patterns is None:
                    differences = rows - mean[:, None]
                else:
                    completion = patterns.complete(mean, self.covariances[k])
                    differences = completion.differences.T
                    log_dets[k, run] -= patterns.log_dets(completion, self.covariances[k])
                whitened = differences * root[:, None] if root.ndim == 1 else root.T @ differences
                distances[k, run] = np.einsum("db,db->b", whitened, whitened)
        return distances, log_dets

    def expected(self, values: np.ndarray, posteriors: np.ndarray) -> np.ndarray:
        """The sum over components of the posteriors (G, n) times each value's conditional mean."""
        total = np.zeros(values.shape)
        for share, mean, covariance in zip(posteriors, self.means, self.covariances, strict=True):
            total += share[:, None] * filled(values, mean, covariance)
        return total

    def log_density(self, values: np.ndarray) -> np.ndarray:
        distances, log_dets = self.distances(values)
        distances += log_dets
        distances *= -0.5
        return distances

    def margin(self, columns: list[int]) -> Self:
        """The distribution of some columns, with square matrices."""
        spreads = self.covariances[:, columns]
        spreads = spreads[:, :, columns] if spreads.ndim == 3 else spreads[:, :, None] * np.eye(len(columns))
        structure = structure_for("VVV", len(columns))
        return replace(self, means=self.means[:, columns], covariances=spreads, structure=structure)

    def radii(self, mass: float) -> np.ndarray:
        """For each component, the distance within which this much of it lies."""
        return np.full(len(self.means), np.sqrt(chdtri(self.means.shape[1], 1 - mass)))

    def variances(self) -> np.ndarray:
        """Shape (G, d), without building the square matrices of a diagonal model."""
        return self.covariances if self.covariances.ndim == 2 else self.covariances.diagonal(axis1=1, axis2=2)

    def full_covariances(self) -> np.ndarray:
        if self.covariances.ndim == 3:
            return self.covariances
        return self.covariances[:, :, None] * np.eye(self.means.shape[1])

    def reordered(self, order: np.ndarray) -> Self:
        return replace(self, means=self.means[order], covariances=self.covariances[order])

    def profile(self) -> np.ndarray:
        spreads = np.sqrt(self.variances())
        unit = spreads.max(axis=0)
        return np.hstack([self.means / unit, spreads / unit])

    def sample(self, rng: np.random.Generator, labels: np.ndarray) -> np.ndarray:
        rows = rng.standard_normal((len(labels), self.means.shape[1]))
        for label, covariance in enumerate(self.covariances):
            own = rows[labels == label]
            spread = (
                own * np.sqrt(covariance) if covariance.ndim == 1 else own @ np.linalg.cholesky(covariance).T
            )
            rows[labels == label] = self.means[label] + spread
        return rows

    def estimates(self) -> np.ndarray:
        first, second = self.structure.entries(self.means.shape[1])
        spreads = self.covariances if self.covariances.ndim == 2 else self.covariances[:, first, second]
        return np.concatenate([self.means.ravel(), spreads.ravel()])

    def quantities(self, columns: Columns) -> list[Quantity]:
        clusters, names = range(len(self.means)), list(columns.names)
        pairs = list(zip(*self.structure.entries(len(names)), strict=True))
        return [Quantity("mean", k, name) for k in clusters for name in names] + [
            Quantity(self.entry_names[0], k, names[a], scale="log")
            if a == b
            else Quantity(self.entry_names[1], k, names[a], names[b])
            for k in clusters
            for a, b in pairs
        ]

    @cached_property
    def coordinates(self) -> Coordinates:
        return Coordinates(self.means, self.covariances, self.structure)

    def linearized(self, columns: Columns, responsibilities: np.ndarray) -> Linearization:
        coordinates = self.coordinates
        information = partial(gaussian_information, coordinates, columns.values, responsibilities)
        prior = None if self.imagined is None else coordinates.prior_information(*self.imagined)
        return Linearization(coordinates.scores, coordinates.gradients(), information, prior=prior)
