"""Tell a network file's format from its content, and read one whose format says what it holds, guessing nothing."""

import bz2
import gzip
import io
import json
import lzma
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from scipy import sparse

from pybia.errors import InputError
from pybia.messages import plural
from pybia.readers.cells.decoding import read_text
from pybia.readers.networks.adjacency import from_matrix
from pybia.readers.networks.graphs import read_gml, read_with_dictionaries, read_xml
from pybia.readers.networks.links import Edges, RawNetwork, assemble, assemble_declared
from pybia.readers.networks.pajek import BYTES_A_NODE, read_pajek
from pybia.readers.notes import Notes
from pybia.readers.source import explaining_damage, refuse_unused
from pybia.runtime import require_memory

COMPRESSIONS: dict[bytes, tuple[str, Any]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh[1-9]1AY": ("bzip2", bz2.open),
    rb"\xfd7zXZ": ("xz", lzma.open),
}
OPENING_BYTES = 20_000
_COMMENTS = r"(?:\s*+(?:[#%]|//).*+)*+\s*+"
_XML = r"\s*<(?s:.*?)(?<=<)(?:\w+:)?"
SIGNATURES = {
    "GraphML": _XML + r"graphml\b",
    "GEXF": _XML + r"gexf\b",
    "Matrix Market": r"\s*%%?MatrixMarket\b",
    "Pajek": _COMMENTS + r"\*(?:network|vertices)\b",
    "GML": _COMMENTS + r'(?:\w+\s+(?:"[^"]*"|[-+.\d]+)\s+)*graph\s*\[',
    "networkx edge list": _COMMENTS + r"[^\n{]+[ \t,;]\{(?:'.*)?\}[ \t\r]*(?:\n|\Z)",
}
UNREAD = {
    "Graphviz DOT": _COMMENTS + r'(?:/\*(?s:.*?)\*/\s*)?(?:strict\s+)?(?:di)?graph\s*(?:"[^"]*"|\w+)?\s*\{',
    "UCINET DL": r"\s*dl[\s,]+(?:n[rcm]?\s*[=\d]|format\b)",
    "Netdraw VNA": r"\s*\*(?:node|tie) data\b",
    "LEDA": _COMMENTS + r"LEDA\.GRAPH",
    "GDF": r"\s*nodedef>",
    "Tulip": r"\s*\(tlp\b",
    "DIMACS": r"(?:\s*+c\b.*+)*+\s*p +[a-z]+ +\d+ +\d+",
    "graph6": r">>(?:di)?(?:graph|sparse)6<<",
    "TGF": r"(?:[^#%\n].*\n)+#[ \t\r]*\n\w",
    "networkx adjacency list": r"#.*\n# GMT .*\n#",
    "JSON": r'\s*(?:\[\s*[\[{]|\{\s*")',
    "XML": r"\s*<(?:\?xml|!doctype|graph\b)",
}

KONECT = re.compile(r"\s*% *(sym|asym|bip)\b.*(?:\n% *\d+ +(\d+) +\d+)?")
SNAP = re.compile(r"\s*# (Directed|Undirected) graph\b")


@contextmanager
def unpacked(file: Path) -> Iterator[Path]:
    """The file, or if it is compressed, its content under the same name."""
    with file.open("rb") as stream:
        start = stream.read(8)
    found = next((kind for signature, kind in COMPRESSIONS.items() if re.match(signature, start)), None)
    if found is None:
        yield file
        return
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, file.name)
        with explaining_damage(file, found[0]), found[1](file) as source, plain.open("wb") as copy:
            while piece := source.read(2**22):
                require_memory(copy.tell(), f"Unpacking {file.name}", "Use a smaller network.")
                copy.write(piece)
        yield plain


def opening_of(file: Path) -> str:
    """The first lines, decoded well enough to find keywords in them."""
    with file.open("rb") as stream:
        start = stream.read(OPENING_BYTES)
    text = start.decode(json.detect_encoding(start), errors="replace").lstrip("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def recognise(file: Path, opening: str) -> str | None:
    """The name of a format that has a reader of its own; None for what may be a table."""
    for name, signature in (SIGNATURES | UNREAD).items():
        if re.match(signature, opening, re.IGNORECASE):
            if name in UNREAD:
                raise InputError(
                    f"{file.name} is in a format that pybia does not read: {name}. Export it as GraphML, GML, GEXF, "
                    "Pajek or an edge list."
                )
            return name
    return None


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
