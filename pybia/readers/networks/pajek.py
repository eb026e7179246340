"""Read a Pajek network.

networkx's reader is not used. It misreads, in silence, what Pajek itself writes: arcs followed by edges, lists of
neighbours, and vertices without a line or with the same label.
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from pybia.errors import InputError
from pybia.messages import quote
from pybia.readers.cells.columns import as_labels
from pybia.readers.cells.numerals import is_number
from pybia.readers.networks.links import Edges
from pybia.readers.notes import Notes
from pybia.runtime import require_memory

WORD = re.compile(r'"([^"]*)"|(\S+)')
LINK_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
BYTES_A_NODE = 200


def read_pajek(text: str, notes: Notes) -> tuple[Edges, bool]:
    """The edges, and whether they are directed."""
    names: list[str] = []
    links: dict[str, list[tuple[int, int, float]]] = {section: [] for section in LINK_SECTIONS}
    section, entries, has_arcs = "", 0, False
    for number, line in enumerate(text.split("\n"), 1):
        words = [quoted or bare for quoted, bare in WORD.findall(line)]
        if not words or words[0].startswith(("%", "#")):
            continue
        try:
            if words[0].startswith("*"):
                section = words[0].lower()
                if section == "*vertices" and not names:
                    require_memory(
                        BYTES_A_NODE * int(words[1]), f"A network of {words[1]} nodes", "Check that number."
                    )
                    names = [str(node + 1) for node in range(int(words[1]))]
                elif section not in (LINK_SECTIONS if names else ("*network",)):
                    raise InputError(
                        f"Line {number} starts a section that is no part of one network: {quote(line)}. Save the "
                        "network alone, as a .net file."
                    )
                has_arcs |= section.startswith("*arcs")
            elif section == "*vertices":
                names[_place(words[0], len(names))] = words[1] if words[1:] else words[0]
            else:
                links[section] += _links(section, words, len(names), entries)
                entries += len(words) * (section == "*matrix")
        except InputError:
            raise
        except (ValueError, LookupError):
            raise InputError(
                f"Cannot read line {number} of this Pajek file: {quote(line)}. Nodes go by their numbers, from 1 to "
                f"the {len(names)} that *Vertices declares."
            ) from None
    if entries not in (0, len(names) ** 2):
        raise InputError(
            f"The Pajek matrix has {entries:,} entries, and its {len(names)} nodes need {len(names) ** 2:,}."
        )
    return _joined(_as_nodes(names, notes), links, has_arcs, notes)


def _place(word: str, n_nodes: int) -> int:
    return range(1, n_nodes + 1).index(int(word))


def _links(section: str, words: list[str], n_nodes: int, entries: int) -> Iterator[tuple[int, int, float]]:
    if section == "*matrix":
        values = enumerate(map(float, words), entries)
        yield from ((*divmod(place, n_nodes), value) for place, value in values if value)
    elif section.endswith("list"):
        yield from ((_place(words[0], n_nodes), _place(word, n_nodes), 1.0) for word in words[1:])
    else:
        # Colours and labels may follow the ends, with or without a weight before them.
        has_weight = words[2:] and (is_number(words[2]) or words[2].lower() in ("nan", "inf"))
        yield _place(words[0], n_nodes), _place(words[1], n_nodes), float(words[2]) if has_weight else 1.0


def _as_nodes(names: list[str], notes: Notes) -> pd.Index:
    if len(set(names)) == len(names):
        return as_labels(np.array(names, dtype=object))
    notes.alert("Some vertices have the same label, so all go by their numbers.")
    return pd.RangeIndex(1, len(names) + 1)


def _joined(
    nodes: pd.Index, links: dict[str, list[tuple[int, int, float]]], has_arcs: bool, notes: Notes
) -> tuple[Edges, bool]:
    arcs = links["*arcs"] + links["*arcslist"]
    edges = links["*edges"] + links["*edgeslist"]
    matrix = links["*matrix"]
    if set(matrix) == {(target, source, value) for source, target, value in matrix}:
        edges += [link for link in matrix if link[0] <= link[1]]
    else:
        arcs += matrix
    if arcs and edges:
        notes.alert("The file has both arcs and edges; each edge was read as a link in both directions.")
        edges += [(target, source, weight) for source, target, weight in edges if source != target]
    table = np.array(arcs + edges).reshape(-1, 3)
    return Edges(nodes, table[:, :2].astype(np.int64), table[:, 2]), bool(arcs) or (has_arcs and not edges)
