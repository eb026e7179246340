"""M-steps for one kind of a Gaussian mixture's parameters, with the others held.

They work on the candidates' lines as ``_kernels/gaussian/layout`` cuts them, in NumPy, so they add nothing to compile.
"""

from dataclasses import dataclass

import numpy as np

from pybia.engine.problem import Parameters
from pybia.mixture.compiled import CompiledProblem


@dataclass(frozen=True)
class ConditionalSteps:
    """``sums`` and ``line`` are where the emission's statistics and parameters lie."""

    problem: CompiledProblem
    sums: slice
    line: slice
    d: int
    axis_aligned: bool
    prior_mean: np.ndarray
    shrinkage: float
    """The rows that the prior mean is worth, which are already in the statistics; 0 without a prior."""

    def shares(self, statistics: np.ndarray, parameters: Parameters) -> Parameters:
        sizes, moved = statistics[:, : self.sums.start], parameters.copy()
        moved[:, 1 : self.line.start] = np.log(sizes / sizes.sum(axis=1, keepdims=True))
        return moved

    def means(self, statistics: np.ndarray, parameters: Parameters) -> Parameters:
        moved = parameters.copy()
        means, roots, shifts = self._of_parameters(moved)
        anchor = self._whitened(roots, np.broadcast_to(self.prior_mean, means.shape))
        before = ((shifts - anchor) ** 2).sum(axis=(1, 2))
        means[:] = self._of_statistics(statistics)[0]
        shifts[:] = self._whitened(roots, means)
        moved[:, -1] += self.shrinkage * (before - ((shifts - anchor) ** 2).sum(axis=(1, 2))) / 2
        return moved

    def covariances(self, statistics: np.ndarray, parameters: Parameters) -> Parameters:
        """The structure's M-step, given the scatter about the means that are held."""
        about, means = statistics.copy(), self._of_parameters(parameters)[0]
        centres, scatter = self._of_statistics(about)
        apart = centres - means
        squares = apart**2 if self.axis_aligned else apart[..., :, None] * apart[..., None, :]
        rows = statistics[:, : self.problem.n_components, None] + self.shrinkage
        scatter += rows * squares.reshape(scatter.shape)
        centres[:] = means
        moved = self.problem.maximize(about, parameters)
        moved[:, 1 : self.line.start] = parameters[:, 1 : self.line.start]
        return moved

    def _whitened(self, roots: np.ndarray, points: np.ndarray) -> np.ndarray:
        if self.axis_aligned:
            return roots * points
        return (roots.reshape(*points.shape, self.d) @ points[..., None])[..., 0]

    def _of_statistics(self, statistics: np.ndarray) -> list[np.ndarray]:
        """Views of the weighted means, and of the scatter about them."""
        return self._tables(statistics, self.sums.start + self.problem.n_components, 2)

    def _of_parameters(self, parameters: Parameters) -> list[np.ndarray]:
        """Views of the means, the roots of the precisions, and their products."""
        return self._tables(parameters, self.line.start + 1, 3)

    def _tables(self, lines: np.ndarray, first: int, count: int) -> list[np.ndarray]:
        groups, tables = self.problem.n_components, []
        for width in [self.d, self.d if self.axis_aligned else self.d**2, self.d][:count]:
            tables.append(lines[:, first : first + groups * width].reshape(len(lines), groups, -1))
            first += groups * width
        return tables
