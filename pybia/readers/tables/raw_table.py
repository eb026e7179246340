"""A table as its file holds it, and the step from there to clean columns."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pybia.messages import listed, quote, setting
from pybia.readers.cells.choice import Names, choose_columns, find_column
from pybia.readers.cells.columns import as_labels, convert_columns, narrow
from pybia.readers.cells.grid import CellGrid, tidy
from pybia.readers.cells.missing import Codes, MissingValues, as_list
from pybia.readers.cells.spreadsheet import refuse_uncalculated
from pybia.readers.notes import Notes
from pybia.readers.suspects import code_warnings, with_transport_zeros
from pybia.readers.tables.coding import Coding, Labels, clean_typed
from pybia.readers.tables.recoding import checked_recode, recoded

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
            missing_values = MissingValues(
                {find_column(name, names, "missing"): missing[name] for name in missing}
            )
        else:
            missing_values = MissingValues(dict.fromkeys(chosen, as_list(missing)))
        given = {name: numbers for name, numbers in checked_recode(recode, names).items() if name in chosen}
        codings = {name: self.codings.get(name, Coding()) for name in chosen}
        if self.body is None:
            values = {
                name: clean_typed(name, self.written[name], codings[name], missing_values, notes)
                for name in chosen
            }
        else:
            positions = {name: self.written.columns.get_loc(name) for name in chosen}
            if self.body.delimiter is None:
                used = self.written[[name for name in (id_column, *chosen) if name]]
                refuse_uncalculated(self.body, used.to_numpy(), used.columns)
            values = convert_columns(
                self.body, positions, missing_values, self.decimal, notes, given, choices, self.is_qualtrics
            )
        missing_values.report(notes)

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
                {name: list(pairs.items()) for name, pairs in labels.items()}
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
