"""Fitted Gaussians, in the data's own units."""

from dataclasses import dataclass

import numpy as np

from pybia.models.gaussian import centred
from pybia.models.gaussian.linalg import diagonals, inverse_roots

LOG_2PI = float(np.log(2 * np.pi))


@dataclass(frozen=True)
class GaussianFit:
    """A fitted mixture in the data's own units: weights (G,), means (G, d), covariances (G, d, d) or (G, d)."""

    weights: np.ndarray
    means: np.ndarray
    covariances: np.ndarray

    def log_joint(self, rows: np.ndarray) -> np.ndarray:
        """log(weight * density), shape (G, n)."""
        if self.covariances.ndim == 2:
            roots, log_det = 1 / np.sqrt(self.covariances), np.log(self.covariances).sum(axis=1)
        else:
            scale = np.sqrt(diagonals(self.covariances))[:, :, None]
            roots, log_det = inverse_roots(self.covariances / scale / scale.swapaxes(1, 2))
            roots, log_det = roots / scale, log_det + 2 * np.log(scale).sum(axis=(1, 2))
        offsets = np.log(self.weights) - (log_det + rows.shape[1] * LOG_2PI) / 2
        return centred.scores(rows, offsets[None], self.means[None], roots[None])[0]

    def variances(self) -> np.ndarray:
        """Shape (G, d), without building the square matrices of a diagonal model."""
        return self.covariances if self.covariances.ndim == 2 else diagonals(self.covariances)

    def full_covariances(self) -> np.ndarray:
        if self.covariances.ndim == 3:
            return self.covariances
        return self.covariances[:, :, None] * np.eye(self.means.shape[1])

    def sample(self, rng: np.random.Generator, n_rows: int) -> tuple[np.ndarray, np.ndarray]:
        labels = rng.choice(len(self.weights), size=n_rows, p=self.weights)
        rows = rng.standard_normal((n_rows, self.means.shape[1]))
        for label, covariance in enumerate(self.covariances):
            own = rows[labels == label]
            spread = (
                own * np.sqrt(covariance) if covariance.ndim == 1 else own @ np.linalg.cholesky(covariance).T
            )
            rows[labels == label] = self.means[label] + spread
        return rows, labels
