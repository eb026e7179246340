"""The user's numbers for texts or labels, such as 0.25 for "<0.5"."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.messages import listed, quote, setting
from pybia.readers.cells.choice import find_column
from pybia.readers.cells.columns import likeness, narrow, recode_example
from pybia.readers.cells.numerals import is_number
from pybia.readers.notes import Notes
from pybia.readers.value_labels import as_numbers, label_numbers


def checked_recode(recode: Any, names: list[str]) -> dict[str, dict[str, float]]:
    example = ", as in " + recode_example("age", "Over 80", 85) + "."
    if recode is None:
        return {}
    if not isinstance(recode, Mapping) or not all(
        isinstance(numbers, Mapping) for numbers in recode.values()
    ):
        raise InputError(
            setting("recode") + " takes columns, each with its texts and their numbers" + example
        )
    for text, value in (pair for numbers in recode.values() for pair in numbers.items()):
        if not isinstance(text, str) or is_number(text) or not _is_finite(value):
            raise InputError(
                setting("recode")
                + f" gives numbers to texts, not {listed([value])} to {listed([text])}"
                + example
            )
    return {
        find_column(name, names, setting("recode")): {text.strip(): float(numbers[text]) for text in numbers}
        for name, numbers in recode.items()
    }


def _is_finite(value: Any) -> bool:
    try:
        return math.isfinite(float(value))
    except (TypeError, ValueError):
        return False


def recoded(
    column: pd.Series, written: pd.Series, given: Mapping[str, float], labels: Mapping[Any, str], notes: Notes
) -> np.ndarray:
    """The column as numbers. A text file's column already is, unless it has other texts too."""
    if column.dtype.kind not in "iuf" or labels:
        # Beside the user's numbers, the codes of worded labels would be on another scale.
        column, note = as_numbers(column, labels if label_numbers(labels) else {}, given)
        if note:
            notes.alert(note)
    if others := [value for value in column.dropna().unique() if not _is_finite(value)]:
        raise InputError(
            setting("recode")
            + f" makes numbers of {quote(column.name)}, but it also has {listed(others)}. Give each a number too, "
            "or name it in " + setting("missing") + "."
        )
    known = {likeness(str(text).strip()) for text in (*written.dropna().unique(), *labels.values())}
    for text, value in given.items():
        if likeness(text) in known:
            notes.add(f"Read {quote(text)} as {value:.15g} in {quote(column.name)}.")
        else:
            notes.add(
                f"No cell or label of {quote(column.name)} is {quote(text)}, so nothing was read as {value:.15g}."
            )
    return narrow(column.to_numpy(dtype=float))
