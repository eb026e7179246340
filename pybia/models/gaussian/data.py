"""A table of measurements, for Gaussian mixtures."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pybia.engine.row_map import RowMap, find_distinct
from pybia.errors import InputError
from pybia.models.inputs.table import as_frame, check_weights, listed

LARGEST_VALUE = 1e100  # squares and their sums must stay finite
COLLINEAR = 1e-14  # a column's share of variance that the earlier ones leave unexplained


@dataclass(frozen=True)
class ContinuousData:
    values: np.ndarray
    weights: np.ndarray
    columns: pd.Index
    index: pd.Index
    notes: tuple[str, ...] = ()

    @cached_property
    def _distinct(self) -> tuple[np.ndarray, np.ndarray, RowMap]:
        return find_distinct(list(self.values.T), self.weights)

    @property
    def row_map(self) -> RowMap:
        return self._distinct[2]

    def distinct_rows(self) -> tuple[np.ndarray, np.ndarray]:
        return self.values[self._distinct[0]], self._distinct[1]

    @cached_property
    def dependent_column(self) -> int | None:
        """The first column that is a linear function of those before it."""
        used = np.flatnonzero(self.weights > 0)
        # Independence on some of the rows proves it on all, and is the usual case.
        for rows in (used[:: max(len(used) // (2000 + 4 * len(self.columns)), 1)], used):
            centred = self.values[rows] - self.values[rows].mean(axis=0)
            unexplained = np.diagonal(np.linalg.qr(centred, mode="r")) ** 2
            dependent = unexplained <= COLLINEAR * (centred**2).sum(axis=0)[: len(unexplained)]
            if not dependent.any():
                return None
        return int(dependent.argmax())


def numeric_values(frame: pd.DataFrame) -> np.ndarray:
    """The frame as finite floats, or an error that names the column in the way."""
    for name, dtype in frame.dtypes.items():
        if dtype.kind not in "biuf":
            _require_numbers(frame[name])
    plain = all(isinstance(dtype, np.dtype) and dtype.kind != "O" for dtype in frame.dtypes)
    values = np.array(frame if plain else frame.to_numpy(float, na_value=np.nan), dtype=float, order="C")
    if not -LARGEST_VALUE < values.min() <= values.max() < LARGEST_VALUE:
        raise _unusable_value(frame, values)
    return values


def _unusable_value(frame: pd.DataFrame, values: np.ndarray) -> InputError:
    bad = ~(np.abs(values) < LARGEST_VALUE)
    column = int(bad.any(axis=0).argmax())
    rows = np.flatnonzero(bad[:, column])
    what, cure = f"infinite or too large ({values[rows[0], column]:g})", "Correct or drop those rows"
    if np.isnan(values[rows[0], column]):
        what, cure = "missing (NaN)", "A Gaussian mixture needs complete rows: drop or impute them"
    return InputError(
        f"Column {listed([frame.columns[column]])} is {what} in {len(rows)} of {len(frame)} rows, first in "
        f"row {listed([frame.index[rows[0]]])}. {cure}, or leave the column out."
    )


def _require_numbers(column: pd.Series) -> None:
    name = listed([column.name])
    if column.dtype.kind in "cmM" or isinstance(column.dtype, pd.CategoricalDtype):
        raise InputError(
            f"Column {name} has type {column.dtype}, not real numbers. Convert it or leave it out."
        )
    present = column.dropna().astype(object)
    text = present[[isinstance(value, str | bytes) for value in present]]
    if len(text):
        words = text[pd.to_numeric(text, errors="coerce").isna()]
        raise InputError(
            f"Column {name} holds text, such as {listed((words if len(words) else text).iloc[:1])}. A Gaussian "
            "mixture needs numbers: convert the column or leave it out. For categories, use latent classes."
        )


def check_continuous(X: Any, sample_weight: Any) -> ContinuousData:
    frame = as_frame(X)
    values, weights = numeric_values(frame), check_weights(sample_weight, frame.index)
    used = values if weights.all() else values[weights > 0]
    if len(used) < 2:
        raise InputError("A Gaussian mixture needs at least two rows, and there is 1 sample.")
    spans = np.ptp(used, axis=0)
    constant = spans <= np.maximum(4 * np.finfo(float).eps * np.abs(used[0]), 1 / LARGEST_VALUE)
    if constant.any():
        raise InputError(
            f"Column {listed(frame.columns[constant])} is constant, so it has no variance. Leave it out."
        )
    seen: dict[tuple[float, float, float], list[int]] = {}
    for column, key in enumerate(zip(used[0], used[-1], spans, strict=True)):
        for earlier in seen.setdefault(key, []):
            if np.array_equal(used[:, earlier], used[:, column]):
                copy, original = (listed([frame.columns[each]]) for each in (column, earlier))
                raise InputError(f"Column {copy} duplicates column {original}. Leave one of them out.")
        seen[key].append(column)
    return ContinuousData(values, weights, frame.columns, frame.index)
