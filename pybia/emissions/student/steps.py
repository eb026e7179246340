"""The Student emission in the search: the Gaussian's steps, with weights on the rows."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pybia._kernels import student as kernels
from pybia._kernels.compiler.build import Struct
from pybia.emissions.gaussian.steps import GaussianSteps
from pybia.mixture.compiled import WIDEST, Hooks, KernelSteps, tiled
from pybia.mixture.parameters import Values
from pybia.mixture.problem import Sizes


class StudentSteps(KernelSteps):
    hooks = Hooks(kernels.maximize, kernels.score, kernels.gather, kernels.finish)

    def __init__(self, gaussians: GaussianSteps, degrees_of_freedom: str | float) -> None:
        self.gaussians, self.rows, self.weights = gaussians, gaussians.rows, gaussians.weights
        self.part = replace(gaussians.part, degrees_of_freedom=degrees_of_freedom)

    @cached_property
    def record(self) -> Struct:
        inner, degrees = self.gaussians, self.part.parameters["degrees_of_freedom"]
        gaussians: Any = inner.record
        seen = np.count_nonzero(~np.isnan(self.rows), axis=1)
        return Struct(
            kernels.Students(
                gaussians,
                inner.hooks.maximize,
                inner.halves.measure,
                inner.halves.weigh,
                inner.hooks.finish,
                tiled(seen[:, None])[:, 0],
                int(seen.min() == inner.d),
                inner.d,
                degrees.fixed or 0.0,
                degrees.equal,
                not inner.holds and inner.prior is None and inner.anchor is None,
            )
        )

    def sizes(self, groups: int) -> Sizes:
        inner, line = self.gaussians.sizes(groups), kernels.SIZES + self.gaussians.d + 1
        scratch = inner.scratch + 2 * groups * WIDEST + line + groups
        return Sizes(inner.statistics + groups * line, inner.parameters + groups, scratch)

    @property
    def fewest_rows(self) -> float:  # type: ignore[override]
        return self.gaussians.fewest_rows

    def cost(self, groups: int) -> float:
        return 1.5 * self.gaussians.cost(groups, is_shared=False) + groups * (2 * len(self.rows) + 100)

    def values(self, groups: int, parameters: np.ndarray) -> Values:
        return self.gaussians.values(groups, parameters) | {"degrees_of_freedom": parameters[-groups:].copy()}

    @cached_property
    def views(self) -> Sequence[np.ndarray]:
        return self.gaussians.views

    def dendrogram_inputs(self) -> tuple[str, np.ndarray]:
        return self.gaussians.dendrogram_inputs()

    def _around(self, gaussians: GaussianSteps) -> Self:
        return self if gaussians is self.gaussians else type(self)(gaussians, self.part.degrees_of_freedom)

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
