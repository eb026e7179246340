"""A fit's row in a table of models. Every information criterion is lower-is-better."""

import math
from typing import Any

import numpy as np
from scipy.special import xlogy

from pybia.models.estimator import Estimator
from pybia.models.mixture.estimator import Mixture

# Each criterion's cost of one parameter, given n. ICL adds to BIC a penalty for doubtful rows.
PENALTIES = {
    "bic": math.log,
    "icl": math.log,
    "aic": lambda n: 2.0,
    "sabic": lambda n: math.log((n + 2) / 24),
    "caic": lambda n: math.log(n) + 1,
}


def doubt(shares: np.ndarray, weights: np.ndarray) -> float:
    """What ICL adds to BIC, for posteriors (G, n). As in mclust, it counts each row's best class alone."""
    return float(-2 * weights @ np.log(shares.max(axis=0)))


def fit_criteria(model: Estimator) -> dict[str, Any]:
    """The objective, the criteria, relative entropy, the smallest class's share and the search's evidence."""
    shares, n = model._posterior()[0], model.n_observations_
    weights = model._data.row_map.weights
    weights = weights * n / weights.sum()  # the rows held may be a sample
    row: dict[str, Any] = {objective_name(model): model._objective, "n_parameters": model.n_parameters_}
    if isinstance(model, Mixture):
        row |= {name: -2 * model.loglik_ + model.n_parameters_ * cost(n) for name, cost in PENALTIES.items()}
        row["icl"] += doubt(shares, weights)
    entropy = -float(xlogy(shares, shares).sum(axis=0) @ weights)
    return row | {
        "entropy": 1 - entropy / (n * math.log(len(shares))) if len(shares) > 1 else math.nan,
        "smallest_class": float(model.weights_.min()),
        "converged": model.converged_,
        "times_reached": int(model.search_.optima["times_reached"].iloc[model._rank]),
    }


def objective_name(model: Estimator) -> str:
    return "loglik" if isinstance(model, Mixture) else "lower_bound"
