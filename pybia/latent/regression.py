"""Shares that depend on covariates, by multinomial regression."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_softmax, softmax

from pybia._kernels import linear, regression
from pybia._kernels.compiler.build import Struct
from pybia._kernels.regression import FIRST_NEWTON_STEPS, LONGEST_STEP, RIDGE
from pybia.latent.shares import Shares
from pybia.mixture.compiled import (
    WIDEST,
    CompiledProblem,
    Hooks,
    ShareSteps,
    are_kernels,
    tiled,
    tiled_weights,
)
from pybia.mixture.data import MixtureData
from pybia.mixture.parameters import Linearization, Real, Shape, Values
from pybia.mixture.parts import LatentStructure
from pybia.mixture.problem import Sizes, Steps

STEP_LENGTHS = np.array([1, 0.3, 0.05, 0])


class LogOdds(Real):
    """Against the first class, whose own are 0."""

    def dimension(self, shape: Shape) -> int:
        return (shape[0] - 1) * shape[1]


@dataclass(frozen=True)
class Regression(LatentStructure):
    """p(class g | covariates w) = exp(w . coefficient[g]) / sum over h of exp(w . coefficient[h])

    A row that lacks a covariate has the overall shares.
    """

    rows: Any = field(default=None, repr=False, compare=False)
    """The distinct rows, once it is ``on`` some data."""

    parameters = {"coefficient": LogOdds("class", "term")}

    def on(self, data: MixtureData) -> LatentStructure:
        return Regression(data.distinct) if data.design.terms else Shares()

    def labels(self, axis: str) -> pd.Index:
        return pd.RangeIndex(self.rows.patterns.shape[1])

    def log_priors(self, design: np.ndarray, values: Values) -> np.ndarray:
        known = np.isfinite(design).all(axis=1)
        priors = log_softmax(values["coefficient"] @ np.where(known[:, None], design, 0).T, axis=-2)
        return (
            priors if known.all() else np.where(known, priors, np.log(self.shares(values))[:, None])
        ).swapaxes(-1, -2)

    def fit(self, design: np.ndarray, weights: np.ndarray, previous: Values | None) -> Values:
        """Newton's method, on whitened covariates so that their units do not matter."""
        X, weights = design @ self.whitening, weights.swapaxes(-1, -2)
        sums, totals = weights @ X, weights.sum(axis=-2, keepdims=True)
        found = 0 * sums if previous is None else previous["coefficient"] @ np.linalg.inv(self.whitening).T
        for _ in range(FIRST_NEWTON_STEPS if previous is None else 1):
            priors = softmax(found @ X.T, axis=-2)
            information = _information(priors, X, totals)
            information += RIDGE * self.counts.sum() * np.eye(information.shape[-1])
            gradient = (sums - (priors * totals) @ X).reshape(*information.shape[:-1], 1)
            step = np.linalg.solve(information, gradient).reshape(found.shape)
            step /= np.maximum(np.abs(step).max(axis=(-1, -2), keepdims=True) / LONGEST_STEP, 1)
            trials = found + np.multiply.outer(STEP_LENGTHS, step)
            heights = (weights * log_softmax(trials @ X.T, axis=-2)).sum(axis=(-1, -2), keepdims=True)
            found = np.take_along_axis(trials, heights.argmax(axis=0, keepdims=True), axis=0)[0]
        return {"coefficient": (found - found[..., :1, :]) @ self.whitening.T}

    @cached_property
    def counts(self) -> np.ndarray:
        """Of the distinct patterns of the covariates."""
        return np.bincount(self.rows.pattern_of_row, self.rows.weights)

    @cached_property
    def whitening(self) -> np.ndarray:
        triangle = np.linalg.qr(
            self.rows.patterns * np.sqrt(self.counts / self.counts.sum())[:, None], mode="r"
        )
        return np.linalg.inv(triangle * np.sign(np.diagonal(triangle))[:, None])

    def shares(self, values: Values) -> np.ndarray:
        return self.counts @ np.exp(self.log_priors(self.rows.patterns, values)) / self.counts.sum()

    def coefficients(self, values: Values) -> np.ndarray:
        return values["coefficient"]

    def reordered(self, values: Values, order: np.ndarray) -> Values:
        return values | {"coefficient": values["coefficient"][order] - values["coefficient"][order[0]]}

    def linearize(self, responsibilities: np.ndarray, values: Values) -> Linearization:
        """In the log-odds on whitened covariates."""
        groups, X = len(responsibilities), self.rows.patterns @ self.whitening
        priors, classes = np.exp(self.log_priors(self.rows.patterns, values)).T, np.eye(groups)

        def scores(design: np.ndarray, posteriors: np.ndarray) -> np.ndarray:
            surprise = posteriors - posteriors.sum(axis=0) * np.exp(self.log_priors(design, values)).T
            return (surprise[1:, None] * (design @ self.whitening).T).reshape(-1, len(design))

        of_shares = [
            ((classes[k, 1:, None] - priors[1:]) * priors[k] * self.counts @ X).ravel() / self.counts.sum()
            for k in range(groups)
        ]
        gradients = np.vstack([*of_shares, np.kron(classes[1:, 1:], self.whitening)])
        totals = np.bincount(self.rows.pattern_of_row, responsibilities.sum(axis=0))
        return Linearization(scores, gradients, _information(priors[1:], X, totals))

    def kernel(self, emissions: list[Steps], n_classes: int) -> CompiledProblem | None:
        return (
            CompiledProblem(emissions, RegressionSteps(self), n_classes) if are_kernels(emissions) else None
        )

    def pack(self, values: Values) -> dict[str, Any]:
        return {"shares": self.shares(values)} | super().pack(values)


