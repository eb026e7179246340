"""EM for a family of the user's own."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pybia.engine.problem import Parameters
from pybia.models.custom.family import Family
from pybia.models.mixture.problem import Steps
from pybia.models.mixture.rows import RowProblem


@dataclass
class FamilySteps(Steps):
    family: Family

    def alone(self, n_components: int) -> RowProblem:
        return _FamilyProblem(self.family.rows, self.family.weights, n_components, type(self.family))


class _FamilyProblem(RowProblem):
    extrapolates = False  # only the family could say which statistics are valid

    def __init__(self, rows: np.ndarray, weights: np.ndarray, n_components: int, kind: type[Family]) -> None:
        super().__init__(rows, weights, n_components)
        self.family = kind(rows, weights, n_components)

    def _changed(self, **attributes: Any) -> Any:
        other = super()._changed(**attributes)
        other.family = type(self.family)(other.rows, other.weights, other.n_components)
        return other

    @property
    def n_parameters(self) -> int:
        return self.family.n_parameters

    def features(self, rows: np.ndarray) -> np.ndarray:
        return self.family.features(rows)

    def maximize(self, statistics: np.ndarray, previous: Parameters | None) -> Parameters:
        return self.family.maximize(statistics, previous)

    def coefficients(self, parameters: Parameters) -> np.ndarray:
        return self.family.coefficients(parameters)

    def estimates(self, parameters: Parameters) -> tuple[np.ndarray, np.ndarray, list[Any]]:
        shares = self.responsibilities(parameters)[0] @ self.weights / self.n_observations
        return shares, np.log(shares)[:, None], [{name: own[0] for name, own in parameters.items()}]
