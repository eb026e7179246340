"""Read a table from any supported file."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from pybia.errors import InputError
from pybia.messages import either, listed, plain, plural, quote, setting
from pybia.readers.cells.choice import Names, find_column, unique_names
from pybia.readers.cells.decoding import read_text
from pybia.readers.cells.delimited import split_text
from pybia.readers.cells.grid import CellGrid, drop_blank_rows, tidy
from pybia.readers.cells.header import find_table, row_text
from pybia.readers.cells.missing import as_list
from pybia.readers.cells.numerals import check_decimal
from pybia.readers.cells.spreadsheet import read_sheet, refuse_uncalculated
from pybia.readers.cells.ticks import split_choices
from pybia.readers.kinds import Kind, describe_columns, suspicions
from pybia.readers.notes import Notes
from pybia.readers.source import locate, refuse_unused
from pybia.readers.tables.coding import Coding
from pybia.readers.tables.parquet import read_parquet
from pybia.readers.tables.r_data import read_r
from pybia.readers.tables.raw_table import Missing, RawTable, Recode
from pybia.readers.tables.readstat import read_with_readstat

GRID_FORMATS = ("text", "xlsx", "xls")
ROW_NAME_HEADINGS = ("", "Unnamed: 0")
NAMES = either("names", setting("column_names"))


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Names | None = None,
    exclude: Names | None = None,
    id_column: str | None = None,
    missing: Missing = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    names: Iterable[str] | None = None,
    choices: Names | None = None,
    recode: Recode | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Parquet, SPSS, Stata, SAS or R data file.

    Parameters
    ----------
    path : str or path-like
        The file. Excel, Parquet, SPSS, Stata and SAS need the ``files`` extra.
    columns : str or list of str, optional
        The columns to keep, in this order. By default, all.
    exclude : str or list of str, optional
        Columns to leave out.
    id_column : str, optional
        The column that becomes the index. By default, an unnamed first column of distinct values.
    missing : scalar, list or dict, optional
        Codes that mean missing, such as -99, besides the usual spellings. A dict gives codes by column.
    sheet : str or int, optional
        The Excel sheet, or the table in an R or SAS transport file, by name or by position from 1.
    encoding : str, optional
        The text encoding, such as ``"cp1251"``.
    delimiter : str, optional
        One character, ``"tab"`` or ``"space"``.
    decimal : {".", ","}, optional
        The decimal mark.
    header_row : int, optional
        The line that holds the column names, counted from 1, or 0 if there is none.
    names : list of str, optional
        A name for each column of a file without a header.
    choices : str or list of str, optional
        Columns with several ticks in a cell, such as ``1,3``. Each becomes a column of 1 and 0 for each option.
    recode : dict, optional
        By column, numbers for texts or value labels, as in ``{"age": {"Over 80": 85}}``. The column becomes numeric.

    Returns
    -------
    pandas.DataFrame
        Numbers, text, and ordered categoricals for variables with value labels. ``attrs["notes"]`` lists
        what was skipped, merged or assumed, ``attrs["value_labels"]`` has the file's codes, and
        ``attrs["column_labels"]`` its descriptions of the columns.

    Raises
    ------
    InputError
        If the file cannot be read, or can be read in two ways. The message names the option to set.

    Warns
    -----
    DataWarning
        Once, with the notes that bear on the values.
    """
    table = open_table(path, missing, sheet, encoding, delimiter, decimal, header_row, names)
    ticked = [find_column(name, list(table.written), setting("choices")) for name in as_list(choices)]
    frame = table.clean(columns, exclude, id_column, missing, recode, ticked)
    frame, split = split_choices(frame, [name for name in frame if name in ticked])
    table.notes.sentences += split
    described = describe_columns(frame)
    for warning in suspicions(described) if columns is None else ():
        table.notes.alert(warning)
    for name in (name for name, description in described.items() if description.kind is Kind.CHOICES):
        table.notes.add(
            f"Kept {quote(name)}, which holds several choices in a cell, as text. For yes/no items, set "
            + setting("choices", str(name))
            + "."
        )
    frame.attrs["notes"] = list(map(plain, table.notes.sentences))
    table.notes.warn()
    return frame


def open_table(
    path: str | os.PathLike[str],
    missing: Missing = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    names: Iterable[str] | None = None,
) -> RawTable:
    """Find the table in a file. Here ``missing`` only tells a first row of codes from a row of units."""
    file, file_format = locate(path)
    notes = Notes()
    if file_format == "GraphML":
        raise InputError(
            f"{file.name} is a network, not a table. Use " + either("pybia.read_network", "pybia sbm") + "."
        )
    if file_format in GRID_FORMATS:
        grid = read_grid(file, file_format, sheet, encoding, delimiter, decimal, header_row, notes)
        return replace(_split_grid(grid, header_row, missing, _checked_names(names), notes), decimal=decimal)
    if names is not None:
        raise InputError(
            NAMES + f" does not apply to {file.name}: {file_format} data name their own columns."
        )
    refuse_unused(file, file_format, delimiter=delimiter, decimal=decimal, header_row=header_row)
    written, codings, row_names = _split_typed(file, file_format, sheet, encoding, notes)
    return RawTable(written, notes, row_names, codings)


