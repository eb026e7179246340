"""The rows' scores under a fitted mixture, and its observed information.

By Louis (1982), the observed information is what there would be if the components were known, less the variance
that not knowing them adds to the scores.
"""

from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

import numpy as np
from scipy import linalg, sparse

from pybia.engine.problem import softmax
from pybia.inference.standard_errors import information
from pybia.limits import row_blocks
from pybia.models.mixture.data import MixtureData
from pybia.models.mixture.fit import Linearization, MixtureFit

NUDGE = 1e-5  # in standard errors
SHARED = -1  # the owner of a parameter that bears on several components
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
        self.size = sum(block.gradients.shape[1] for block in self.blocks)
        self.size += (self.groups - 1) * len(self.whitening) + self.has_noise

    def _runs(self) -> Iterator[slice]:
        yield from row_blocks(len(self.data.distinct.weights), max(200_000 // max(self.size, 1), 256))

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
        for run in self._runs():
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

    def _of_priors(self) -> np.ndarray:
        sizes = [block.gradients.shape[1] for block in self.blocks]
        own = [
            np.zeros((size, size)) if block.prior is None else block.prior
            for block, size in zip(self.blocks, sizes, strict=True)
        ]
        return linalg.block_diag(*own, np.zeros([self.size - sum(sizes)] * 2))

    def outer_information(self) -> np.ndarray:
        """The sum of the outer products of the scores, with any prior's information."""
        return information(self, self.size) + self._of_priors()

    def observed_information(self) -> np.ndarray:
        """Minus the second derivatives of the log-likelihood and any log prior, in the coordinates of the scores."""
        by_component = (information(self._within(k), self.size) for k in range(len(self.posteriors)))
        squares, bears = np.zeros((self.size, self.size)), []
        for own in by_component:
            squares += own
            bears.append(own.diagonal() > 0)
        units = 1 / np.sqrt(np.maximum(squares.diagonal(), 1e-12))
        owners = np.where(np.sum(bears, axis=0) == 1, np.argmax(bears, axis=0), SHARED)
        places = np.split(
            np.arange(self.size), np.cumsum([block.gradients.shape[1] for block in self.blocks])
        )
        known = [self._of_block(place, units[own], owners[own]) for place, own in enumerate(places[:-1])]
        noise, n = self.fit.noise_share, self.data.distinct.weights.sum()
        known += [self._of_membership(), n * noise * (1 - noise) * np.eye(int(self.has_noise))]
        return linalg.block_diag(*known) - squares + self.outer_information()

    def _within(self, component: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The scores if every row were in this component, and the rows' weights there."""
        for run in self._runs():
            certain = np.zeros_like(self.posteriors[:, run])
            certain[component] = 1
            yield self._given(run, certain), self.posteriors[component, run] * self.data.distinct.weights[run]

    def _of_membership(self) -> np.ndarray:
        distinct = self.data.distinct
        counts = np.bincount(distinct.pattern_of_row, self.responsibilities.sum(axis=0))
        priors = np.exp(self.fit.membership.log_priors(distinct.patterns))[1:]
        design = (distinct.patterns @ self.whitening).T
        weighted = (priors[:, None] * design).reshape(-1, len(counts))
        within = [(design * own * counts) @ design.T for own in priors]
        return linalg.block_diag(np.empty((0, 0)), *within) - (weighted * counts) @ weighted.T

    def _of_block(self, place: int, units: np.ndarray, owners: np.ndarray) -> np.ndarray:
        """Its information if the components were known, by differences of its scores."""
        here, fit, part = self.blocks[place], self.fit.blocks[place], self.data.distinct.parts[place]
        if here.information is not None:
            return here.information
        steps, estimates = _dense(here.gradients) * units, fit.estimates()
        before = self._total(here, part.values)
        curvature = np.zeros((len(units), len(units)))
        for nudged in _nudged_together(owners):
            moved = fit.with_estimates(estimates + NUDGE * steps[:, nudged].sum(axis=1))
            there = moved.linearized(part, self.responsibilities)
            change = before - _carried_over(self._total(there, part.values), there, steps, units)
            for j in nudged:
                curvature[j] = change / (NUDGE * units[j]) * ((owners[j] == SHARED) | (owners == owners[j]))
        curvature[:, owners == SHARED] = curvature[owners == SHARED].T
        return (curvature + curvature.T) / 2

    def _total(self, block: Linearization, values: np.ndarray) -> np.ndarray:
        runs = (block.scores(values[run], self.responsibilities[:, run]) for run in self._runs())
        return np.sum([own.sum(axis=1) for own in runs], axis=0)


def _nudged_together(owners: np.ndarray) -> list[list[int]]:
    """Parameters of different components do not move each other's scores, so one pass serves one of each."""
    own = [np.flatnonzero(owners == k).tolist() for k in np.unique(owners[owners != SHARED])]
    together = [[j for j in turn if j is not None] for turn in zip_longest(*own)]
    return [*together, *np.argwhere(owners == SHARED).tolist()]


def _dense(matrix: Any) -> np.ndarray:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def _carried_over(
    total: np.ndarray, moved: Linearization, steps: np.ndarray, units: np.ndarray
) -> np.ndarray:
    """A score in the coordinates whose gradients are ``steps / units``.

    A block chooses its coordinates anew at each point, and they can jump, as when an axis changes its sign.
    """
    scale = np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-300)  # free of the data's units
    old, new = steps / scale, _dense(moved.gradients) / scale
    if new.shape == old.shape and np.allclose(new * units, old, rtol=0, atol=100 * NUDGE):
        return total
    lengths = np.maximum(np.linalg.norm(new, axis=0), 1e-300)
    return linalg.lstsq((new / lengths).T, total / lengths, lapack_driver="gelsy")[0] @ old / units
