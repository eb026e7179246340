"""Read one sheet of an Excel workbook as a grid of text, so that it is treated just as a CSV file is."""

import datetime
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from pybia.readers.cells.grid import SEPARATOR, Grid, flatten, pad
from pybia.readers.notes import Notes, quote
from pybia.readers.source import choose_sheet, explaining_damage, import_reader, only_table

Rows = Iterator[list[Any]]


def read_sheet(
    file: Path, file_format: str, sheet: str | int | None, decimal: str | None, notes: Notes
) -> Grid:
    """Read the sheet asked for, or else the only one that holds a table."""

    def choose(names: list[str], rows_of: Callable[[str], Rows]) -> Grid:
        wanted = names if sheet is None else [choose_sheet(file, names, sheet)]
        grids = {name: _as_grid(rows_of(name), decimal) for name in wanted}
        filled = {name: (grid.cells != "").sum(axis=1) for name, grid in grids.items()}
        tables = [name for name in wanted if (filled[name] > 1).sum() > 1]
        chosen = only_table(file, tables or [name for name in wanted if filled[name].any()])
        if len(wanted) > 1:
            notes.add(f"Read the sheet {quote(chosen)}, the only one with a table.")
        return grids[chosen]

    library = import_reader("openpyxl" if file_format == "xlsx" else "xlrd", file)
    with explaining_damage(file, "an Excel workbook"), file.open("rb") as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and features, never values
        if file_format == "xlsx":
            with closing(library.load_workbook(stream, read_only=True, data_only=True)) as book:
                return choose([page.title for page in book.worksheets], lambda name: _xlsx_rows(book[name]))
        with library.open_workbook(file_contents=stream.read()) as book:
            return choose(book.sheet_names(), lambda name: _xls_rows(library, book, name))


def _xlsx_rows(page: Any) -> Rows:
    page.reset_dimensions()  # some exporters declare a wrong size
    for row in page.iter_rows():
        yield [_with_leading_zeros(cell) for cell in row]


def _with_leading_zeros(cell: Any) -> Any:
    """An ID shown as 007 is often the number 7 in the format 000."""
    if type(cell.value) is int and set(cell.number_format) == {"0"}:
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value


def _xls_rows(xlrd: Any, book: Any, name: str) -> Rows:
    converters = {
        xlrd.XL_CELL_DATE: lambda value: xlrd.xldate_as_datetime(value, book.datemode),
        xlrd.XL_CELL_BOOLEAN: bool,
        xlrd.XL_CELL_ERROR: xlrd.error_text_from_code.get,
    }
    for row in book.sheet_by_name(name).get_rows():
        yield [converters[cell.ctype](cell.value) if cell.ctype in converters else cell.value for cell in row]


def _as_grid(rows: Rows, decimal: str | None) -> Grid:
    cells = pad(*flatten([[_as_text(value, decimal or ".") for value in row] for row in rows]))
    return Grid(cells, np.arange(1, len(cells) + 1), np.full(len(cells), cells.shape[1]), None)


def _as_text(value: Any, decimal: str) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", decimal)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value).replace(SEPARATOR, "")
