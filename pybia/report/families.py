"""What a summary says of each family in particular."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pybia.inference.held_rows import holds_all_rows
from pybia.inference.standard_errors import on_boundary, standard_errors
from pybia.models.gaussian.estimator import GaussianMixture
from pybia.models.latent_class.estimator import LatentClassAnalysis
from pybia.models.latent_class.goodness import bivariate_residuals, goodness_of_fit
from pybia.report.sections import MOST_ROWS, Section, as_cells, count, decimals_for, number, p_value, plural

# A summary must be quick, so it leaves out what needs more multiplications than this: about a second's worth.
MOST_WORK = 2e10
MOST_CELLS = 2000
MOST_PATTERN_ITEMS = 12  # to print; the table itself has no limit
SHOWN = 8


@dataclass
class Contents:
    """A summary in the making."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    sections: list[Section] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def group_word(model: Any) -> str:
    if isinstance(model, GaussianMixture):
        return "cluster"
    return "class" if isinstance(model, LatentClassAnalysis) else "block"


def member_word(model: Any) -> str:
    return "node" if group_word(model) == "block" else "row"


def title_of(model: Any) -> str:
    groups = plural(len(model.weights_), group_word(model))
    if isinstance(model, GaussianMixture):
        return f"Gaussian mixture ({model.covariance_type}) with {groups}"
    if isinstance(model, LatentClassAnalysis):
        return f"Latent class {'regression' if model._data.design.terms else 'model'} with {groups}"
    return f"Stochastic block model ({'directed' if model.directed_ else 'undirected'}) with {groups}"


def headed(cells: Any, index: pd.Index, word: str) -> pd.DataFrame:
    """Text with a column for each group."""
    return pd.DataFrame(list(cells), index=index, dtype=object).rename(columns=lambda k: f"{word} {k}")


def describe_gaussian(model: Any, contents: Contents) -> None:
    index = model._data.columns.to_flat_index().rename("variable")
    clusters = pd.RangeIndex(len(model.weights_), name="cluster")
    means, deviations = model.means_.T, np.sqrt(model._fit.variances()).T
    contents.tables["means"] = pd.DataFrame(means, index, clusters, copy=True)
    contents.tables["standard_deviations"] = pd.DataFrame(deviations, index, clusters)
    cells = [
        [f"{number(mean, places)} ({number(sd, places)})" for mean, sd in zip(centres, spreads, strict=True)]
        for centres, spreads in zip(means[:MOST_ROWS], deviations, strict=False)
        for places in [decimals_for(np.median(spreads))]
    ]
    shown = headed(cells, index[:MOST_ROWS], "cluster")
    contents.sections.append(Section("Means (standard deviations)", shown, n_rows=len(index)))


def describe_blocks(model: Any, contents: Contents) -> None:
    blocks = pd.RangeIndex(len(model.weights_), name="block")
    contents.tables["connectivity"] = pd.DataFrame(model.connectivity_, blocks, blocks, copy=True)
    places = max(decimals_for(model.connectivity_.diagonal().min()) - 1, 3)
    cells = headed(([number(p, places) for p in row] for row in model.connectivity_), blocks, "block")
    caption = "From a node of the row's block to one of the column's. " if model.directed_ else ""
    caption += "A link is present or absent: networkx edge weights are ignored."
    if np.bincount(model.labels_, minlength=len(blocks)).min() < 2:
        caption += " Where there is no pair of nodes to link, the figure is only the prior's."
    contents.sections.append(Section("Probability of a link", cells, caption))