def read_grid(
    file: Path,
    file_format: str,
    sheet: str | int | None,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
    header_row: int | None,
    notes: Notes,
    *,
    is_network: bool = False,
) -> CellGrid:
    """Return the rows of a text file or a sheet that are not blank."""
    check_decimal(decimal)
    if file_format == "text":
        refuse_unused(file, file_format, sheet=sheet)
        grid = split_text(read_text(file, encoding, notes), delimiter, notes, is_network=is_network)
    else:
        refuse_unused(file, "Excel", encoding=encoding, delimiter=delimiter)
        grid = read_sheet(file, file_format, sheet, decimal, header_row, notes)
        if is_network:
            refuse_uncalculated(grid, grid.cells)
    return drop_blank_rows(grid, notes)


def _checked_names(names: Iterable[str] | None) -> list[str] | None:
    given = [" ".join(str(name).split()) for name in as_list(names)]
    if names is not None and (not given or not all(given) or len(set(given)) < len(given)):
        raise InputError(
            NAMES + f" must list a different name for each column, not {listed(given) or 'none'}."
        )
    return given or None


def _split_grid(
    grid: CellGrid, header_row: int | None, missing: Missing, given: list[str] | None, notes: Notes
) -> RawTable:
    code_lists = missing.values() if isinstance(missing, Mapping) else [missing]
    codes = {str(code).casefold() for listed in code_lists for code in as_list(listed)}
    table = find_table(grid, header_row, codes, notes, given)
    body = table.body
    used = [at for at, name in enumerate(table.names) if name or (tidy(body.cells[:, at]) != "").any()]
    if given and len(given) == len(table.names):  # a column with no values has a name too
        used = list(range(len(given)))
    if len(used) < len(table.names):
        if (n_empty := int(body.widths.max()) - len(used)) > 0:
            notes.add(f"Left out {plural(n_empty, 'column')} with no name and no values.")
        body = CellGrid(body.cells[:, used], body.lines, body.widths, body.delimiter)
    headings = [table.names[position] for position in used]
    if given:
        if len(given) != len(used):
            raise InputError(
                NAMES
                + f" lists {plural(len(given), 'name')}, and the file has {plural(len(used), 'column')}, "
                f"starting with {row_text(body.cells[0])}. List them all, in order."
            )
        if table.has_header and headings != given:
            notes.alert(f"Used the names given in place of the file's header, {listed(headings, 4)}.")
        headings = given
    has_row_names = (
        table.has_header
        and len(headings) > 1
        and headings[0] in ROW_NAME_HEADINGS
        and len(set(body.cells[:, 0]) - {""}) == len(body)
    )
    names = unique_names(
        ["row", *headings[1:]] if has_row_names and "row" not in headings else headings, notes
    )
    written = pd.DataFrame(body.cells, columns=names, dtype=object)
    row_names = names[0] if has_row_names else None
    return RawTable(written, notes, row_names, {}, body, None, table.has_header, table.is_qualtrics)


def _split_typed(
    file: Path, file_format: str, sheet: str | int | None, encoding: str | None, notes: Notes
) -> tuple[pd.DataFrame, dict[str, Coding], str | None]:
    """Read a format that knows its columns' types, with no label or missing code applied yet.

    Return the stored values, each column's coding, and the column that the stored index became.
    """
    refuse_unused(file, file_format, sheet=None if file_format in ("R", "SAS transport") else sheet)
    refuse_unused(file, file_format, encoding=encoding if file_format == "Parquet" else None)
    if file_format == "R":
        stored, codings = read_r(file, sheet, encoding, notes)
    elif file_format == "Parquet":
        stored, codings = read_parquet(file)
    else:
        stored, codings = read_with_readstat(file, file_format, sheet, encoding, notes)
    if stored.empty:
        raise InputError(f"{file.name} has no rows of data.")
    has_row_names = stored.index.nlevels == 1 and not stored.index.equals(pd.RangeIndex(len(stored)))
    if has_row_names or any(stored.index.names):
        index_names = [name or "row" for name in stored.index.names]
        stored = stored.reset_index(names=index_names, allow_duplicates=True)
    names = unique_names([" ".join(str(name).split()) for name in stored.columns], notes)
    renamed = dict(zip(reversed(names), reversed(codings), strict=False))  # the index came in at the front
    stored = stored.set_axis(names, axis="columns")
    for name in stored.columns[stored.dtypes == "object"]:
        if not all(map(pd.api.types.is_scalar, stored[name].dropna()[:1])):
            stored[name] = stored[name].map(str, na_action="ignore")
            notes.add(f"Read the lists or records in {quote(name)} as text.")
    return stored, renamed, names[0] if has_row_names else None
