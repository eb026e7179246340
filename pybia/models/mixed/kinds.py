"""Which kind a column is, by its type and its values."""

from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.messages import listed, setting, with_flag
from pybia.models.inputs.design import NUMERIC_CONTENTS
from pybia.readers.suspects import ID_NAME, MOST_ANSWERS

KINDS = ("continuous", "categorical", "ordinal", "count")
Kinds = dict[str, list[Hashable]]

LONGEST_SCALE = 11  # answers, as from 0 to 10
THIN_TAIL = 0.01  # of the rows, at a count's largest value; the end of a rating scale has more
THIN_TAIL_ROWS = 2
MOST_DISPERSION = 10  # variance over mean; an amount of money has far more


def infer_kinds(frame: pd.DataFrame, weights: np.ndarray | None = None) -> Kinds:
    """The columns of each of the four kinds, under the names of ``MixedMixture``'s arguments."""
    weights = np.ones(len(frame)) if weights is None else weights
    kinds: Kinds = {kind: [] for kind in KINDS}
    for name, column in frame.items():
        used = column.notna().to_numpy() & (weights > 0)
        # A file's value labels come in the order of their codes, whether or not that order means anything.
        is_labelled = name in frame.attrs.get("value_labels", {})
        kinds[_kind(column[used], weights[used], is_labelled)].append(name)
    return kinds


def doubtful_columns(frame: pd.DataFrame, used: np.ndarray, kinds: Kinds, guessed: bool) -> Iterator[str]:
    """Notes on columns that hold one value, and on those that only a guess took for measurements."""
    cure = "Leave it out" + with_flag("exclude")
    for name in (*kinds["categorical"], *kinds["ordinal"], *kinds["count"]):
        if frame[name][used].nunique() == 1:
            yield f"Column {listed([name])} is constant, so it says nothing of the classes. " + cure + "."
    for name in kinds["continuous"] if guessed else ():
        if _looks_like_ids(frame[name][used].dropna()):
            yield (
                f"Column {listed([name])} looks like an ID, but is in the model as a continuous column. "
                + cure
                + ", or list the columns of every kind."
            )


def _looks_like_ids(column: pd.Series) -> bool:
    """Whether whole numbers never repeat, and either lie close together or are called an ID."""
    values = column.to_numpy(dtype=float)
    if len(values) <= MOST_ANSWERS or (values % 1).any() or not column.is_unique:
        return False
    # Measurements that filled half of their range would repeat.
    return bool(np.ptp(values) < 2 * len(values) or ID_NAME.fullmatch(str(column.name)))


def _kind(column: pd.Series, weights: np.ndarray, is_labelled: bool) -> str:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return (
            "ordinal" if column.dtype.ordered and not is_labelled and column.nunique() > 2 else "categorical"
        )
    if column.dtype.kind in "cmM":
        raise InputError(
            f"Column {listed([column.name])} has type {column.dtype}, which is none of the four kinds. Convert it to "
            "real numbers, name it in "
            + setting("categorical")
            + ", or leave it out"
            + with_flag("exclude")
            + "."
        )
    if pd.api.types.infer_dtype(column) not in NUMERIC_CONTENTS:
        return "categorical"
    values, places = np.unique(column.to_numpy(dtype=float), return_inverse=True)
    if len(values) <= 2:
        return "categorical"
    if not np.isfinite(values).all() or (values % 1).any():
        return "continuous"
    if _looks_counted(values, np.bincount(places, weights)):
        return "count"
    return "ordinal" if len(values) <= LONGEST_SCALE else "continuous"


def _looks_counted(values: np.ndarray, rows: np.ndarray) -> bool:
    """Whether whole numbers start at 0, or at 1 if they outrun any rating scale, and thin out to the right."""
    if not 0 <= values[0] <= (values[-1] > LONGEST_SCALE) or values[-1] < 3:
        return False
    mean = np.average(values, weights=rows)
    thins_out = mean < values[-1] / 2 and rows[-1] <= max(THIN_TAIL * rows.sum(), THIN_TAIL_ROWS)
    return bool(thins_out and np.average((values - mean) ** 2, weights=rows) <= MOST_DISPERSION * mean)
