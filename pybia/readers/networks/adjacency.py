"""Read a network from a square table, with or without node names along its top and side."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pybia.errors import InputError
from pybia.messages import listed, plural
from pybia.readers.cells.columns import as_labels
from pybia.readers.cells.grid import CellGrid, tidy
from pybia.readers.cells.header import check_widths, is_word
from pybia.readers.cells.numerals import is_number
from pybia.readers.networks.edges import read_numbers
from pybia.readers.networks.links import RawNetwork
from pybia.readers.notes import Notes


@dataclass(frozen=True)
class Square:
    """The values of an adjacency table, and the names beside and above them, where it has any."""

    values: CellGrid
    side: np.ndarray | None
    top: np.ndarray | None

    @property
    def names_agree(self) -> bool:
        return self.side is not None and self.top is not None and set(self.side) == set(self.top)


def find_square(grid: CellGrid, header_row: int | None) -> Square | None:
    """Return the square of values, or None if the grid has the wrong shape."""
    if len(grid) > grid.cells.shape[1] + 1:
        return None
    used = np.flatnonzero([(tidy(column) != "").any() for column in grid.cells.T])
    cells = grid.cells[:, used[0] : used[-1] + 1]
    first, side = tidy(cells[0]), tidy(cells[:, 0])
    excess = len(cells) - cells.shape[1]
    if excess == 0:
        is_short = len(grid) > 1 and grid.widths[0] + 1 == grid.widths[1]  # R's write.table
        top = first[:-1] if is_short else first[1:]
        is_mirrored = len(set(top)) == len(top) and set(top) == set(side[1:])
        looks_named = any(map(is_word, first)) or (is_mirrored and (is_short or not first[0]))
        has_top = has_side = looks_named if header_row is None else bool(int(header_row))
    elif abs(excess) == 1:
        top, has_top, has_side = first, excess == 1, excess == -1
        names = top if has_top else side
        if len(set(names)) < len(names) or (header_row is not None and bool(int(header_row)) != has_top):
            return None
    else:
        return None
    rows = grid.rows(slice(int(has_top), None))
    values = CellGrid(
        cells[int(has_top) :, int(has_side) :], rows.lines, rows.widths - has_side, grid.delimiter
    )
    if not len(values):
        return None
    return Square(values, side[int(has_top) :] if has_side else None, top if has_top else None)


def read_adjacency(square: Square, directed: bool | None, decimal: str | None, notes: Notes) -> RawNetwork:
    n_nodes = len(square.values)
    check_widths(square.values, n_nodes, notes)
    for names in (square.side, square.top):
        if names is not None and len(set(names)) < n_nodes:
            repeated = names[pd.Index(names).duplicated()]
            raise InputError(f"An adjacency table must name each node once, but {listed(repeated)} repeats.")
    headings = [str(position + 1) for position in range(n_nodes)] if square.top is None else square.top
    matrix = read_numbers(square.values, {name: at for at, name in enumerate(headings)}, decimal, notes)
    names = square.top if square.side is None else square.side
    if square.side is not None and square.top is not None:
        if square.names_agree:
            matrix = matrix[:, pd.Index(square.top).get_indexer(square.side)]
        elif not _are_r_names(square.side, square.top):
            raise InputError(
                "The rows and the columns of an adjacency table must name the same nodes, but "
                f"{listed(sorted(set(square.side) ^ set(square.top)))} appear on one side only."
            )
        elif list(square.side) == [str(row + 1) for row in range(n_nodes)]:
            names = square.side if square.top[0] in ("V1", "X1") else square.top
    if len(missing := np.flatnonzero(np.isnan(matrix.diagonal()))):
        matrix[missing, missing] = 0
        notes.add("Read the missing values on the diagonal as 0.")
    return from_matrix(matrix, pd.RangeIndex(n_nodes) if names is None else as_labels(names), directed, notes)


def _are_r_names(side: np.ndarray, top: np.ndarray) -> bool:
    """R numbers the rows and columns that have no names, and puts an X before a name that is a number."""
    numbers = [str(position + 1) for position in range(len(side))]
    return list(top) in ([f"V{number}" for number in numbers], [f"X{name}" for name in side]) or (
        list(side) == numbers and not any(map(is_number, top))
    )


def from_matrix(values: Any, nodes: pd.Index, directed: bool | None, notes: Notes) -> RawNetwork:
    matrix = sparse.csr_array(values)
    if directed is None:
        directed = bool(((matrix - matrix.T).data > 0).any())
        if directed:
            notes.add("The table is not symmetric, so it was read as directed, from rows to columns.")
    if n_missing := int(np.isnan(matrix.data).sum()):
        notes.alert(
            f"Found {plural(n_missing, 'missing value')} in the table. Each is an unobserved pair, which is "
            "left out of a fit; where it means no link, write 0."
        )
    return RawNetwork(matrix, nodes, directed)
