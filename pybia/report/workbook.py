"""Tables as an Excel workbook: whole and unrounded, a sheet each, after a sheet of contents and notes."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.report.sections import label
from pybia.report.summary import Summary

MOST_ROWS, MOST_COLUMNS, LONGEST_NAME, LONGEST_TEXT = 1_048_575, 16_384, 31, 32_767  # Excel's
WIDEST_COLUMN = 60
MOST_DIGITS = 15  # Excel rounds a longer number, and so would change an ID


def write_workbook(summaries: Sequence[Summary], path: Path) -> None:
    try:
        from openpyxl import Workbook
    except ModuleNotFoundError:
        raise InputError(
            'Writing Excel needs openpyxl. Install it with pip install "pybia-mixtures[files]".'
        ) from None
    book = Workbook()
    contents, listing = book.active, list[list[Any]]()
    contents.title = "contents"
    for summary in summaries:
        for name, table in summary.tables.items():
            header, rows = _flat(table)
            if len(table) > MOST_ROWS or len(header) > MOST_COLUMNS:
                listing.append(
                    [summary.title, None, f"The table {name} is too large for a sheet, and is left out."]
                )
                continue
            sheet = book.create_sheet(_sheet_name(name, book.sheetnames))
            _fill(sheet, header, rows)
            listing.append([summary.title, sheet.title, None])
        listing += [[summary.title, None, note] for note in summary.notes]
    _fill(contents, ["result", "sheet", "note"], listing)
    book.save(path)


def _sheet_name(name: str, taken: list[str]) -> str:
    stem = re.sub(r"[\\/*?:\[\]']", " ", label(name)).strip()[: LONGEST_NAME - 4] or "table"
    used = {title.lower() for title in [*taken, "history"]}  # Excel keeps that name for itself
    names = (stem if count == 1 else f"{stem} {count}" for count in range(1, len(used) + 2))
    return next(title for title in names if title.lower() not in used)


def _flat(table: pd.DataFrame) -> tuple[list[Any], Iterable[Sequence[Any]]]:
    """The header and rows, with the index in front unless it only counts them."""
    index, word = table.index, table.columns.name
    only_counts = isinstance(index, pd.RangeIndex) and index.name is None and len(index) == 1
    depth = 0 if only_counts else index.nlevels
    header = [f"{word} {name}" if word and not isinstance(name, str) else name for name in table.columns]
    keys = [index.get_level_values(level) for level in range(depth)]
    return [*index.names[:depth], *header], zip(*keys, *(column for _, column in table.items()), strict=True)


def _value(value: Any) -> Any:
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    if isinstance(value, int):
        return value if abs(value) < 10**MOST_DIGITS else str(value)
    return value if isinstance(value, float) and math.isfinite(value) else label(value, LONGEST_TEXT)


def _fill(sheet: Any, header: list[Any], rows: Iterable[Sequence[Any]]) -> None:
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    widths = [10] * len(header)
    for line, row in enumerate([header, *rows], 1):
        for column, value in enumerate(map(_value, row)):
            cell = sheet.cell(line, column + 1, value)
            if isinstance(value, str):
                cell.data_type = "s"  # so that a label such as "=1+1" is never a formula
                widths[column] = max(widths[column], len(value) + 2)
            elif isinstance(value, float) and value % 1:
                cell.number_format = "0.000" if abs(value) >= 0.0005 else "0.0E+00"
    for cell, width in zip(sheet[1], widths, strict=True):
        cell.font = Font(bold=True)
        sheet.column_dimensions[get_column_letter(cell.column)].width = min(width, WIDEST_COLUMN)
    sheet.freeze_panes = "A2"
