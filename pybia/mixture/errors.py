"""Standard errors of any mixture, from its parts' scores or from refits to resampled rows."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from pybia.engine.starts import match_exact
from pybia.errors import InputError
from pybia.inference.bootstrap import bootstrap_errors
from pybia.inference.jackknife import jackknife_errors
from pybia.inference.standard_errors import delta_method, sandwich, undetermined, wald_intervals
from pybia.inference.survey import score_variance
from pybia.messages import either, setting
from pybia.mixture.data import MixtureData
from pybia.mixture.information import BYTES_AN_ENTRY, Scores
from pybia.mixture.model import MixtureModel
from pybia.mixture.parameters import Quantity
from pybia.mixture.parts import MixtureFit
from pybia.report.grouping import NOISE
from pybia.runtime import require_memory

METHODS = ("analytic", "sandwich", "bootstrap", "jackknife")
MOST_UNDETERMINED = 5000  # parameters; finding which of more have no error takes minutes


def default_method(model: MixtureModel, data: MixtureData) -> str:
    if data.sampling:
        return "sandwich"
    alone = len(model.emissions) == 1 and not data.design.terms
    return "bootstrap" if alone and model.emissions[0].prefers_bootstrap else "analytic"


def degrees_of_freedom(data: MixtureData) -> float:
    """Of the t distribution behind intervals and tests."""
    return data.sampling.degrees_of_freedom if data.sampling else np.inf


def _estimates(fit: MixtureFit, data: MixtureData) -> np.ndarray:
    """The shares, each emission's estimates, and the coefficients of any covariates."""
    coefficients = fit.coefficients[1:].ravel() if data.design.terms else np.empty(0)
    return np.concatenate(
        [fit.all_shares, *(each.part.estimates(each.values) for each in fit.emissions), coefficients]
    )


