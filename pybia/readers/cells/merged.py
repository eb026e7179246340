"""Merged cells of a sheet: headings over several columns, and values that stand for several rows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pybia.messages import listed, plural
from pybia.readers.cells.grid import CellGrid
from pybia.readers.cells.numerals import is_number
from pybia.readers.notes import Notes


class Merge(NamedTuple):
    """Rows and columns from 0. As in a slice, ``bottom`` and ``right`` are just outside."""

    top: int
    bottom: int
    left: int
    right: int

    @property
    def is_wide(self) -> bool:
        return self.right - self.left > 1


def resolve_merges(grid: CellGrid, merges: list[Merge], header_row: int | None, notes: Notes) -> CellGrid:
    """``grid`` has every row of the sheet. Titles and footnotes stay as they are."""
    filled = grid.cells != ""
    merges = [
        merge for merge in merges if filled[merge.top : merge.top + 1, merge.left : merge.left + 1].any()
    ]
    if not merges:
        return grid
    is_given = str(header_row).isdecimal()
    first = int(header_row) - 1 if is_given and header_row else _first_row(filled, merges)
    last = first
    while header_row != 0 and last + 1 < len(grid) and _has_subheadings(grid.cells, merges, last):
        last += 1
    cells = _filled_in(grid.cells, merges, first, last, notes)
    if last == first:
        return replace(grid, cells=cells)
    cells[first] = _joined_names(grid.cells, merges, first, last)
    notes.add(f"Read rows {first + 1} to {last + 1} as the header: {listed(filter(None, cells[first]))}.")
    return replace(grid, cells=cells).rows(np.delete(np.arange(len(grid)), slice(first + 1, last + 1)))


def _first_row(filled: np.ndarray, merges: list[Merge]) -> int:
    """The first row with several cells that, merged or not, cover most of the table's width."""
    covered = filled.copy()
    for merge in merges:
        covered[merge.top, merge.left : merge.right] = True
    used = np.asarray(filled.any(axis=0))
    is_full = 2 * covered[:, used].sum(axis=1) > used.sum()
    is_several = filled.sum(axis=1) >= min(2, used.sum())
    # A title starts in the first column, so a lone merged cell further right is a heading.
    headings = [merge.top for merge in merges if merge.is_wide and used[: merge.left].any()]
    return int((is_full & (is_several | np.isin(np.arange(len(filled)), headings))).argmax())


def _has_subheadings(cells: np.ndarray, merges: list[Merge], row: int) -> bool:
    """Whether the next row names the columns under this row's merged headings."""
    above, below = cells[row], cells[row + 1]
    wide = [merge for merge in merges if merge.is_wide and merge.top == row == merge.bottom - 1]
    groups = [below[merge.left : merge.right].tolist() for merge in wide]
    named = [list(filter(None, group)) for group in groups]
    if not any(len(group) > 1 for group in named) or any(len(set(group)) < len(group) for group in named):
        return False
    if any(merge.top <= row < merge.bottom - 1 for merge in merges):
        return True
    alone = above != ""
    alone[[merge.left for merge in wide]] = False
    if alone.any() and not below[alone].any():
        return True
    if any(cell and cell in cells[row + 2 :, column] for column, cell in enumerate(below)):
        return False
    return not any(map(is_number, filter(None, below))) or (len(groups) > 1 and groups[0] == groups[1])


def _joined_names(cells: np.ndarray, merges: list[Merge], first: int, last: int) -> list[str]:
    """Each column's lowest name, after the headings above it where the lowest names repeat."""
    band = cells[first : last + 1].copy()
    for merge in merges:
        if first <= merge.top <= last:
            band[merge.top - first, merge.left : merge.right] = cells[merge.top, merge.left]
    paths = [list(filter(None, column)) for column in band.T]
    lowest = [path[-1] for path in paths if path]
    return [" ".join(path if len(set(lowest)) < len(lowest) else path[-1:]) for path in paths]


def _filled_in(cells: np.ndarray, merges: list[Merge], first: int, last: int, notes: Notes) -> np.ndarray:
    """A row or a column with no value of its own is there for looks, and copying into it would double data."""
    filled, result = cells != "", cells.copy()
    in_row, has_values = filled.sum(axis=1), filled.any(axis=0)
    is_real = (in_row > 0) | ((has_values.sum() == 1) & (np.arange(len(cells)) > last))
    for merge in merges:
        in_row[merge.top + 1 : merge.bottom] += 1
    for merge in merges:
        is_caption = merge.is_wide and (merge.top <= last or in_row[merge.top] == 1)
        is_heading = merge.top <= last and has_values.sum() == 1
        if merge.bottom > first and not (is_caption or is_heading):
            rows = merge.top + np.flatnonzero(is_real[merge.top : merge.bottom])
            columns = merge.left + np.flatnonzero(has_values[merge.left : merge.right])
            result[np.ix_(rows, columns)] = cells[merge.top, merge.left]
    if n_cells := int((result != cells)[last + 1 :].sum()):
        notes.add(f"Copied merged values into the {plural(n_cells, 'cell')} that they cover.")
    return result
