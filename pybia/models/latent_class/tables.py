"""What a summary says of a block of items."""

import numpy as np
import pandas as pd

from pybia.messages import plural
from pybia.mixture.block import View
from pybia.mixture.cells import with_errors
from pybia.models.latent_class.goodness import bivariate_residuals, goodness_of_fit
from pybia.report.sections import MOST_ROWS, Section, as_cells, count, headed, number, p_value
from pybia.report.summary import Contents

MOST_CELLS = 2000
MOST_PATTERN_ITEMS = 12  # to print; the table itself has no limit
SHOWN = 8


def assess_answers(view: View, contents: Contents) -> None:
    # Beside other blocks, the table of answers has no degrees of freedom of its own.
    if len(view.data.parts) == 1:
        _goodness(view, contents)
    n_cells = view.fit.probabilities.shape[1]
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


def describe_answers(view: View, errors: pd.DataFrame | None, contents: Contents) -> None:
    classes = pd.RangeIndex(len(view.groups.shares), name=view.groups.word)
    table = pd.DataFrame(view.fit.probabilities.T, view.columns.answer_index, classes, copy=True)
    contents.tables["probabilities"] = table
    boundary = view.fit.on_boundary(view.groups.shares * view.n_observations).T
    contents.tables["boundary"] = pd.DataFrame(boundary, table.index, table.columns)
    heading = "Probability of each answer" + " (standard error)" * (errors is not None)
    cells = headed(with_errors(table, errors, boundary), table.index[:MOST_ROWS], view.groups.word)
    caption = "b: on the boundary, at 0 or 1, where a standard error has no meaning." * bool(boundary.any())
    contents.sections.append(Section(heading, cells, caption, len(table), nested=True))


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
