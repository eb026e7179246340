"""A fit's row in a table of models. Every information criterion is lower-is-better."""

import math
from typing import Any

import numpy as np
from scipy.special import xlogy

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


def fit_criteria(
    name: str,
    objective: float,
    n_parameters: int,
    shares: np.ndarray,
    posteriors: np.ndarray,
    weights: np.ndarray,
) -> dict[str, Any]:
    """The objective under its name, a log-likelihood's criteria, relative entropy and the smallest share."""
    n, row = float(weights.sum()), {name: objective, "n_parameters": n_parameters}
    if name == "loglik":
        row |= {name: -2 * objective + n_parameters * cost(n) for name, cost in PENALTIES.items()}
        row["icl"] += doubt(posteriors, weights)
    entropy = -float(xlogy(posteriors, posteriors).sum(axis=0) @ weights)
    return row | {
        "entropy": 1 - entropy / (n * math.log(len(posteriors))) if len(posteriors) > 1 else math.nan,
        "smallest_class": float(shares.min()),
    }
