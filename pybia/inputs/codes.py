"""The codes to which a file gave value labels, as numbers or as a model knows them."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pybia.errors import DataWarning, warn
from pybia.messages import listed, quote
from pybia.readers.cells.missing import DASHES, USUAL_SPELLINGS
from pybia.readers.value_labels import as_number, as_numbers, codes_of, label_numbers, spell

WORDED_ENDS = 2


def labels_as_numbers(frame: pd.DataFrame, names: Iterable[Hashable]) -> tuple[pd.DataFrame, list[str]]:
    """The table with numbers in those of these columns that a file gave value labels, and what to tell of it."""
    labels = frame.attrs.get("value_labels", {})
    found = {
        name: as_numbers(frame[name], dict(labels[name]))
        for name in names
        if name in labels and name in frame.columns and frame[name].dtype.kind == "O"
    }
    if found:
        frame = frame.assign(**{str(name): values for name, (values, _) in found.items()})
    return frame, [note for _, note in found.values() if note]


def with_label_numbers(frame: pd.DataFrame, names: Iterable[Hashable]) -> tuple[pd.DataFrame, list[str]]:
    """The same, only where the labels are numbers. The codes of worded labels are for the user to choose."""
    labels = frame.attrs.get("value_labels", {})
    return labels_as_numbers(frame, [name for name in names if label_numbers(dict(labels.get(name, ())))])


def fitted_codes(frame: pd.DataFrame, name: Hashable, values: np.ndarray) -> pd.Index | None:
    """A column's codes, if a model's training ``values`` were those and not the numbers of its labels."""
    labels, seen = dict(frame.attrs["value_labels"][name]), set(values[values == values].tolist())
    numbers = label_numbers(labels)
    were_codes = bool(numbers) and seen <= set(labels) and len(seen - {*numbers.values()}) > WORDED_ENDS
    return pd.Index(list(labels)) if were_codes else None


def coded_as_in_fit(frame: pd.DataFrame, categories: Mapping[Hashable, pd.Index | None]) -> pd.DataFrame:
    """New rows from a file with value labels, as numbers or as labels: whichever the model was fitted on.

    ``categories`` has those of each column that the model uses, or None for a column of numbers.
    """
    frame, notes = labels_as_numbers(frame, [name for name, known in categories.items() if known is None])
    for note in notes:
        warn(note, DataWarning)
    recoded = {
        name: _recoded(frame[name], dict(pairs), known)
        for name, pairs in frame.attrs.get("value_labels", {}).items()
        if name in frame.columns and (known := categories.get(name)) is not None
    }
    return frame.assign(**recoded) if recoded else frame


def _recoded(column: pd.Series, labels: dict[Any, str], known: pd.Index) -> pd.Series:
    code_of, answers, changes, unseen = codes_of(labels), set(known), {}, []
    for value in column.dropna().unique():
        code = code_of.get(value, as_number(value))
        label = labels.get(code, spell(code))
        spellings = [value, f"{label} ({spell(code)})", label, code]
        changes[value] = next((spelling for spelling in spellings if spelling in answers), value)
        if code in labels and code in USUAL_SPELLINGS | DASHES and not answers & {*spellings}:
            changes[value] = np.nan  # a model may have been fitted with such a code read as missing
            unseen.append(value)
    if unseen:
        warn(
            f"Read {listed(unseen)} in {quote(column.name)} as missing, since the model has no such answer.",
            DataWarning,
        )
    if all(new is old for old, new in changes.items()):
        return column
    return column.astype(object).map(changes)
