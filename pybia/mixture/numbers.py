"""Columns of numbers, for any block that takes them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.inputs.table import require_columns
from pybia.messages import either, listed, setting, with_flag
from pybia.mixture.data import Columns
from pybia.runtime import over_rows

LARGEST_VALUE = 1e100  # squares and their sums must stay finite
VALUES_IN_THE_CACHE = 100_000


@dataclass(frozen=True, eq=False)
class Numbers(Columns):
    subject = "This model"  # of messages
    takes_gaps = False

    def encode(self, frame: pd.DataFrame, checked: np.ndarray | bool = True) -> np.ndarray:
        require_columns(frame, self.names)
        return numeric_values(frame[self.names], self.subject, self.takes_gaps)

    def decode(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, columns=self.names)


def numeric_values(
    frame: pd.DataFrame, subject: str = Numbers.subject, takes_gaps: bool = False
) -> np.ndarray:
    """The frame as finite floats, with NaN in any gaps that are taken, or an error that names the column in the way."""
    for name, dtype in frame.dtypes.items():
        if dtype.kind not in "biuf":
            _require_numbers(frame[name], subject)
    plain = all(isinstance(dtype, np.dtype) and dtype.kind != "O" for dtype in frame.dtypes)
    # A frame is cast before its gaps are filled, which fails for pd.NA among objects; a column is not.
    columns = (column.to_numpy(float, na_value=np.nan) for _, column in frame.items())
    source = frame.to_numpy() if plain else np.column_stack(list(columns))
    values = np.empty(source.shape)

    def is_usable(run: slice) -> bool:
        values[run] = source[run]
        return bool(-LARGEST_VALUE < values[run].min() <= values[run].max() < LARGEST_VALUE)

    if not all(over_rows(is_usable, len(values))):
        bad = np.abs(values) >= LARGEST_VALUE if takes_gaps else ~(np.abs(values) < LARGEST_VALUE)
        if bad.any():
            raise _unusable_value(frame, values, bad, subject)
    return values


def extremes(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's least and greatest value, or NaN if it has none."""

    def of_run(run: slice) -> tuple[np.ndarray, np.ndarray]:
        lines = np.ascontiguousarray(values[run].T)  # NumPy is several times slower across short rows
        return np.fmin.reduce(lines, axis=1), np.fmax.reduce(lines, axis=1)

    lows, highs = zip(
        *over_rows(of_run, len(values), max(VALUES_IN_THE_CACHE // values.shape[1], 16)), strict=True
    )
    return np.fmin.reduce(lows), np.fmax.reduce(highs)


def _unusable_value(frame: pd.DataFrame, values: np.ndarray, bad: np.ndarray, subject: str) -> InputError:
    column = int(bad.any(axis=0).argmax())
    rows = np.flatnonzero(bad[:, column])
    what, cure = f"infinite or too large ({values[rows[0], column]:g})", "Correct or drop those rows"
    if np.isnan(values[rows[0], column]):
        what, cure = (
            "missing (NaN)",
            f"{subject} needs complete rows: "
            + either("drop or impute them", "use " + setting("drop_incomplete")),
        )
    return InputError(
        f"Column {listed([frame.columns[column]])} is {what} in {len(rows)} of {len(frame)} rows, first in "
        f"row {listed([frame.index[rows[0]]])}. "
        + cure
        + ", or leave the column out"
        + with_flag("exclude")
        + "."
    )


def _require_numbers(column: pd.Series, subject: str) -> None:
    name = listed([column.name])
    if column.dtype.kind in "cmM" or isinstance(column.dtype, pd.CategoricalDtype):
        raise InputError(
            f"Column {name} has type {column.dtype}, not real numbers. Convert it or leave it out"
            + with_flag("exclude")
            + "."
        )
    present = column.dropna().astype(object)
    text = present[[isinstance(value, str | bytes) for value in present]]
    if len(text):
        words = text[pd.to_numeric(text, errors="coerce").isna()]
        raise InputError(
            f"Column {name} holds text, such as {listed((words if len(words) else text).iloc[:1])}. {subject} "
            "needs numbers: convert the column or leave it out"
            + with_flag("exclude")
            + ". For categories, use "
            + either("latent classes", "pybia lca")
            + "."
        )
