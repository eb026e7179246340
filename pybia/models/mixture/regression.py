"""Membership by multinomial regression: the shares of row i are softmax(coefficients @ covariates_i).

Rows hold the number of their covariate pattern. The logit needs only the covariates' sums in each class.
"""

from functools import cached_property
from typing import Any

import numpy as np

from pybia.engine.problem import Parameters, softmax
from pybia.limits import row_blocks
from pybia.models.mixture.rows import RowProblem, normalize

FULL_NEWTON_STEPS = 25
MOST_HALVINGS = 20
LONGEST_STEP = 5.0  # on whitened covariates; Newton's step is wild where a class is nearly separated
NEGLIGIBLE_GAIN = 1e-13  # a row


class Regression(RowProblem):
    """``design`` holds the distinct covariate patterns, with a column of ones first."""

    def __init__(
        self,
        rows: np.ndarray,
        weights: np.ndarray,
        n_components: int,
        design: np.ndarray,
    ) -> None:
        super().__init__(rows, weights, n_components)
        self.newton_steps = FULL_NEWTON_STEPS
        # Whitened covariates keep Newton's method and extrapolation independent of the user's units.
        root_shares = np.sqrt(np.bincount(rows[:, -1], weights, len(design)) / weights.sum())
        triangle = np.linalg.qr(design * root_shares[:, None], mode="r")
        self._whitening = np.linalg.inv(triangle * np.sign(np.diagonal(triangle))[:, None])
        self.design = design @ self._whitening

    @cached_property
    def _patterns(self) -> tuple[np.ndarray, np.ndarray]:
        """The covariate patterns that occur, and how often."""
        counts = np.bincount(self.rows[:, -1], self.weights, len(self.design))
        return self.design[counts > 0], counts[counts > 0]

    @property
    def cost(self) -> float:
        unknowns = self.n_components * self.design.shape[1]
        return super().cost + len(self._patterns[1]) * (20 * unknowns + unknowns**2 / 10)

    def features(self, rows: np.ndarray) -> np.ndarray:
        return self.design[rows[:, -1]]

    @property
    def n_parameters(self) -> int:
        return (self.n_components - 1) * self.design.shape[1]

    def coefficients(self, parameters: Parameters) -> np.ndarray:
        return parameters["membership"]

    def statistics(self, responsibilities: np.ndarray) -> np.ndarray:
        return self.sums(responsibilities)

    def quickened(self) -> "Regression":
        return self._changed(newton_steps=1)

    def maximize(self, statistics: np.ndarray, previous: Parameters | None) -> Parameters:
        sums = statistics
        if sums.shape[2] == 1:
            return {"membership": np.log(sums + 1e-200)}
        if previous is None:
            membership = np.zeros(sums.shape)
            membership[:, :, 0] = np.log(np.maximum(sums[:, :, 0] / self.n_observations, 1e-12))
        else:
            membership = previous["membership"].copy()
        value = self._logit_objective(sums, membership)
        for _ in range(self.newton_steps if previous is not None else max(self.newton_steps, 3)):
            before = value.copy()
            self._newton_step(sums, membership, value)
            if not (value - before > NEGLIGIBLE_GAIN * self.n_observations).any():
                break
        return {"membership": membership}

    def _newton_step(self, sums: np.ndarray, membership: np.ndarray, value: np.ndarray) -> None:
        """Move ``membership`` and ``value`` in place, halving each step until its objective rises."""
        count, groups, terms = sums.shape
        design, counts = self._patterns
        gradient, information = sums.copy(), np.zeros((count, groups * terms, groups * terms))
        for block in row_blocks(len(counts), max(200_000 // max(sums.size, 1), 64)):
            shares = softmax(membership @ design[block].T)
            gradient -= (shares * counts[block]) @ design[block]
            spread = shares[:, :, None, :] * design[block].T
            flat = spread.reshape(count, groups * terms, shares.shape[2])
            information -= (flat * counts[block]) @ flat.swapaxes(1, 2)
            own = spread @ (design[block] * counts[block, None])
            information += np.einsum("jgab,gh->jgahb", own, np.eye(groups)).reshape(information.shape)
        # The ridge settles the direction that shifts every class alike, and any that the data leave open.
        information += 1e-9 * self.n_observations * np.eye(groups * terms)
        step = np.linalg.solve(information, gradient.reshape(count, groups * terms, 1)).reshape(sums.shape)
        step -= step.mean(axis=1, keepdims=True)
        step /= np.maximum(np.abs(step).max(axis=(1, 2), keepdims=True) / LONGEST_STEP, 1)
        waiting = np.arange(count)
        for _ in range(MOST_HALVINGS):
            trial = membership[waiting] + step[waiting]
            reached = self._logit_objective(sums[waiting], trial)
            better = reached >= value[waiting] - NEGLIGIBLE_GAIN * self.n_observations
            membership[waiting[better]], value[waiting[better]] = trial[better], reached[better]
            waiting, step = waiting[~better], step / 2
            if not waiting.size:
                break

    def _logit_objective(self, sums: np.ndarray, membership: np.ndarray) -> np.ndarray:
        return np.einsum("jgp,jgp->j", sums, membership) - self._log_normalizer(membership)

    def _log_normalizer(self, membership: np.ndarray) -> np.ndarray:
        design, counts = self._patterns
        blocks = row_blocks(len(counts), max(200_000 // max(membership.size, 1), 256))
        return np.sum([normalize(membership @ design[block].T, counts[block]) for block in blocks], axis=0)

    def repair(self, extrapolated: np.ndarray, safe: np.ndarray) -> np.ndarray:
        repaired = extrapolated
        np.maximum(repaired[:, :, 0], 0.1 * safe[:, :, 0], out=repaired[:, :, 0])
        # The logit has a maximum only while the classes' covariate sums add up to the data's.
        sums = repaired
        excess = (sums - safe).sum(axis=1, keepdims=True)
        sums -= excess * sums[:, :, :1] / sums[:, :, :1].sum(axis=1, keepdims=True)
        return repaired

    def estimates(self, parameters: Parameters) -> tuple[np.ndarray, np.ndarray, list[Any]]:
        design, counts = self._patterns
        membership = parameters["membership"][0]
        return softmax(membership @ design.T) @ counts / counts.sum(), membership @ self._whitening.T, []
