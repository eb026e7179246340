"""The other maxima that a search found, and how their clusterings differ."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from pybia.console import printable
from pybia.engine.starts import match_exact


class RivalTable(pd.DataFrame):
    """A data frame that prints every column and cuts its long lists short, where pandas does the reverse."""

    @property
    def _constructor(self) -> type["RivalTable"]:
        return RivalTable

    def __repr__(self) -> str:
        return printable(self.to_string(max_colwidth=24))


def rival_table(
    optima: pd.DataFrame,
    others: Iterable[np.ndarray],
    chosen: np.ndarray,
    weights: np.ndarray,
    index: pd.Index,
) -> pd.DataFrame:
    """``optima``, with the rows that the labels of each classify otherwise than ``chosen`` do."""
    masks = [_differing(labels, chosen, weights) for labels in others]
    return RivalTable(optima).assign(
        n_different=[int(mask.sum()) for mask in masks],
        share_different=[weights[mask].sum() / weights.sum() for mask in masks],
        different_rows=[index[mask].tolist() for mask in masks],
    )


def _differing(labels: np.ndarray, reference: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The fitted rows on which two clusterings disagree, once their labels are matched one to one."""
    groups, both = max(labels.max(), reference.max(), 0) + 1, (labels >= 0) & (reference >= 0)
    agreement = np.bincount((labels * groups + reference)[both], weights[both], groups**2)
    matches = np.append(match_exact(agreement.reshape(groups, groups)), -1)  # noise matches only noise
    return (matches[labels] != reference) & (weights > 0)
