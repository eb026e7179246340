"""Read a network from an edge list, an adjacency table or a file in a format for graphs."""

import os
from pathlib import Path
from typing import NoReturn

import pandas as pd

from pybia.errors import InputError
from pybia.messages import joined, plural, setting
from pybia.readers.cells.choice import Names
from pybia.readers.cells.grid import CellGrid
from pybia.readers.cells.header import MISSING_MARKS, sample_of, trim
from pybia.readers.cells.numerals import is_number
from pybia.readers.networks.adjacency import Square, find_square, read_adjacency
from pybia.readers.networks.edges import named_ends, read_edges
from pybia.readers.networks.formats import (
    SIGNATURES,
    assemble_under_heading,
    has_heading,
    opening_of,
    read_declared,
    recognise,
    unpacked,
)
from pybia.readers.networks.links import RawNetwork
from pybia.readers.notes import Notes
from pybia.readers.source import locate, refuse_unused
from pybia.readers.tables.table import GRID_FORMATS, read_grid

LAYOUTS = ("edges", "adjacency")
WIDEST_PLAIN_EDGE_LIST = 3  # source, target and weight


def read_network(
    path: str | os.PathLike[str],
    *,
    directed: bool | None = None,
    layout: str | None = None,
    columns: Names | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
) -> RawNetwork:
    """Read an edge list or an adjacency table, in text or Excel, or a file in a format for graphs.

    GraphML, GML, GEXF, Pajek, Matrix Market and KONECT files are known by their content, and may be compressed.

    Parameters
    ----------
    path : str or path-like
        The file.
    directed : bool, optional
        By default an edge list is undirected, a matrix is directed if it is not symmetric, and
        any other file is what it declares.
    layout : {"edges", "adjacency"}, optional
        Needed only where the table's shape allows both.
    columns : list of str, optional
        An edge list's source, target and, optionally, weight columns.
    sheet, encoding, delimiter, decimal, header_row : optional
        As for `read_table`.

    Returns
    -------
    RawNetwork
        ``adjacency``, ``nodes`` and ``directed``, ready for `StochasticBlockModel`. Weights, self-loops
        and missing values are kept, for the model to refuse or handle.

    Raises
    ------
    InputError
        If the file cannot be read, or can be read in two ways. The message names the option to set.

    Warns
    -----
    DataWarning
        Once, about repeated edges, columns left out and similar node names.
    """
    notes = Notes()
    network = load_network(
        path, notes, directed, layout, columns, sheet, encoding, delimiter, decimal, header_row
    )
    notes.warn()
    return network


def load_network(
    path: str | os.PathLike[str],
    notes: Notes,
    directed: bool | None,
    layout: str | None,
    columns: Names | None,
    sheet: str | int | None,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
    header_row: int | None,
) -> RawNetwork:
    """Do what `read_network` does, but add to ``notes`` and leave any warning to the caller."""
    if layout not in (None, *LAYOUTS):
        raise InputError("Set " + _either_layout() + f"; got {layout!r}.")
    file, file_format = locate(path)
    with unpacked(file) as file:
        opening = opening_of(file)
        if file_format in ("text", "GraphML"):
            file_format = recognise(file, opening) or file_format
        if file_format in SIGNATURES:
            refuse_unused(
                file, file_format, layout=layout, columns=columns, sheet=sheet, header_row=header_row
            )
            refuse_unused(file, file_format, delimiter=delimiter, decimal=decimal)
            network, kind = read_declared(file, file_format, directed, encoding, notes), file_format
        else:
            grid = _open_grid(file, file_format, notes, sheet, encoding, delimiter, decimal, header_row)
            is_certain = layout == "edges" if layout else columns is not None or has_heading(opening)
            square = find_square(grid, header_row)
            if is_certain or (layout or _find_layout(grid, square)) == "edges":
                edges = read_edges(grid, header_row, columns, decimal, notes, is_certain=is_certain)
                network, kind = assemble_under_heading(edges, opening, directed, notes), "an edge list"
            else:
                refuse_unused(file, "adjacency", columns=columns)
                network = read_adjacency(square or _not_square(grid), directed, decimal, notes)
                kind = "an adjacency table"
    notes.add(f"Read the file as {kind}, {'directed' if network.directed else 'undirected'}.")
    return network


def load_pairs(
    path: str | os.PathLike[str],
    notes: Notes,
    columns: Names | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
) -> pd.DataFrame:
    """The ``source`` and ``target`` of each row of an edge list, in the file's order."""
    grid = _open_grid(*locate(path), notes, sheet, encoding, delimiter, decimal, header_row)
    nodes, ends, _ = read_edges(grid, header_row, columns, decimal, notes, is_certain=True)
    return pd.DataFrame({"source": nodes[ends[:, 0]], "target": nodes[ends[:, 1]]})


def _open_grid(
    file: Path,
    file_format: str,
    notes: Notes,
    sheet: str | int | None,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
    header_row: int | None,
) -> CellGrid:
    if file_format not in GRID_FORMATS:
        raise InputError(f"Edges are read from text or Excel, and {file.name} is {file_format} data.")
    options = (sheet, encoding, delimiter, decimal, header_row)
    return trim(read_grid(file, file_format, *options, notes, is_network=True), header_row, notes)


def _not_square(grid: CellGrid) -> NoReturn:
    raise InputError(
        f"An adjacency table must be square, but this one has {plural(len(grid), 'row')} and "
        f"{plural(int(grid.widths.max()), 'column')}. For an edge list, set "
        + setting("layout", "edges")
        + "."
    )


def _either_layout() -> str:
    return joined((setting("layout", layout) for layout in LAYOUTS), " or ")


def _find_layout(grid: CellGrid, square: Square | None) -> str:
    sample = sample_of(grid)
    if named_ends(list(sample[0])):
        return "edges"
    is_wide = (sample != "").any(axis=0).sum() > WIDEST_PLAIN_EDGE_LIST
    if square is None:
        is_binary = set(sample[1:, 1:].ravel()) <= {"0", "1", ""}
        return "adjacency" if is_wide and is_binary else "edges"
    values = sample_of(square.values)
    distinct = set(values.ravel()) - MISSING_MARKS
    if square.names_agree and distinct <= {"0", "1"}:
        return "adjacency"
    if is_wide and len(square.values) > WIDEST_PLAIN_EDGE_LIST + 1:
        return "adjacency"
    if not all(map(is_number, distinct)):
        return "edges"
    if distinct <= {"0", "1"} and len(square.values) > 2:
        return "adjacency"
    if set(values.diagonal()) <= MISSING_MARKS | {"0", "0.0"} or is_wide:
        if square.names_agree or (is_wide and (values == values.T).all()):
            return "adjacency"
        raise InputError(
            "This small table could be an edge list or an adjacency table. Set " + _either_layout() + "."
        )
    return "edges"
