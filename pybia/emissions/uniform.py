"""The emission of noise."""

from dataclasses import dataclass

import numpy as np

from pybia.mixture.parameters import Values
from pybia.mixture.parts import Emission

MOST_TURNED_COLUMNS = 1500
THINNEST_SIDE = 1e-7  # against the columns' own ranges; a thinner box only shows that they are dependent


@dataclass(frozen=True, eq=False)
class Uniform(Emission):
    """p(x) = 1 / volume, of the box of the points ``corner + (u * sides) @ axes`` for u between 0 and 1.

    As in mclust (Banfield and Raftery 1993), the box is the smaller of those around the data along the columns and
    along the principal components, its volume counts as a parameter, and the density holds outside the box too.
    """

    corner: np.ndarray
    sides: np.ndarray
    axes: np.ndarray | None
    """None for the columns."""
    ranges: np.ndarray
    """Of the columns."""

    parameters = {}

    @property
    def log_volume(self) -> float:
        return float(np.log(self.sides).sum())

    def log_density(self, X: np.ndarray) -> np.ndarray:
        """A missing value is left out, with its column's part of the volume."""
        parts = np.log(self.ranges)
        parts += (self.log_volume - parts.sum()) / len(parts)
        return np.isnan(X) @ parts[:, None] - self.log_volume

    def fit(self, X: np.ndarray, weights: np.ndarray) -> Values:
        return {}

    def sample(self, rng: np.random.Generator, classes: np.ndarray) -> np.ndarray:
        points = rng.random((len(classes), len(self.sides))) * self.sides
        return self.corner + (points if self.axes is None else points @ self.axes)

    def n_parameters(self, n_classes: int) -> int:
        return 1


def uniform_around(rows: np.ndarray, weights: np.ndarray) -> Uniform:
    """Where these distinct rows have missing values, the box lies along the columns."""
    low = np.nanmin(rows, axis=0)
    ranges = np.nanmax(rows, axis=0) - low
    upright = Uniform(low, ranges, None, ranges)
    if not 1 < len(ranges) < min(len(rows), MOST_TURNED_COLUMNS) or np.isnan(rows).any():
        return upright
    centre = weights @ rows / weights.sum()
    triangle = np.linalg.qr((rows - centre) * np.sqrt(weights)[:, None], mode="r")
    axes = np.linalg.svd(triangle)[2]
    places = (rows - centre) @ axes.T
    turned = Uniform(centre + places.min(axis=0) @ axes, np.ptp(places, axis=0), axes, ranges)
    is_flat = (turned.sides < THINNEST_SIDE * (np.abs(axes) @ ranges)).any()
    return upright if is_flat or upright.log_volume <= turned.log_volume else turned
