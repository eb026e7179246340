"""The stochastic block models, by variational Bayes (Latouche, Birmele and Ambroise 2012).

Block shares have a Dirichlet(alpha) prior. With the variational posteriors at their optimum for memberships Z,
the bound on the log evidence is

    log B(alpha + sizes) / B(alpha) - sum Z log Z + sum_gh cell_gh + constant,

where sums over pairs take only the observed ones. For binary links, whose chances have a Beta(a, b) prior,

    cell_gh = log B(a + links_gh, b + absent_gh) / B(a, b).

Counts are Poisson, with mean t_i t_j rate_gh (Karrer and Newman 2011). The activities t are 1 in the plain model,
and those of ``activity.py`` in the corrected one. A rate has a Gamma prior of shape a and rate r, which is b over
the mean count of a link. With C(a, r) = Gamma(a) / r^a, and exposure_gh the sum of t_i t_j,

    cell_gh = log C(a + links_gh, r + exposure_gh) / C(a, r),    constant = activities' part - sum log count!.

The corrected model has a binary link where the count is at least 1. For a mean x that has the log-probability
log(1 - exp(-x)) >= log(x) - x / 2, which is short by less than x^2 / 24. So the same bound holds, with a linked pair's
exposure halved. Under a = b = 1 the chance of a link between average nodes is uniform, as in the plain model, so that
the prior favours neither.

An iteration costs one product of Z with each sparse matrix, so it follows the links and the unobserved pairs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from pybia._kernels import network as kernels
from pybia._kernels.compiler.build import Struct
from pybia._kernels.compiler.vectors import PACK, STRIP
from pybia._kernels.network import Links
from pybia.engine.problem import Compiled, Parameters, Problem, Step
from pybia.engine.search import compiled_step
from pybia.networks.data import Network
from pybia.networks.spectral import spectral_views


class LinkKind(NamedTuple):
    poisson: bool
    corrected: bool


class Priors(NamedTuple):
    block: float
    link: float
    no_link: float


@dataclass(frozen=True)
class BlockFit:
    """Each node's memberships, shape (G, n). The rest of the variational posterior follows from them."""

    memberships: np.ndarray

    @property
    def shares(self) -> np.ndarray:
        return self.memberships.mean(axis=1)


class Posterior(NamedTuple):
    """The Betas' or Gammas' two parameters (G, G) and the bound, and the line of parameters that holds them."""

    links: np.ndarray
    exposure: np.ndarray
    """With its prior: the absent links for a Beta, and the pairs' exposure for a Gamma."""
    bound: float
    parameters: Parameters


