"""Read one sheet of an Excel workbook as a grid of text, so that it is treated just as a CSV file is."""

import datetime
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from pybia.errors import InputError
from pybia.messages import listed, quote
from pybia.readers.cells.grid import SEPARATOR, CellGrid, flatten, pad
from pybia.readers.cells.merged import Merge, resolve_merges
from pybia.readers.cells.missing import UNCALCULATED
from pybia.readers.cells.workbooks import Sheet, open_xls, open_xlsx
from pybia.readers.notes import Notes
from pybia.readers.source import choose_sheet, explaining_damage, import_reader, only_table


def read_sheet(
    file: Path,
    file_format: str,
    sheet: str | int | None,
    decimal: str | None,
    header_row: int | None,
    notes: Notes,
) -> CellGrid:
    """Read the sheet asked for, or else the only visible one that holds a table."""
    module, open_book = ("openpyxl", open_xlsx) if file_format == "xlsx" else ("xlrd", open_xls)
    library = import_reader(module, file)
    with explaining_damage(file, "an Excel workbook"), file.open("rb") as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and features, never values
        with open_book(library, stream) as sheets:
            if sheet is None:
                grid, merges = _only_table(file, sheets, decimal, notes)
            else:
                grid, merges = _read(sheets[choose_sheet(file, list(sheets), sheet)], decimal)
    return resolve_merges(grid, merges, header_row, notes)


def _only_table(
    file: Path, sheets: dict[str, Sheet], decimal: str | None, notes: Notes
) -> tuple[CellGrid, list[Merge]]:
    hidden = [name for name in sheets if sheets[name].is_hidden]
    for names in ([name for name in sheets if name not in hidden], hidden):
        contents = {name: _read(sheets[name], decimal) for name in names}
        filled = {name: (grid.cells != "").sum(axis=1) for name, (grid, _) in contents.items()}
        tables = [name for name in names if (filled[name] > 1).sum() > 1]
        if tables := tables or [name for name in names if filled[name].any()]:
            break
    chosen = only_table(file, tables)
    if chosen in hidden:
        notes.alert(f"Read the hidden sheet {quote(chosen)}, as the visible ones are empty.")
    elif hidden:
        notes.add(f"Read the sheet {quote(chosen)}, and not the hidden {listed(hidden)}.")
    elif len(sheets) > 1:
        notes.add(f"Read the sheet {quote(chosen)}, the only one with a table.")
    return contents[chosen]


def _read(sheet: Sheet, decimal: str | None) -> tuple[CellGrid, list[Merge]]:
    rows, merges = sheet.read()
    cells = pad(*flatten([[_as_text(value, decimal or ".") for value in row] for row in rows]))
    return CellGrid(cells, np.arange(1, len(cells) + 1), np.full(len(cells), cells.shape[1]), None), merges


def refuse_uncalculated(grid: CellGrid, cells: np.ndarray, names: Iterable[str] = ()) -> None:
    """``cells`` are those columns of ``grid`` that are to be used, and ``names`` their headings."""
    rows = np.flatnonzero((cells == UNCALCULATED).any(axis=1))
    if len(rows) or any(UNCALCULATED in name for name in names):
        place = grid.place(rows[0]) if len(rows) else "the header"
        raise InputError(
            f"The sheet has formulas with no stored result, first in {place}. "
            "Open the workbook in Excel or LibreOffice and save it, which stores the results."
        )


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
