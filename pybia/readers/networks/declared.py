"""Read a file whose format says what it holds, so that nothing is guessed."""

import io
import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
from scipy import sparse

from pybia.errors import InputError
from pybia.messages import plural
from pybia.readers.cells.decoding import read_text
from pybia.readers.networks.adjacency import from_matrix
from pybia.readers.networks.assembly import Edges, assemble, assemble_declared
from pybia.readers.networks.graphs import read_gml, read_with_dictionaries, read_xml
from pybia.readers.networks.links import RawNetwork
from pybia.readers.networks.pajek import BYTES_A_NODE, read_pajek
from pybia.readers.notes import Notes
from pybia.readers.source import explaining_damage, refuse_unused
from pybia.runtime import require_memory

KONECT = re.compile(r"\s*% *(sym|asym|bip)\b.*(?:\n% *\d+ +(\d+) +\d+)?")
SNAP = re.compile(r"\s*# (Directed|Undirected) graph\b")


def read_declared(
    file: Path, file_format: str, directed: bool | None, encoding: str | None, notes: Notes
) -> RawNetwork:
    with explaining_damage(file, file_format):
        if file_format == "Matrix Market":
            return _read_matrix_market(read_text(file, encoding, notes), directed, notes)
        if file_format in ("GraphML", "GEXF"):
            refuse_unused(file, file_format, encoding=encoding)
            edges, declared = read_xml(file, file_format, notes)
        elif file_format == "networkx edge list":
            edges, declared = read_with_dictionaries(read_text(file, encoding, notes), notes), bool(directed)
        else:
            read = read_gml if file_format == "GML" else read_pajek
            edges, declared = read(read_text(file, encoding, notes), notes)
    if zeros := int((edges.weights == 0).sum()):
        notes.alert(f"Read {plural(zeros, 'edge')} of weight 0 as no link.")
    return replace(assemble_declared(edges, declared, directed, notes), weights_are_attributes=True)


def _read_matrix_market(text: str, directed: bool | None, notes: Notes) -> RawNetwork:
    from scipy.io import mminfo, mmread

    # The Network Repository's files begin with a single percent sign.
    content = f"%%{text.strip().lstrip('%')}\n".encode()
    rows, columns, entries, _, field, _ = mminfo(io.BytesIO(content))
    if rows != columns or field == "complex":
        raise InputError(
            f"An adjacency matrix must be square and real, but this one is {rows:,} by {columns:,} and {field}."
        )
    require_memory(BYTES_A_NODE * rows + 24 * entries, f"A matrix of {rows:,} nodes", "Check its size line.")
    if re.search(rb"^[^%\n]*\d,\d", content, re.MULTILINE):  # SciPy would read 2,5 as 2
        raise InputError(
            "A Matrix Market file has no commas, in or between its numbers. Use points and spaces."
        )
    matrix = sparse.csr_array(mmread(io.BytesIO(content)), dtype=float)
    return from_matrix(matrix, pd.RangeIndex(1, rows + 1), directed, notes)


def has_heading(opening: str) -> bool:
    """Whether a comment at the top declares an edge list."""
    return bool(KONECT.match(opening) or SNAP.match(opening))


def assemble_under_heading(edges: Edges, opening: str, directed: bool | None, notes: Notes) -> RawNetwork:
    """The edge lists of the KONECT and SNAP collections give their direction in a comment."""
    if snap := SNAP.match(opening):
        return assemble_declared(edges, snap[1] == "Directed", directed, notes)
    if not (konect := KONECT.match(opening)):
        return assemble(edges, bool(directed), notes)
    if konect[1] == "bip":
        raise InputError(
            "This KONECT network is bipartite, and numbers both kinds of node from 1, so they would be confused. "
            "Give the nodes of one column other names, and delete the first line."
        )
    nodes, size = edges.nodes, int(konect[2] or 0)
    if nodes.dtype.kind == "i" and len(nodes) < size and nodes.min() >= 1 and nodes.max() <= size:
        require_memory(BYTES_A_NODE * size, f"A network of {size:,} nodes", "Check the file's second line.")
        notes.add(f"Added {plural(size - len(nodes), 'node')} without links, as the file declares {size:,}.")
        edges = Edges(pd.RangeIndex(1, size + 1), nodes.to_numpy()[edges.ends] - 1, edges.weights)
    return assemble_declared(edges, konect[1] == "asym", directed, notes)
