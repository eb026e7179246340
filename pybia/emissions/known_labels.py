"""Labels that are known for some rows, as one more column of a mixture."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from pybia._kernels import linear
from pybia._kernels.compiler.build import Struct
from pybia.engine.problem import one_hot
from pybia.mixture.compiled import Hooks, KernelSteps, tiled
from pybia.mixture.data import MixtureData, Numbers
from pybia.mixture.model import MixtureModel
from pybia.mixture.parameters import Values
from pybia.mixture.parts import Emission
from pybia.mixture.problem import Sizes, Steps


@dataclass(frozen=True)
class KnownLabels(Emission):
    """p(label | g) = 1 if the label is missing or is that of owner[g], and else 0

    Each class owns ``per_class`` components, and any others have the owner -1. Which they are is estimated, so the
    components stay interchangeable, as the search needs. A row is its class from 0, or -1, and a guess at its class.
    """

    n_classes: int
    per_class: int

    parameters = {}
    takes_missing, fits_exactly, values_to_see = True, True, 2

    def log_density(self, X: np.ndarray, owner: np.ndarray) -> np.ndarray:
        return linear.RULED_OUT * ((X[:, :1] >= 0) & (X[:, :1] != owner))

    def fit(self, X: np.ndarray, weights: np.ndarray) -> Values:
        """The owners that agree with the most labelled rows."""
        counts, owners = weights.T @ self.indicators(X), np.full(weights.shape[1], -1.0)
        components, places = linear_sum_assignment(counts.repeat(self.per_class, axis=1), maximize=True)
        owners[components] = places // self.per_class
        return {"owner": owners}

    def indicators(self, X: np.ndarray) -> np.ndarray:
        return (X[:, :1] == np.arange(self.n_classes)).astype(float)

    def kernel(self, n_classes: int) -> Steps:
        return self.columns.remembered(self.per_class, lambda: LabelSteps(self))


class LabelSteps(KernelSteps):
    """The log-density is linear in the indicators of the labels."""

    hooks = Hooks(linear.assign_owners, linear.score, linear.gather)

    @cached_property
    def record(self) -> Struct:
        return Struct(linear.Owners(tiled(self.part.indicators(self.rows)), self.part.per_class))

    def values(self, groups: int, parameters: np.ndarray) -> Values:
        allowed = parameters[1:].reshape(groups, -1) == 0
        return {"owner": np.where(allowed.any(axis=1), allowed.argmax(axis=1), -1.0)}

    def sizes(self, groups: int) -> Sizes:
        size = groups * self.part.n_classes
        return Sizes(size, 1 + size, groups + self.part.n_classes + 64)

    def cost(self, groups: int) -> float:
        return (
            linear.linear_cost(groups, len(self.rows), self.part.n_classes) + groups**2 * self.part.n_classes
        )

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
