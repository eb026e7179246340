"""Which of the mixed model's four kinds each column gets."""

from collections.abc import Hashable, Iterator, Mapping

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.inputs.columns import UNUSABLE, in_fitting_form
from pybia.inputs.table import ALREADY_TOLD
from pybia.messages import joined, listed, setting, with_flag
from pybia.readers.kinds import Description, Kind, describe_columns, suspicions

MODELLED = {
    Kind.MEASUREMENT: "continuous",
    Kind.CATEGORY: "categorical",
    Kind.RATING: "ordinal",
    Kind.COUNT: "count",
}
KINDS = tuple(MODELLED.values())
Kinds = dict[str, list[Hashable]]


def infer_kinds(frame: pd.DataFrame, weights: np.ndarray | None = None) -> Kinds:
    """Every column, under the names of ``MixedMixture``'s arguments."""
    _refuse_other_types(frame)
    return _as_lists(frame, describe_columns(frame, weights))


def choose_columns(frame: pd.DataFrame, weights: np.ndarray) -> tuple[pd.DataFrame, Kinds, list[str]]:
    """For a model without lists: the table to fit, the columns of each kind, and notes on the others."""
    _refuse_other_types(frame)
    frame, described, notes = in_fitting_form(frame, weights)
    # An empty column stays, to be refused by name.
    left_out = [
        name
        for name, column in described.items()
        if column.kind in UNUSABLE and column.kind is not Kind.EMPTY
    ]
    notes += [
        f"Column {listed([name])} {UNUSABLE[described.pop(name).kind]}, so it is left out. To fit it, list the "
        "columns of every kind."
        for name in left_out
    ]
    if not described:
        raise InputError("No column is left to fit. " + joined(notes))
    if not frame.attrs.get(ALREADY_TOLD):
        notes += suspicions(described, "leave it out")
    return frame, _as_lists(frame, described), notes


def _as_lists(frame: pd.DataFrame, described: Mapping[Hashable, Description]) -> Kinds:
    kinds: Kinds = {kind: [] for kind in KINDS}
    for name, column in described.items():
        by_type = "continuous" if frame[name].dtype.kind in "iuf" else "categorical"
        kinds[MODELLED.get(column.kind, by_type)].append(name)
    return kinds


def _refuse_other_types(frame: pd.DataFrame) -> None:
    for name, dtype in frame.dtypes.items():
        if dtype.kind in "cmM":
            raise InputError(
                f"Column {listed([name])} has type {dtype}, which is none of the four kinds. Convert it to "
                "real numbers, name it in "
                + setting("categorical")
                + ", or leave it out"
                + with_flag("exclude")
                + "."
            )


def constant_columns(frame: pd.DataFrame, used: np.ndarray, kinds: Kinds) -> Iterator[str]:
    for name in (*kinds["categorical"], *kinds["ordinal"], *kinds["count"]):
        if frame[name][used].nunique() == 1:
            yield (
                f"Column {listed([name])} is constant, so it says nothing of the classes. Leave it out"
                + with_flag("exclude")
                + "."
            )
