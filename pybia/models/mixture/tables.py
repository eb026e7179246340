"""A mixture's part of a summary: its blocks' tables, their errors and the coefficients of its covariates."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pybia.errors import InputError
from pybia.messages import either, plural
from pybia.models.mixture.block import View
from pybia.models.mixture.data import MixtureData
from pybia.models.mixture.errors import analytic_errors, default_method
from pybia.models.mixture.fit import MixtureFit
from pybia.models.mixture.model import MixtureModel
from pybia.report.sections import MOST_ROWS, Section, number, p_value
from pybia.report.summary import Contents


def coefficient_table(data: MixtureData, fit: MixtureFit, word: str) -> pd.DataFrame:
    """Log-odds against the first component: a row a term, a column for each other component."""
    others = pd.RangeIndex(1, len(fit.shares), name=word)
    return pd.DataFrame(fit.membership.coefficients[1:].T, pd.Index(data.design.names, name="term"), others)


def describe_mixture(model: MixtureModel, views: list[View], contents: Contents) -> None:
    data, fit, whole = views[0].data, views[0].mixture, views[0].groups.whole
    errors = _errors(model, data, fit, whole, contents) if default_method(model, data) == "analytic" else None
    first = len(fit.shares)
    for block, view in zip(model.blocks, views, strict=True):
        last = first + len(view.fit.estimates())
        block.describe(view, None if errors is None else errors.iloc[first:last], contents)
        first = last
    if data.design.terms and len(fit.shares) > 1:
        own = None if errors is None else errors.iloc[first:]
        _coefficients(coefficient_table(data, fit, model.word), own, model.word, contents)
    for block, view in zip(model.blocks, views, strict=True):
        if whole:
            block.assess(view, contents)


def _errors(
    model: MixtureModel, data: MixtureData, fit: MixtureFit, whole: bool, contents: Contents
) -> pd.DataFrame | None:
    size = model.n_parameters(data)
    if not whole:
        contents.notes.append("Standard errors and goodness of fit need every row, and are left out.")
        return None
    if not contents.affords(max(len(data.distinct.weights), 10 * size) * size**2):
        contents.notes.append(
            "Standard errors take long at this size"
            + either("; model.standard_errors() gives them", ", and are left out")
            + "."
        )
        return None
    try:
        errors = contents.tables["standard_errors"] = analytic_errors(model, data, fit, 0.95)
    except InputError as refusal:
        contents.notes.append("Standard errors are left out. " + str(refusal))
        return None
    contents.tables["sizes"].insert(1, "se", errors["se"].to_numpy()[: len(fit.shares)])
    undetermined = (errors["se"].isna() & ~errors.get("boundary", np.False_)).sum()
    if undetermined:
        contents.notes.append(
            f"A singular information matrix leaves {plural(undetermined, 'estimate')} without a standard "
            "error. The data may not determine them: try fewer components or covariates."
        )
    return errors


def _coefficients(
    estimates: pd.DataFrame, errors: pd.DataFrame | None, word: str, contents: Contents
) -> None:
    table = estimates.T.stack(future_stack=True).to_frame("estimate")
    if errors is not None:
        table[["se", "lower", "upper"]] = errors[["se", "lower", "upper"]].to_numpy()
        table["p_value"] = 2 * ndtr(-np.abs(table["estimate"] / table["se"]))
    with np.errstate(over="ignore"):
        table["odds_ratio"] = np.exp(table["estimate"])
    contents.tables["coefficients"] = table
    cells = table.iloc[:MOST_ROWS].map(
        lambda value: f"{value:.2e}" if 0 < abs(value) < 1e-3 else number(value)
    )
    if errors is not None:
        cells["p_value"] = table["p_value"].map(p_value)
    caption = "" if errors is None else "The intervals are 95% Wald intervals."
    contents.sections.append(
        Section(f"Log-odds of each {word} against {word} 0", cells, caption, len(table), nested=True)
    )
