"""What a summary says of a block of counts."""

import numpy as np
import pandas as pd

from pybia.engine.problem import softmax
from pybia.inputs.gaps import observed_means
from pybia.messages import listed, setting
from pybia.mixture.block import View
from pybia.mixture.cells import with_errors
from pybia.models.count.data import Counts
from pybia.models.count.fit import CountFit
from pybia.report.sections import MOST_ROWS, Section, as_cells, headed
from pybia.report.summary import Contents

LARGE_DISPERSION = 1.5
BY_CHANCE = 4  # standard errors


def rate_table(counts: Counts, fit: CountFit, word: str) -> pd.DataFrame:
    index = counts.names.to_flat_index().rename("variable")
    return pd.DataFrame(fit.rates.T, index, pd.RangeIndex(len(fit.rates), name=word), copy=True)


def describe_counts(view: View, errors: pd.DataFrame | None, contents: Contents) -> None:
    table = contents.tables["rates"] = rate_table(view.columns, view.fit, view.groups.word)
    boundary = view.fit.on_boundary(view.groups.shares * view.n_observations).T
    cells = headed(with_errors(table, errors, boundary), table.index[:MOST_ROWS], view.groups.word)
    caption = "b: on the boundary, at 0, where a standard error has no meaning." * bool(boundary.any())
    heading = "Mean counts" + " (standard error)" * (errors is not None)
    contents.sections.append(Section(heading, cells, caption, len(table)))


def assess_counts(view: View, contents: Contents) -> None:
    """Each column's squared deviations from its classes' rates, over those that Poisson counts would have."""
    distinct = view.data.distinct
    values, weights = distinct.parts[view.place].values, distinct.weights
    posteriors, rates = softmax(view.mixture.log_joint(*distinct.rows())).T, view.fit.rates
    means = posteriors @ rates
    squares = (values - means) ** 2 + posteriors @ rates**2 - means**2
    found, expected = (observed_means(own, values >= 0, weights) for own in (squares, means))
    index = view.columns.names.to_flat_index().rename("variable")
    table = contents.tables["dispersion"] = pd.DataFrame({"dispersion": found / expected}, index)
    caption = "The variance within the classes over that of Poisson counts. It should be near 1."
    contents.sections.append(
        Section(
            "Dispersion of the counts", as_cells(table, dispersion=2), caption, len(table), topic="goodness"
        )
    )
    limits = np.maximum(LARGE_DISPERSION, 1 + BY_CHANCE * np.sqrt(2 / (weights @ (values >= 0))))
    if len(wide := index[found > limits * expected]):
        contents.notes.append(
            f"The counts in {listed(wide)} vary more within a class than Poisson counts do, so further classes may "
            "only follow their tail. Group them into an "
            + setting("ordinal")
            + " column, or take their logarithms as "
            + setting("continuous")
            + "."
        )
