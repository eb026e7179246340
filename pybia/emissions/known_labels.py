"""Labels that are known for some rows, as one more column of a mixture."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from pybia.engine.problem import Parameters, one_hot
from pybia.mixture.data import MixtureData, Numbers
from pybia.mixture.model import MixtureModel
from pybia.mixture.parameters import Values
from pybia.mixture.parts import Emission
from pybia.mixture.problem import Sizes, Steps

RULED_OUT = (
    -1e6
)  # a log-probability; finite, as the search also tries fewer components than there are classes


@dataclass(frozen=True)
class KnownLabels(Emission):
    """p(label | g) = 1 if the label is missing or is that of owner[g], and else 0

    Each class owns ``per_class`` components, and any others have the owner -1. Which they are is estimated, so the
    components stay interchangeable, as the search needs. A row is its class from 0, or -1, and a guess at its class.
    """

    n_classes: int
    per_class: int

    parameters = {}
    takes_missing, fits_exactly = True, True

    def log_density(self, X: np.ndarray, owner: np.ndarray) -> np.ndarray:
        return RULED_OUT * ((X[:, :1] >= 0) & (X[:, :1] != owner))

    def fit(self, X: np.ndarray, weights: np.ndarray) -> Values:
        return {"owner": self.owners(weights.T @ self.indicators(X))}

    def indicators(self, X: np.ndarray) -> np.ndarray:
        return (X[:, :1] == np.arange(self.n_classes)).astype(float)

    def owners(self, counts: np.ndarray) -> np.ndarray:
        """Those that agree with the most labelled rows, given their counts by component and class."""
        components, places = linear_sum_assignment(counts.repeat(self.per_class, axis=1), maximize=True)
        owners = np.full(len(counts), -1.0)
        owners[components] = places // self.per_class
        return owners

    def kernel(self, n_classes: int) -> Steps:
        return LabelSteps(self)


class LabelSteps(Steps):
    """Its statistics are the counts of labelled rows, and its parameters a verdict of 0 and the owners."""

    def __init__(self, emission: KnownLabels) -> None:
        self.part, self.rows, self.weights = emission, emission.columns.values, emission.columns.counts

    @cached_property
    def _counted(self) -> np.ndarray:
        return self.part.indicators(self.rows) * self.weights[:, None]

    def scores(self, groups: int, parameters: Parameters) -> np.ndarray:
        owners = parameters[:, 1:].ravel()
        return self.part.log_density(self.rows, owners).T.reshape(len(parameters), groups, -1)

    def statistics(self, responsibilities: np.ndarray, parameters: Parameters | None) -> np.ndarray:
        return (responsibilities @ self._counted).reshape(len(responsibilities), -1)

    def maximize(
        self, groups: int, statistics: np.ndarray, parameters: Parameters, warm: bool, quick: bool
    ) -> np.ndarray:
        for line, counts in zip(parameters, np.nan_to_num(statistics), strict=True):
            line[1:] = self.part.owners(counts.reshape(groups, -1))
        return np.zeros(len(parameters))

    def values(self, groups: int, parameters: np.ndarray) -> Values:
        return {"owner": parameters[1:]}

    def sizes(self, groups: int) -> Sizes:
        return Sizes(groups * self.part.n_classes, 1 + groups)

    def cost(self, groups: int) -> float:
        return 2e4 + 3 * groups * len(self.rows)

    @cached_property
    def views(self) -> Sequence[np.ndarray]:
        """One start in three sees the guessed classes far apart."""
        nothing = np.empty((len(self.rows), 0))
        return [nothing, nothing, 10 * one_hot(self.rows[:, 1].astype(int), self.part.n_classes).T]


def with_labels(model: MixtureModel, data: MixtureData, codes: np.ndarray) -> MixtureData:
    """``data`` with the column of ``KnownLabels``. A row's guess is the class whose labelled rows are nearest."""
    view, rows = model.problem(data).views[0], data.row_map.distinct
    known = one_hot(codes.clip(0), codes.max() + 1) * (codes >= 0) * data.weights
    centres = known @ view[rows] / known.sum(axis=1, keepdims=True)
    guesses = np.where(codes >= 0, codes, cdist(view, centres).argmin(axis=1)[rows])
    values = np.column_stack([codes, guesses]).astype(float)
    labels = Numbers(pd.Index(["label", "guess"]), values, True, distribution=KnownLabels.name)
    return replace(data, parts=(*data.parts, labels))
