"""A mixture's part of a summary: its emissions' tables, their errors and the coefficients of its covariates."""

import numpy as np
import pandas as pd
from scipy.special import stdtr

from pybia.errors import InputError
from pybia.messages import either, plural
from pybia.mixture.data import MixtureData
from pybia.mixture.errors import analytic_errors, check_size, default_method, degrees_of_freedom
from pybia.mixture.model import MixtureModel
from pybia.mixture.parts import MixtureFit, View
from pybia.mixture.sampled import describe_sampling
from pybia.report.naming import named, named_section
from pybia.report.sections import MOST_ROWS, Section, decimals_for, headed, label, number, p_value
from pybia.report.summary import Contents

SANDWICH_WORK = 15  # times that of the scores' outer products


def describe_mixture(model: MixtureModel, views: list[View], contents: Contents) -> None:
    data, fit, whole = views[0].data, views[0].mixture, views[0].groups.whole
    describe_sampling(data, contents)
    errors = (
        _errors(model, data, fit, whole, contents) if default_method(model, data) != "bootstrap" else None
    )
    first, numbered = len(fit.all_shares), Contents(notes=contents.notes)
    for view in views:
        last = first + len(view.emission.estimates(view.fit.values))
        view.emission.describe(view, None if errors is None else errors.iloc[first:last], numbered)
        if errors is not None and data.sampling and view.emission.prefers_bootstrap:
            _estimates(errors.iloc[first:last], model.word, numbered)
        first = last
    if data.design.terms and len(fit.shares) > 1:
        _coefficients(data, fit, None if errors is None else errors.iloc[first:], model.word, numbered)
    contents.tables |= {key: named(table, model.word, fit.names) for key, table in numbered.tables.items()}
    contents.sections += [named_section(each, model.word, fit.names) for each in numbered.sections]
    fit.structure.part.describe(fit.structure.values, data.weights.sum(), contents)
    for view in views if whole else ():
        view.emission.assess(view, contents)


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
    """The errors of an emission whose tables show none. Those of pairs of variables are too many to print."""
    details = errors.columns[3 : errors.columns.get_loc("estimate")]
    single = errors[errors[details].isna().all(axis=1)]
    rows, index = pd.factorize(
        single["parameter"].str.replace("_", " ")
        + [("" if pd.isna(v) else f" of {label(v)}") for v in single["variable"]]
    )
    groups = pd.factorize(single[word])[0]
    cells = np.full((len(index), groups.max() + 1), "", dtype=object)
    places = single["se"].groupby(rows).median().map(lambda se: max(decimals_for(se) - 1, 0)).to_numpy()[rows]
    cells[rows, groups] = [
        f"{number(value, digits)} ({number(se, digits)})"
        for value, se, digits in zip(single["estimate"], single["se"], places, strict=True)
    ]
    shown = headed(cells[:MOST_ROWS], index[:MOST_ROWS].rename("parameter"), word)
    contents.sections.append(Section("Estimates (standard errors)", shown, n_rows=len(index)))


def _coefficients(
    data: MixtureData, fit: MixtureFit, errors: pd.DataFrame | None, word: str, contents: Contents
) -> None:
    table = fit.coefficient_table(data).T.stack(future_stack=True).to_frame("estimate")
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
