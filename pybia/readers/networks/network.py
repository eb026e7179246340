"""Read a network from an edge list, an adjacency table or GraphML."""

import os
import warnings
from pathlib import Path

import numpy as np

from pybia.errors import InputError
from pybia.messages import joined, plural, setting
from pybia.readers.cells.choice import Names
from pybia.readers.cells.columns import as_labels
from pybia.readers.cells.grid import Grid
from pybia.readers.cells.header import GAPS, sample_of, trim
from pybia.readers.cells.numerals import is_number
from pybia.readers.networks.adjacency import Square, find_square, read_adjacency
from pybia.readers.networks.edges import assemble, named_ends, read_edges
from pybia.readers.networks.links import Network
from pybia.readers.notes import Notes
from pybia.readers.source import explaining_damage, locate, refuse_unused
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
) -> Network:
    """Read an edge list or an adjacency table, in text or Excel, or a GraphML file.

    Parameters
    ----------
    path : str or path-like
        The file.
    directed : bool, optional
        By default an edge list is undirected, an adjacency table is directed if it is not symmetric, and
        GraphML is what it declares.
    layout : {"edges", "adjacency"}, optional
        Needed only where the table's shape allows both.
    columns : list of str, optional
        An edge list's source, target and, optionally, weight columns.
    sheet, encoding, delimiter, decimal, header_row : optional
        As for `read_table`.

    Returns
    -------
    Network
        ``adjacency``, ``nodes`` and ``directed``, ready for `StochasticBlockModel`. Weights and self-loops
        are kept, for the model to refuse or handle.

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
) -> Network:
    """Do what `read_network` does, but add to ``notes`` and leave any warning to the caller."""
    if layout not in (None, *LAYOUTS):
        raise InputError("Set " + _either_layout() + f"; got {layout!r}.")
    file, file_format = locate(path)
    if file_format == "GraphML":
        refuse_unused(file, file_format, layout=layout, columns=columns, sheet=sheet, header_row=header_row)
        refuse_unused(file, file_format, encoding=encoding, delimiter=delimiter, decimal=decimal)
        return _read_graphml(file, directed, notes)
    if file_format not in GRID_FORMATS:
        raise InputError(
            f"Networks are read from text, Excel or GraphML, and {file.name} is {file_format} data."
        )
    grid = read_grid(
        file, file_format, sheet, encoding, delimiter, decimal, header_row, notes, is_network=True
    )
    grid = trim(grid, header_row, notes)
    square = find_square(grid, header_row)
    layout = layout or ("edges" if columns is not None else _find_layout(grid, square))
    if layout == "edges":
        network = read_edges(grid, header_row, columns, bool(directed), decimal, notes)
    elif square is None:
        raise InputError(
            f"An adjacency table must be square, but this one has {plural(len(grid), 'row')} and "
            f"{plural(int(grid.widths.max()), 'column')}. For an edge list, set "
            + setting("layout", "edges")
            + "."
        )
    else:
        refuse_unused(file, "adjacency", columns=columns)
        network = read_adjacency(square, directed, decimal, notes)
    kind = "an edge list" if layout == "edges" else "an adjacency table"
    notes.add(f"Read the file as {kind}, {'directed' if network.directed else 'undirected'}.")
    return network


def _either_layout() -> str:
    return joined((setting("layout", layout) for layout in LAYOUTS), " or ")


def _find_layout(grid: Grid, square: Square | None) -> str:
    sample = sample_of(grid)
    if named_ends(list(sample[0])):
        return "edges"
    is_wide = (sample != "").any(axis=0).sum() > WIDEST_PLAIN_EDGE_LIST
    if square is None:
        is_binary = set(sample[1:, 1:].ravel()) <= {"0", "1", ""}
        return "adjacency" if is_wide and is_binary else "edges"
    values = sample_of(square.values)
    distinct = set(values.ravel()) - GAPS
    if square.names_agree and distinct <= {"0", "1"}:
        return "adjacency"
    if is_wide and len(square.values) > WIDEST_PLAIN_EDGE_LIST + 1:
        return "adjacency"
    if not all(map(is_number, distinct)):
        return "edges"
    if distinct <= {"0", "1"} and len(square.values) > 2:
        return "adjacency"
    if set(values.diagonal()) <= GAPS | {"0", "0.0"} or is_wide:
        if square.names_agree or (is_wide and (values == values.T).all()):
            return "adjacency"
        raise InputError(
            "This small table could be an edge list or an adjacency table. Set " + _either_layout() + "."
        )
    return "edges"


def _read_graphml(file: Path, directed: bool | None, notes: Notes) -> Network:
    import networkx

    with explaining_damage(file, "GraphML"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="networkx")  # about ports and untyped attributes
        with file.open("rb") as stream:
            graph = networkx.read_graphml(stream, force_multigraph=True)
        edges = list(graph.edges(data="weight", default=graph.graph["edge_default"].get("weight", 1)))
        weights = np.array([weight for _, _, weight in edges], dtype=float)
    positions = {node: position for position, node in enumerate(graph)}
    ends = np.array([(positions[source], positions[target]) for source, target, _ in edges]).reshape(-1, 2)
    labels = list(graph)
    names = [str(name) for _, name in graph.nodes(data="name") if name is not None]
    if labels and len(set(names)) == len(labels) and labels == [f"n{at}" for at in range(len(labels))]:
        labels = names
        notes.add("Named the nodes by their name attribute, as their IDs are only n0, n1 and so on.")
    if directed is None:
        directed = graph.is_directed()
    elif graph.is_directed() and not directed:
        notes.alert("The file declares directed edges; their direction was dropped, as asked.")
    elif directed and not graph.is_directed():
        notes.alert("The file declares undirected edges; each was read as a link in both directions.")
        both_ways = assemble(as_labels(np.array(labels, dtype=object)), ends, weights, False, notes)
        return Network(both_ways.adjacency, both_ways.nodes, True)
    return assemble(as_labels(np.array(labels, dtype=object)), ends, weights, directed, notes)
