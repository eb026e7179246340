"""The measurements as the judgement of groups sees them: complete, unrounded, standardised, and without skew."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import boxcox

from pybia.models.gaussian.resolution import find_resolution

POWERS = (0, 0.25, 0.5)
OFFSETS = (0.01, 0.03, 0.1, 0.3, 1, 3)  # of the power's origin from the column's end, in standard deviations


class Scaled(NamedTuple):
    values: np.ndarray
    bic_offset: float
    """Added to the BIC of a model of these values, it gives one that holds in the data's own units."""


def smoothed(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """With each gap filled from a near row, and each coarse value spread over its step. No model is reported on it."""
    if np.isnan(values).any():
        from sklearn.impute import KNNImputer  # here, since it would slow every start of pybia

        centre, spread = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
        values = KNNImputer(n_neighbors=1).fit_transform((values - centre) / spread) * spread + centre
    resolution = find_resolution(values, np.ones(len(values)))
    return values + resolution.steps * resolution.coarse * rng.uniform(-0.5, 0.5, values.shape)


def standardised(values: np.ndarray) -> Scaled:
    spread = values.std(axis=0)
    return Scaled((values - values.mean(axis=0)) / spread, 2 * len(values) * np.log(spread).sum())


def unskewed(plain: Scaled) -> Scaled:
    """Each column under the shifted Box-Cox power that BIC prefers for one Gaussian, which may be none."""
    n = len(plain.values)
    signs = np.where((plain.values**3).sum(axis=0) < 0, -1, 1)
    mirrored = signs * plain.values
    best, offsets = mirrored.copy(), np.zeros(len(signs))
    for offset, power in product(OFFSETS, POWERS):
        shifted = mirrored - mirrored.min(axis=0) + offset
        raised = boxcox(shifted, power)
        slopes = (power - 1) * np.log(shifted).sum(axis=0) - n * np.log(raised.std(axis=0))
        better = (own := 2 * np.log(n) - 2 * slopes) < offsets
        best[:, better], offsets[better] = raised[:, better], own[better]
    return Scaled(standardised(signs * best).values, plain.bic_offset + offsets.sum())
