"""Codes in a data frame: those that may mean missing, and those that a file gave labels."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pybia.errors import DataWarning, warn
from pybia.messages import listed, quote
from pybia.readers.cells.missing import DASHES, USUAL_SPELLINGS
from pybia.readers.suspects import code_warning
from pybia.readers.tables.coding import spell
from pybia.runtime import share_out

ALREADY_TOLD = "codes_pointed_out"  # in ``attrs``, where the reader's own warnings are shown beside the fit's


def code_notes(frame: pd.DataFrame, names: Iterable[Hashable]) -> list[str]:
    """The warning of `read_table`, for each of these columns that seems to hold missing-value codes."""
    if frame.attrs.get(ALREADY_TOLD):
        return []
    columns = [(name, _numbers(frame[name])) for name in names]
    warnings = share_out(lambda column: code_warning(*column), columns)
    return [
        warning + " That is for files; in memory, replace codes by NaN." for warning in warnings if warning
    ]


def _numbers(column: pd.Series) -> np.ndarray:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        return column.to_numpy()
    if pd.api.types.infer_dtype(column) in ("integer", "floating", "mixed-integer-float", "integer-na"):
        return column.to_numpy(dtype=float, na_value=np.nan)
    return np.empty(0)


def coded_as_in_fit(frame: pd.DataFrame, categories: Mapping[Hashable, pd.Index | None]) -> pd.DataFrame:
    """New rows from a file with value labels, as codes or as labels: whichever the model was fitted on.

    ``categories`` has those of each column that the model uses, or None for a column of numbers.
    """
    recoded = {
        name: _recoded(frame[name], dict(pairs), categories[name])
        for name, pairs in frame.attrs.get("value_labels", {}).items()
        if name in frame.columns and name in categories
    }
    return frame.assign(**recoded) if recoded else frame


def _recoded(column: pd.Series, labels: dict[Any, str], known: pd.Index | None) -> pd.Series:
    def spellings(code: Any) -> list[Any]:
        label = labels.get(code, spell(code))
        return [f"{label} ({spell(code)})", label, code]

    code_of = {text: code for code in labels for text in spellings(code)[:2]}
    own, changes, unseen = set() if known is None else set(known), {}, []
    for value in column.dropna().unique():
        code = code_of.get(value, _as_number(value))
        if known is None:
            changes[value] = code
        elif (
            value not in own
            and code in labels
            and code in USUAL_SPELLINGS | DASHES
            and not own & {*spellings(code)}
        ):
            changes[value] = np.nan  # a model may have been fitted with such a code read as missing
            unseen.append(value)
        else:
            changes[value] = next((each for each in (value, *spellings(code)) if each in own), value)
    if unseen:
        warn(
            f"Read {listed(unseen)} in {quote(column.name)} as missing, since the model has no such answer.",
            DataWarning,
        )
    if all(new is old for old, new in changes.items()):
        return column
    return column.astype(object).map(changes)


def _as_number(value: Any) -> Any:
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value
