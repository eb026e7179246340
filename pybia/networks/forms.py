"""The forms in which a network, or a list of pairs of its nodes, can be given."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pybia.errors import InputError
from pybia.messages import listed
from pybia.readers.networks.links import RawNetwork
from pybia.runtime import require_memory


def as_matrix(graph: Any, counts: bool) -> tuple[sparse.csr_array, pd.Index, bool | None]:
    """A copy of the values, the nodes, and any direction that is declared."""
    if isinstance(graph, RawNetwork):
        values = graph.totals if counts and graph.totals is not None else graph.adjacency
        values = values.astype(float, copy=True)
        if graph.weights_are_attributes and not counts:
            values.data[values.data > 0] = 1.0
        return values, graph.nodes, graph.directed
    if hasattr(graph, "is_directed"):
        return _from_networkx(graph, counts)
    shape = np.shape(graph)
    dtypes = np.ravel(getattr(graph, "dtypes", getattr(graph, "dtype", ())))
    if any(getattr(dtype, "kind", "") == "c" for dtype in dtypes):
        raise InputError("Complex data not supported: a link is 0, 1 or a count. Pass real numbers.")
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
        raise InputError(f"An adjacency matrix must hold only numbers ({error}).") from None


def _from_networkx(graph: Any, counts: bool) -> tuple[sparse.csr_array, pd.Index, bool | None]:
    """Without ``counts`` an edge is a link, whatever its attributes. Parallel edges add up."""
    nodes = pd.Index(list(graph), tupleize_cols=False)
    places = {node: place for place, node in enumerate(graph)}
    edges = graph.edges(data="weight", default=1)
    try:
        rows = ((places[source], places[target], weight if counts else 1) for source, target, weight in edges)
        table = np.fromiter(rows, np.dtype((float, 3)))
    except (TypeError, ValueError) as error:
        raise InputError(f"The weight of an edge must be a number ({error}).") from None
    values = sparse.csr_array((table[:, 2], tuple(table.T[:2].astype(int))), shape=(len(nodes), len(nodes)))
    return values if graph.is_directed() else values + values.T, nodes, graph.is_directed()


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


def locate_pairs(pairs: Any, nodes: pd.Index, what: str, *, skip_unknown: bool = False) -> np.ndarray:
    """The positions (2, k) of pairs of nodes, given by name as a list, an array or a table of two columns."""
    wrong = InputError(
        what + ' must be pairs of nodes, as in [("Ann", "Bo"), ("Ann", "Cy")], or two columns.'
    )
    if isinstance(pairs, pd.DataFrame | np.ndarray):
        if pairs.ndim != 2 or pairs.shape[1] != 2:
            raise wrong
        sides = [pd.Index(column) for _, column in pd.DataFrame(pairs).items()]
    else:
        try:
            rows: list[Any] = [() if isinstance(pair, str) else pair for pair in pairs]
            ends = [source for source, _ in rows], [target for _, target in rows]
        except (TypeError, ValueError):
            raise wrong from None
        sides = [pd.Index(names, tupleize_cols=False) for names in ends]
    places = np.array([nodes.get_indexer(side) for side in sides])
    known = (places >= 0).all(axis=0)
    if not known.all() and not skip_unknown:
        unknown = sides[0][places[0] < 0].append(sides[1][places[1] < 0]).unique()
        raise InputError(
            what + f" name {listed(unknown)}, but the network has no such node. It has {listed(nodes, 4)}."
        )
    return places[:, known]
