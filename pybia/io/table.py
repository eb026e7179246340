"""Read a table from any supported file."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.io.choice import Names, choose_columns, find_column, unique_names
from pybia.io.columns import as_labels, convert_columns, narrow
from pybia.io.decoding import read_text
from pybia.io.delimited import split_text
from pybia.io.grid import Grid, drop_blank_rows, tidy
from pybia.io.header import find_table
from pybia.io.missing import Codes, MissingValues, as_list
from pybia.io.notes import Notes, count, listing, quote
from pybia.io.numerals import check_decimal
from pybia.io.source import locate, refuse_unused
from pybia.io.spreadsheet import read_sheet
from pybia.io.typed import Coding, clean_typed, read_typed

GRID_FORMATS = ("text", "xlsx", "xls")
ROW_NAME_HEADINGS = ("", "Unnamed: 0")


@dataclass(frozen=True)
class LoadedTable:
    """The cleaned ``frame``, and the same rows ``as_written``, with every column and the same index."""

    frame: pd.DataFrame
    as_written: pd.DataFrame
    notes: Notes


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Names | None = None,
    exclude: Names | None = None,
    id_column: str | None = None,
    missing: Codes | Mapping[str, Codes] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Parquet, SPSS, Stata or R data file.

    Parameters
    ----------
    path : str or path-like
        The file. Excel, Parquet, SPSS and Stata need the ``files`` extra.
    columns : str or list of str, optional
        The columns to keep, in this order. By default, all.
    exclude : str or list of str, optional
        Columns to leave out.
    id_column : str, optional
        The column that becomes the index. By default, an unnamed first column of distinct values.
    missing : scalar, list or dict, optional
        Codes that mean missing, such as -99, besides the usual spellings. A dict gives codes by column.
    sheet : str or int, optional
        The Excel sheet, or the object in an R file, by name or by position from 1.
    encoding : str, optional
        The text encoding, such as ``"cp1251"``.
    delimiter : str, optional
        One character, ``"tab"`` or ``"space"``.
    decimal : {".", ","}, optional
        The decimal mark.
    header_row : int, optional
        The line that holds the column names, counted from 1, or 0 if there is none.

    Returns
    -------
    pandas.DataFrame
        Numbers, text, and ordered categoricals for variables with value labels. ``attrs["notes"]`` lists
        what was skipped, merged or assumed.

    Raises
    ------
    InputError
        If the file cannot be read, or can be read in two ways. The message names the option to set.

    Warns
    -----
    DataWarning
        Once, with the notes that bear on the values.
    """
    loaded = load_table(
        path,
        columns=columns,
        exclude=exclude,
        id_column=id_column,
        missing=missing,
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_row=header_row,
    )
    loaded.notes.warn()
    return loaded.frame


def load_table(
    path: str | os.PathLike[str],
    *,
    columns: Names | None = None,
    exclude: Names | None = None,
    id_column: str | None = None,
    missing: Codes | Mapping[str, Codes] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
) -> LoadedTable:
    """Do what `read_table` does, but keep the cells as written, and leave any warning to the caller."""
    file, file_format = locate(path)
    notes = Notes()
    body, codings = None, dict[str, Coding]()
    if file_format == "GraphML":
        raise InputError(f"{file.name} is a network, not a table. Use pybia.read_network or pybia sbm.")
    if file_format in GRID_FORMATS:
        grid = read_grid(file, file_format, sheet, encoding, delimiter, decimal, notes)
        written, body, row_names = _split_grid(grid, header_row, missing, notes)
    else:
        refuse_unused(file, file_format, delimiter=delimiter, decimal=decimal, header_row=header_row)
        written, codings, row_names = _split_typed(file, file_format, sheet, encoding, notes)

    names = list(written.columns)
    if id_column is not None:
        id_column = find_column(id_column, names, "id_column (--id)")
    index = _make_index(written, id_column, row_names, body is not None, notes)
    if row_names not in (id_column, *as_list(columns), *as_list(exclude)):
        names = [name for name in names if name != row_names]
    chosen = choose_columns(names, columns, exclude, id_column, notes)
    if isinstance(missing, Mapping):
        gaps = MissingValues({find_column(name, names, "missing"): missing[name] for name in missing})
    else:
        gaps = MissingValues(dict.fromkeys(chosen, as_list(missing)))
    if body is None:
        values = {name: clean_typed(name, written[name], codings[name], gaps, notes) for name in chosen}
    else:
        positions = {name: written.columns.get_loc(name) for name in chosen}
        values = convert_columns(body, positions, gaps, decimal, notes)
    gaps.report(notes)

    frame = pd.DataFrame(values).set_axis(index, axis="index")
    labelled = [name for name in chosen if name in codings and codings[name].labels]
    if applied := [name for name in labelled if frame[name].dtype == "category"]:
        notes.add(f"Replaced codes by their value labels in {listing(applied)}.")
    if empty := list(frame.columns[frame.isna().all()]):
        notes.add(f"Found no values in {listing(empty)}.")
    frame.attrs["notes"] = list(notes.sentences)
    written.index = index
    return LoadedTable(frame, written, notes)


