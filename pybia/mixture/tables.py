"""A mixture's part of a summary: its blocks' tables, their errors and the coefficients of its covariates."""

import numpy as np
import pandas as pd
from scipy.special import stdtr

from pybia.errors import InputError
from pybia.messages import either, plural
from pybia.mixture.block import View
from pybia.mixture.data import MixtureData
from pybia.mixture.errors import analytic_errors, check_size, default_method, degrees_of_freedom
from pybia.mixture.fit import MixtureFit
from pybia.mixture.information import FEWEST_NOISE_ROWS
from pybia.mixture.model import MixtureModel
from pybia.mixture.noise import Noise
from pybia.mixture.sampled import describe_sampling
from pybia.report.naming import named, named_section
from pybia.report.sections import MOST_ROWS, Section, decimals_for, headed, label, number, p_value
from pybia.report.summary import Contents

SANDWICH_WORK = 15  # times that of the scores' outer products


def coefficient_table(data: MixtureData, fit: MixtureFit, word: str) -> pd.DataFrame:
    """Log-odds against the first component: a row a term, a column for each other component."""
    others = pd.RangeIndex(1, len(fit.shares), name=word)
    return pd.DataFrame(fit.membership.coefficients[1:].T, pd.Index(data.design.names, name="term"), others)


def describe_mixture(model: MixtureModel, views: list[View], contents: Contents) -> None:
    data, fit, whole = views[0].data, views[0].mixture, views[0].groups.whole
    describe_sampling(data, contents)
    errors = (
        _errors(model, data, fit, whole, contents) if default_method(model, data) != "bootstrap" else None
    )
    first, numbered = len(fit.all_shares), Contents(notes=contents.notes)
    for block, view in zip(model.blocks, views, strict=True):
        last = first + len(view.fit.estimates())
        block.describe(view, None if errors is None else errors.iloc[first:last], numbered)
        if errors is not None and data.sampling and block.prefers_bootstrap:
            _estimates(errors.iloc[first:last], model.word, numbered)
        first = last
    if data.design.terms and len(fit.shares) > 1:
        _coefficients(data, fit, None if errors is None else errors.iloc[first:], model.word, numbered)
    contents.tables |= {key: named(own, model.word, fit.names) for key, own in numbered.tables.items()}
    contents.sections += [named_section(own, model.word, fit.names) for own in numbered.sections]
    if fit.noise:
        _noise(fit.noise, data, contents)
    for block, view in zip(model.blocks, views, strict=True):
        if whole:
            block.assess(view, contents)


def _errors(
    model: MixtureModel, data: MixtureData, fit: MixtureFit, whole: bool, contents: Contents
) -> pd.DataFrame | None:
    size, method = model.n_parameters(data), default_method(model, data)
    if not whole:
        contents.notes.append("Standard errors and goodness of fit need every row, and are left out.")
        return None
    work = max(len(data.distinct.weights), 10 * size) * size**2
    try:
        check_size(model, data, fit, method)
        if not contents.affords(work * (SANDWICH_WORK if method == "sandwich" else 1)):
            advice = either("; model.standard_errors() gives them", ", and are left out")
            contents.notes.append("Standard errors take long at this size" + advice + ".")
            return None
        errors = contents.tables["standard_errors"] = analytic_errors(model, data, fit, 0.95, method)
    except InputError as refusal:
        contents.notes.append("Standard errors are left out. " + str(refusal))
        return None
    contents.tables["sizes"].insert(1, "se", errors["se"].to_numpy()[: len(fit.all_shares)])
    undetermined = (errors["se"].isna() & ~errors.get("boundary", np.False_)).sum()
    if undetermined:
        contents.notes.append(
            f"A singular information matrix leaves {plural(undetermined, 'estimate')} without a standard "
            "error. The data may not determine them: try fewer components or covariates."
        )
    return errors


def _estimates(errors: pd.DataFrame, word: str, contents: Contents) -> None:
    """The errors of a block whose own tables show none. Those of pairs of variables are too many to print."""
    details = errors.columns[3 : errors.columns.get_loc("estimate")]
    own = errors[errors[details].isna().all(axis=1)]
    rows, index = pd.factorize(
        own["parameter"].str.replace("_", " ")
        + [("" if pd.isna(v) else f" of {label(v)}") for v in own["variable"]]
    )
    groups = pd.factorize(own[word])[0]
    cells = np.full((len(index), groups.max() + 1), "", dtype=object)
    places = own["se"].groupby(rows).median().map(lambda se: max(decimals_for(se) - 1, 0)).to_numpy()[rows]
    cells[rows, groups] = [
        f"{number(value, digits)} ({number(se, digits)})"
        for value, se, digits in zip(own["estimate"], own["se"], places, strict=True)
    ]
    shown = headed(cells[:MOST_ROWS], index[:MOST_ROWS].rename("parameter"), word)
    contents.sections.append(Section("Estimates (standard errors)", shown, n_rows=len(index)))


def _noise(noise: Noise, data: MixtureData, contents: Contents) -> None:
    contents.tables["noise"] = pd.DataFrame([{"share": noise.share, "log_volume": noise.box.log_volume}])
    if noise.share * data.weights.sum() < FEWEST_NOISE_ROWS:
        contents.notes.append(
            "The share of noise is zero, so the model fits as well without it, with two parameters fewer."
        )
    elif noise.share > 0.5:
        contents.notes.append("Most rows are noise. More clusters may describe them better.")


def _coefficients(
    data: MixtureData, fit: MixtureFit, errors: pd.DataFrame | None, word: str, contents: Contents
) -> None:
    table = coefficient_table(data, fit, word).T.stack(future_stack=True).to_frame("estimate")
    if errors is not None:
        table[["se", "lower", "upper"]] = errors[["se", "lower", "upper"]].to_numpy()
        table["p_value"] = 2 * stdtr(degrees_of_freedom(data), -np.abs(table["estimate"] / table["se"]))
    with np.errstate(over="ignore"):
        table["odds_ratio"] = np.exp(table["estimate"])
    contents.tables["coefficients"] = table
    cells = table.iloc[:MOST_ROWS].map(
        lambda value: f"{value:.2e}" if 0 < abs(value) < 1e-3 else number(value)
    )
    if errors is not None:
        cells["p_value"] = table["p_value"].map(p_value)
    caption = "" if errors is None else "The intervals are 95% Wald intervals."
    reference = label(fit.names[0]) if fit.names else f"{word} 0"
    contents.sections.append(
        Section(f"Log-odds of each {word} against {reference}", cells, caption, len(table), nested=True)
    )