def _information(priors: np.ndarray, X: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Of the coefficients of the classes that have these priors (..., G, n), class by class."""
    *batch, groups, n = priors.shape
    weighted = (priors[..., None, :] * X.T).reshape(*batch, groups * len(X.T), n)
    within = np.tile((weighted * totals) @ X, groups) * np.kron(np.eye(groups), np.ones((len(X.T),) * 2))
    return within - (weighted * totals) @ weighted.swapaxes(-1, -2)


class RegressionSteps(ShareSteps):
    """Its rows hold the number of their pattern of covariates."""

    hooks = Hooks(regression.maximize, regression.score, linear.gather)

    def __init__(self, structure: Regression) -> None:
        super().__init__(structure, structure.rows.weights, 1.0)
        self.rows, self.whitening = structure.rows.pattern_of_row, structure.whitening
        self.design, self.terms = structure.rows.patterns @ self.whitening, len(self.whitening)

    @cached_property
    def _patterns(self) -> tuple[np.ndarray, np.ndarray]:
        """The covariate patterns that occur, and how often."""
        counts = np.bincount(self.rows, self.weights, len(self.design))
        return self.design[counts > 0], counts[counts > 0]

    @cached_property
    def record(self) -> Struct:  # type: ignore[override]
        patterns, counts = self._patterns
        arrays = tiled(self.design[self.rows]), tiled(patterns), tiled_weights(counts)
        return Struct(regression.CovariateRows(*arrays, counts.sum(), tiled_weights(self.weights)))

    def sizes(self, groups: int) -> Sizes:
        unknowns = groups * self.terms
        scratch = (groups + self.terms + 1) * WIDEST + unknowns * (unknowns + 3) + self.terms**2
        return Sizes(unknowns, 1 + unknowns, scratch)

    def cost(self, groups: int) -> float:
        unknowns = groups * self.terms
        newton = len(self._patterns[1]) * (3 * groups + unknowns**2 / 20) + unknowns**3 / 6
        return linear.linear_cost(groups, len(self.rows), self.terms + 10) + newton

    def values(self, groups: int, parameters: np.ndarray) -> Values:
        return {"coefficient": parameters[groups + 1 :].reshape(groups, self.terms) @ self.whitening.T}
