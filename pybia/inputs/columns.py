"""Ready a table whose columns pybia chooses, by what each column is."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from pybia.inputs.codes import labels_as_numbers
from pybia.readers.cells.ticks import split_choices
from pybia.readers.kinds import Description, Kind, describe_columns

# Why no model should be given a column of these kinds unasked.
UNUSABLE = {
    Kind.EMPTY: "is empty",
    Kind.IDENTIFIER: "looks like an ID",
    Kind.FREE_TEXT: "looks like free text",
    Kind.DATE: "holds dates or times",
    Kind.MISTYPED: "holds numbers as text, or with words among them",
}


def in_fitting_form(
    frame: pd.DataFrame, weights: np.ndarray | None = None
) -> tuple[pd.DataFrame, dict[Hashable, Description], list[str]]:
    """With several ticks as yes/no items, and labelled measurements as numbers; what each column then is; notes."""
    described = describe_columns(frame, weights)
    frame, on_labels = labels_as_numbers(frame, of_kind(described, Kind.MEASUREMENT))
    frame, on_choices = split_choices(frame, of_kind(described, Kind.CHOICES))
    item = Description(Kind.CATEGORY, 2)
    return frame, {name: described.get(name, item) for name in frame}, [*on_labels, *on_choices]


def of_kind(described: Mapping[Hashable, Description], *kinds: Kind) -> list[Hashable]:
    return [name for name, description in described.items() if description.kind in kinds]
