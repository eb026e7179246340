"""How well a latent class model reproduces the table of answers. Only patterns that occur are visited."""

import itertools

import numpy as np
import pandas as pd
from scipy.special import chdtrc, logsumexp

from pybia.emissions.categorical.answers import first_columns, indicators, pattern_keys
from pybia.engine.problem import find_distinct
from pybia.messages import plural
from pybia.mixture.parts import View
from pybia.report.sections import Section, as_cells, count, number, p_value
from pybia.report.summary import Contents
from pybia.runtime import row_blocks

ROWS_A_CELL = 5  # on average; in a sparser table the statistics do not follow the chi-square law
MOST_CELLS = 2000
MOST_PATTERN_ITEMS = 12  # to print; the table itself has no limit
SHOWN = 8


def goodness_of_fit(view: View) -> tuple[dict[str, float], pd.DataFrame] | None:
    """G2, X2 and the patterns of the complete rows, commonest first; None if no row is complete."""
    data, answers = view.data, view.columns
    codes, weights = data.distinct.parts[0].values, data.distinct.weights
    complete = (codes >= 0).all(axis=1)
    if not complete.any():
        return None
    codes, weights = codes[complete], weights[complete]
    if data.design.terms:
        firsts, weights, _ = find_distinct(pattern_keys(codes, answers.n_categories), weights)
        codes = codes[firsts]
    order = np.argsort(-weights, kind="stable")
    codes, observed, n = codes[order], weights[order], float(weights.sum())
    pooled = np.log(view.groups.shares)[:, None] + view.emission.evaluate(
        codes, view.fit.values
    )  # every row at the overall shares
    log_expected = np.log(n) + logsumexp(pooled, axis=0)
    log_ratios = np.log(observed) - log_expected
    with np.errstate(over="ignore"):  # X2 is infinite for patterns of very many items
        pearson = float(observed @ np.exp(log_ratios) - n)
    cells = view.emission.n_cells
    degrees = min(cells - 1, round(view.n_observations)) - view.n_parameters
    testable = degrees > 0 and complete.all() and not data.design.terms and n / ROWS_A_CELL >= cells
    deviance = float(2 * observed @ log_ratios)
    statistics = {"g2": deviance, "x2": pearson, "residual_df": degrees, "n_complete": n}
    for name in ("g2", "x2"):
        statistics[f"{name}_p_value"] = (
            float(chdtrc(degrees, max(statistics[name], 0))) if testable else np.nan
        )
    index = pd.MultiIndex(
        answers.categories, list(codes.T), names=list(answers.names), verify_integrity=False
    )
    return statistics, pd.DataFrame({"observed": observed, "expected": np.exp(log_expected)}, index=index)


def bivariate_residuals(view: View) -> pd.DataFrame:
    """Pearson's statistic of each two-way table over its degrees of freedom, largest first."""
    probabilities, distinct, counts = view.fit["probability"], view.data.distinct, view.columns.n_categories
    codes, weights = distinct.parts[view.place].values, distinct.weights
    firsts, n_items = first_columns(counts), len(view.columns.names)
    observed = np.zeros((counts.sum(), counts.sum()))
    # Each class's size among the rows that answered both items of a pair.
    sizes = np.zeros((len(probabilities), n_items, n_items))
    for block in row_blocks(len(codes), max(200_000 // len(observed), 256)):
        chosen = indicators(codes[block], counts) * np.sqrt(weights[block])[:, None]
        observed += chosen.T @ chosen
        shares = view.mixture.e_step(*distinct.rows(block))[0] * weights[block]
        answered = (codes[block] >= 0).astype(float)
        if answered.all():
            sizes += shares.sum(axis=1)[:, None, None]
        else:
            sizes += [(answered.T * line) @ answered for line in shares]
    expected = np.zeros_like(observed)
    for size, chances in zip(sizes, probabilities, strict=True):
        expected += size.repeat(counts, axis=0).repeat(counts, axis=1) * np.outer(chances, chances)
    for bundle, cells in view.emission.joint_tables(view.fit.values):
        for a, b in itertools.combinations(bundle.items, 2):
            joint = np.tensordot(sizes[:, a, b], bundle.margin(cells, a, b), 1)
            expected[firsts[a] :, firsts[b] :][: counts[a], : counts[b]] = joint
    terms = (observed - expected) ** 2 / np.maximum(expected, 1e-12)
    pearson = np.add.reduceat(np.add.reduceat(terms, firsts, axis=0), firsts, axis=1)
    degrees = np.outer(counts - 1, counts - 1)
    met = np.nonzero(np.triu((degrees > 0) & (sizes.sum(axis=0) > 0), 1))
    items = view.columns.names.to_flat_index()
    table = pd.DataFrame(
        {"item": items[met[0]], "other_item": items[met[1]], "residual": pearson[met] / degrees[met]}
    )
    return table.sort_values("residual", ascending=False, kind="stable", ignore_index=True)


def assess_answers(view: View, contents: Contents) -> None:
    # Beside other columns, the table of answers has no degrees of freedom to itself.
    if len(view.data.parts) == 1:
        _goodness(view, contents)
    n_cells = view.fit["probability"].shape[1]
    if n_cells > MOST_CELLS or not contents.affords(len(view.data.distinct.weights) * n_cells**2 / 2):
        contents.notes.append("Bivariate residuals take long at this size, and are left out.")
    elif len(view.columns.names) > 1:
        table = contents.tables["bivariate_residuals"] = bivariate_residuals(view)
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


def _goodness(view: View, contents: Contents) -> None:
    if view.data.sampling is not None:
        contents.notes.append("G2 and X2 do not hold under a survey design, and are left out.")
        return
    result = goodness_of_fit(view)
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
    if len(view.columns.names) <= MOST_PATTERN_ITEMS:
        shown = patterns.iloc[:SHOWN]
        answers = pd.Index([", ".join(map(str, key)) for key in shown.index], name="answers")
        cells = as_cells(shown.set_axis(answers), expected=1).assign(
            observed=list(map(count, shown["observed"]))
        )
        contents.sections.append(
            Section("Commonest patterns of answers", cells, n_rows=len(patterns), topic="goodness")
        )
