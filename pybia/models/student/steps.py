"""A Student block in the search: a Gaussian block's steps, with weights on the rows."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from pybia._kernels import student as kernels
from pybia._kernels.compiler.build import Record
from pybia._kernels.tiles import WIDEST, tiled
from pybia.mixture.steps import Hooks, Sizes, Steps
from pybia.models.gaussian.steps import GaussianSteps
from pybia.models.student.tails import Tails


class StudentSteps(Steps):
    hooks = Hooks(kernels.maximize, kernels.score, kernels.gather, kernels.finish)

    def __init__(self, gaussians: GaussianSteps, tails: Tails) -> None:
        self.gaussians, self.tails = gaussians, tails
        self.rows, self.weights = gaussians.rows, gaussians.weights

    @cached_property
    def record(self) -> Record:
        inner, tails = self.gaussians, self.tails
        gaussians: Any = inner.record
        seen = np.count_nonzero(~np.isnan(self.rows), axis=1)
        return Record(
            kernels.Students(
                gaussians,
                inner.hooks.maximize,
                inner.halves.measure,
                inner.halves.weigh,
                inner.hooks.finish,
                tiled(seen[:, None])[:, 0],
                int(seen.min() == inner.d),
                inner.d,
                tails.fixed or 0.0,
                tails.shared,
                not inner.holds and inner.prior is None and inner.anchor is None,
            )
        )

    def sizes(self, groups: int) -> Sizes:
        inner, line = self.gaussians.sizes(groups), kernels.SIZES + self.gaussians.d + 1
        scratch = inner.scratch + 2 * groups * WIDEST + line + groups
        return Sizes(inner.statistics + groups * line, inner.parameters + groups, scratch)

    def n_parameters(self, groups: int) -> int:
        return self.gaussians.n_parameters(groups) + self.tails.n_parameters(groups)

    @property
    def fewest_rows(self) -> float:  # type: ignore[override]
        return self.gaussians.fewest_rows

    def cost(self, groups: int) -> float:
        return 1.5 * self.gaussians.cost(groups, is_shared=False) + groups * (2 * len(self.rows) + 100)

    def estimates(self, groups: int, parameters: np.ndarray) -> tuple[Any, np.ndarray]:
        """The Gaussian block's, and the degrees of freedom (G,)."""
        return self.gaussians.estimates(groups, parameters), parameters[-groups:].copy()

    @cached_property
    def views(self) -> Sequence[np.ndarray]:
        return self.gaussians.views

    def dendrogram_inputs(self) -> tuple[str, np.ndarray]:
        return self.gaussians.dendrogram_inputs()

    def _around(self, gaussians: GaussianSteps) -> Self:
        return self if gaussians is self.gaussians else type(self)(gaussians, self.tails)

    def anchored(self, groups: int, parameters: np.ndarray, n_rows: float) -> Self:
        return self._around(self.gaussians.anchored(groups, parameters, n_rows))

    def simplified(self) -> Self:
        return self._around(self.gaussians.simplified())

    def holding(self, holds: bool) -> Self:
        return self._around(self.gaussians.holding(holds))

    def variant(self, **settings: Any) -> Self:
        return self._around(self.gaussians.variant(**settings))

    def on_rows(self, rows: np.ndarray, weights: np.ndarray) -> Self:
        return self._around(self.gaussians.on_rows(rows, weights))
