"""The partition on which many fits agree.

Each fit votes on whether two rows belong together. A row is described by the component that each fit gives it, so
the product of two rows is their share of the votes, and no table of all pairs is needed.
"""

from collections.abc import Sequence

import numpy as np
from sklearn.utils.extmath import randomized_svd

from pybia.engine.matching import one_hot

# Most fits have too many components, and cut real groups up, so far less than half of the votes binds two rows.
QUORUM = 0.25
DIMENSIONS = 16
STARTS = 4


class Votes:
    def __init__(self, classifications: Sequence[np.ndarray], weights: Sequence[int], seed: int) -> None:
        voters = zip(classifications, weights, strict=True)
        lines = np.vstack([one_hot(labels, labels.max() + 1) * np.sqrt(weight) for labels, weight in voters])
        self.ballots, self.seed = lines.T / np.sqrt(sum(weights)), seed
        left, sizes, _ = randomized_svd(
            self.ballots - self.ballots.mean(axis=0), DIMENSIONS, random_state=seed
        )
        self.places = left * sizes

    def partitions(self, sizes: Sequence[int], rows: np.ndarray | slice = slice(None)) -> list[np.ndarray]:
        """Of these rows, into each number of groups that their votes can tell apart."""
        from sklearn.cluster import KMeans  # here, since it would slow every start of pybia

        places = self.places[rows]
        distinct = len(np.unique(places.round(6), axis=0))
        return [
            KMeans(size, n_init=STARTS, random_state=self.seed).fit_predict(places)
            for size in sizes
            if size <= distinct
        ]

    def support(self, labels: np.ndarray) -> float:
        """The votes above the quorum for the pairs that these labels join, as a share of all pairs."""
        members = one_hot(labels, labels.max() + 1)
        return (
            float(((members @ self.ballots) ** 2).sum() - QUORUM * (members.sum(axis=1) ** 2).sum())
            / len(labels) ** 2
        )
