"""A rectangle of cells as written, from text or a spreadsheet, before anything is interpreted."""

import re
import unicodedata
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from pybia.messages import plural
from pybia.readers.notes import Notes
from pybia.runtime import require_memory

SEPARATOR = "\0"  # never inside a cell, so a whole column can be joined and handled in one call
INVISIBLE = re.compile(r"[\u200b\u2060\ufeff\xad]")


@dataclass(frozen=True)
class CellGrid:
    """``cells`` holds strings. Each row keeps its line number and its width before padding."""

    cells: np.ndarray
    lines: np.ndarray
    widths: np.ndarray
    delimiter: str | None  # None for a spreadsheet

    def __len__(self) -> int:
        return len(self.cells)

    def rows(self, selection: Any) -> "CellGrid":
        return replace(
            self, cells=self.cells[selection], lines=self.lines[selection], widths=self.widths[selection]
        )

    def place(self, row: int) -> str:
        return f"{'row' if self.delimiter is None else 'line'} {self.lines[row]}"

    def tidied(self) -> np.ndarray:
        return tidy(self.cells.ravel()).reshape(self.cells.shape)


def flatten(rows: list[list[str]]) -> tuple[np.ndarray, np.ndarray]:
    widths = np.fromiter(map(len, rows), dtype=int, count=len(rows))
    return np.fromiter(chain.from_iterable(rows), dtype=object, count=widths.sum()), widths


def pad(cells: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Lay consecutive cells out in rows of the given widths."""
    shape = len(widths), int(widths.max(initial=1))
    if cells.size == shape[0] * shape[1]:
        return cells.reshape(shape)
    request = f"A table of {shape[0]:,} rows, the longest with {shape[1]:,} cells,"
    require_memory(9 * shape[0] * shape[1], request, "Check the file for a stray cell or a wrong delimiter.")
    padded = np.full(shape, "", dtype=object)
    padded[np.arange(shape[1]) < widths[:, None]] = cells
    return padded


def tidy(cells: np.ndarray) -> np.ndarray:
    """Remove differences that nobody can see: padding, kinds of space, and how accents are composed."""
    joined = SEPARATOR.join(cells.tolist())
    if joined.isascii() and not any(space in joined for space in " \t\n\r"):
        return cells
    if not joined.isascii():
        joined = unicodedata.normalize("NFC", INVISIBLE.sub("", joined))
    joined = " ".join(joined.split()).replace(" " + SEPARATOR, SEPARATOR).replace(SEPARATOR + " ", SEPARATOR)
    return np.array(joined.split(SEPARATOR), dtype=object)


def drop_blank_rows(grid: CellGrid, notes: Notes) -> CellGrid:
    blank = np.arange(len(grid))
    for column in grid.cells.T:
        blank = blank[tidy(column[blank]) == ""]
    if not len(blank):
        return grid
    keep = np.ones(len(grid), dtype=bool)
    keep[blank] = False
    kept = np.flatnonzero(keep)
    inside = blank[(blank > kept[0]) & (blank < kept[-1])] if len(kept) else blank[:0]
    if len(inside):
        notes.add(f"Skipped {plural(len(inside), 'empty row')}, starting at {grid.place(inside[0])}.")
    return grid.rows(keep)
