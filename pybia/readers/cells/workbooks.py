"""The sheets of .xlsx and .xls workbooks in one form: values, merged cells, and whether they are hidden."""

import datetime
import re
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from io import BytesIO, StringIO
from types import ModuleType
from typing import IO, Any, NamedTuple
from xml.etree.ElementTree import iterparse
from zipfile import ZipFile

from pybia.readers.cells.merged import Merge
from pybia.readers.cells.missing import UNCALCULATED

Content = tuple[list[list[Any]], list[Merge]]
FORMULA_OR_MERGE = re.compile(rb"[<:](?:f[ >/]|mergeCell )")


class Sheet(NamedTuple):
    is_hidden: bool
    read: Callable[[], Content]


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
    return [list(map(value, row)) for row in page.get_rows()], [
        Merge(*bounds) for bounds in page.merged_cells
    ]
