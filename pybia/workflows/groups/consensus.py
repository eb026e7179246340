"""The partition on which several fits agree, and how well they agree on it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pybia.engine.merged_starts import renumbered
from pybia.engine.problem import one_hot

MOST_ROUNDS = 10
SMALL_SIZES = 8


def _indicators(partitions: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """A line for each group of each partition, and the line at which each partition starts."""
    sizes = np.array([labels.max() + 1 for labels in partitions])
    starts = np.cumsum(sizes) - sizes
    lines = np.zeros((sizes.sum(), len(partitions[0])), dtype=np.float32)
    lines[np.array(partitions) + starts[:, None], np.arange(lines.shape[1])] = 1
    return lines, starts


def adjusted_rand(first: Sequence[np.ndarray], second: Sequence[np.ndarray]) -> np.ndarray:
    """The adjusted Rand index of each partition in one list with each in the other."""
    (rows, row_starts), (columns, column_starts) = _indicators(first), _indicators(second)

    def pairs(counts: np.ndarray) -> np.ndarray:
        return counts.astype(float) * (counts - 1) / (rows.shape[1] * (rows.shape[1] - 1))

    both = np.add.reduceat(np.add.reduceat(pairs(rows @ columns.T), row_starts), column_starts, axis=1)
    one = np.add.reduceat(pairs(rows.sum(axis=1)), row_starts)[:, None]
    other = np.add.reduceat(pairs(columns.sum(axis=1)), column_starts)
    room = (one + other) / 2 - one * other
    return np.where(room > 0, (both - one * other) / np.where(room > 0, room, 1), 1.0)


def consensus(partitions: Sequence[np.ndarray]) -> np.ndarray:
    """From the most typical partition, each row moves to the group whose rows the fits most often put with it."""
    sizes = np.array([labels.max() for labels in partitions])
    typical = adjusted_rand(partitions, partitions).mean(axis=1) * (sizes == sizes.max()) + sizes
    labels, votes = partitions[int(typical.argmax())], _indicators(partitions)[0]
    for _ in range(MOST_ROUNDS):
        members = one_hot(labels, labels.max() + 1).astype(np.float32)
        centres = members @ votes.T / members.sum(axis=1, keepdims=True)
        moved = ((centres**2).sum(axis=1, keepdims=True) - 2 * centres @ votes).argmin(axis=0)
        if np.array_equal(moved, labels) or len(np.unique(moved)) <= labels.max():
            break
        labels = moved
    return renumbered(labels)


class Agreed(NamedTuple):
    """By number of groups: the consensus, and its mean adjusted Rand index with some of the fits."""

    partitions: dict[int, np.ndarray]
    agreement: pd.Series
    """With those of the same size."""
    overall: pd.Series
    """With those of all the small sizes."""

    def at(self, rows: np.ndarray) -> "Agreed":
        return self._replace(partitions={size: labels[rows] for size, labels in self.partitions.items()})


def agreed(votes: Mapping[int, Sequence[np.ndarray]]) -> Agreed | None:
    """None if no fit has as many groups as it was asked for."""
    votes = {size: fits for size, fits in sorted(votes.items()) if any(fit.max() == size - 1 for fit in fits)}
    if not votes:
        return None
    partitions, sizes = [consensus(fits) for fits in votes.values()], pd.Index(votes, name="n_groups")
    small = [fit for size in sizes[:SMALL_SIZES] for fit in votes[size]]
    agreement = [
        adjusted_rand([labels], fits).mean() for labels, fits in zip(partitions, votes.values(), strict=True)
    ]
    return Agreed(
        dict(zip(votes, partitions, strict=True)),
        pd.Series(agreement, sizes, name="agreement"),
        pd.Series(adjusted_rand(partitions, small).mean(axis=1), sizes),
    )
