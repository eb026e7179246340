"""How well a latent class model reproduces the table of answers. Only patterns that occur are visited."""

import itertools
import math

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from pybia.engine.problem import find_distinct, softmax
from pybia.mixture.block import View
from pybia.mixture.fit import normalized
from pybia.models.latent_class.data import pattern_keys
from pybia.models.latent_class.fit import first_columns, indicators
from pybia.runtime import row_blocks

ROWS_A_CELL = 5  # on average; in a sparser table the statistics do not follow the chi-square law


def goodness_of_fit(view: View) -> tuple[dict[str, float], pd.DataFrame] | None:
    """G2, X2 and the patterns of the complete rows, commonest first; None if no row is complete."""
    fit, data, answers = view.fit, view.data, view.columns
    codes, weights = data.distinct.parts[0].values, data.distinct.weights
    complete = (codes >= 0).all(axis=1)
    if not complete.any():
        return None
    codes, weights = codes[complete], weights[complete]
    if data.design.terms:
        firsts, weights, _ = find_distinct(pattern_keys(codes, fit.n_categories), weights)
        codes = codes[firsts]
    order = np.argsort(-weights, kind="stable")
    codes, observed, n = codes[order], weights[order], float(weights.sum())
    pooled = np.log(view.groups.shares)[:, None] + fit.log_density(codes)  # every row at the overall shares
    log_expected = np.log(n) + normalized(pooled)[1]
    log_ratios = np.log(observed) - log_expected
    with np.errstate(over="ignore"):  # X2 is infinite for patterns of very many items
        pearson = float(observed @ np.exp(log_ratios) - n)
    cells = math.prod(fit.n_categories.tolist())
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
    fit, distinct = view.fit, view.data.distinct
    codes, weights = distinct.parts[view.place].values, distinct.weights
    counts, firsts, n_items = fit.n_categories, first_columns(fit.n_categories), len(view.columns.names)
    observed = np.zeros((counts.sum(), counts.sum()))
    # Each class's size among the rows that answered both items of a pair.
    sizes = np.zeros((len(fit.probabilities), n_items, n_items))
    for block in row_blocks(len(codes), max(200_000 // len(observed), 256)):
        chosen = indicators(codes[block], counts) * np.sqrt(weights[block])[:, None]
        observed += chosen.T @ chosen
        shares = softmax(view.mixture.log_joint(*distinct.rows(block))) * weights[block]
        answered = (codes[block] >= 0).astype(float)
        if answered.all():
            sizes += shares.sum(axis=1)[:, None, None]
        else:
            sizes += [(answered.T * own) @ answered for own in shares]
    expected = np.zeros_like(observed)
    for size, chances in zip(sizes, fit.probabilities, strict=True):
        expected += size.repeat(counts, axis=0).repeat(counts, axis=1) * np.outer(chances, chances)
    for bundle, cells in fit.tables:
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
