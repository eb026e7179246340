"""A component for rows that belong to no cluster: a constant density, one over the volume of the data's box.

As in mclust (Banfield and Raftery 1993), the box is the smaller of those along the columns and along the principal
components, its volume counts as a parameter, and the density holds outside the box too.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pybia.mixture.data import Columns

NOISE_PARAMETERS = 2  # the share and the volume
MOST_TURNED_COLUMNS = 1500
THINNEST_SIDE = 1e-7  # against the columns' own ranges; a thinner box only shows that they are dependent


@dataclass(frozen=True, eq=False)
class Box:
    """The points ``corner + (u * sides) @ axes``, for u between 0 and 1. Without ``axes``, they are the columns."""

    corner: np.ndarray
    sides: np.ndarray
    axes: np.ndarray | None
    ranges: np.ndarray
    """Of the columns."""

    @property
    def log_volume(self) -> float:
        return float(np.log(self.sides).sum())

    def log_density(self, values: np.ndarray) -> np.ndarray:
        """Shape (n,). A missing value is left out, with its column's part of the volume."""
        parts = np.log(self.ranges)
        parts += (self.log_volume - parts.sum()) / len(parts)
        return np.isnan(values) @ parts - self.log_volume

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        points = rng.random((n, len(self.sides))) * self.sides
        return self.corner + (points if self.axes is None else points @ self.axes)


class Noise(NamedTuple):
    share: float
    box: Box


def box_of(columns: Columns) -> Box:
    """Around these distinct rows. Where they have gaps, it lies along the columns."""
    return columns.remembered("box", lambda: _smaller_box(columns.values, columns.counts))


def _smaller_box(rows: np.ndarray, weights: np.ndarray) -> Box:
    low = np.nanmin(rows, axis=0)
    ranges = np.nanmax(rows, axis=0) - low
    upright = Box(low, ranges, None, ranges)
    if not 1 < len(ranges) < min(len(rows), MOST_TURNED_COLUMNS) or np.isnan(rows).any():
        return upright
    centre = weights @ rows / weights.sum()
    triangle = np.linalg.qr((rows - centre) * np.sqrt(weights)[:, None], mode="r")
    axes = np.linalg.svd(triangle)[2]
    places = (rows - centre) @ axes.T
    turned = Box(centre + places.min(axis=0) @ axes, np.ptp(places, axis=0), axes, ranges)
    is_flat = (turned.sides < THINNEST_SIDE * (np.abs(axes) @ ranges)).any()
    return upright if is_flat or upright.log_volume <= turned.log_volume else turned
