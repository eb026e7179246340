"""Class means of an outcome by the weights of Bolck, Croon and Hagenaars, as in Bakk and Vermunt (2016).

A row counts in class t with the weight ``sum over s of shares[s] * inverse(rates)[s, t]``, which undoes the
errors of assignment on average. The rest is weighted least squares, with an intercept for each class.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pybia.inference.assignment import Assignment


class Means(NamedTuple):
    estimates: np.ndarray
    """Shape (m, G + c): for each column of values, its class means and then its slopes on the c controls."""
    covariance: np.ndarray
    """Of all of them, row after row."""


def bch_weights(assignment: Assignment) -> np.ndarray:
    """Shape (G, n). Each row's sum to 1, and some are negative."""
    return np.linalg.solve(assignment.rates.T, assignment.shares)


def bch_means(
    assignment: Assignment,
    values: np.ndarray,
    controls: np.ndarray,
    weights: np.ndarray,
    variance: Callable[[np.ndarray], np.ndarray],
) -> Means:
    """Of values (m, n), at the mean of the controls (c, n). Rows of weight 0 take no part."""
    used, groups = weights > 0, len(assignment.rates)
    counted, weights, values = bch_weights(assignment)[:, used], weights[used], values[:, used]
    controls = controls[:, used] - np.average(controls[:, used], axis=1, weights=weights, keepdims=True)
    spreads = np.sqrt(np.average(controls**2, axis=1, weights=weights))
    controls, undo = controls / spreads[:, None], np.linalg.inv(assignment.rates)
    regressors = np.vstack([counted, controls])
    products = (regressors * weights) @ regressors.T
    products[:groups, :groups] = np.diag(counted @ weights)
    inverse = np.linalg.inv(products)
    estimates, influences = (values * weights) @ regressors.T @ inverse, []
    for outcome, fitted in zip(values, estimates, strict=True):
        residuals = outcome - fitted[groups:] @ controls - fitted[:groups, None]
        # A change of rates[u, v] moves a row's weight in class t by -counted[u] * undo[v, t].
        of_means = np.einsum("ut,vt->tuv", (counted * weights) @ residuals.T, undo)
        of_slopes = (controls[:, None] * counted * weights) @ (undo @ residuals).T
        influence = assignment.carried(-np.concatenate([of_means, of_slopes]))
        influence[:, used] += np.vstack([counted * residuals, controls * (counted * residuals).sum(axis=0)])
        influences.append(inverse @ influence)
    units = np.concatenate([np.ones(groups), spreads])
    return Means(estimates / units, variance(np.vstack(influences) / np.tile(units, len(values))[:, None]))
