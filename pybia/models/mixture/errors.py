"""Standard errors of any mixture, from its blocks' scores or from the bootstrap."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pybia.engine.matching import match_exact
from pybia.engine.problem import softmax
from pybia.errors import InputError
from pybia.inference.bootstrap import bootstrap_errors
from pybia.inference.standard_errors import delta_method, wald_intervals
from pybia.limits import require_memory
from pybia.models.mixture.data import MixtureData
from pybia.models.mixture.fit import MixtureFit, Quantity
from pybia.models.mixture.information import Scores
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
    errors = np.where(boundary, np.nan, delta_method(scores.outer_information(), scores.gradients()))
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