def read_grid(
    file: Path,
    file_format: str,
    sheet: str | int | None,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
    notes: Notes,
    *,
    is_network: bool = False,
) -> Grid:
    """Return the rows of a text file or a sheet that are not blank."""
    check_decimal(decimal)
    if file_format == "text":
        refuse_unused(file, file_format, sheet=sheet)
        grid = split_text(read_text(file, encoding, notes), delimiter, notes, is_network=is_network)
    else:
        refuse_unused(file, "Excel", encoding=encoding, delimiter=delimiter)
        grid = read_sheet(file, file_format, sheet, decimal, notes)
    return drop_blank_rows(grid, notes)


def _split_grid(
    grid: Grid, header_row: int | None, missing: Codes | Mapping[str, Codes] | None, notes: Notes
) -> tuple[pd.DataFrame, Grid, str | None]:
    """Return the named cells, the same cells with their line numbers, and the column of row names."""
    code_lists = missing.values() if isinstance(missing, Mapping) else [missing]
    codes = {str(code).casefold() for listed in code_lists for code in as_list(listed)}
    table = find_table(grid, header_row, codes, notes)
    body = table.body
    used = [at for at, name in enumerate(table.names) if name or (tidy(body.cells[:, at]) != "").any()]
    if len(used) < len(table.names):
        if (n_empty := int(body.widths.max()) - len(used)) > 0:
            notes.add(f"Left out {count(n_empty, 'column')} with no name and no values.")
        body = Grid(body.cells[:, used], body.lines, body.widths, body.delimiter)
    headings = [table.names[position] for position in used]
    has_row_names = (
        table.has_header
        and len(headings) > 1
        and headings[0] in ROW_NAME_HEADINGS
        and len(set(body.cells[:, 0]) - {""}) == len(body)
    )
    names = unique_names(
        ["row", *headings[1:]] if has_row_names and "row" not in headings else headings, notes
    )
    return pd.DataFrame(body.cells, columns=names, dtype=object), body, names[0] if has_row_names else None


def _split_typed(
    file: Path, file_format: str, sheet: str | int | None, encoding: str | None, notes: Notes
) -> tuple[pd.DataFrame, dict[str, Coding], str | None]:
    """Return the stored values, each column's coding, and the column that the stored index became."""
    refuse_unused(file, file_format, sheet=None if file_format == "R" else sheet)
    refuse_unused(file, file_format, encoding=encoding if file_format == "Parquet" else None)
    stored, codings = read_typed(file, file_format, sheet, encoding, notes)
    if stored.empty:
        raise InputError(f"{file.name} has no rows of data.")
    has_row_names = stored.index.nlevels == 1 and not stored.index.equals(pd.RangeIndex(len(stored)))
    if has_row_names or any(stored.index.names):
        index_names = [name or "row" for name in stored.index.names]
        stored = stored.reset_index(names=index_names, allow_duplicates=True)
    names = unique_names([" ".join(str(name).split()) for name in stored.columns], notes)
    renamed = {new: codings.get(old, Coding()) for new, old in zip(names, stored.columns, strict=True)}
    return stored.set_axis(names, axis="columns"), renamed, names[0] if has_row_names else None


def _make_index(
    written: pd.DataFrame, id_column: str | None, row_names: str | None, is_text: bool, notes: Notes
) -> pd.Index:
    if id_column is None and row_names is None:
        return pd.RangeIndex(len(written))
    column = written[id_column or row_names]
    if is_text:
        index = as_labels(tidy(column.to_numpy()), id_column)
    else:
        values = narrow(column.to_numpy()) if column.dtype == np.float64 else column.to_numpy()
        index = pd.Index(values, name=id_column or (None if row_names == "row" else row_names))
    if id_column is None:
        notes.add("Used the file's row names as the index.")
    elif row_names not in (None, id_column):
        notes.add(f"Used {quote(id_column)} as the index in place of the file's row names.")
    if not index.is_unique:
        notes.alert(f"Some IDs occur more than once: {listing(index[index.duplicated()].unique())}.")
    return index
