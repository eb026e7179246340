"""Which columns of a table say something about groups, and of which kind each is."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.messages import joined, listed
from pybia.models.gaussian.data import Measurements
from pybia.models.gaussian.resolution import find_resolution
from pybia.models.inputs.design import NUMERIC_CONTENTS
from pybia.readers.suspects import ID_NAME, ROW_NUMBER_NAME, bookkeeping_warnings

MOST_LEVELS = 7  # a numeric column with no more values, most of them repeated, is a rating or a code
FEWEST_IDS = 10  # fewer different values may well be categories, or consecutive by chance
NEARLY_NONE = 1e-4  # of a column's variance


def usable_columns(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The columns to cluster, and a note on those that are left out."""
    left_out = {name: reason for name, column in frame.items() if (reason := _useless(name, column))}
    kept = frame.drop(columns=list(left_out))
    left_out |= _redundant(kept[measurements(kept)])
    notes = []
    for reason in dict.fromkeys(left_out.values()):
        names = [name for name, own in left_out.items() if own == reason]
        notes.append(f"Left out {listed(names)}, which {'each ' * (len(names) > 1)}{reason}.")
    if len(left_out) == frame.shape[1]:
        raise InputError("No column is left to cluster. " + joined(notes))
    return frame.drop(columns=list(left_out)), notes


def _is_numeric(column: pd.Series) -> bool:
    return pd.api.types.infer_dtype(column) in NUMERIC_CONTENTS


def measurements(frame: pd.DataFrame) -> list[Hashable]:
    """The columns to treat as continuous."""

    def is_measured(column: pd.Series) -> bool:
        count = column.nunique()
        return _is_numeric(column) and count > 2 and (count > MOST_LEVELS or 2 * count > len(column))

    return [name for name, column in frame.items() if is_measured(column.dropna())]


def _useless(name: Hashable, column: pd.Series) -> str | None:
    column = column.dropna()
    count = column.nunique()
    if count < 2:
        return "has only one value" if count else "is empty"
    if column.dtype.kind in "mM" or pd.api.types.infer_dtype(column) in ("date", "datetime", "time"):
        return "holds dates or times"
    if not _is_numeric(column):
        return "looks like an ID or free text" if count >= FEWEST_IDS and 2 * count > len(column) else None
    values = column.to_numpy(dtype=float)
    if not np.isfinite(values).all():
        return None  # the model refuses it by name
    if count == len(values) and not (values % 1).any():
        is_named = ID_NAME.fullmatch(str(name)) or ROW_NUMBER_NAME.fullmatch(str(name).casefold())
        if is_named or (count >= FEWEST_IDS and np.ptp(values) == count - 1):
            return "looks like an ID or a row number"
    if any(bookkeeping_warnings(pd.DataFrame({str(name): values}))):
        return "looks like an ID or a date"
    return None


def as_floats(numbers: pd.DataFrame) -> np.ndarray:
    """With NaN in the gaps. Column by column, since a whole frame fails on pd.NA among objects."""
    values = np.empty(numbers.shape)
    for place, (_, column) in enumerate(numbers.items()):
        values[:, place] = column.to_numpy(float, na_value=np.nan)
    return values


def _redundant(numbers: pd.DataFrame) -> dict[Hashable, str]:
    """Copies and totals, with which no full covariance can be fitted."""
    values = as_floats(numbers)
    copies = pd.Index([column.tobytes() for column in values.T]).duplicated()
    found = dict.fromkeys(numbers.columns[copies], "repeats another column")
    names, values = numbers.columns[~copies], values[np.isfinite(values).all(axis=1)][:, ~copies]
    while len(values) > 2 * len(names) > 2:
        if (place := Measurements(names, values, np.arange(len(names))).dependent_column) is not None:
            found[names[place]] = "is a linear function of other columns"
        elif (place := _rounded_total(values)) is not None:
            found[names[place]] = "is a linear function of other columns, but for rounding"
        else:
            break
        names, values = names.delete(place), np.delete(values, place, axis=1)
    return found


def _rounded_total(values: np.ndarray) -> int | None:
    """The first column that those before it give to within their last digits. Models would compete on those digits."""
    centred = values - values.mean(axis=0)
    unexplained = np.diagonal(np.linalg.qr(centred, mode="r")) ** 2
    for place in np.flatnonzero(unexplained < NEARLY_NONE * (centred**2).sum(axis=0)):
        own = centred[:, : place + 1]
        slopes = np.r_[np.linalg.lstsq(own[:, :-1], own[:, -1], rcond=None)[0], -1]
        steps = find_resolution(values[:, : place + 1], np.ones(len(values))).steps
        if np.abs(own @ slopes).max() <= np.abs(slopes) @ steps:
            return int(place)
    return None


def indicators(table: pd.DataFrame) -> pd.DataFrame:
    """A column of 0, 1 and NaN for each answer of each column of categories."""
    columns = {
        (name, answer): (column == answer).astype(float).where(column.notna())
        for name, column in table.select_dtypes("category").items()
        for answer in column.cat.categories
    }
    return pd.DataFrame(columns).rename_axis(["variable", "answer"], axis=1) if columns else table[[]]
