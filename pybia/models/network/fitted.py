"""A fitted block model: its estimates, tables and stored form."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pybia.engine.problem import softmax
from pybia.errors import InputError
from pybia.models.fitted import Fitted, Record
from pybia.models.network.data import Network, check_network
from pybia.models.network.model import BlockModel
from pybia.models.network.problem import BlockFit, Posterior
from pybia.report.pictures import Plot
from pybia.report.sections import Section, decimals_for, headed, number
from pybia.report.summary import Contents
from pybia.storage.labels import pack_index, unpack_index

NEW_NODE_ITERATIONS = 200


@dataclass(frozen=True, eq=False)
class FittedNetwork(Fitted):
    model: BlockModel
    data: Network
    fits: list[BlockFit]

    word = "block"
    member = "node"

    @property
    def title(self) -> str:
        return f"Stochastic block model ({'directed' if self.data.directed else 'undirected'})"

    @cached_property
    def _variational(self) -> Posterior:
        problem = self.model.problem(self.data)
        return problem.posterior(self.fit.memberships)

    @property
    def objective(self) -> float:
        return self._variational.bound

    @property
    def connectivity(self) -> np.ndarray:
        links, gaps = self._variational.links, self._variational.gaps
        return links / (links + gaps)

    @property
    def labels(self) -> np.ndarray:
        return self.fit.memberships.argmax(axis=0)

    def posterior(self, X: Any = None) -> tuple[np.ndarray, pd.Index]:
        """Nodes that the fit knows by name keep their memberships; new ones are placed by their links."""
        if X is None:
            return self.fit.memberships, self.data.nodes
        network = check_network(X, directed=self.data.directed, binarize=self.model.binarize)
        places = self.data.nodes.get_indexer(network.nodes)
        if (places < 0).all():
            raise InputError(
                "None of these nodes was in the fitted network. New nodes are placed by their links to known "
                "ones, so pass the fitted network with the new nodes added."
            )
        problem, new = self.model.problem(network), places < 0
        shares = self.fit.memberships[:, places]
        shares[:, new] = self.fit.shares[:, None]
        for _ in range(NEW_NODE_ITERATIONS if new.any() else 0):
            target = softmax(problem.mean_field(shares, self._variational))[:, new]
            change = target - shares[:, new]
            shares[:, new] += change / 2  # half steps, since linked new nodes could otherwise oscillate
            if np.abs(change).max() < 1e-9:
                break
        return shares, network.nodes

    def extent(self) -> dict[str, float]:
        return {"n_nodes": len(self.data.nodes), "n_links": self.data.n_links}

    def describe(self, contents: Contents) -> None:
        blocks = pd.RangeIndex(len(self.fit.shares), name="block")
        contents.tables["connectivity"] = pd.DataFrame(self.connectivity, blocks, blocks, copy=True)
        places = max(decimals_for(self.connectivity.diagonal().min()) - 1, 3)
        cells = headed(([number(p, places) for p in row] for row in self.connectivity), blocks, "block")
        caption = "From a node of the row's block to one of the column's. " if self.data.directed else ""
        caption += "A link is present or absent: networkx edge weights are ignored."
        if np.bincount(self.labels, minlength=len(blocks)).min() < 2:
            caption += " Where there is no pair of nodes to link, the figure is only the prior's."
        contents.sections.append(Section("Probability of a link", cells, caption))

    def plots(self) -> dict[str, Plot]:
        from pybia.models.network import plots

        view = plots.View(self.data, self.connectivity, self.grouping())
        return {
            "network": Plot(
                partial(plots.drawing, view), "The network, with each node in its most probable block."
            ),
            "blocks": Plot(
                partial(plots.blocks, view), "The adjacency matrix, with the nodes sorted by block."
            ),
            "connectivity": Plot(partial(plots.connectivity, view)),
        }

    def record(self) -> Record:
        return {"weights": self.fit.shares, "connectivity": self.connectivity, "nodes": list(self.data.nodes)}

    def pack(self) -> tuple[Record, list[Record], int]:
        links = np.column_stack(self.data.adjacency.nonzero())
        stored = {"nodes": pack_index(self.data.nodes), "links": links, "directed": bool(self.data.directed)}
        return stored, [{"memberships": fit.memberships} for fit in self.fits], 1

    @staticmethod
    def unpack(model: BlockModel, stored: Record, optima: list[Record]) -> tuple[Network, list[BlockFit]]:
        nodes, (sources, targets) = unpack_index(stored["nodes"]), stored["links"].T
        adjacency = sparse.csr_array(
            (np.ones(len(sources)), (sources, targets)), shape=(len(nodes), len(nodes))
        )
        data = Network(adjacency, nodes, stored["directed"], tuple(stored["notes"]))
        return data, [BlockFit(fit["memberships"]) for fit in optima]