class BlockProblem(Problem):
    def __init__(self, network: Network, n_components: int, kind: LinkKind, priors: Priors) -> None:
        self.network, self.kind, self.priors = network, kind, priors
        self.n_components, self.weights = n_components, np.ones(len(network.nodes))
        self._sides, self._width = 1 + network.directed, -(-self.n_rows // STRIP) * STRIP
        self._has_refunds = bool(network.unobserved.nnz) or (kind.corrected and not network.counts)
        self.statistic_size = self._table_size = n_components * self._width
        self.parameter_size = 2 + self._table_size + n_components * (1 + 2 * n_components)
        tables = 2 * (1 + self._sides * (1 + self._has_refunds)) * self._table_size
        by_node = max((self.n_rows + 1) * PACK, self._table_size * kind.corrected)
        self._scratch_size = tables + by_node + n_components * (2 + 5 * n_components) + 8

    @property
    def n_parameters(self) -> int:
        groups, activities = self.n_components, self.kind.corrected * self._sides * (self.n_rows - 1)
        return groups - 1 + (groups**2 if self.network.directed else groups * (groups + 1) // 2) + activities

    @property
    def cost(self) -> float:
        groups, entries = self.n_components, self.network.adjacency.nnz + self.network.unobserved.nnz
        entries += self.network.adjacency.nnz * (self.kind.corrected and not self.network.counts)
        return (
            groups * (self.n_rows * (6 + groups / 4) + 60 * self._sides * groups) + 2 * self._sides * entries
        )

    @cached_property
    def views(self) -> Sequence[np.ndarray]:
        views = spectral_views(self.network.adjacency, self.network.directed, self.n_components)
        return views[:1] if self.kind.corrected else views

    @cached_property
    def _record(self) -> Struct:
        network, (poisson, corrected), priors = self.network, self.kind, self.priors
        present = 1.0 * (np.arange(self._width) < self.n_rows)
        activity, constant, hidden = np.tile(present, (self._sides, 1)), 0.0, network.unobserved
        if corrected:
            means, constant = network.activity
            activity[:, : self.n_rows] = means
            hidden = sparse.csr_array(
                sparse.diags_array(means[0]) @ network.unexposed @ sparse.diags_array(means[-1])
            )
        if poisson and network.adjacency.nnz:
            constant -= network.log_factorials
            priors = priors._replace(no_link=priors.no_link / network.adjacency.data.mean())
        matrices = [network.adjacency, hidden] if self._has_refunds else [network.adjacency]
        if network.directed:
            matrices = [side for matrix in matrices for side in (matrix, sparse.csr_array(matrix.T))]
        settings = (self.n_components, int(poisson), int(corrected), *priors, float(constant))
        starts, ends, values = _stacked(matrices)
        return Struct(Links(starts, ends, values, present, activity, *settings))

    @cached_property
    def compiled(self) -> Compiled:  # type: ignore[override]
        return Compiled(kernels.step, self._record, self._scratch_size)

    def _assess(self, parameters: Parameters, refit: bool) -> np.ndarray:
        """Each node's scores. To ``refit`` first puts the posterior that follows from Z in the parameters."""
        scores = np.empty((len(parameters), self.n_components, self._width))
        kernels.assess(self._record.address, parameters, refit, scores, np.empty(self._scratch_size))
        return np.ascontiguousarray(scores[:, :, : self.n_rows])

    def _line(self, memberships: np.ndarray, posterior: np.ndarray | float) -> Parameters:
        parameters = np.zeros((1, self.parameter_size))
        self.responsibilities(parameters)[0], parameters[0, 1 + self._table_size :] = memberships, posterior
        return parameters

    def statistics(self, responsibilities: np.ndarray) -> np.ndarray:
        padded = np.zeros((len(responsibilities), self.n_components, self._width))
        padded[:, :, : self.n_rows] = responsibilities
        return padded.reshape(len(padded), self.statistic_size)

    def step(self, statistics: np.ndarray, previous: Parameters | None) -> Step:
        return compiled_step(self, np.ascontiguousarray(statistics), previous)

    def scores(self, parameters: Parameters) -> np.ndarray:
        return self._assess(np.ascontiguousarray(parameters), refit=False)

    def responsibilities(self, parameters: Parameters) -> np.ndarray:
        tables = parameters[:, 1 : 1 + self._table_size]
        return tables.reshape(len(parameters), self.n_components, self._width)[:, :, : self.n_rows]

    def posterior(self, memberships: np.ndarray) -> Posterior:
        groups, parameters = self.n_components, self._line(memberships, 0.0)
        self._assess(parameters, refit=True)
        line = parameters[0, 1 + self._table_size :].copy()
        links, exposure = line[groups:-1].reshape(2, groups, groups)
        return Posterior(links, exposure, float(line[-1]), line)

    def mean_field(self, memberships: np.ndarray, posterior: Posterior) -> np.ndarray:
        """Each node's log scores (G, n), were it alone to move, under a posterior that may be another network's."""
        return self._assess(self._line(memberships, posterior.parameters), refit=False)[0]

    def variant(self, **settings: Any) -> Self:
        if set(settings) - {"n_components"}:
            return super().variant(**settings)
        return type(self)(
            self.network, settings.get("n_components", self.n_components), self.kind, self.priors
        )

    def fit(self, parameters: Parameters) -> BlockFit:
        """The first candidate, with its largest block first."""
        memberships = self.responsibilities(parameters)[0]
        order = np.lexsort((memberships.argmax(axis=1), -memberships.sum(axis=1).round(6)))
        return BlockFit(memberships[order])


def _stacked(matrices: list[sparse.csr_array]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ``starts``, ``ends`` and ``values`` of ``Links``."""
    offsets = np.cumsum([0] + [matrix.nnz for matrix in matrices[:-1]])
    starts = np.array([matrix.indptr for matrix in matrices], dtype=np.int64) + offsets[:, None]
    ends = np.concatenate([matrix.indices for matrix in matrices], dtype=np.int64)
    are_ones = all((matrix.data == 1).all() for matrix in matrices)
    return starts, ends, np.empty(0) if are_ones else np.concatenate([matrix.data for matrix in matrices])


def sample_network(
    rng: np.random.Generator, n_nodes: int, weights: np.ndarray, connectivity: np.ndarray, directed: bool
) -> tuple[sparse.csr_array, np.ndarray]:
    """Draw blocks and binary links, at a cost that follows the links."""
    labels = rng.choice(len(weights), size=n_nodes, p=weights / weights.sum())
    members = [np.flatnonzero(labels == block) for block in range(len(weights))]
    ends = []
    for (sender, receiver), chance in np.ndenumerate(connectivity):
        rows, columns = members[sender], members[receiver]
        n_pairs = rows.size * columns.size
        pairs = rng.choice(n_pairs, rng.binomial(n_pairs, chance), replace=False)
        ends.append([rows[pairs // max(columns.size, 1)], columns[pairs % max(columns.size, 1)]])
    sources, targets = np.concatenate(ends, axis=1)
    kept = sources != targets if directed else sources < targets
    adjacency = sparse.csr_array(
        (np.ones(kept.sum()), (sources[kept], targets[kept])), shape=(n_nodes, n_nodes)
    )
    return adjacency if directed else adjacency + adjacency.T, labels
