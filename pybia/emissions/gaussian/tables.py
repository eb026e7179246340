"""What a summary says of a Gaussian emission."""

import numpy as np
import pandas as pd

from pybia.mixture.parts import View
from pybia.report.sections import MOST_ROWS, Section, count, decimals_for, headed, label, number
from pybia.report.summary import Contents

MOST_PRINTED = 12  # variables of a covariance matrix; the table itself has no limit


def describe_gaussian(view: View, contents: Contents) -> None:
    emission, index, word = view.emission, view.columns.variables, view.groups.word
    spread, structure, (means, variances) = (
        emission.spread_name,
        emission.covariance_structure,
        emission.moments(view),
    )
    clusters, means, deviations = pd.RangeIndex(len(means), name=word), means.T, np.sqrt(variances).T
    contents.tables["means"] = pd.DataFrame(means, index, clusters, copy=True)
    contents.tables[f"{spread}s".replace(" ", "_")] = pd.DataFrame(deviations, index, clusters)
    cells = [
        [f"{number(mean, places)} ({number(sd, places)})" for mean, sd in zip(centres, spreads, strict=True)]
        for centres, spreads in zip(means[:MOST_ROWS], deviations, strict=False)
        for places in [decimals_for(np.median(spreads))]
    ]
    shown = headed(cells, index[:MOST_ROWS], word)
    contents.sections.append(Section(f"Means ({spread}s)", shown, n_rows=len(index)))
    if not structure.axis_aligned:
        covariances, name = view.fit["covariance"], structure.name
        correlations = covariances / deviations.T[:, :, None] / deviations.T[:, None, :]
        _matrices(emission.matrices_name, covariances, name == "EEE", clusters, index, contents)
        _matrices("correlations", correlations, name[1:] == "EE", clusters, index, contents)
    _missing_values(view, contents)
    if emission.prior is not None:
        contents.notes.append(
            f"The means and {emission.matrices_name} are posterior modes, under mclust's conjugate prior. The "
            "log-likelihood and the criteria leave the prior out; the search includes it."
        )


def _missing_values(view: View, contents: Contents) -> None:
    missing, weights = np.isnan(view.columns.values), view.data.frequencies
    counts, n = weights @ missing, weights.sum()
    if not counts.any():
        return
    table = pd.DataFrame({"missing": counts, "share": counts / n}, view.columns.variables)
    contents.tables["missing_values"] = table
    shown = table[counts > 0]
    cells = pd.DataFrame({"missing": shown["missing"].map(count), "share": shown["share"].map(number)})
    caption = (
        f"{count(weights @ missing.any(axis=1))} of {count(n)} rows{'' if view.groups.whole else ' in the sample'} "
        f"lack {count(counts.sum())} of their values. They stay in the fit with those that they have, "
        "which assumes that values are missing at random."
    )
    contents.sections.append(Section("Missing values", cells.iloc[:MOST_ROWS], caption, len(cells)))


def _matrices(
    name: str, matrices: np.ndarray, shared: bool, clusters: pd.Index, index: pd.Index, contents: Contents
) -> None:
    """A table of every cluster's matrix. Printed, it is the lower triangles, and a shared matrix comes once."""
    d = len(index)
    rows = pd.MultiIndex(
        [clusters, index], list(np.divmod(np.arange(len(clusters) * d), d)), names=[clusters.name, index.name]
    )
    contents.tables[name.replace(" ", "_")] = pd.DataFrame(
        matrices.reshape(-1, d), rows, index.rename(None), copy=True
    )
    side, owners = min(d, MOST_PRINTED), ["all"] if shared else list(clusters)
    spreads = np.sqrt(matrices.diagonal(axis1=1, axis2=2)).min(axis=0)[:side]
    # A shade below, so that correlations get three decimals.
    places = [decimals_for(0.999 * spreads[b] * spreads[b:].min()) for b in range(side)]
    cells = [
        [number(matrices[k, a, b], places[b]) if b <= a else "" for b in range(side)]
        for k in range(len(owners))
        for a in range(side)
    ]
    names = [label(each) for each in index[:side]]
    keys = pd.MultiIndex.from_product([owners, names], names=rows.names)
    shown = pd.DataFrame(cells, keys, [label(each, 20) for each in names], dtype=object).iloc[:MOST_ROWS]
    caption = f"The first {side} of {d:,} variables." if side < d else ""
    contents.sections.append(Section(name.capitalize(), shown, caption, len(cells), nested=True))