def describe_classes(model: Any, contents: Contents) -> None:
    data, whole = model._data, holds_all_rows(model)
    n_distinct, n_cells = int(data.row_map.distinct.max()) + 1, len(model.probabilities_)
    errors = None
    if not whole:
        contents.notes.append("Standard errors and goodness of fit need every row, and are left out.")
    elif max(n_distinct, 10 * model.n_parameters_) * model.n_parameters_**2 > MOST_WORK:
        contents.notes.append("Standard errors take long at this size; model.standard_errors() gives them.")
    else:
        errors = contents.tables["standard_errors"] = standard_errors(model)
        contents.tables["sizes"].insert(1, "se", errors["se"].to_numpy()[: len(model.weights_)])
        undetermined = (errors["se"].isna() & ~errors["boundary"]).sum()
        if undetermined:
            contents.notes.append(
                f"A singular information matrix leaves {plural(undetermined, 'estimate')} without a standard "
                "error. The data may not determine them: try fewer classes or covariates."
            )
    _probabilities(model, errors, contents)
    if data.design.terms and len(model.weights_) > 1:
        _coefficients(model, errors, contents)
    if not whole:
        return
    _goodness(model, contents)
    if n_cells > MOST_CELLS or n_distinct * n_cells**2 > 2 * MOST_WORK:
        contents.notes.append("Bivariate residuals take long at this size, and are left out.")
    elif len(data.items) > 1:
        table = contents.tables["bivariate_residuals"] = bivariate_residuals(model._fit, data)
        cells = as_cells(
            table.iloc[:SHOWN].set_index(["item", "other_item"]).rename_axis(["item", "and"]), residual=2
        )
        caption = (
            "A large value marks two items that the classes do not make independent. "
            "These statistics do not follow the chi-square law, so they have no p-value."
        )
        contents.sections.append(
            Section("Largest bivariate residuals", cells, caption, len(table), topic="goodness")
        )


def _probabilities(model: Any, errors: pd.DataFrame | None, contents: Contents) -> None:
    table = contents.tables["probabilities"] = model.probabilities_.copy()
    boundary = on_boundary(model._fit, model.n_observations_).T
    contents.tables["boundary"] = pd.DataFrame(boundary, table.index, table.columns)
    marks, heading = np.where(boundary, " b", "  "), "Probability of each answer"
    if errors is not None:
        own = errors.loc[errors["parameter"] == "probability", "se"].map(lambda se: f" ({number(se):^5})")
        marks = np.where(boundary, " (  b  )", own.to_numpy(dtype=str).reshape(boundary.T.shape).T)
        heading += " (standard error)"
    cells = headed(
        np.char.add(as_cells(table).to_numpy(dtype=str), marks[:MOST_ROWS]), table.index[:MOST_ROWS], "class"
    )
    caption = "b: on the boundary, at 0 or 1, where a standard error has no meaning." * bool(boundary.any())
    contents.sections.append(Section(heading, cells, caption, len(table), nested=True))


def _coefficients(model: Any, errors: pd.DataFrame | None, contents: Contents) -> None:
    table = model.coefficients_.T.stack(future_stack=True).to_frame("estimate")
    if errors is not None:
        own = errors[errors["parameter"] == "coefficient"]
        table[["se", "lower", "upper"]] = own[["se", "lower", "upper"]].to_numpy()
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
        Section("Log-odds of each class against class 0", cells, caption, len(table), nested=True)
    )


def _goodness(model: Any, contents: Contents) -> None:
    result = goodness_of_fit(model)
    if result is None:
        contents.notes.append("No row answers every item, so G2 and X2 are left out.")
        return
    statistics, patterns = result
    contents.tables["goodness"], contents.tables["patterns"] = pd.DataFrame([statistics]), patterns
    rows = {
        name.upper(): [
            number(statistics[name]),
            count(statistics["residual_df"]),
            p_value(statistics[f"{name}_p_value"]),
        ]
        for name in ("g2", "x2")
    }
    cells = pd.DataFrame.from_dict(rows, orient="index", columns=["statistic", "residual df", "p_value"])
    caption = f"From the {plural(statistics['n_complete'], 'row')} with every answer."
    if np.isnan(statistics["g2_p_value"]):
        cells = cells.drop(columns="p_value")
        caption += " The chi-square law does not apply here, so there is no p-value."
    contents.sections.append(Section("Goodness of fit", cells, caption, topic="goodness"))
    if len(model._data.items) <= MOST_PATTERN_ITEMS:
        shown = patterns.iloc[:SHOWN]
        answers = pd.Index([", ".join(map(str, key)) for key in shown.index], name="answers")
        cells = as_cells(shown.set_axis(answers), expected=1).assign(
            observed=list(map(count, shown["observed"]))
        )
        contents.sections.append(
            Section("Commonest patterns of answers", cells, n_rows=len(patterns), topic="goodness")
        )
