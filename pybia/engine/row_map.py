"""The way between the user's rows and the distinct rows that a problem computes on."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pybia.engine.matching import one_hot
from pybia.errors import InputError


class RowMap(NamedTuple):
    """For each of the user's rows, its distinct row (-1 where it takes no part) and its weight."""

    distinct: np.ndarray
    weights: np.ndarray

    def expand(self, responsibilities: np.ndarray) -> np.ndarray:
        """From (..., G, distinct rows) to (..., user's rows, G), with NaN for rows that take no part."""
        return np.where(self.distinct >= 0, responsibilities[..., self.distinct], np.nan).swapaxes(-1, -2)

    def collapse(self, responsibilities: np.ndarray) -> np.ndarray:
        """From (G, user's rows) to (G, distinct rows), averaging over copies, which keeps the statistics."""
        used = self.distinct >= 0
        distinct, weights = self.distinct[used], self.weights[used]
        sums = np.array([np.bincount(distinct, weights * shares[used]) for shares in responsibilities])
        return sums / np.bincount(distinct, weights)

    def read_start(self, start: Any, n_components: int) -> np.ndarray:
        """A user's labels (n,) or responsibilities (n, G), checked, as an array (G, distinct rows)."""
        values, n = np.asarray(start), len(self.distinct)
        if values.shape not in [(n,), (n, n_components)]:
            raise InputError(
                f"A start must be labels of shape ({n},) or responsibilities of shape ({n}, {n_components}); "
                f"this one has shape {values.shape}."
            )
        if values.ndim == 1:
            labels, names = pd.factorize(values, sort=True)
            if len(names) != n_components or (labels < 0).any():
                raise InputError(
                    f"The starting labels name {len(names)} groups, and n_components is {n_components}. "
                    "Give every row one of exactly that many labels."
                )
            return self.collapse(one_hot(labels, n_components))
        shares = values.astype(float).T
        used = shares[:, self.distinct >= 0]
        if not ((used >= 0).all() and np.allclose(used.sum(axis=0), 1, atol=1e-3)):
            raise InputError("Starting responsibilities must be non-negative and sum to 1 in each row.")
        return self.collapse(shares / np.maximum(shares.sum(axis=0), 1e-300))


def find_distinct(keys: Sequence[np.ndarray], weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, RowMap]:
    """Group the rows of positive weight that agree on every key.

    Returns one row's position for each group, the groups' weights, and the map. The groups are sorted, so
    a fit does not depend on the order of the rows, nor on whether copies come as rows or as weights.
    """
    order = np.flatnonzero(weights > 0)
    leading = np.ascontiguousarray(keys[0]) if len(order) == len(weights) else keys[0][order]
    ranks = np.argsort(leading)  # far quicker than a stable sort, which only ties need
    new = np.diff(leading[ranks]) != 0
    distinct = np.full(len(weights), -1)
    if new.all():
        order = ranks if len(order) == len(weights) else order[ranks]
        distinct[order] = np.arange(len(order))
        return order, weights[order].astype(float, copy=False), RowMap(distinct, weights)
    order = order[np.lexsort([key[order] for key in reversed(keys)])]
    for key in keys[1:]:
        new |= np.diff(key[order]) != 0
    new = np.concatenate([[True], new])
    distinct[order] = np.cumsum(new) - 1
    return order[new], np.bincount(distinct[order], weights[order]), RowMap(distinct, weights)
