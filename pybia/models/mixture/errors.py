"""Standard errors of any mixture, from its blocks' scores or from the bootstrap."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pybia.engine.matching import match_exact
from pybia.engine.problem import softmax
from pybia.errors import InputError
from pybia.inference.bootstrap import bootstrap_errors
from pybia.inference.standard_errors import delta_method, information, wald_intervals
from pybia.limits import require_memory, row_blocks
from pybia.models.mixture.data import MixtureData
from pybia.models.mixture.fit import Linearization, MixtureFit, Quantity
from pybia.models.mixture.model import MixtureModel

METHODS = ("analytic", "bootstrap")


def default_method(model: MixtureModel, data: MixtureData) -> str:
    alone = len(model.blocks) == 1 and not data.design.terms
    return "bootstrap" if alone and model.blocks[0].prefers_bootstrap else "analytic"


def _estimates(fit: MixtureFit, data: MixtureData) -> np.ndarray:
    """The shares, each block's estimates, and the coefficients of any covariates."""
    coefficients = fit.membership.coefficients[1:].ravel() if data.design.terms else np.empty(0)
    return np.concatenate([fit.shares, *(block.estimates() for block in fit.blocks), coefficients])


def _table(model: MixtureModel, data: MixtureData, fit: MixtureFit) -> tuple[pd.DataFrame, np.ndarray]:
    """The estimates under their names, and the scale of each one's interval."""
    groups, terms = range(len(fit.shares)), data.design.names if data.design.terms else []
    runs: list[tuple[str | None, list[Quantity]]] = [
        (None, [Quantity("share", k, scale="logit") for k in groups]),
        *(
            (b.detail, own.quantities(part))
            for b, own, part in zip(model.blocks, fit.blocks, data.parts, strict=True)
        ),
        (None, [Quantity("coefficient", k, term) for k in groups[1:] for term in terms]),
    ]
    details = list(dict.fromkeys(detail for detail, _ in runs if detail))
    records = [
        (*each[:3], *(each.detail if name == detail else None for name in details))
        for detail, quantities in runs
        for each in quantities
    ]
    table = pd.DataFrame(records, columns=["parameter", model.word, "variable", *details], dtype=object)
    scales = np.array([each.scale for _, quantities in runs for each in quantities])
    return table.astype({model.word: int}).assign(estimate=_estimates(fit, data)), scales


class Scores:
    """The derivatives of each distinct row's log-likelihood: by each block's parameters, then the log-odds."""

    def __init__(self, data: MixtureData, fit: MixtureFit) -> None:
        self.data, self.fit, distinct = data, fit, data.distinct
        self.posteriors = softmax(fit.log_joint(*distinct.rows()))
        self.blocks: list[Linearization] = [
            block.linearized(part, self.posteriors * distinct.weights)
            for block, part in zip(fit.blocks, distinct.parts, strict=True)
        ]
        # Whitened covariates keep the information well conditioned whatever their units and origin.
        self.whitening = np.linalg.inv(np.linalg.qr(distinct.patterns, mode="r"))
        self.size = sum(block.gradients.shape[1] for block in self.blocks)
        self.size += (len(fit.shares) - 1) * len(self.whitening)

    def __iter__(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Runs of rows, each with its scores (size, b) and weights."""
        distinct = self.data.distinct
        for run in row_blocks(len(distinct.weights), max(200_000 // max(self.size, 1), 256)):
            (values, design), posteriors = distinct.rows(run), self.posteriors[:, run]
            surprise = posteriors - np.exp(self.fit.membership.log_priors(design))
            of_membership = (surprise[1:, None] * (design @ self.whitening).T).reshape(-1, len(design))
            of_blocks = [
                block.scores(own, posteriors) for block, own in zip(self.blocks, values, strict=True)
            ]
            yield np.vstack([*of_blocks, of_membership]), distinct.weights[run]

    def gradients(self) -> sparse.csr_array:
        """Of the shares, each block's estimates and the coefficients of any covariates."""
        distinct, groups = self.data.distinct, len(self.fit.shares)
        counts = np.bincount(distinct.pattern_of_row, distinct.weights) / distinct.weights.sum()
        priors, design = (
            np.exp(self.fit.membership.log_priors(distinct.patterns)),
            distinct.patterns @ self.whitening,
        )
        of_shares = np.array(
            [
                ((np.eye(groups)[k, 1:, None] - priors[1:]) * priors[k] * counts @ design).ravel()
                for k in range(groups)
            ]
        )
        of_coefficients = np.kron(np.eye(groups - 1), self.whitening)[: None if self.data.design.terms else 0]
        pieces = [*(block.gradients for block in self.blocks), np.vstack([of_coefficients, of_shares])]
        stacked = sparse.csr_array(sparse.block_diag([sparse.coo_array(piece) for piece in pieces]))
        return stacked[np.roll(np.arange(stacked.shape[0]), groups)]


def analytic_errors(model: MixtureModel, data: MixtureData, fit: MixtureFit, level: float) -> pd.DataFrame:
    size = len(_estimates(fit, data))
    require_memory(
        40 * size**2, f"The information matrix of {size:,} estimates", "Use fewer columns or components."
    )
    (table, scales), scores = _table(model, data, fit), Scores(data, fit)
    boundary, first = np.zeros(size, dtype=bool), len(fit.shares)
    for block in scores.blocks:
        if block.boundary is not None:
            boundary[first : first + len(block.boundary)] = block.boundary
        first += block.gradients.shape[0]
    errors = np.where(boundary, np.nan, delta_method(information(scores, scores.size), scores.gradients()))
    lower, upper = wald_intervals(table["estimate"].to_numpy(), errors, scales, level)
    table = table.assign(se=errors, lower=lower, upper=upper)
    return table.assign(boundary=boundary) if any(b.boundary is not None for b in scores.blocks) else table


def resampled_errors(
    model: MixtureModel,
    data: MixtureData,
    fit: MixtureFit,
    level: float,
    progress: bool | str,
    **options: Any,
) -> pd.DataFrame:
    groups, copies = np.unique(data.row_map.distinct, return_index=True)
    rows = data.take(copies[groups >= 0], data.distinct.weights)
    replicate = partial(_replicate, model, rows, softmax(fit.log_joint(*rows.rows())))
    return bootstrap_errors(_table(model, data, fit)[0], replicate, level, progress, **options)


def _replicate(
    model: MixtureModel, data: MixtureData, start: np.ndarray, rng: np.random.Generator
) -> np.ndarray | None:
    """Refit resampled rows from the fit's own posteriors (G, n), and give the result the fit's labels."""
    total = data.weights.sum()
    resampled = replace(data, weights=rng.multinomial(round(total), data.weights / total).astype(float))
    if (
        np.linalg.matrix_rank(resampled.distinct.patterns / np.abs(data.covariates).max(axis=0))
        < data.covariates.shape[1]
    ):
        return None
    try:
        search = model.search(resampled, rng)
    except InputError:  # too few distinct rows, or constant or dependent columns
        return None
    search.run(lambda own: own.complete(own.start(own.row_map.collapse(start)[None], "given")))
    if not search.optima:
        return None
    fit = model.fits(resampled, search)[0]
    agreement = (start * data.weights) @ softmax(fit.log_joint(*data.rows())).T
    return _estimates(fit.reordered(match_exact(agreement)), data)
