"""The network that the readers return and that a block model takes, and how a file's edges become one."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from pybia.messages import plural, quote, setting
from pybia.readers.notes import Notes


@dataclass(frozen=True)
class RawNetwork:
    """Links between named nodes. ``adjacency[i, j]`` is the link from node i to node j."""

    adjacency: sparse.csr_array
    nodes: pd.Index
    directed: bool
    notes: tuple[str, ...] = ()
    totals: sparse.csr_array | None = None
    """Where edges were repeated, the sums of their weights, which a model of counts takes."""
    weights_are_attributes: bool = False
    """Whether an edge is a link whatever its positive weight, as in a networkx graph."""

    @property
    def index(self) -> pd.Index:
        return self.nodes

    @property
    def n_links(self) -> int:
        """Ordered pairs count separately only in a directed network."""
        return int(self.adjacency.nnz // (1 if self.directed else 2))


class Edges(NamedTuple):
    nodes: pd.Index
    ends: np.ndarray
    """Positions in ``nodes``, of shape (n_edges, 2)."""
    weights: np.ndarray


def assemble_declared(edges: Edges, declared: bool, directed: bool | None, notes: Notes) -> RawNetwork:
    """For a file that says whether it is directed, which the user may overrule."""
    if directed is None or directed == declared:
        return assemble(edges, declared, notes)
    if declared:
        notes.alert("The file declares directed edges; their direction was dropped, as asked.")
    else:
        notes.alert("The file declares undirected edges; each was read as a link in both directions.")
    return replace(assemble(edges, False, notes), directed=directed)


def assemble(edges: Edges, directed: bool, notes: Notes) -> RawNetwork:
    """A repeated edge is one link of ``adjacency``, and adds up in ``totals``."""
    nodes, ends, weights = edges.nodes, edges.ends.astype(np.int64), edges.weights
    pairs = ends if directed else np.sort(ends, axis=1)
    keys, first, edge = np.unique(pairs @ [len(nodes), 1], return_index=True, return_inverse=True)
    lowest, highest = np.full(len(keys), np.inf), np.full(len(keys), -np.inf)
    np.fmin.at(lowest, edge, weights)
    with np.errstate(invalid="ignore"):
        np.maximum.at(highest, edge, weights)

    def matrix(values: np.ndarray) -> sparse.csr_array:
        values = np.where(lowest < 0, lowest, values)  # a negative weight must survive, to be refused
        rows, columns = np.divmod(keys, max(len(nodes), 1))
        if not directed:
            mirror = rows != columns
            rows, columns = np.append(rows, columns[mirror]), np.append(columns, rows[mirror])
            values = np.append(values, values[mirror])
        return sparse.csr_array((values, (rows, columns)), shape=(len(nodes), len(nodes)))

    if len(missing := np.flatnonzero(np.isnan(weights))):
        source, target = nodes[ends[missing[0]]]
        notes.alert(
            f"Found {plural(len(missing), 'edge')} without a weight, starting with {quote(source)} to {quote(target)}. "
            "Such a pair is unobserved, and is left out of a fit."
        )
    if len(keys) == len(ends):
        return RawNetwork(matrix(highest), nodes, directed)
    source, target = nodes[ends[np.argmax(first[edge] != np.arange(len(ends)))]]
    runs_back, differ = ends[first[edge], 0] != ends[:, 0], (lowest < highest).any()
    is_loop = ends[first, 0] == ends[first, 1]
    once_each_way = (np.bincount(edge) == 2) & (np.bincount(edge, runs_back) == 1)
    is_mirrored = not differ and not is_loop.all() and (once_each_way | is_loop).all()
    sentence = (
        f"Found {plural(len(ends) - len(keys), 'repeat')} of edges already listed, starting with "
        f"{quote(source)} to {quote(target)}."
    )
    if is_mirrored:
        sentence += " Every edge is listed both ways, and counts once."
    else:
        sentence += f" An edge counts once{', with its largest weight' if differ else ''}, but under "
        sentence += setting("links", "count") + " its repeats add up."
    if runs_back.any():
        sentence += " Some run the other way: if direction matters, set " + setting("directed", True) + "."
    notes.alert(sentence)
    totals = None if is_mirrored else matrix(np.bincount(edge, weights))
    return RawNetwork(matrix(highest), nodes, directed, totals=totals)
