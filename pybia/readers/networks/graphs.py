"""The formats that networkx reads: GraphML, GEXF, GML and its own edge lists."""

import ast
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from pybia.errors import InputError
from pybia.messages import listed, quote
from pybia.readers.cells.columns import as_labels
from pybia.readers.networks.links import Edges
from pybia.readers.notes import Notes

GML_START = re.compile(r'(?:"[^"]*"|#.*|[^"#])*?\bgraph\s*\[')
EDGE_WITH_DICTIONARY = re.compile(r"\s*([^{]+?)[ \t,;]+(\{.*\})\s*")


def read_xml(file: Path, file_format: str, notes: Notes) -> tuple[Edges, bool]:
    """The edges, and whether they are directed."""
    import networkx

    if re.search(rb"</graph>\s*<graph\b", file.read_bytes()):
        raise InputError(f"{file.name} holds several graphs. Save the one to fit in a file of its own.")
    with warnings.catch_warnings(), file.open("rb") as stream:
        warnings.filterwarnings("ignore", module="networkx")  # about ports and untyped attributes
        if file_format == "GEXF":
            graph = networkx.read_gexf(stream)
            return _edges(graph, _names(graph, ("label",), notes), ("weight",), notes)
        graph = networkx.read_graphml(stream, force_multigraph=True)
    ids_are_serial = list(graph) == [f"n{at}" for at in range(len(graph))]
    return _edges(graph, _names(graph, ("name",) * ids_are_serial, notes), ("weight", "Weight"), notes)


def read_gml(text: str, notes: Notes) -> tuple[Edges, bool]:
    import networkx

    # networkx refuses a repeated edge unless the file declares a multigraph, as few do.
    text = GML_START.sub(lambda start: start[0] + " multigraph 1 ", text, count=1)
    graph = networkx.parse_gml(text, label=None)
    return _edges(graph, _names(graph, ("label", "name"), notes), ("weight", "value"), notes)


def read_with_dictionaries(text: str, notes: Notes) -> Edges:
    """What ``networkx.write_edgelist`` writes. Its own reader would skip, in silence, a line that it cannot use."""
    import networkx

    graph = networkx.MultiDiGraph()
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            parts = EDGE_WITH_DICTIONARY.fullmatch(line)
            splits = [parts[1].split(mark) for mark in ("\t", ",", ";", None)] if parts else []
            ends = next((words for words in splits if len(words) == 2), None)
            if parts is None or ends is None:
                raise InputError(
                    f"Line {number} is not two nodes and their attributes: {quote(line)}. Save the graph as GraphML."
                )
            # NumPy's numbers are written as calls.
            attributes = ast.literal_eval(re.sub(r"np\.\w+\(", "(", parts[2]))
            graph.add_edges_from([(*map(str.strip, ends), attributes)])
    return _edges(graph, list(graph), ("weight",), notes)[0]


def _names(graph: Any, attributes: tuple[str, ...], notes: Notes) -> list[str]:
    """The first of these attributes that tells all nodes apart, or else their IDs."""
    ids = list(map(str, graph))
    for attribute in attributes:
        names = [str(name) for _, name in graph.nodes(data=attribute) if name is not None]
        if names and len(set(names)) == len(ids):
            if names != ids:
                notes.add(f"Named the nodes by their {attribute} attribute.")
            return names
        if names:
            notes.add(f"The {attribute} attribute does not tell all nodes apart, so it does not name them.")
    return ids


def _edges(graph: Any, names: list[str], weight_names: tuple[str, ...], notes: Notes) -> tuple[Edges, bool]:
    edges, places = list(graph.edges(data=True)), {node: place for place, node in enumerate(graph)}
    defaults = graph.graph.get("edge_default", {})
    present = {*defaults, *(name for *_, attributes in edges for name in attributes)}
    weight = next((name for name in weight_names if name in present), None)
    if weight:
        notes.add(f"Read the edge attribute {quote(weight)} as weights.")
    elif others := sorted(present - {"id", "label", "networkx_key"}):
        notes.add(
            f"No edge attribute is named 'weight', so each edge has weight 1. Left out {listed(others)}."
        )
    default = defaults.get(weight, 1)
    weights = np.array([attributes.get(weight, default) for *_, attributes in edges], dtype=float)
    ends = np.array([(places[source], places[target]) for source, target, _ in edges]).reshape(-1, 2)
    return Edges(as_labels(np.array(names, dtype=object)), ends, weights), graph.is_directed()
