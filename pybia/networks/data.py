"""Check a network: its links, their direction, and the pairs that nobody observed."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import gammaln

from pybia.engine.problem import RowMap
from pybia.errors import InputError
from pybia.messages import either, listed, plural, setting
from pybia.networks.activity import Activity, estimate_activity
from pybia.networks.forms import as_matrix, locate_pairs

LARGEST_COUNT = 1e9  # beyond this, rounding error in the bound hides the differences between partitions


@dataclass(frozen=True)
class Network:
    """A checked network, whose nodes are the rows of a fit. If it is undirected, both matrices are symmetric."""

    adjacency: sparse.csr_array
    """The observed links: 1, or their counts."""
    unobserved: sparse.csr_array
    nodes: pd.Index
    directed: bool
    counts: bool
    notes: tuple[str, ...] = ()
    saved_activity: Activity | None = None

    @property
    def index(self) -> pd.Index:
        return self.nodes

    @property
    def row_map(self) -> RowMap:
        return RowMap(np.arange(len(self.nodes)), np.ones(len(self.nodes)))

    def once(self, total: float) -> float:
        """From a sum over a matrix to one over the pairs."""
        return total if self.directed else total / 2

    @property
    def n_links(self) -> int:
        return int(self.once(self.adjacency.nnz))

    @property
    def unseen(self) -> np.ndarray:
        """The nodes of which no pair was observed. One that was seen to have no links is not among them."""
        pairs = self.unobserved.sum(axis=0) + self.unobserved.sum(axis=1)
        return pairs >= 2 * (len(self.nodes) - 1)

    def unobserved_pairs(self) -> pd.DataFrame:
        sources, targets = (self.unobserved if self.directed else sparse.triu(self.unobserved)).nonzero()
        return pd.DataFrame({"source": self.nodes[sources], "target": self.nodes[targets]})

    @property
    def unexposed(self) -> sparse.csr_array:
        """The share of each pair that a Poisson model is not charged for. ``problem.py`` derives the half."""
        return self.unobserved if self.counts else self.unobserved + self.adjacency / 2

    @cached_property
    def activity(self) -> Activity:
        return self.saved_activity or estimate_activity(self.adjacency, self.unexposed, self.directed)

    @cached_property
    def log_factorials(self) -> float:
        return self.once(float(gammaln(self.adjacency.data + 1).sum()))


def check_network(
    graph: Any,
    *,
    directed: bool | None,
    binarize: bool,
    counts: bool = False,
    unobserved: Any = None,
    is_new: bool = False,
) -> Network:
    """Return the network without self-loops, or say what is wrong with it.

    A network that ``is_new`` to a fitted model need not have all the nodes that ``unobserved`` names.
    """
    values, nodes, declared = as_matrix(graph, counts)
    if len(nodes) < 2:
        raise InputError(
            f"A network needs at least two nodes; this one has {len(nodes)}"
            + either(f" (n_samples={len(nodes)})", "")
            + "."
        )
    values.sum_duplicates()
    _refuse(values, nodes, np.isinf(values.data), "Use NaN for a pair that nobody observed.")
    cure = "Links cannot be negative. Negative values in data may be codes for NaN."
    _refuse(values, nodes, values.data < 0, cure)
    notes = []
    if loops := np.count_nonzero(values.diagonal() > 0):
        notes.append(f"The block model has no self-loops, so the {loops} on the diagonal were left out.")
    if values.diagonal().any():
        values = _off_diagonal(values)
    missing = values.copy()
    missing.data = 1.0 * np.isnan(values.data)
    missing.eliminate_zeros()
    named = _as_pattern(unobserved, nodes, is_new)
    links = _without(values, missing)
    if binarize:
        links.data[:] = 1.0
    one_way = _one_way(links, missing + named)
    if directed is None:
        directed = bool(one_way.nnz) if declared is None else declared
    if not directed:
        _require_symmetry(links, one_way, nodes)
        named = named + named.T
        if missing.nnz:
            links, missing = _mirrored(links, missing, notes)
    hidden = sparse.csr_array(missing + named > 0, dtype=float)
    links = _without(links, hidden)
    _check_values(links, nodes, counts)
    if missing.nnz and links.nnz + hidden.nnz == len(nodes) * (len(nodes) - 1):
        _doubt_missing(links, counts, notes)
    network = Network(links, hidden, nodes, directed, counts, tuple(notes))
    if len(unseen := nodes[network.unseen]):
        note = f"No pair was observed for {plural(len(unseen), 'node')} ({listed(unseen)}), so no block is assigned."
        return replace(network, notes=(*notes, note))
    return network


def _off_diagonal(matrix: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array(sparse.triu(matrix, 1) + sparse.tril(matrix, -1))


def _without(values: sparse.csr_array, pattern: sparse.csr_array) -> sparse.csr_array:
    if pattern.nnz:
        values = values.copy()
        np.nan_to_num(values.data, copy=False)
        values = sparse.csr_array(values - values.multiply(pattern > 0))
    values.eliminate_zeros()
    return values


def _as_pattern(pairs: Any, nodes: pd.Index, is_new: bool) -> sparse.csr_array:
    what = "The pairs in " + setting("unobserved")
    ends = locate_pairs([] if pairs is None else pairs, nodes, what, skip_unknown=is_new)
    return _off_diagonal(sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(nodes),) * 2))


def _one_way(links: sparse.csr_array, hidden: sparse.csr_array) -> sparse.coo_array:
    """The pairs that were observed both ways, with more one way than the other."""
    return sparse.coo_array(_without(sparse.csr_array(links > links.T, dtype=float), hidden + hidden.T))


def _require_symmetry(links: sparse.csr_array, one_way: sparse.coo_array, nodes: pd.Index) -> None:
    if one_way.nnz:
        source, target = one_way.row[0], one_way.col[0]
        raise InputError(
            f"The network is declared undirected, but it is not symmetric: {nodes[source]} links to "
            f"{nodes[target]} {'more often than' if links[target, source] else 'and not'} back. Set "
            + setting("directed", True)
            + ", or symmetrise the matrix."
        )


def _mirrored(
    links: sparse.csr_array, missing: sparse.csr_array, notes: list[str]
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """In an undirected network, a pair is known if either of its two entries is."""
    both = sparse.csr_array(missing.multiply(missing.T))
    if both.nnz < missing.nnz:
        notes.append(
            f"The network is undirected, so for {plural(missing.nnz - both.nnz, 'pair')} with no value on one side of "
            "the diagonal, the value on the other side was used."
        )
    return sparse.csr_array(links.maximum(links.T)), both


def _check_values(links: sparse.csr_array, nodes: pd.Index, counts: bool) -> None:
    as_one = setting("binarize", True) + " to count any positive value as one link."
    if counts:
        cure = "Counts are whole numbers. Round the weights, in a unit that suits them, or fit binary links with "
        _refuse(links, nodes, links.data % 1 != 0, cure + as_one)
        _refuse(links, nodes, links.data > LARGEST_COUNT, "That is too large for a count. Use a larger unit.")
    else:
        cure = "Set " + setting("links", "count") + " if the values are counts, or set "
        _refuse(links, nodes, links.data != 1, cure + as_one)


def _doubt_missing(links: sparse.csr_array, counts: bool, notes: list[str]) -> None:
    """A pivot table has missing values where there is no link."""
    doubt = (
        "Every pair is either linked or unobserved, since "
        + either("NaN", "an empty cell")
        + " marks a pair that nobody observed. Where it means no link, write 0."
    )
    if not counts or not links.nnz:
        raise InputError(doubt)
    notes.append(doubt)


def _refuse(values: sparse.csr_array, nodes: pd.Index, bad: np.ndarray, cure: str) -> None:
    if bad.any():
        entry = int(bad.argmax())
        source = nodes[np.searchsorted(values.indptr, entry, side="right") - 1]
        target = nodes[values.indices[entry]]
        raise InputError(f"The link from {source} to {target} is {values.data[entry]:.10g}. " + cure)
