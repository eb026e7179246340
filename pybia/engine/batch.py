"""Candidates that advance together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pybia.engine.problem import Parameters


class Batch(NamedTuple):
    """J candidates. ``objective`` and ``statistics`` are both those of ``parameters``."""

    ids: np.ndarray
    iterations: np.ndarray
    parameters: Parameters
    statistics: np.ndarray
    objective: np.ndarray

    @property
    def size(self) -> int:
        return len(self.ids)

    def take(self, which: np.ndarray | list[int] | slice) -> "Batch":
        """The candidates picked by a mask, positions or a slice."""
        if isinstance(which, np.ndarray) and which.dtype == bool and which.all():
            return self
        parameters = {name: value[which] for name, value in self.parameters.items()}
        return Batch(
            self.ids[which], self.iterations[which], parameters, self.statistics[which], self.objective[which]
        )

    def best(self, count: int) -> np.ndarray:
        """A mask of the ``count`` candidates with the highest objective."""
        mask = np.zeros(self.size, dtype=bool)
        mask[np.argsort(-self.objective, kind="stable")[:count]] = True
        return mask


def join(batches: Sequence[Batch]) -> Batch:
    """One batch from several of the same problem."""
    if len(batches) == 1:
        return batches[0]
    return Batch(
        np.concatenate([batch.ids for batch in batches]),
        np.concatenate([batch.iterations for batch in batches]),
        {name: np.concatenate([b.parameters[name] for b in batches]) for name in batches[0].parameters},
        np.concatenate([batch.statistics for batch in batches]),
        np.concatenate([batch.objective for batch in batches]),
    )
