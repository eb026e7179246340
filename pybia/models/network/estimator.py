"""The stochastic block model estimator."""

from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from pybia.models.estimator import Estimator
from pybia.models.network.fitted import FittedNetwork
from pybia.models.network.model import BlockModel
from pybia.models.network.problem import sample_network
from pybia.settings import as_generator, check_count


class StochasticBlockModel(Estimator):
    """The Bernoulli stochastic block model, fitted by variational Bayes.

    A networkx edge is one link whatever its attributes. Self-loops are left out, with a warning.

    Parameters
    ----------
    n_components : int, default=2
    directed : bool, optional
        By default, what a networkx graph declares, or whether a matrix is asymmetric.
    binarize : bool, default=False
        Count any positive entry as one link. Otherwise entries other than 0 and 1 are refused.
    block_prior : float, default=1
        The Dirichlet parameter of the block shares: 1 is uniform, 0.5 is Jeffreys'.
    link_prior : pair of floats, default=(1, 1)
        The Beta parameters of each link probability.
    init : "auto", strategy or array-like, default="auto"
        "auto" is ``init.AdaptiveBIA()``. An array holds starting labels (n,) or responsibilities (n, G).
    tol : float, default=1e-10
        The fit stops when the bound gains less than ``tol * (1 + |bound|)``.
    max_iter : int, default=10000
    random_state : int, Generator or None
    n_jobs : int, optional
        The cores to use: one by default, and -1 for all. The result does not depend on it.
    progress : bool or "auto", default="auto"
        Whether a long fit shows progress; "auto" does in terminals and notebooks.

    Attributes
    ----------
    lower_bound_ : float
        The variational bound on the log evidence, constants included. Higher is better.
    weights_ : ndarray of shape (n_components,)
        Each block's expected share of the nodes, largest first. A block may be empty.
    connectivity_ : ndarray of shape (n_components, n_components)
        The posterior mean chance of a link from a node of the row's block to one of the column's.
    nodes_ : Index
        The nodes' names, in the order of ``labels_``. ``assignments()`` is indexed by them.
    labels_ : ndarray of shape (n_nodes,)
    directed_ : bool
    n_parameters_ : int
    converged_ : bool
    n_iter_ : int
    search_ : SearchReport
    """

    _result = FittedNetwork

    def __init__(
        self,
        n_components: int = 2,
        *,
        directed: bool | None = None,
        binarize: bool = False,
        block_prior: float = 1.0,
        link_prior: tuple[float, float] = (1.0, 1.0),
        init: Any = "auto",
        tol: float = 1e-10,
        max_iter: int = 10_000,
        random_state: Any = None,
        n_jobs: int | None = None,
        progress: bool | str = "auto",
    ) -> None:
        self.n_components = n_components
        self.directed = directed
        self.binarize = binarize
        self.block_prior = block_prior
        self.link_prior = link_prior
        self.init = init
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(self, X: Any, y: Any = None) -> Self:
        """Search for the best fit to ``X``: a dense or sparse adjacency matrix, or a networkx graph."""
        return self._fit_input(X, None)

    def fit_predict(self, X: Any, y: Any = None) -> np.ndarray:
        """Fit, and return ``labels_``."""
        return self._fit_input(X, None).labels_

    def _model(self) -> BlockModel:
        settings = (self.directed, self.binarize, self.block_prior, self.link_prior)
        return BlockModel(self.n_components, self.tol, self.max_iter, *settings)

    def _describe(self) -> None:
        self.lower_bound_, self.connectivity_ = self._fitted.objective, self._fitted.connectivity
        self.nodes_, self.directed_ = self._fitted.data.nodes, self._fitted.data.directed

    def sample(
        self, n_nodes: int | None = None, random_state: Any = None
    ) -> tuple[sparse.csr_array, np.ndarray]:
        """Draw a network, as large as the fitted one by default, and its nodes' blocks."""
        check_is_fitted(self)
        n_nodes = len(self.nodes_) if n_nodes is None else n_nodes
        check_count("n_nodes", n_nodes)
        rng = as_generator(self.random_state if random_state is None else random_state)
        return sample_network(rng, n_nodes, self.weights_, self.connectivity_, self.directed_)
