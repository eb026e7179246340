"""The BIC of a column that carries no groups of its own: a regression on whichever chosen columns explain it."""

import warnings
from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression

Columns = frozenset[int]
Regress = Callable[[int, Columns], float]

EXACT = 1e-12  # of a column's variance: what a copy leaves unexplained


class Explained(NamedTuple):
    bic: float
    predictors: tuple[int, ...]
    """In the order in which they entered."""


def explained(regress: Regress, column: int, available: Iterable[int]) -> Explained:
    """By stepwise regression, which adds or drops a predictor while that lowers BIC."""
    best = Explained(regress(column, frozenset()), ())
    while True:
        others = [
            tuple(each for each in best.predictors if each != one)
            if one in best.predictors
            else (*best.predictors, one)
            for one in available
        ]
        rival = min((Explained(regress(column, frozenset(each)), each) for each in others), default=best)
        if rival.bic >= best.bic:
            return best
        best = rival


def linear(values: np.ndarray, weights: np.ndarray) -> Regress:
    n, centred = weights.sum(), values - np.average(values, axis=0, weights=weights)
    spreads = np.sqrt(weights @ centred**2 / n)
    correlations = ((centred / spreads).T * weights) @ (centred / spreads) / n

    @cache
    def bic(column: int, predictors: Columns) -> float:
        given = sorted(predictors)
        slopes = np.linalg.lstsq(correlations[np.ix_(given, given)], correlations[given, column])[0]
        variance = max(1 - slopes @ correlations[given, column], EXACT) * spreads[column] ** 2
        return float(n * (np.log(2 * np.pi * variance) + 1) + (len(given) + 2) * np.log(n))

    return bic


def multinomial(answers: np.ndarray, weights: np.ndarray) -> Regress:
    """For answers that are coded from 0. Each predictor has a main effect."""
    sizes = answers.max(axis=0).astype(int) + 1

    @cache
    def bic(column: int, predictors: Columns) -> float:
        given, pattern_of_row = sorted(predictors), np.zeros(len(answers), dtype=np.intp)
        firsts = np.zeros(1, dtype=np.intp)
        for each in given:
            keys = pattern_of_row * sizes[each] + answers[:, each]
            _, firsts, pattern_of_row = np.unique(keys, return_index=True, return_inverse=True)
        cells = pattern_of_row * sizes[column] + answers[:, column]
        counts = np.bincount(cells, weights, len(firsts) * sizes[column]).reshape(len(firsts), -1)
        if len(given) < 2:  # the model is then saturated
            chances = counts / counts.sum(axis=1, keepdims=True)
        else:
            design = np.hstack([answers[firsts, each, None] == np.arange(1, sizes[each]) for each in given])
            chances = _logit(design.astype(float), counts)
        n_parameters = (sizes[column] - 1) * (1 + np.sum(sizes[given] - 1))
        return float(-2 * xlogy(counts, chances).sum() + n_parameters * np.log(weights.sum()))

    return bic


def _logit(design: np.ndarray, counts: np.ndarray) -> np.ndarray:
    patterns, answers = np.nonzero(counts)
    with warnings.catch_warnings():
        # Under separation the coefficients never settle, though the likelihood does.
        warnings.simplefilter("ignore", ConvergenceWarning)
        fit = LogisticRegression(C=1e6, tol=1e-6, max_iter=300).fit(
            design[patterns], answers, counts[patterns, answers]
        )
    return fit.predict_proba(design)
