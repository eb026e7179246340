"""Columns of counts."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.inputs.observed import standardized
from pybia.inputs.table import require_columns
from pybia.messages import listed, setting, with_flag
from pybia.mixture.data import Numbers
from pybia.models.model import Record
from pybia.storage.labels import pack_index, unpack_index

LARGEST_COUNT = 10**9  # beyond it, log(count!) leaves a log-density too few digits


@dataclass(frozen=True, eq=False)
class Counts(Numbers):
    """``values`` are whole numbers, and -1 where one is missing."""

    def observed(self, values: np.ndarray) -> np.ndarray:
        return values >= 0

    def encode(self, frame: pd.DataFrame, checked: np.ndarray | bool = True) -> np.ndarray:
        require_columns(frame, self.names)
        if not self.takes_missing:
            super().encode(frame)
        return np.column_stack([_coded(frame[name], checked) for name in self.names])

    def decode(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, columns=self.names).mask(values < 0)

    def views(self, values: np.ndarray, weights: np.ndarray) -> list[np.ndarray]:
        """Square roots, whose spread is much the same at any rate."""
        return [standardized(np.sqrt(values.clip(0)), values >= 0, weights)]

    def pack(self) -> Record:
        return {"counted": pack_index(self.names), "counts": self.values}

    def unpacked(self, stored: Record) -> Self:
        return replace(self, names=unpack_index(stored["counted"]), values=stored["counts"])


def _coded(column: pd.Series, checked: np.ndarray | bool) -> np.ndarray:
    name = listed([column.name])
    if column.dtype.kind in "cmM":
        raise InputError(
            f"Column {name} has type {column.dtype}, so it holds no counts. Convert it to whole numbers."
        )
    numbers = pd.to_numeric(column.astype(object), errors="coerce") if column.dtype.kind == "O" else column
    values = numbers.to_numpy(dtype=float, na_value=np.nan)
    not_counts = "If it measures an amount, name the column in " + setting("continuous")
    faults = [
        (
            np.isnan(values) & column.notna().to_numpy(),
            "is not a number",
            "Correct it, or name the column in " + setting("categorical"),
        ),
        (
            values < 0,
            "is negative",
            "If that is a code for no answer, set it to missing" + with_flag("missing"),
        ),
        (values > LARGEST_COUNT, "is infinite or too large", not_counts),
        (values > np.floor(values), "is not a whole number", not_counts),
    ]
    for rows, fault, cure in faults:
        if len(bad := column[rows & checked]):
            raise InputError(
                f"Column {name} is a count, but {fault} in {len(bad):,} of {len(column):,} rows: it is "
                f"{listed(bad.iloc[:1])} in row {listed(bad.index[:1])}. " + cure + "."
            )
        values = np.where(rows, np.nan, values)
    return np.nan_to_num(values, nan=-1).astype(np.int64)
