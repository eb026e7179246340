"""The Bernoulli stochastic block model, by variational Bayes (Latouche, Birmele and Ambroise 2012).

Block shares have a Dirichlet(alpha) prior and each link probability a Beta(a, b) prior. With their
variational posteriors at the optimum for memberships Z, the bound on the log evidence is

    log B(alpha + sizes) / B(alpha) + sum_gh log B(a + links_gh, b + gaps_gh) / B(a, b) - sum Z log Z.

A candidate's statistics are Z beside its products with the adjacency matrix, so one iteration costs one
sparse product (two when directed), and shortening a step costs none.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from pybia.compiled.records import Record
from pybia.compiled.vectors import PACK, STRIP
from pybia.engine.problem import Compiled, Parameters, Problem, Step
from pybia.engine.run import compiled_step
from pybia.models.network import kernels
from pybia.models.network.spectral import spectral_views


class Priors(NamedTuple):
    block: float
    link: float
    gap: float


@dataclass(frozen=True)
class BlockFit:
    """Each node's memberships, shape (G, n). The rest of the variational posterior follows from them."""

    memberships: np.ndarray

    @property
    def shares(self) -> np.ndarray:
        return self.memberships.mean(axis=1)


class Posterior(NamedTuple):
    """The Betas' parameters (G, G) and the bound, and the line of parameters that holds them."""

    links: np.ndarray
    gaps: np.ndarray
    bound: float
    parameters: Parameters


class BlockProblem(Problem):
    """A block model on a 0/1 adjacency matrix without self-loops."""

    def __init__(
        self, adjacency: sparse.csr_array, directed: bool, n_components: int, priors: Priors
    ) -> None:
        self.adjacency, self.directed, self.priors = adjacency, directed, priors
        self.n_components, self.weights = n_components, np.ones(adjacency.shape[0])
        self._width = -(-self.n_rows // STRIP) * STRIP
        self._table_size = n_components * self._width
        self.statistic_size = (2 + directed) * self._table_size
        self.parameter_size = 2 + self._table_size + n_components * (1 + 2 * n_components)
        self._scratch_size = (self.n_rows + 2) * PACK + 4 * n_components**2 + 8

    @property
    def n_parameters(self) -> int:
        groups = self.n_components
        return groups - 1 + (groups**2 if self.directed else groups * (groups + 1) // 2)

    @property
    def cost(self) -> float:
        groups, sides = self.n_components, 1 + self.directed
        return (
            groups * (self.n_rows * (6 + groups / 4) + 60 * sides * groups) + 2 * sides * self.adjacency.nnz
        )

    @cached_property
    def views(self) -> Sequence[np.ndarray]:
        return spectral_views(self.adjacency, self.directed, self.n_components)

    @cached_property
    def _record(self) -> Record:
        sides = [self.adjacency, sparse.csr_array(self.adjacency.T)] if self.directed else [self.adjacency]
        starts = np.array([each.indptr.astype(np.int64) + k * each.nnz for k, each in enumerate(sides)])
        ends = np.concatenate([each.indices for each in sides]).astype(np.int64)
        present = 1.0 * (np.arange(self._width) < self.n_rows)
        return Record(kernels.Links(starts, ends, present, self.n_components, *self.priors))

    @cached_property
    def compiled(self) -> Compiled:  # type: ignore[override]
        return Compiled(kernels.step, self._record, self._scratch_size)

    def _complete(
        self, shares: np.ndarray, parameters: Parameters | None = None, refit: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The statistics of responsibilities, and under any ``parameters``, each node's scores."""
        tables = np.zeros((len(shares), 2 + self.directed, self.n_components, self._width))
        tables[:, 0, :, : self.n_rows] = shares
        statistics = tables.reshape(len(shares), self.statistic_size)
        parameters = np.empty((0, 0)) if parameters is None else np.ascontiguousarray(parameters)
        scores, scratch = (
            np.empty((len(parameters), self.n_components, self._width)),
            np.empty(self._scratch_size),
        )
        kernels.complete(self._record.address, statistics, parameters, refit, scores, scratch)
        return statistics, np.ascontiguousarray(scores[:, :, : self.n_rows])

    def statistics(self, responsibilities: np.ndarray) -> np.ndarray:
        return self._complete(responsibilities)[0]

    def step(self, statistics: np.ndarray, previous: Parameters | None) -> Step:
        return compiled_step(self, np.ascontiguousarray(statistics), previous)

    def scores(self, parameters: Parameters) -> np.ndarray:
        return self._complete(self.responsibilities(parameters), parameters)[1]

    def responsibilities(self, parameters: Parameters) -> np.ndarray:
        tables = parameters[:, 1 : 1 + self._table_size].reshape(
            len(parameters), self.n_components, self._width
        )
        return tables[:, :, : self.n_rows]

    def posterior(self, memberships: np.ndarray) -> Posterior:
        groups, parameters = self.n_components, np.zeros((1, self.parameter_size))
        self._complete(memberships[None], parameters, refit=True)
        own = parameters[0, 1 + self._table_size :].copy()
        links, gaps = own[groups:-1].reshape(2, groups, groups)
        return Posterior(links, gaps, float(own[-1]), own)

    def mean_field(self, memberships: np.ndarray, posterior: Posterior) -> np.ndarray:
        """Each node's log scores (G, n), were it alone to move, under a posterior that may be another network's."""
        parameters = np.append(np.zeros(1 + self._table_size), posterior.parameters)
        return self._complete(memberships[None], parameters[None])[1][0]

    def variant(self, **settings: Any) -> Self:
        if set(settings) - {"n_components"}:
            return super().variant(**settings)
        return type(self)(
            self.adjacency, self.directed, settings.get("n_components", self.n_components), self.priors
        )

    def fit(self, parameters: Parameters) -> BlockFit:
        """The first candidate, with its largest block first."""
        memberships = self.responsibilities(parameters)[0]
        return BlockFit(
            memberships[np.lexsort((memberships.argmax(axis=1), -memberships.sum(axis=1).round(6)))]
        )


def sample_network(
    rng: np.random.Generator, n_nodes: int, weights: np.ndarray, connectivity: np.ndarray, directed: bool
) -> tuple[sparse.csr_array, np.ndarray]:
    """Draw blocks and links, at a cost that follows the links."""
    labels = rng.choice(len(weights), size=n_nodes, p=weights / weights.sum())
    members = [np.flatnonzero(labels == block) for block in range(len(weights))]
    ends = []
    for (sender, receiver), chance in np.ndenumerate(connectivity):
        rows, columns = members[sender], members[receiver]
        pairs = rng.choice(
            rows.size * columns.size, rng.binomial(rows.size * columns.size, chance), replace=False
        )
        ends.append([rows[pairs // max(columns.size, 1)], columns[pairs % max(columns.size, 1)]])
    sources, targets = np.concatenate(ends, axis=1)
    kept = sources != targets if directed else sources < targets
    adjacency = sparse.csr_array(
        (np.ones(kept.sum()), (sources[kept], targets[kept])), shape=(n_nodes, n_nodes)
    )
    return adjacency if directed else adjacency + adjacency.T, labels