def _table(model: MixtureModel, data: MixtureData, fit: MixtureFit) -> tuple[pd.DataFrame, np.ndarray]:
    """The estimates under their names, and the scale of each one's interval."""
    groups, terms = range(len(fit.shares)), data.design.names if data.design.terms else []
    n_others = len(fit.all_shares) - len(groups)
    runs: list[tuple[str | None, list[Quantity]]] = [
        (None, [Quantity("share", k, scale="logit") for k in [*groups, *[-1] * n_others]]),
        *((each.part.detail, each.part.quantities(each.values)) for each in fit.emissions),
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
    labels = table[model.word].to_numpy(dtype=int)
    names = fit.names and [*fit.names, *[NOISE] * n_others]
    table[model.word] = pd.Categorical.from_codes(labels % len(names), names) if names else labels
    return table.assign(estimate=_estimates(fit, data)), scales


def check_size(model: MixtureModel, data: MixtureData, fit: MixtureFit, method: str) -> None:
    """Refuse at once the errors that would exhaust the memory, or take minutes to prove undetermined."""
    size, rows = model.n_parameters(data), len(data.distinct.weights)
    request, cure = f"{method.capitalize()} errors for {size:,} parameters", "Use fewer columns or components"
    if (structure := model.structure(data)) and not structure.axis_aligned:
        cure += ", or a structure such as " + setting("covariance_type", "VVI")
    cure += "." if data.sampling else either(", or pass method='bootstrap'.", ".")
    if size > max(rows, MOST_UNDETERMINED) and not model.has_prior:
        raise InputError(f"{request} need more distinct rows than that, and there are {rows:,}. " + cure)
    require_memory(BYTES_AN_ENTRY * size * len(_estimates(fit, data)), request, cure)


def analytic_errors(
    model: MixtureModel, data: MixtureData, fit: MixtureFit, level: float, method: str = "analytic"
) -> pd.DataFrame:
    check_size(model, data, fit, method)
    (table, scales), scores = _table(model, data, fit), Scores(data, fit)
    gradients, boundary = scores.gradients(), scores.boundary()
    if method == "sandwich":
        # A ridge of the likelihood shows exactly in the scores, but in the curvature only at the exact maximum.
        missing = undetermined(scores.outer_information(), gradients)
        errors = np.where(missing, np.nan, np.nan if missing.all() else _sandwich_errors(scores, gradients))
    else:
        errors = delta_method(scores.outer_information(), gradients)
    if boundary is not None:
        errors[boundary] = np.nan
    lower, upper = wald_intervals(
        table["estimate"].to_numpy(), errors, scales, level, degrees_of_freedom(data)
    )
    table = table.assign(se=errors, lower=lower, upper=upper)
    return table if boundary is None else table.assign(boundary=boundary)


def _sandwich_errors(scores: Scores, gradients: sparse.csr_array) -> np.ndarray:
    data, fit, information = scores.data, scores.fit, scores.observed_information()
    if not data.design.terms:
        variance = (
            score_variance(scores.of_rows, data.weights, data.sampling) if data.sampling else scores.products
        )
        return sandwich(information, variance, gradients)

    # The shares are means over the covariates, which were sampled too. Each mean adds an estimating equation.
    def with_means(rows: np.ndarray) -> np.ndarray:
        priors = np.exp(fit.log_priors(data.covariates[rows]))
        return np.vstack([scores.of_rows(rows), priors - fit.all_shares[:, None]])

    information = linalg.block_diag(information, data.weights.sum() * np.eye(len(fit.all_shares)))
    of_means = sparse.eye_array(gradients.shape[0], len(fit.all_shares))
    variance = score_variance(with_means, data.weights, data.sampling)
    return sandwich(information, variance, sparse.hstack([gradients, of_means], format="csr"))


def resampled_errors(
    model: MixtureModel,
    data: MixtureData,
    fit: MixtureFit,
    level: float,
    progress: bool | str,
    **options: Any,
) -> pd.DataFrame:
    model = replace(model, latent=fit.structure.part)  # with what it took from all rows, such as their range
    rows = data.without_repeats()
    replicate = partial(_replicate, model, rows, fit.responsibilities(rows))
    return bootstrap_errors(_table(model, data, fit)[0], replicate, level, progress, **options)


def jackknifed_errors(
    model: MixtureModel,
    data: MixtureData,
    fit: MixtureFit,
    level: float,
    progress: bool | str,
    n_jobs: int | None,
) -> pd.DataFrame:
    model, rows = replace(model, latent=fit.structure.part), data.without_repeats()
    if rows.weights.min() < 1:
        raise InputError(
            "The jackknife leaves out one row at a time, and some weights are below 1. Use method='sandwich'."
        )
    without = partial(_without_row, model, rows, fit.responsibilities(rows))
    (table, scales), (errors, n_failed) = (
        _table(model, data, fit),
        jackknife_errors(without, rows.weights, progress, n_jobs),
    )
    lower, upper = wald_intervals(table["estimate"].to_numpy(), errors, scales, level, np.inf)
    table = table.assign(se=errors, lower=lower, upper=upper)
    table.attrs = {"n_failed": n_failed}
    return table


def _without_row(model: MixtureModel, data: MixtureData, start: np.ndarray, row: int) -> np.ndarray | None:
    weights = data.weights - (np.arange(len(data.weights)) == row)
    return _reweighted(model, data, start, weights, np.random.default_rng(row))


def _replicate(
    model: MixtureModel, data: MixtureData, start: np.ndarray, rng: np.random.Generator
) -> np.ndarray | None:
    total = data.weights.sum()
    return _reweighted(
        model, data, start, rng.multinomial(round(total), data.weights / total).astype(float), rng
    )


def _reweighted(
    model: MixtureModel, data: MixtureData, start: np.ndarray, weights: np.ndarray, rng: np.random.Generator
) -> np.ndarray | None:
    """Refit under other weights from the fit's own posteriors (G, n), and give the result the fit's labels."""
    resampled = replace(data, weights=weights)
    if (
        np.linalg.matrix_rank(resampled.distinct.patterns / np.abs(data.covariates).max(axis=0))
        < data.covariates.shape[1]
    ):
        return None
    if not (search := model.refit(resampled, start, rng)):
        return None
    fit, groups = model.best_fit(resampled, search), slice(model.n_components)
    agreement = (start[groups] * data.weights) @ fit.responsibilities(data)[groups].T
    return _estimates(fit.reordered(match_exact(agreement)), data)
