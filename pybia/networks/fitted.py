"""A fitted block model: its estimates, predictions and stored form."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from pybia.engine.problem import softmax
from pybia.errors import InputError
from pybia.messages import setting
from pybia.models.model import Classified, Fitted, Record
from pybia.networks import poisson, tables
from pybia.networks.activity import Activity
from pybia.networks.data import Network
from pybia.networks.forms import locate_pairs
from pybia.networks.model import BlockModel
from pybia.networks.problem import BlockFit, Posterior, sample_network
from pybia.report.pictures import Plot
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
        name = "Degree-corrected block model" if self.model.degree_corrected else "Stochastic block model"
        return (
            f"{name} ({'directed' if self.data.directed else 'undirected'}{', counts' * self.model.counts})"
        )

    @cached_property
    def _variational(self) -> Posterior:
        problem = self.model.problem(self.data)
        return problem.posterior(self.fit.memberships)

    @property
    def objective(self) -> float:
        return self._variational.bound

    @property
    def connectivity(self) -> np.ndarray:
        links, exposure = self._variational.links, self._variational.exposure
        return links / exposure if self.model.kind.poisson else links / (links + exposure)

    @property
    def activity(self) -> np.ndarray:
        """Shape (sides, n)."""
        if self.model.degree_corrected:
            return self.data.activity.means
        return np.ones((1 + self.data.directed, len(self.data.nodes)))

    @property
    def labels(self) -> np.ndarray:
        return self.fit.memberships.argmax(axis=0)

    @property
    def unanswered(self) -> np.ndarray:
        return self.data.unseen

    def classify(self, X: Any = None) -> Classified:
        """Nodes that the fit knows by name keep their memberships; new ones are placed by their links."""
        if X is None:
            return Classified(self.fit.memberships, self.data.nodes, self.unanswered)
        network = self.model.check_new(X, self.data)
        places = self.data.nodes.get_indexer(network.nodes)
        if (places < 0).all():
            raise InputError(
                "None of these nodes was in the fitted network. New nodes are placed by their links to known "
                "ones, so pass the fitted network with the new nodes added."
            )
        if self.model.degree_corrected and (places < 0).any():
            network = replace(network, saved_activity=self._activity_with_newcomers(network, places))
        problem, new = self.model.problem(network), places < 0
        shares = self.fit.memberships[:, places]
        shares[:, new] = self.fit.shares[:, None]
        for _ in range(NEW_NODE_ITERATIONS if new.any() else 0):
            target = softmax(problem.mean_field(shares, self._variational))[:, new]
            change = target - shares[:, new]
            shares[:, new] += change / 2  # half steps, since linked new nodes could otherwise oscillate
            if np.abs(change).max() < 1e-9:
                break
        return Classified(shares, network.nodes, np.where(new, network.unseen, self.unanswered[places]))

    def _activity_with_newcomers(self, network: Network, places: np.ndarray) -> Activity:
        """Known nodes keep theirs, and set the scale for the others."""
        means, known = network.activity.means, places >= 0
        kept = self.activity[:, places[known]]
        means = means * (kept.sum(axis=1) / means[:, known].sum(axis=1))[:, None]
        means[:, known] = kept
        return Activity(means, np.nan)

    def predict_links(self, pairs: Any, mean_count: bool) -> np.ndarray:
        if mean_count and not self.model.counts:
            raise InputError("mean_count needs a model with " + setting("links", "count") + ". Leave it out.")
        sources, targets = locate_pairs(pairs, self.data.nodes, "The pairs to predict")
        if len(loops := sources[sources == targets]):
            raise InputError(
                f"The block model has no self-loops. Leave out the pair of {self.data.nodes[loops[0]]} with itself."
            )
        senders, receivers = self.fit.memberships[:, sources], self.fit.memberships[:, targets]
        exposure = self.activity[0, sources] * self.activity[-1, targets]
        if self.model.kind.poisson and not mean_count:
            return poisson.link_chances(senders, receivers, exposure, self._variational)
        return exposure * (senders * (self.connectivity @ receivers)).sum(axis=0)

    def sample(self, rng: np.random.Generator, n_nodes: int) -> tuple[sparse.csr_array, np.ndarray]:
        if not self.model.kind.poisson:
            return sample_network(rng, n_nodes, self.fit.shares, self.connectivity, self.data.directed)
        chances = self.fit.memberships.ravel() / self.fit.memberships.sum()
        labels, copied = np.divmod(rng.choice(len(chances), n_nodes, p=chances), len(self.data.nodes))
        counts = poisson.sample_counts(rng, labels, self.activity[:, copied], self.connectivity)
        return counts if self.model.counts else counts.sign(), labels

    def extent(self) -> dict[str, float]:
        data = self.data
        extent: dict[str, float] = {"n_nodes": len(data.nodes), "n_links": data.n_links}
        if self.model.counts:
            extent["n_counted"] = int(data.once(data.adjacency.sum()))
        if data.unobserved.nnz:
            extent["n_unobserved"] = int(data.once(data.unobserved.nnz))
        return extent

    @property
    def _view(self) -> tables.NetworkView:
        return tables.NetworkView(self.model, self.data, self.connectivity, self.grouping())

    def describe(self, contents: Contents) -> None:
        tables.describe(self._view, contents)

    def plots(self) -> dict[str, Plot]:
        from pybia.networks import plots

        view = self._view
        return {
            "network": Plot(
                partial(plots.drawing, view), "The network, with each node in its most probable block."
            ),
            "blocks": Plot(
                partial(plots.blocks, view), "The adjacency matrix, with the nodes sorted by block."
            ),
            "connectivity": Plot(partial(plots.connectivity, view)),
            "degrees": Plot(partial(plots.degrees, view), "The degrees of the nodes in each block."),
        }

    def record(self) -> Record:
        record: Record = {"degree_corrected": self.model.degree_corrected, "links": self.model.links}
        if self.model.degree_corrected:
            record["activity"] = self.activity.T if self.data.directed else self.activity[0]
        estimates = {"weights": self.fit.shares, "connectivity": self.connectivity}
        return estimates | record | {"nodes": list(self.data.nodes)}

    def pack(self) -> tuple[Record, list[Record], int]:
        data, newer = self.data, dict[str, Any]()
        links = sparse.coo_array(data.adjacency)
        stored = {"nodes": pack_index(data.nodes), "links": np.column_stack(links.coords)}
        if self.model.counts:
            newer["counts"] = links.data
        if data.unobserved.nnz:
            newer["unobserved"] = np.column_stack(data.unobserved.nonzero())
        if self.model.degree_corrected:
            newer["activity"] = data.activity._asdict()
        optima = [{"memberships": fit.memberships} for fit in self.fits]
        return stored | {"directed": bool(data.directed)} | newer, optima, 2 if newer else 1

    @staticmethod
    def unpack(model: BlockModel, stored: Record, optima: list[Record]) -> tuple[Network, list[BlockFit]]:
        nodes = unpack_index(stored["nodes"])

        def matrix(pairs: np.ndarray, values: np.ndarray | None = None) -> sparse.csr_array:
            values = np.ones(len(pairs)) if values is None else values
            return sparse.csr_array((values, tuple(pairs.T)), shape=(len(nodes), len(nodes)))

        data = Network(
            matrix(stored["links"], stored.get("counts")),
            matrix(stored.get("unobserved", stored["links"][:0])),
            nodes,
            stored["directed"],
            model.counts,
            tuple(stored["notes"]),
            Activity(**stored["activity"]) if "activity" in stored else None,
        )
        return data, [BlockFit(fit["memberships"]) for fit in optima]
