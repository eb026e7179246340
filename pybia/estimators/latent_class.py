"""The latent class estimator."""

from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from pybia.emissions.categorical.answers import Pairs
from pybia.emissions.categorical.emission import Categorical
from pybia.emissions.categorical.log_linear import emission_of_items
from pybia.estimators.pairs import MixtureWithItems
from pybia.inputs.imagined import Prior
from pybia.mixture.parameter_tables import parameter_table


@dataclass(eq=False, repr=False)
class LatentClassAnalysis(MixtureWithItems):
    """Latent classes for binary and polytomous items, with optional covariates on class membership.

    Items may have any coding. Missing answers stay in the likelihood, as missing at random.

    Parameters
    ----------
    n_components : int, default=2
    items : list of column names, optional
        By default, every column that is not a covariate.
    equal_shares : bool, default=False
        Hold the classes' shares equal.
    covariates : list of column names or str, optional
        A string is the right side of a formula, such as ``"age * sex + factor(region)"``.
    dependent : list of pairs of column names, optional
        Items that depend on each other within a class, such as ``[("A", "B")]``; see ``docs/bad-fit.md``.
    dependence : {"equal", "free"}, default="equal"
        Whether a pair's odds ratios are the same in every class, or each class has its own.
    prior : None, "default" or float, default=None
        A Dirichlet prior that keeps the probabilities off 0 and 1: this many imagined rows, which answer like the
        whole sample, are shared equally among the classes. "default" is one row. ``loglik_`` leaves the prior out.
    init : "auto", strategy or array-like, default="auto"
        "auto" is ``init.AdaptiveBIA()``. An array holds starting labels (n,) or responsibilities (n, G).
    tol : float, default=1e-10
        EM stops when the log-likelihood gains less than ``tol * (1 + |loglik|)``.
    max_iter : int, default=10000
    random_state : int, Generator or None
    n_jobs : int, optional
        The cores to use: one by default, and -1 for all. The result does not depend on it.
    progress : bool or "auto", default="auto"
        Whether a long fit shows progress; "auto" does in terminals and notebooks.

    Attributes
    ----------
    weights_ : ndarray of shape (n_components,)
        Class shares, largest first; with covariates, their mean over the rows.
    probabilities_ : DataFrame
        The chance of each answer: a row for each (item, category), a column a class.
    coefficients_ : DataFrame
        Log-odds of each class against class 0: a row a term, a column for each other class.
    loglik_ : float
    n_parameters_ : int
    n_observations_ : float
        The n in BIC: rows with no answer or with a missing covariate do not count.
    labels_ : ndarray of shape (n_samples,)
    converged_ : bool
    n_iter_ : int
    search_ : SearchReport
    """

    n_components: int = 2
    _: KW_ONLY
    items: Sequence[Hashable] | None = None
    dependent: Pairs = None
    dependence: str = "equal"
    prior: Prior = None

    def _emissions(self) -> list[Categorical]:
        return [emission_of_items(self.items, self.prior, (), self.dependent, self.dependence)]

    def _describe(self) -> None:
        super()._describe()
        self.probabilities_ = parameter_table(self._fitted.fit.emissions[0], "probability")

    def sample(self, n_samples: int = 1, random_state: Any = None) -> tuple[pd.DataFrame, np.ndarray]:
        """Draw complete answers, in the user's labels, and their classes, at the overall class shares."""
        return self._sample(n_samples, random_state)
