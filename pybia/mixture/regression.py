"""Membership by multinomial regression: the shares of row i are softmax(coefficients @ covariates_i).

In the search it is one more block, whose rows hold the number of their covariate pattern. Its M-step needs only
the covariates' sums in each component, and Newton's method on the patterns.
"""

from functools import cached_property

import numpy as np

from pybia._kernels import linear, regression
from pybia._kernels.compiler.build import Record
from pybia._kernels.regression import CovariateRows
from pybia._kernels.tiles import WIDEST, tiled, tiled_weights
from pybia.engine.problem import softmax
from pybia.mixture.steps import Hooks, Sizes, Steps


class RegressionSteps(Steps):
    """``patterns`` are the distinct rows of the design matrix, with a column of ones first."""

    hooks = Hooks(regression.maximize, regression.score, linear.gather)
    has_shares = True

    def __init__(self, patterns: np.ndarray, pattern_of_row: np.ndarray, weights: np.ndarray) -> None:
        self.rows, self.weights, self.terms = pattern_of_row, weights, patterns.shape[1]
        # Whitened covariates keep Newton's method and extrapolation independent of the user's units.
        root_shares = np.sqrt(np.bincount(pattern_of_row, weights, len(patterns)) / weights.sum())
        triangle = np.linalg.qr(patterns * root_shares[:, None], mode="r")
        self.whitening = np.linalg.inv(triangle * np.sign(np.diagonal(triangle))[:, None])
        self.design = patterns @ self.whitening

    @cached_property
    def _patterns(self) -> tuple[np.ndarray, np.ndarray]:
        """The covariate patterns that occur, and how often."""
        counts = np.bincount(self.rows, self.weights, len(self.design))
        return self.design[counts > 0], counts[counts > 0]

    @cached_property
    def record(self) -> Record:
        patterns, counts = self._patterns
        return Record(
            CovariateRows(
                tiled(self.design[self.rows]),
                tiled(patterns),
                tiled_weights(counts),
                counts.sum(),
                tiled_weights(self.weights),
            )
        )

    def sizes(self, groups: int) -> Sizes:
        unknowns = groups * self.terms
        scratch = (groups + self.terms + 1) * WIDEST + unknowns * (unknowns + 3) + self.terms**2
        return Sizes(unknowns, 1 + unknowns, scratch)

    def n_parameters(self, groups: int) -> int:
        return (groups - 1) * self.terms

    def cost(self, groups: int) -> float:
        unknowns = groups * self.terms
        newton = len(self._patterns[1]) * (3 * groups + unknowns**2 / 20) + unknowns**3 / 6
        return linear.linear_cost(groups, len(self.rows), self.terms + 10) + newton

    def estimates(self, groups: int, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean shares, and the coefficients on the user's covariates."""
        (design, counts), coefficients = self._patterns, parameters[1:].reshape(groups, self.terms)
        return softmax(coefficients @ design.T) @ counts / counts.sum(), coefficients @ self.whitening.T


class NoisyRegressionSteps(RegressionSteps):
    """The covariates share out the rows that are not noise. They do not bear on the share of noise."""

    hooks = Hooks(regression.maximize, regression.score, regression.gather_with_noise)
