"""The rows' scores under a fitted mixture, and its observed information.

By Louis (1982), the observed information is what there would be if the components were known, less the variance
that not knowing them adds to the scores.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import linalg, sparse

from pybia.engine.problem import softmax
from pybia.inference.standard_errors import information
from pybia.mixture.data import MixtureData
from pybia.mixture.fit import Linearization, MixtureFit
from pybia.runtime import row_blocks

NEGLIGIBLE = 1e-15  # a row's posterior in a component, against the highest there
BYTES_AN_ENTRY = 80  # of the information, with the copies and factors that are alive beside it
FEWEST_ROWS_A_RUN = 1024  # adding a run's products to the total takes as long as some hundred rows
FEWEST_NOISE_ROWS = 0.01  # with fewer, the share of noise is on the boundary


class Scores:
    """The derivatives of each row's log-likelihood: by each block's parameters, the log-odds, and any noise's."""

    def __init__(self, data: MixtureData, fit: MixtureFit) -> None:
        self.data, self.fit, self.groups, distinct = data, fit, len(fit.shares), data.distinct
        self.posteriors = softmax(fit.log_joint(*distinct.rows()))
        self.responsibilities = self.posteriors[: self.groups] * distinct.weights
        self.blocks: list[Linearization] = [
            block.linearized(part, self.responsibilities)
            for block, part in zip(fit.blocks, distinct.parts, strict=True)
        ]
        # Whitened covariates keep the information well conditioned whatever their units and origin.
        self.whitening = np.linalg.inv(np.linalg.qr(distinct.patterns, mode="r"))
        self.has_noise = bool(fit.noise_share * distinct.weights.sum() >= FEWEST_NOISE_ROWS)
        ends = np.cumsum([0, *(block.gradients.shape[1] for block in self.blocks)]).tolist()
        self._places = [slice(*own) for own in pairwise(ends)]
        self.size = ends[-1] + (self.groups - 1) * len(self.whitening) + self.has_noise

    def _runs(self, count: int) -> Iterator[slice]:
        return row_blocks(count, max(200_000 // max(self.size, 1), FEWEST_ROWS_A_RUN))

    def _given(self, rows: slice | np.ndarray, posteriors: np.ndarray) -> np.ndarray:
        """The scores of some distinct rows, if these were their posteriors."""
        (values, design), own = self.data.distinct.rows(rows), posteriors[: self.groups]
        surprise = own - own.sum(axis=0) * np.exp(self.fit.membership.log_priors(design))
        of_membership = (surprise[1:, None] * (design @ self.whitening).T).reshape(-1, len(design))
        of_blocks = [block.scores(each, own) for block, each in zip(self.blocks, values, strict=True)]
        of_noise = [posteriors[-1] - self.fit.noise_share] * self.has_noise
        return np.vstack([*of_blocks, of_membership, *of_noise])

    def __iter__(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Runs of distinct rows, each with its scores (size, b) and weights."""
        for run in self._runs(len(self.data.distinct.weights)):
            yield self._given(run, self.posteriors[:, run]), self.data.distinct.weights[run]

    def of_rows(self, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The scores (size, b) of the user's rows; zero for those that are not in the fit."""
        places = self.data.row_map.distinct[rows]
        return self._given(places, self.posteriors[:, places]) * (places >= 0)

    def gradients(self) -> sparse.csr_array:
        """Of the shares, each block's estimates and the coefficients of any covariates."""
        distinct, groups, noise = self.data.distinct, self.groups, self.fit.noise_share
        counts = np.bincount(distinct.pattern_of_row, distinct.weights) / distinct.weights.sum()
        priors = np.exp(self.fit.membership.log_priors(distinct.patterns))
        design = distinct.patterns @ self.whitening
        of_shares = np.zeros((len(self.posteriors), (groups - 1) * len(self.whitening) + self.has_noise))
        of_coefficients = np.zeros(((groups - 1) * len(self.whitening), of_shares.shape[1]))
        odds = slice(len(of_coefficients))
        of_coefficients[:, odds] = np.kron(np.eye(groups - 1), self.whitening)
        for k in range(groups):
            slopes = (np.eye(groups)[k, 1:, None] - priors[1:]) * priors[k] * counts @ design
            of_shares[k, odds] = (1 - noise) * slopes.ravel()
        if self.has_noise:
            of_shares[:, -1] = noise * np.append(-self.fit.shares, 1 - noise)
        last = np.vstack([of_coefficients, of_shares]) if self.data.design.terms else of_shares
        pieces = [*(block.gradients for block in self.blocks), last]
        stacked = sparse.csr_array(sparse.block_diag([sparse.coo_array(piece) for piece in pieces]))
        return stacked[np.roll(np.arange(stacked.shape[0]), len(of_shares))]

    @cached_property
    def products(self) -> np.ndarray:
        """The sum of the outer products of the scores."""
        return information(self, self.size)

    def outer_information(self) -> np.ndarray:
        """That sum, with any prior's information."""
        total = self.products.copy()
        for block, own in zip(self.blocks, self._places, strict=True):
            if block.prior is not None:
                total[own, own] += block.prior
        return total

    def observed_information(self) -> np.ndarray:
        """Minus the second derivatives of the log-likelihood and any log prior, in the coordinates of the scores."""
        total = self.outer_information()
        for block, own in zip(self.blocks, self._places, strict=True):
            total[own, own] += block.information() if callable(block.information) else block.information
        odds, noise = slice(self._places[-1].stop, self.size - self.has_noise), self.fit.noise_share
        total[odds, odds] += self._of_membership()
        if self.has_noise:
            total[-1, -1] += self.data.distinct.weights.sum() * noise * (1 - noise)
        for component in range(len(self.posteriors)):
            for rows, scores in self.within(component):
                # Most parameters belong to other components.
                used = np.flatnonzero(scores.any(axis=1))
                weights = self.posteriors[component, rows] * self.data.distinct.weights[rows]
                total[np.ix_(used, used)] -= information([(scores[used], weights)], len(used))
        return total

    def within(self, component: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Runs of the distinct rows that may be in a component, each with the scores that it would then have."""
        posteriors = self.posteriors[component]
        possible = np.flatnonzero(posteriors >= NEGLIGIBLE * posteriors.max())
        for run in self._runs(len(possible)):
            certain = np.zeros_like(self.posteriors[:, possible[run]])
            certain[component] = 1
            yield possible[run], self._given(possible[run], certain)

    def _of_membership(self) -> np.ndarray:
        distinct = self.data.distinct
        counts = np.bincount(distinct.pattern_of_row, self.responsibilities.sum(axis=0))
        priors = np.exp(self.fit.membership.log_priors(distinct.patterns))[1:]
        design = (distinct.patterns @ self.whitening).T
        weighted = (priors[:, None] * design).reshape(-1, len(counts))
        within = [(design * own * counts) @ design.T for own in priors]
        return linalg.block_diag(np.empty((0, 0)), *within) - (weighted * counts) @ weighted.T
