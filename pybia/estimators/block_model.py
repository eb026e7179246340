"""The stochastic block model estimator."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from pybia.estimators.base import Estimator
from pybia.networks.fitted import FittedNetwork
from pybia.networks.model import BlockModel
from pybia.settings import as_generator, check_count


@dataclass(eq=False, repr=False)
class StochasticBlockModel(Estimator[BlockModel, FittedNetwork]):
    """A stochastic block model for binary links or counts, plain or degree-corrected, by variational Bayes.

    NaN in a matrix is a pair that nobody observed. Self-loops are left out, with a warning.

    Parameters
    ----------
    n_components : int, default=2
    degree_corrected : bool, default=False
        Give each node its own activity, so that blocks follow whom nodes link to, and not how much.
    links : {"binary", "count"}, default="binary"
        Counts are Poisson. They are a matrix's entries, or the ``weight`` of a networkx edge, 1 by default.
        With binary links, a networkx edge is one link whatever its attributes.
    unobserved : pairs of nodes, optional
        Pairs to leave out of the fit, by the nodes' names: a list, or a table of two columns.
    directed : bool, optional
        By default, what a networkx graph declares, or whether a matrix is asymmetric.
    binarize : bool, default=False
        Count any positive entry as one link. Otherwise binary links must be 0 or 1.
    block_prior : float, default=1
        The Dirichlet parameter of the block shares: 1 is uniform, 0.5 is Jeffreys'.
    link_prior : pair of floats, default=(1, 1)
        The Beta parameters of each link probability. For counts or with degree correction, the shape and
        rate of a Gamma prior on each entry of ``connectivity_``, in units of a link's mean count.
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
        For counts or with degree correction, the mean count between two such nodes of activity 1.
    activity_ : ndarray of shape (n_nodes,), or (n_nodes, 2) for sending and receiving if directed
        The factor by which a node multiplies its rates. It averages 1, and is 1 without degree correction.
    unobserved_ : DataFrame
        The ``source`` and ``target`` of each pair that was left out.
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

    n_components: int = 2
    _: KW_ONLY
    degree_corrected: bool = False
    links: str = "binary"
    unobserved: Any = None
    directed: bool | None = None
    binarize: bool = False
    block_prior: float = 1.0
    link_prior: tuple[float, float] = (1.0, 1.0)

    def fit(self, X: Any, y: Any = None) -> Self:
        """Search for the best fit to ``X``: a dense or sparse adjacency matrix, or a networkx graph."""
        return self._fit_input(X, None)

    def fit_predict(self, X: Any, y: Any = None) -> np.ndarray:
        """Fit, and return ``labels_``."""
        return self._fit_input(X, None).labels_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        inputs = tags.input_tags
        inputs.pairwise = inputs.sparse = inputs.allow_nan = inputs.positive_only = True
        return tags

    def _model(self) -> BlockModel:
        settings = (self.directed, self.binarize, self.block_prior, self.link_prior)
        kind = (self.degree_corrected, self.links, self.unobserved)
        return BlockModel(self.n_components, self.tol, self.max_iter, *settings, *kind)

    def _describe(self) -> None:
        fitted, data = self._fitted, self._fitted.data
        self.lower_bound_, self.connectivity_ = fitted.objective, fitted.connectivity
        self.nodes_, self.directed_ = data.nodes, data.directed
        self.n_features_in_ = len(data.nodes)
        self.activity_ = (fitted.activity.T if data.directed else fitted.activity[0]).copy()
        self.unobserved_ = data.unobserved_pairs()

    def predict_links(self, pairs: Any, *, mean_count: bool = False) -> np.ndarray:
        """The chance of a link in each pair of fitted nodes, from the first node to the second.

        Parameters
        ----------
        pairs : list of pairs of node names, or a table of two columns
            Such as ``unobserved_``. An observed pair gets the model's chance too, not what was observed.
        mean_count : bool, default=False
            With ``links="count"``, give the expected count, and not the chance that it is at least 1.
        """
        check_is_fitted(self)
        return self._fitted.predict_links(pairs, mean_count)

    def sample(
        self, n_nodes: int | None = None, random_state: Any = None
    ) -> tuple[sparse.csr_array, np.ndarray]:
        """Draw a network, as large as the fitted one by default, and its nodes' blocks.

        With degree correction, each node takes the block and the activity of a random fitted node.
        """
        check_is_fitted(self)
        n_nodes = len(self.nodes_) if n_nodes is None else n_nodes
        check_count("n_nodes", n_nodes)
        rng = as_generator(self.random_state if random_state is None else random_state)
        return self._fitted.sample(rng, n_nodes)
