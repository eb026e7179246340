"""The other maxima that a search found, and how their clusterings differ."""

from typing import Any

import numpy as np
import pandas as pd

from pybia.engine.matching import match_exact
from pybia.inference.criteria import objective_name
from pybia.inference.held_rows import row_weights


def optimum_table(model: Any) -> pd.DataFrame:
    """What the search knows of each optimum, without a pass over the rows."""
    optima = model.search_.optima[["objective", "below_best", "times_reached", "converged"]]
    return optima.rename(columns={"objective": objective_name(model)})


def rival_table(model: Any, most: int | None = None) -> pd.DataFrame:
    """The best ``most`` optima, with the rows that each classifies otherwise than ``model`` does."""
    table, weights, index = optimum_table(model).iloc[:most], row_weights(model), model._posterior()[1]
    own = model._labels
    masks = [_differing(model.rival(rank)._labels, own, weights) for rank in table.index]
    return table.assign(
        n_different=[int(mask.sum()) for mask in masks],
        share_different=[weights[mask].sum() / weights.sum() for mask in masks],
        different_rows=[index[mask].tolist() for mask in masks],
    )


def _differing(labels: np.ndarray, reference: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The fitted rows on which two clusterings disagree, once their labels are matched one to one."""
    groups = max(labels.max(), reference.max()) + 1
    agreement = np.bincount(labels * groups + reference, weights, groups**2).reshape(groups, groups)
    return (match_exact(agreement)[labels] != reference) & (weights > 0)
