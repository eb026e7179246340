"""The Bernoulli stochastic block model, by variational Bayes (Latouche, Birmele and Ambroise 2012).

Block shares have a Dirichlet(alpha) prior and each link probability a Beta(a, b) prior. With their
variational posteriors at the optimum for memberships Z, the bound on the log evidence is

    log B(alpha + sizes) / B(alpha) + sum_gh log B(a + links_gh, b + gaps_gh) / B(a, b) - sum Z log Z.

A candidate's statistics are Z beside its products with the adjacency matrix, so one iteration costs one
sparse product (two when directed), and shortening a step costs none.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.special import betaln, digamma, gammaln

from pybia.engine.problem import Parameters, Problem, Step, softmax
from pybia.models.network.spectral import spectral_views

MOST_HALVINGS = 10
DENSE_ABOVE = 0.03  # the share of linked pairs from which a dense product is the faster one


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


class BlockProblem(Problem):
    """A block model on a 0/1 adjacency matrix without self-loops."""

    def __init__(
        self, adjacency: sparse.csr_array, directed: bool, n_components: int, priors: Priors
    ) -> None:
        self.adjacency, self.directed, self.n_components, self.priors = (
            adjacency,
            directed,
            n_components,
            priors,
        )
        n = adjacency.shape[0]
        self.weights = np.ones(n)
        operators = [adjacency, sparse.csr_array(adjacency.T)] if directed else [adjacency]
        self._dense = adjacency.nnz > DENSE_ABOVE * n * n and n <= 3000
        self._operators = [each.T.toarray() if self._dense else each for each in operators]

    @property
    def n_parameters(self) -> int:
        groups = self.n_components
        return groups - 1 + (groups**2 if self.directed else groups * (groups + 1) // 2)

    @property
    def cost(self) -> float:
        products = self.n_rows**2 / 20 if self._dense else self.adjacency.nnz
        return self.n_components * (
            15 * self.n_rows + len(self._operators) * products + 150 * self.n_components
        )

    @property
    def candidate_size(self) -> int:
        return self.n_components * (self.n_rows * (1 + len(self._operators)) + self.n_components)

    @cached_property
    def views(self) -> Sequence[np.ndarray]:
        return spectral_views(self.adjacency, self.directed, self.n_components)

    def statistics(self, responsibilities: np.ndarray) -> np.ndarray:
        stacked = responsibilities.reshape(-1, self.n_rows)
        neighbours = [stacked @ each if self._dense else (each @ stacked.T).T for each in self._operators]
        joined = np.concatenate([stacked, *neighbours], axis=1)
        return joined.reshape(*responsibilities.shape[:2], joined.shape[1])

    def posterior(self, statistics: np.ndarray) -> Parameters:
        """The Dirichlet's and the Betas' parameters, and the bound."""
        n, priors, groups = self.n_rows, self.priors, self.n_components
        shares = statistics[:, :, :n]
        sizes = shares.sum(axis=2)
        links = shares @ statistics[:, :, n : 2 * n].swapaxes(1, 2)
        pairs = sizes[:, :, None] * sizes[:, None, :] - shares @ shares.swapaxes(1, 2)
        # Undirected, a pair inside a block was counted twice, and the table holds each other cell twice.
        once = 1.0 if self.directed else 1 - np.eye(groups) / 2
        cell = 1.0 if self.directed else (1 + np.eye(groups)) / 2
        links, gaps = priors.link + once * links, priors.gap + once * np.maximum(pairs - links, 0)
        bound = (
            gammaln(priors.block + sizes).sum(axis=1)
            - gammaln(groups * priors.block + n)
            + gammaln(groups * priors.block)
            - groups * gammaln(priors.block)
            + (cell * (betaln(links, gaps) - betaln(priors.link, priors.gap))).sum(axis=(1, 2))
            - np.einsum("jgn,jgn->j", shares, np.log(shares + 1e-300))
        )
        return {"sizes": priors.block + sizes, "links": links, "gaps": gaps, "bound": bound}

    def mean_field(self, statistics: np.ndarray, posterior: Parameters) -> np.ndarray:
        """Each node's log scores, were it alone to move."""
        n, links, gaps = self.n_rows, posterior["links"], posterior["gaps"]
        shares = statistics[:, :, :n]
        log_gap = digamma(gaps)
        log_odds, log_gap = digamma(links) - log_gap, log_gap - digamma(links + gaps)
        scores = log_odds @ statistics[:, :, n : 2 * n]
        if self.directed:
            scores += log_odds.swapaxes(1, 2) @ statistics[:, :, 2 * n :]
            log_gap = log_gap + log_gap.swapaxes(1, 2)
        scores -= log_gap @ shares
        scores += log_gap @ shares.sum(axis=2, keepdims=True) + digamma(posterior["sizes"])[:, :, None]
        return scores

    def step(self, statistics: np.ndarray, previous: Parameters | None) -> Step:
        before = self.posterior(statistics) if previous is None else previous
        moved = self.statistics(softmax(self.mean_field(statistics, before)))
        after = self.posterior(moved)
        # All nodes move at once, which can overshoot. The direction is uphill, so a shorter step gains.
        for halving in range(MOST_HALVINGS + 1):
            fell = np.flatnonzero(after["bound"] < before["bound"] - 1e-13 * np.abs(before["bound"]))
            if not fell.size:
                break
            moved[fell] = (
                (moved[fell] + statistics[fell]) / 2 if halving < MOST_HALVINGS else statistics[fell]
            )
            for name, value in self.posterior(moved[fell]).items():
                after[name][fell] = value
        return Step({**after, "memberships": moved[:, :, : self.n_rows]}, moved, after["bound"].copy())

    def scores(self, parameters: Parameters) -> np.ndarray:
        return self.mean_field(self.statistics(parameters["memberships"]), parameters)

    def responsibilities(self, parameters: Parameters) -> np.ndarray:
        return parameters["memberships"]

    def variant(self, **settings: Any) -> Self:
        if set(settings) - {"n_components"}:
            return super().variant(**settings)
        other = copy.copy(self)
        vars(other).pop("views", None)
        vars(other).update(settings)
        return other

    def fit(self, parameters: Parameters) -> BlockFit:
        """The first candidate, with its largest block first."""
        memberships = parameters["memberships"][0]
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
