"""A table as its file holds it, and the step from there to clean columns."""

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.messages import listed, quote, setting
from pybia.readers.cells.choice import Names, choose_columns, find_column
from pybia.readers.cells.columns import as_labels, convert_columns, likeness, narrow, recode_example
from pybia.readers.cells.grid import CellGrid, tidy
from pybia.readers.cells.missing import Codes, MissingValues, as_list
from pybia.readers.cells.numerals import is_number
from pybia.readers.cells.spreadsheet import refuse_uncalculated
from pybia.readers.notes import Notes
from pybia.readers.suspects import code_warnings, with_transport_zeros
from pybia.readers.tables.coding import Coding, Labels, clean_typed
from pybia.readers.value_labels import as_numbers, label_numbers

Missing = Codes | Mapping[str, Codes] | None
Recode = Mapping[str, Mapping[str, float]]


@dataclass(frozen=True)
class RawTable:
    """``written`` has every column, untouched. Text has a ``body``, and typed formats have ``codings``."""

    written: pd.DataFrame
    notes: Notes = field(default_factory=Notes)
    row_names: str | None = None
    codings: dict[str, Coding] = field(default_factory=dict)
    body: CellGrid | None = None
    decimal: str | None = None
    has_header: bool = True
    is_qualtrics: bool = False

    def clean(
        self,
        columns: Names | None,
        exclude: Names | None,
        id_column: str | None,
        missing: Missing,
        recode: Recode | None = None,
        choices: Container[str] = (),
    ) -> pd.DataFrame:
        """The chosen columns' values, row for row with ``written``. What was done is added to ``notes``.

        The columns in ``choices`` hold several ticks, and so stay text.
        """
        names, notes = list(self.written.columns), self.notes
        if id_column is not None:
            id_column = find_column(id_column, names, setting("id_column"))
        index = self._index(id_column)
        if self.row_names not in (id_column, *as_list(columns), *as_list(exclude)):
            names = [name for name in names if name != self.row_names]
        chosen = choose_columns(names, columns, exclude, id_column)
        if isinstance(missing, Mapping):
            finder = MissingValues({find_column(name, names, "missing"): missing[name] for name in missing})
        else:
            finder = MissingValues(dict.fromkeys(chosen, as_list(missing)))
        given = {name: numbers for name, numbers in checked_recode(recode, names).items() if name in chosen}
        codings = {name: self.codings.get(name, Coding()) for name in chosen}
        if self.body is None:
            values = {
                name: clean_typed(name, self.written[name], codings[name], finder, notes) for name in chosen
            }
        else:
            positions = {name: self.written.columns.get_loc(name) for name in chosen}
            if self.body.delimiter is None:
                used = self.written[[name for name in (id_column, *chosen) if name]]
                refuse_uncalculated(self.body, used.to_numpy(), used.columns)
            values = convert_columns(
                self.body, positions, finder, self.decimal, notes, given, choices, self.is_qualtrics
            )
        finder.report(notes)

        frame, zeros_note = with_transport_zeros(pd.DataFrame(values).set_axis(index, axis="index"))
        labels = {name: coding.labels for name, coding in codings.items() if coding.labels}
        for name, numbers in given.items():
            frame[name] = recoded(frame[name], self.written[name], numbers, labels.pop(name, {}), notes)
        for alert in filter(None, [zeros_note, *code_warnings(frame, labels)]):
            notes.alert(alert)
        if applied := [name for name in labels if frame[name].dtype == "category"]:
            notes.add(f"Replaced codes by their value labels in {listed(applied)}.")
        if empty := list(frame.columns[frame.isna().all()]):
            notes.add(f"Found no values in {listed(empty)}.")
        if labels:
            frame.attrs["value_labels"] = Labels(
                {name: list(texts.items()) for name, texts in labels.items()}
            )
        if titles := {name: coding.title for name, coding in codings.items() if coding.title}:
            frame.attrs["column_labels"] = Labels(titles)
        return frame

    def _index(self, id_column: str | None) -> pd.Index:
        row_names, notes = self.row_names, self.notes
        if id_column is None and row_names is None:
            return pd.RangeIndex(len(self.written))
        column = self.written[id_column or row_names]
        if self.body is not None:
            index = as_labels(tidy(column.to_numpy()), id_column)
        else:
            values = narrow(column.to_numpy()) if column.dtype == np.float64 else column.to_numpy()
            index = pd.Index(values, name=id_column or (None if row_names == "row" else row_names))
        if id_column is None:
            notes.add("Used the file's row names as the index.")
        elif row_names not in (None, id_column):
            notes.add(f"Used {quote(id_column)} as the index in place of the file's row names.")
        if not index.is_unique:
            notes.alert(f"Some IDs occur more than once: {listed(index[index.duplicated()].unique())}.")
        return index


def checked_recode(recode: Any, names: list[str]) -> dict[str, dict[str, float]]:
    """By column, the user's numbers for texts or labels, such as 0.25 for "<0.5"."""
    example = ", as in " + recode_example("age", "Over 80", 85) + "."
    if recode is None:
        return {}
    if not isinstance(recode, Mapping) or not all(isinstance(given, Mapping) for given in recode.values()):
        raise InputError(
            setting("recode") + " takes columns, each with its texts and their numbers" + example
        )
    for text, value in (pair for given in recode.values() for pair in given.items()):
        if not isinstance(text, str) or is_number(text) or not _is_finite(value):
            raise InputError(
                setting("recode")
                + f" gives numbers to texts, not {listed([value])} to {listed([text])}"
                + example
            )
    return {
        find_column(name, names, setting("recode")): {text.strip(): float(given[text]) for text in given}
        for name, given in recode.items()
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
