"""Apply what a typed file declares about a column: its missing codes and its value labels."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from pybia.messages import listed, quote, setting
from pybia.readers.cells.columns import as_answers, clean_numbers, encode, narrow
from pybia.readers.cells.grid import SEPARATOR
from pybia.readers.cells.missing import MissingValues
from pybia.readers.notes import Notes
from pybia.readers.value_labels import spell

Ranges = list[tuple[Any, Any]]
MOST_ANCHORS = 5  # the ends and the middle of a scale, and two kinds of refusal


@dataclass
class Coding:
    """Value labels, closed ranges of missing codes, whether numbers have single precision, the column's label."""

    labels: Mapping[Any, str] = field(default_factory=dict)
    missing_ranges: Ranges = field(default_factory=list)
    is_single: bool = False
    title: str | None = None

    def __post_init__(self) -> None:
        self.labels = {
            code.strip() if isinstance(code, str) else code: str(label or "").strip() or spell(code)
            for code, label in self.labels.items()
            if not pd.isna(code) and not _is_within(code, self.missing_ranges) and str(code).strip()
        }


class Labels(dict[str, Any]):
    """By column, for a frame's ``attrs``. pandas would copy them all at every step that touches the frame."""

    def __deepcopy__(self, memo: Any) -> Self:
        return self


def _is_within(value: Any, ranges: Ranges) -> bool:
    return any(
        isinstance(low, str) == isinstance(value, str) and low <= value <= high for low, high in ranges
    )


def declared_missing(column: pd.Series, ranges: Ranges) -> pd.Series:
    return column.isin(
        [value for value in column.dropna().unique() if _is_within(value, ranges)] if ranges else []
    )


def clean_typed(name: str, column: pd.Series, coding: Coding, missing: MissingValues, notes: Notes) -> Any:
    """Apply the file's missing codes, then the user's, then the value labels."""
    if coding.missing_ranges:
        declared = declared_missing(column, coding.missing_ranges)
        for value, n_cells in column[declared].value_counts().items():
            missing.record(name, spell(value), n_cells)
        column = column.mask(declared)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return _without_named_levels(name, column.array, missing)
    kind = pd.api.types.infer_dtype(column, skipna=True)
    # Numbers, too, arrive as text if all are lettered missing values.
    if kind == "string" and column.isna().all():
        return np.full(len(column), np.nan)
    if kind == "string":
        cells = column.str.replace(SEPARATOR, "").to_numpy(dtype=object, na_value=None)
        encoded = encode(name, cells, missing, coding.labels)
        if not coding.labels:
            return as_answers(encoded, notes)
        return _as_categories(name, encoded.spread(encoded.texts), coding.labels, missing)
    if kind not in ("integer", "floating", "mixed-integer-float", "decimal", "empty"):
        return column.array
    if kind == "integer" and not column.hasnans:
        numbers = np.array(column.tolist()) if column.dtype == object else column.to_numpy()
    else:
        numbers = column.astype("Float64").to_numpy(
            np.float32 if coding.is_single else float, na_value=np.nan
        )
    if labels := {code: label for code, label in coding.labels.items() if not isinstance(code, str)}:
        return _labelled_numbers(name, numbers, labels, missing, notes)
    return clean_numbers(name, numbers, missing)


def _without_named_levels(name: str, values: pd.Categorical, missing: MissingValues) -> pd.Categorical:
    texts = np.array([str(level).strip() for level in values.categories], dtype=object)
    counts = np.bincount(values.codes[values.codes >= 0], minlength=len(texts))
    return values.set_categories(values.categories[~missing.in_texts(name, texts, counts, texts)])


def _labelled_numbers(
    name: str, numbers: np.ndarray, labels: Mapping[Any, str], missing: MissingValues, notes: Notes
) -> Any:
    values = np.where(missing.in_numbers(name, numbers), np.nan, numbers).astype(float)
    for code, label in labels.items():
        if missing.names(name, label):
            missing.in_texts(name, np.array([label], dtype=object), np.array([(values == code).sum()]))
            values[values == code] = np.nan
    labels = {
        code: label
        for code, label in labels.items()
        if not (missing.names(name, code) or missing.names(name, label))
    }
    occurring = set(np.unique(values[~np.isnan(values)]).tolist())
    is_categorical = _is_categorical(occurring, set(labels))
    kept = [] if is_categorical else sorted(occurring & set(labels))
    if kept:
        notes.alert(
            f"Kept {quote(name)} as numbers, including the labelled codes "
            f"{listed(f'{spell(code)} = {labels[code]}' for code in kept)}. If one means missing, name it in "
            + setting("missing")
            + "."
        )
    if not is_categorical:
        return narrow(values)
    between = {code: spell(code) for code in _skipped_points(set(labels))}
    return _as_categories(name, values, between | labels, missing)


def _skipped_points(labelled: set[float]) -> set[float]:
    """The 2 and the 4 of a scale that is labelled at 1, 3 and 5."""
    middles = {
        code for code in labelled if {code - 2, code + 2} <= labelled and not {code - 1, code + 1} & labelled
    }
    return {code + step for code in middles for step in (-1, 1)}


def _is_categorical(occurring: set[float], labelled: set[float]) -> bool:
    """The labels decide where they can. Only the values can tell an amount with a few labels from an item."""
    unlabelled = occurring - labelled
    if not labelled or not unlabelled:
        return bool(labelled)
    if len(labelled) > 2 and all({code - 1, code + 1} <= labelled for code in unlabelled):
        return True
    anchors = sorted(code for code in labelled if code >= 0)
    if 2 <= len(anchors) <= MOST_ANCHORS and anchors[0] <= 1 and anchors[1] - anchors[0] > 2:
        return False
    return len(occurring & labelled) > max(2, len(unlabelled))


def _as_categories(
    name: str, values: np.ndarray, labels: Mapping[Any, str], missing: MissingValues
) -> pd.Categorical:
    """Every declared answer is a category, whether or not it occurs."""
    declared = {code for code in labels if not missing.names(name, code)}
    codes = sorted(declared.union(pd.unique(values[~pd.isna(values)])))
    texts = np.array([labels.get(code, spell(code)) for code in codes], dtype=object)
    positions = pd.Index(codes).get_indexer(values)
    gone = missing.in_texts(name, texts, np.bincount(positions[positions >= 0], minlength=len(codes)), texts)
    uses = Counter(texts)
    levels = [
        text if uses[text] == 1 else f"{text} ({spell(code)})"
        for code, text in zip(codes, texts, strict=True)
    ]
    labelled = pd.Categorical.from_codes(positions, levels, ordered=True)
    return labelled.set_categories(labelled.categories[~gone])
