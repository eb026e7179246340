"""The network that the readers return and that a block model takes."""

from dataclasses import dataclass

import pandas as pd
from scipy import sparse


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
