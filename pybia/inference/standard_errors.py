"""Standard errors and intervals. For latent classes they are analytic, as in poLCA.

The information is the sum of the outer products of the rows' scores, in log-odds. The delta method takes its
inverse to probabilities. An estimate on the boundary is held fixed, and has no standard error.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, sparse
from scipy.special import expit, logit, ndtri

from pybia.engine.problem import softmax
from pybia.errors import InputError
from pybia.inference.bootstrap import bootstrap_errors
from pybia.inference.held_rows import require_all_rows
from pybia.limits import require_memory, row_blocks
from pybia.models.latent_class.block import LatentClassFit, first_columns, indicators
from pybia.models.latent_class.data import CategoricalData
from pybia.models.latent_class.estimator import LatentClassAnalysis
from pybia.settings import check_number

# EM approaches zero without reaching it. An estimate counts as zero when it is below both of these.
BOUNDARY_PROBABILITY = 1e-3
BOUNDARY_ROWS = 0.01  # of the class, expected to give that answer
FLAT = 1e-10  # an eigenvalue of the information, scaled to a unit diagonal


def standard_errors(model: Any, *, level: float = 0.95, **bootstrap: Any) -> pd.DataFrame:
    check_number("level", level, 0.5, 0.9999)
    require_all_rows(model, "Standard errors")
    if not isinstance(model, LatentClassAnalysis):
        return bootstrap_errors(model, level, **bootstrap)
    if bootstrap:
        raise InputError(f"Latent class standard errors are analytic. Leave out {', '.join(bootstrap)}.")
    return analytic_errors(model._fit, model._data, level)


def on_boundary(fit: LatentClassFit, n_observations: float) -> np.ndarray:
    """Which answer probabilities (G, K) are 0 or 1."""
    expected_rows = fit.probabilities * fit.weights[:, None] * n_observations
    zero = (fit.probabilities < BOUNDARY_PROBABILITY) & (expected_rows < BOUNDARY_ROWS)
    possible = np.add.reduceat(~zero, first_columns(fit.n_categories), axis=1, dtype=int)
    return zero | (possible.repeat(fit.n_categories, axis=1) == 1)


def analytic_errors(fit: LatentClassFit, data: CategoricalData, level: float) -> pd.DataFrame:
    groups, cells = fit.probabilities.shape
    request = f"The information matrix of {groups * cells:,} probabilities"
    require_memory(40 * (groups * cells) ** 2, request, "Use fewer items or classes.")
    boundary = on_boundary(fit, data.weights.sum())
    free = ~boundary
    for first, table in zip(first_columns(fit.n_categories), fit.by_item(), strict=True):
        free[np.arange(groups), first + table.argmax(axis=1)] = False  # the baseline of the log-odds
    variances = _delta_method(*_information_and_gradients(fit, data, free))
    table = _estimates(fit, data)
    table["boundary"] = False
    table.loc[table["parameter"] == "probability", "boundary"] = boundary.ravel()
    errors = np.where(table["boundary"], np.nan, np.sqrt(variances[: len(table)]))
    estimates, margins = table["estimate"].to_numpy(), ndtri((1 + level) / 2) * errors
    chances = estimates.clip(1e-15, 1 - 1e-15)
    table.insert(5, "se", errors)
    for place, name, sign in [(6, "lower", -1), (7, "upper", 1)]:
        # On the log-odds scale, an interval for a probability stays between 0 and 1.
        bounded = expit(logit(chances) + sign * margins / (chances * (1 - chances)))
        ends = np.where(table["parameter"] == "coefficient", estimates + sign * margins, bounded)
        table.insert(place, name, ends)
    return table


def _estimates(fit: LatentClassFit, data: CategoricalData) -> pd.DataFrame:
    terms = data.design.names if data.design.terms else []
    records: list[tuple[Any, ...]] = [("share", k, None, None, own) for k, own in enumerate(fit.weights)]
    for k, own in enumerate(fit.probabilities):
        records += [("probability", k, *answer, p) for answer, p in zip(data.answer_index, own, strict=True)]
    for k in range(1, len(fit.weights)):
        records += [("coefficient", k, term, None, fit.coefficients[k, j]) for j, term in enumerate(terms)]
    columns = ["parameter", "class", "variable", "category", "estimate"]
    return pd.DataFrame(records, columns=columns, dtype=object).astype({"class": int, "estimate": float})


def _information_and_gradients(
    fit: LatentClassFit, data: CategoricalData, free: np.ndarray
) -> tuple[np.ndarray, sparse.csr_array]:
    """The information of the free log-odds, and the gradients of shares, probabilities and coefficients."""
    rows, weights = data.distinct_rows()
    groups, n_items = len(fit.weights), len(data.items)
    patterns = data.covariate_patterns[0] if data.design.terms else np.ones((1, 1))
    # Whitened covariates keep the information well conditioned whatever their units and origin.
    whitening = np.linalg.inv(np.linalg.qr(patterns, mode="r"))
    items = np.repeat(np.arange(n_items), fit.n_categories)
    owners, cells = np.nonzero(free)
    size = len(cells) + (groups - 1) * len(whitening)
    information, of_shares = np.zeros((size, size)), np.zeros((groups, groups, len(whitening)))
    for block in row_blocks(len(rows), max(200_000 // max(size, 1), 256)):
        codes = rows[block, :n_items]
        design = patterns[rows[block, -1]] if data.design.terms else np.ones((len(codes), 1))
        priors, posteriors = np.exp(fit.log_priors(design)), softmax(fit.log_joint(codes, design))
        design = design @ whitening
        chosen, answered = indicators(codes, fit.n_categories).T[cells], (codes.T >= 0)[items[cells]]
        of_answers = posteriors[owners] * (chosen - answered * fit.probabilities[free][:, None])
        of_membership = ((posteriors - priors)[1:, None] * design.T).reshape(-1, len(codes))
        scores = np.vstack([of_answers, of_membership]) * np.sqrt(weights[block])
        information += scores @ scores.T
        of_shares += (priors[:, None] * (np.eye(groups)[:, :, None] - priors) * weights[block]) @ design
    tables = [np.diag(p) - np.outer(p, p) for k in range(groups) for p in (t[k] for t in fit.by_item())]
    gradients = np.zeros((groups + free.size + size - len(cells), size))
    gradients[:groups, len(cells) :] = of_shares[:, 1:].reshape(groups, -1) / weights.sum()
    gradients[groups : groups + free.size, : len(cells)] = linalg.block_diag(*tables)[:, free.ravel()]
    gradients[groups + free.size :, len(cells) :] = np.kron(np.eye(groups - 1), whitening)
    return information, sparse.csr_array(gradients)


def _delta_method(information: np.ndarray, gradients: sparse.csr_array) -> np.ndarray:
    """Each quantity's variance; NaN if it changes along a direction in which the likelihood is flat."""
    scale = np.sqrt(np.maximum(information.diagonal(), 1e-300))
    curvatures, axes = np.linalg.eigh(information / scale / scale[:, None])
    along = (gradients @ (axes / scale[:, None])) ** 2
    flat = curvatures < FLAT
    undetermined = along[:, flat].sum(axis=1) > 1e-6 * along.sum(axis=1)
    return np.where(undetermined, np.nan, along[:, ~flat] @ (1 / curvatures[~flat]))
