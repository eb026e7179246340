"""Read one sheet of an Excel workbook as a grid of text, so that it is treated just as a CSV file is.

The sheets of .xlsx and .xls workbooks are first put in one form: values, merged cells, and whether they are hidden.
"""

import datetime
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from io import BytesIO, StringIO
from pathlib import Path
from types import ModuleType
from typing import IO, Any, NamedTuple
from xml.etree.ElementTree import iterparse
from zipfile import ZipFile

import numpy as np

from pybia.errors import InputError
from pybia.messages import listed, quote
from pybia.readers.cells.grid import SEPARATOR, CellGrid, flatten, pad
from pybia.readers.cells.merged import Merge, resolve_merges
from pybia.readers.cells.missing import UNCALCULATED
from pybia.readers.notes import Notes
from pybia.readers.source import choose_sheet, explaining_damage, import_reader, only_table

FORMULA_OR_MERGE = re.compile(rb"[<:](?:f[ >/]|mergeCell )")
Content = tuple[list[list[Any]], list[Merge]]


class Sheet(NamedTuple):
    is_hidden: bool
    read: Callable[[], Content]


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


@contextmanager
def open_xlsx(openpyxl: ModuleType, stream: IO[bytes]) -> Iterator[dict[str, Sheet]]:
    with ZipFile(stream) as archive:
        settings = b"".join(
            archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")
        )
    is_stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', settings))
    with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book:
        yield {
            page.title: Sheet(page.sheet_state != "visible", partial(_xlsx_content, page, is_stale))
            for page in book.worksheets
        }


def _xlsx_content(page: Any, is_stale: bool) -> Content:
    page.reset_dimensions()  # some exporters declare a wrong size
    rows = [
        [_with_leading_zeros(c.value, c.number_format) if type(c.value) is int else c.value for c in row]
        for row in page.iter_rows()
    ]
    # In the mode that streams rows, openpyxl tells of neither merged cells nor formulas.
    with page._get_source() as source:
        xml = source.read()
    results, merges = _formulas_and_merges(xml) if FORMULA_OR_MERGE.search(xml) else ({}, [])
    # Some programs store 0 for every formula, and ask Excel to calculate them when it opens the file.
    are_placeholders = is_stale and set(results.values()) == {"0"}
    for (row, column), result in results.items():
        if result is None or are_placeholders:
            rows[row][column] = UNCALCULATED
    return rows, merges


def _formulas_and_merges(xml: bytes) -> tuple[dict[tuple[int, int], str | None], list[Merge]]:
    """Each formula's stored result, by its row and column from 0, and the merged ranges."""
    from openpyxl.utils import coordinate_to_tuple, range_boundaries

    results, merges, line = {}, [], 0
    for _, element in iterparse(BytesIO(xml)):
        if element.tag.endswith("}row"):
            line, column, space = int(element.get("r", line + 1)), 0, element.tag.removesuffix("row")
            for cell in element.findall(space + "c"):
                column = coordinate_to_tuple(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
                if cell.find(space + "f") is not None:
                    result = cell.findtext(space + "v")
                    is_text = cell.get("t") in ("str", "inlineStr")  # a result may be the empty text
                    results[line - 1, column - 1] = result if is_text else result or None
            element.clear()
        elif element.tag.endswith("}mergeCell"):
            left, top, right, bottom = range_boundaries(element.attrib["ref"])
            merges.append(Merge(top - 1, bottom, left - 1, right))
    return results, merges


def _with_leading_zeros(value: int, number_format: str) -> int | str:
    """An ID shown as 007 is often the number 7 in the format 000."""
    return str(value).zfill(len(number_format)) if set(number_format) == {"0"} else value


@contextmanager
def open_xls(xlrd: ModuleType, stream: IO[bytes]) -> Iterator[dict[str, Sheet]]:
    # xlrd would print its remarks on a file's make among the results.
    with xlrd.open_workbook(file_contents=stream.read(), formatting_info=True, logfile=StringIO()) as book:
        yield {
            page.name: Sheet(bool(page.visibility), partial(_xls_content, xlrd, page))
            for page in book.sheets()
        }


def _xls_content(xlrd: Any, page: Any) -> Content:
    def shown_as(cell: Any) -> str:
        form = book.format_map.get(book.xf_list[cell.xf_index].format_key) if book.xf_list else None
        return (form and form.format_str) or ""

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            if "[h" in shown_as(cell).lower():
                return datetime.timedelta(seconds=round(cell.value * 86_400, 3))
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if 0 <= cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_NUMBER and float(cell.value).is_integer() and abs(cell.value) < 1e15:
            return _with_leading_zeros(int(cell.value), shown_as(cell))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    book = page.book
    rows = [list(map(value, row)) for row in page.get_rows()]
    return rows, [Merge(*bounds) for bounds in page.merged_cells]
