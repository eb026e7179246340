"""Turn a dense matrix, a sparse matrix or a networkx graph into a checked binary network."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pybia.engine.row_map import RowMap
from pybia.errors import InputError
from pybia.limits import require_memory
from pybia.messages import setting
from pybia.readers.networks import links


class Network(links.Network):
    """A checked network, whose nodes are the rows of a fit."""

    @property
    def row_map(self) -> RowMap:
        return RowMap(np.arange(len(self.nodes)), np.ones(len(self.nodes)))


def check_network(graph: Any, *, directed: bool | None, binarize: bool) -> Network:
    """Return the network with 0/1 links and no self-loops, or say why that is not possible."""
    adjacency, nodes, declared = _unpack(graph)
    if len(nodes) < 2:
        raise InputError(f"A network needs at least two nodes; this one has {len(nodes)}.")
    adjacency.sum_duplicates()
    _refuse(adjacency, nodes, ~np.isfinite(adjacency.data), "Every pair must be known: use 1 or 0.")
    _refuse(adjacency, nodes, adjacency.data < 0, "Links cannot be negative: use 1 or 0.")
    loops, notes = np.count_nonzero(adjacency.diagonal()), []
    if loops:
        notes.append(f"The block model has no self-loops, so the {loops} on the diagonal were left out.")
        adjacency = sparse.csr_array(sparse.triu(adjacency, 1) + sparse.tril(adjacency, -1))
    adjacency.eliminate_zeros()
    if not binarize:
        cure = "The model has no weights: set " + setting("binarize", True) + " to count it as one link."
        _refuse(adjacency, nodes, adjacency.data != 1, cure)
    adjacency.data[:] = 1.0
    one_way = sparse.coo_array(adjacency > adjacency.T)
    if directed is None:
        directed = bool(one_way.nnz) if declared is None else declared
    if one_way.nnz and not directed:
        raise InputError(
            f"The network is declared undirected, but it is not symmetric: {nodes[one_way.row[0]]} links to "
            f"{nodes[one_way.col[0]]} and not back. Set "
            + setting("directed", True)
            + ", or symmetrise the matrix."
        )
    return Network(adjacency, nodes, directed, tuple(notes))


def _unpack(graph: Any) -> tuple[sparse.csr_array, pd.Index, bool | None]:
    if isinstance(graph, links.Network):
        return graph.adjacency.astype(float, copy=True), graph.nodes, graph.directed
    if hasattr(graph, "is_directed"):
        import networkx

        nodes = pd.Index(list(graph), tupleize_cols=False)
        if not len(nodes):
            return sparse.csr_array((0, 0)), nodes, None
        # An edge is a link, whatever attributes it carries; parallel edges add up and are refused.
        return networkx.to_scipy_sparse_array(graph, weight=None, dtype=float), nodes, graph.is_directed()
    shape = np.shape(graph)
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(
            f"An adjacency matrix must be square; this one has shape {shape}. For an edge list, use "
            "pybia.read_network(path) or networkx.from_pandas_edgelist(frame)."
        )
    if sparse.issparse(graph):
        return sparse.csr_array(graph, dtype=float, copy=True), pd.RangeIndex(shape[0]), None
    require_memory(24 * shape[0] ** 2, f"A dense network of {shape[0]:,} nodes", "Pass a sparse matrix.")
    nodes = pd.RangeIndex(shape[0])
    if isinstance(graph, pd.DataFrame):
        graph, nodes = _align(graph)
    try:
        if isinstance(graph, pd.DataFrame):
            graph = graph.to_numpy(dtype=float, na_value=np.nan)
        return sparse.csr_array(np.ma.filled(np.ma.asarray(graph, dtype=float), np.nan)), nodes, None
    except (TypeError, ValueError) as error:
        raise InputError(f"An adjacency matrix must hold only 0 and 1 ({error}).") from None


def _align(frame: pd.DataFrame) -> tuple[pd.DataFrame, pd.Index]:
    """Put the columns in the rows' order, where both carry names."""
    if frame.index.equals(pd.RangeIndex(len(frame))) and set(frame.columns) != set(frame.index):
        return frame, frame.columns
    rows, columns = frame.index.map(str), frame.columns.map(str)
    if rows.is_unique and set(rows) == set(columns):
        return frame.iloc[:, columns.get_indexer(rows)], frame.index
    if rows.is_unique and frame.columns.equals(pd.RangeIndex(len(frame))):
        return frame, frame.index
    raise InputError("The rows and the columns of an adjacency table must name the same nodes, once each.")


def _refuse(adjacency: sparse.csr_array, nodes: pd.Index, bad: np.ndarray, cure: str) -> None:
    if bad.any():
        entry = int(bad.argmax())
        source = nodes[np.searchsorted(adjacency.indptr, entry, side="right") - 1]
        value = "NaN" if np.isnan(adjacency.data[entry]) else f"{adjacency.data[entry]:g}"
        raise InputError(f"The link from {source} to {nodes[adjacency.indices[entry]]} is {value}. " + cure)
