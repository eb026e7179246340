"""The estimator for a family of the user's own."""

from collections.abc import Hashable, Sequence
from typing import Any

from pybia.estimators.mixture import Mixture
from pybia.models.custom.block import FamilyBlock
from pybia.models.custom.family import Family


class CustomMixture(Mixture):
    """The estimator for a ``Family`` of your own, on a table of numbers.

    It has what the bundled mixtures have, except what needs a sampler (``bootstrap_lrt``), saving and Dask.

    Parameters
    ----------
    family : subclass of Family
    n_components : int, default=2
    covariates, init, tol, max_iter, random_state, n_jobs, progress
        As in ``GaussianMixture``.

    Attributes
    ----------
    parameters_ : dict of ndarray
        What ``maximize`` returned, for the best candidate, with the largest component first.
    weights_ : ndarray of shape (n_components,)
    coefficients_ : DataFrame
    labels_ : ndarray of shape (n_samples,)
    loglik_ : float
    search_ : SearchReport
    """

    def __init__(
        self,
        family: type[Family],
        n_components: int = 2,
        *,
        covariates: str | Sequence[Hashable] | None = None,
        init: Any = "auto",
        tol: float = 1e-10,
        max_iter: int = 10_000,
        random_state: Any = None,
        n_jobs: int | None = None,
        progress: bool | str = "auto",
    ) -> None:
        self.family = family
        self.n_components = n_components
        self.covariates = covariates
        self.init = init
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def _blocks(self) -> list[FamilyBlock]:
        return [FamilyBlock(self.family)]

    def _describe(self) -> None:
        super()._describe()
        self.parameters_ = dict(self._fitted.fit.blocks[0].parameters)
