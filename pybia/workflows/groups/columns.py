"""Which columns of a table say something about groups, and of which kind each is."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from pybia.emissions.gaussian.measurements import Measurements, find_resolution
from pybia.errors import InputError
from pybia.inputs.columns import UNUSABLE, in_fitting_form
from pybia.messages import joined, listed
from pybia.readers.kinds import NUMERIC_CONTENTS, Description, describe_columns

MOST_LEVELS = 7  # a rating or a count with more values is modelled as a measurement
FEWEST_VALUES = 10  # in a column that is mostly missing
NEARLY_NONE = 1e-4  # of a column's variance


def usable_columns(frame: pd.DataFrame, weights: np.ndarray | None = None) -> tuple[pd.DataFrame, list[str]]:
    """The columns to cluster, and notes on those that are changed or left out. Rows of weight 0 have no say."""
    frame, described, notes = in_fitting_form(frame, weights)
    used = frame if weights is None or weights.all() else frame[weights > 0]
    left_out = {name: reason for name, about in described.items() if (reason := _useless(used[name], about))}
    kept = {name: about for name, about in described.items() if name not in left_out}
    left_out |= _redundant(used[_measured(frame, kept, weights)])
    for reason in dict.fromkeys(left_out.values()):
        names = [name for name, why in left_out.items() if why == reason]
        notes.append(f"Left out {listed(names)}, which {'each ' * (len(names) > 1)}{reason}.")
    if len(left_out) == frame.shape[1]:
        raise InputError("No column is left to cluster. " + joined(notes))
    return frame.drop(columns=list(left_out)), notes


def measurements(frame: pd.DataFrame, weights: np.ndarray | None = None) -> list[Hashable]:
    """The columns to treat as continuous."""
    return _measured(frame, describe_columns(frame, weights), weights)


def _measured(
    frame: pd.DataFrame, described: Mapping[Hashable, Description], weights: np.ndarray | None
) -> list[Hashable]:
    def is_measured(column: pd.Series, n_values: int) -> bool:
        if pd.api.types.infer_dtype(column) not in NUMERIC_CONTENTS or column.nunique() <= 2:
            return False
        count = column.count() if weights is None else np.ceil(weights) @ column.notna().to_numpy()
        return n_values > MOST_LEVELS or 2 * n_values > count

    return [name for name, about in described.items() if is_measured(frame[name], about.n_values)]


def is_ordered(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return bool(column.cat.ordered)
    return pd.api.types.infer_dtype(column) in NUMERIC_CONTENTS


def _useless(column: pd.Series, description: Description) -> str | None:
    if description.kind in UNUSABLE:
        return UNUSABLE[description.kind]
    if description.suspicion:
        return "looks like an ID or a date"
    if column.nunique() == 1:
        return "has only one value"
    is_sparse = column.count() < min(FEWEST_VALUES, len(column) / 2)
    return f"is filled in fewer than {FEWEST_VALUES} rows" if is_sparse else None


def as_floats(numbers: pd.DataFrame) -> np.ndarray:
    """With NaN for missing values. Column by column, since a whole frame fails on pd.NA among objects."""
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
        if (place := Measurements(names, values, order=np.arange(len(names))).dependent_column) is not None:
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
        leading = centred[:, : place + 1]
        slopes = np.r_[np.linalg.lstsq(leading[:, :-1], leading[:, -1], rcond=None)[0], -1]
        steps = find_resolution(values[:, : place + 1], np.ones(len(values))).steps
        if np.abs(leading @ slopes).max() <= np.abs(slopes) @ steps:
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
