"""What a summary adds for ordinal items and dependent pairs."""

import numpy as np
import pandas as pd

from pybia.mixture.block import View
from pybia.mixture.cells import with_errors
from pybia.models.latent_class.loglinear.data import Items
from pybia.models.latent_class.loglinear.fit import LogLinearFit
from pybia.report.sections import MOST_ROWS, Section, as_cells, headed
from pybia.report.summary import Contents

ASSOCIATIONS = (
    "Log odds ratios within a class, against each item's first answer or for one step of an ordinal item. "
    "The probabilities above are each item's own, whatever the other's answer."
)


def association_table(items: Items, fit: LogLinearFit, word: str) -> pd.DataFrame:
    classes = pd.RangeIndex(len(fit.probabilities), name=word)
    return pd.DataFrame(fit.associations().T, items.association_index, classes)


def describe_associations(view: View, errors: pd.DataFrame | None, contents: Contents) -> None:
    table = contents.tables["associations"] = association_table(view.columns, view.fit, view.groups.word)
    boundary = np.zeros(table.shape, dtype=bool)
    if errors is not None:
        boundary = errors["boundary"].to_numpy().reshape(table.shape[::-1]).T
    cells = headed(with_errors(table, errors, boundary), table.index[:MOST_ROWS], view.groups.word)
    if not view.columns.by_class:
        cells = cells.iloc[:, :1].set_axis(["all classes"], axis=1)
    heading = "Dependence within a class" + " (standard error)" * (errors is not None)
    caption = ASSOCIATIONS + " b: some pair of answers has no rows, so the data set it no bound." * bool(
        boundary.any()
    )
    contents.sections.append(Section(heading, cells, caption, len(table), nested=True))


def describe_ranks(view: View, contents: Contents) -> None:
    tables, ordinal = view.fit.by_item(), list(view.columns.ordinal)
    means = [tables[item] @ np.arange(1, tables[item].shape[1] + 1) for item in ordinal]
    index = view.columns.names.to_flat_index()[ordinal].rename("item")
    table = pd.DataFrame(means, index, pd.RangeIndex(len(means[0]), name=view.groups.word))
    contents.tables["mean_ranks"] = table
    cells = headed(as_cells(table).to_numpy(), index[:MOST_ROWS], view.groups.word)
    contents.sections.append(
        Section("Mean rank of each ordinal item", cells, "The first answer is 1.", len(table))
    )
