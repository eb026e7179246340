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

    @property
    def spurious(self) -> np.ndarray:
        """Which candidates have a finite objective that should not be trusted."""
        return self.parameters[:, 0] != 0

    def take(self, which: np.ndarray | list[int] | slice) -> "Batch":
        """The candidates picked by a mask, positions or a slice."""
        places = np.arange(self.size)[which]
        return Batch(*[column.take(places, axis=0) for column in self])

    def best(self, count: int) -> np.ndarray:
        """A mask of the ``count`` candidates with the highest objective."""
        mask = np.zeros(self.size, dtype=bool)
        mask[np.argsort(-self.objective, kind="stable")[:count]] = True
        return mask


def join(batches: Sequence[Batch]) -> Batch:
    """One batch from several of the same problem."""
    if len(batches) == 1:
        return batches[0]
    return Batch(*map(np.concatenate, zip(*batches, strict=True)))
