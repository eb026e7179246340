"""Continuous columns that have a multivariate Student t distribution within a component."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pybia._kernels.student import FEWEST, MOST
from pybia.mixture.block import View
from pybia.mixture.fit import BlockFit
from pybia.models.fitted import Record
from pybia.models.gaussian.block import GaussianBlock
from pybia.models.gaussian.data import Measurements
from pybia.models.student.fit import StudentFit
from pybia.models.student.steps import StudentSteps
from pybia.models.student.tails import Tails, read_tails
from pybia.report.sections import Section, headed, number
from pybia.report.summary import Contents


@dataclass(frozen=True)
class StudentBlock(GaussianBlock):
    degrees_of_freedom: str | float = "shared"

    spread_name = "scale"
    matrices_name = "scale matrices"

    def __post_init__(self) -> None:
        super().__post_init__()
        read_tails(self.degrees_of_freedom)

    @property
    def tails(self) -> Tails:
        return read_tails(self.degrees_of_freedom)

    def steps(self, columns: Measurements, n_components: int) -> StudentSteps:
        key = self.gaussian_steps(columns, n_components), self.tails
        return columns.remembered(key, lambda: StudentSteps(*key))

    def fit(self, columns: Measurements, estimates: Any, shares: np.ndarray) -> StudentFit:
        return self._with_tails(super().fit(columns, estimates[0], shares), estimates[1])

    def _with_tails(self, fit: Any, degrees: np.ndarray) -> StudentFit:
        return StudentFit(
            fit.means, fit.covariances, fit.structure, degrees, self.tails, imagined=fit.imagined
        )

    def n_parameters(self, columns: Measurements, n_components: int) -> int:
        return super().n_parameters(columns, n_components) + self.tails.n_parameters(n_components)

    def title(self, has_covariates: bool) -> str:
        return f"Student mixture ({self.covariance_type})"

    def describe(self, view: View, errors: pd.DataFrame | None, contents: Contents) -> None:
        super().describe(view, errors, contents)
        degrees, word = view.fit.degrees, view.groups.word
        rows = pd.Index(["fixed" if self.tails.fixed else self.degrees_of_freedom])
        clusters = pd.RangeIndex(len(degrees), name=word)
        contents.tables["degrees_of_freedom"] = pd.DataFrame(degrees[None], rows, clusters, copy=True)
        ends, caption = degrees[view.fit.at_an_end], "The fewer, the heavier the tails."
        if (ends > 2 * FEWEST).any():
            caption += f" {MOST:,.0f} is the most allowed: such tails are no heavier than a Gaussian's."
        if (ends < 2 * FEWEST).any():
            caption += f" {FEWEST:g} is the fewest that is estimated: look for stray rows or tied values."
        cells = [[number(value, 2) for value in degrees]]
        contents.sections.append(Section("Degrees of freedom", headed(cells, rows, word), caption))

    def record(self, columns: Measurements, fit: Any) -> Record:
        spread = "squared_scales" if fit.structure.axis_aligned else "scale_matrices"
        return {
            "covariance_type": self.covariance_type,
            "means": fit.means,
            spread: fit.covariances,
            "degrees_of_freedom": fit.degrees,
        }

    def pack(self, columns: Measurements, fits: list[Any]) -> tuple[Record, list[Record]]:
        stored, optima = super().pack(columns, fits)
        return stored, [
            own | {"degrees_of_freedom": fit.degrees} for own, fit in zip(optima, fits, strict=True)
        ]

    def unpack(self, stored: Record, optima: list[Record]) -> tuple[Measurements, list[BlockFit]]:
        columns, fits = super().unpack(stored, optima)
        pairs = zip(fits, optima, strict=True)
        return columns, [self._with_tails(fit, own["degrees_of_freedom"]) for fit, own in pairs]
