"""The Student mixture estimator."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from pybia.models.gaussian.estimator import ContinuousMixture
from pybia.models.gaussian.prior.settings import Setting
from pybia.models.student.block import StudentBlock


class StudentMixture(ContinuousMixture):
    """A mixture of multivariate Student t distributions, whose heavy tails absorb outlying rows.

    Parameters
    ----------
    n_components : int, default=1
    covariance_type : str, default="VVV"
        As for `GaussianMixture`. It constrains the scale matrices.
    degrees_of_freedom : "shared", "separate" or float, default="shared"
        Estimate one value for all components, or one for each, between 1 and 1,000. A number fixes them.
    prior, noise, covariates, init, tol, max_iter, min_variance_ratio, random_state, n_jobs, progress
        As for `GaussianMixture`. A prior bears on the centres and scale matrices.

    Attributes
    ----------
    degrees_of_freedom_ : ndarray of shape (n_components,)
    means_ : ndarray of shape (n_components, n_features)
        The centres.
    scale_matrices_ : ndarray of shape (n_components, n_features, n_features)
        What ``scipy.stats.multivariate_t`` calls ``shape``.
    covariances_ : ndarray of shape (n_components, n_features, n_features)
        With v degrees of freedom, the scale matrix times v / (v - 2). NaN where v is at most 2, and there is none.
    weights_, coefficients_, loglik_, n_parameters_, n_observations_, labels_, converged_, n_iter_, search_
        As for `GaussianMixture`.
    """

    def __init__(
        self,
        n_components: int = 1,
        covariance_type: str = "VVV",
        *,
        degrees_of_freedom: str | float = "shared",
        prior: Setting = None,
        noise: bool = False,
        covariates: str | Sequence[Hashable] | None = None,
        init: Any = "auto",
        tol: float = 1e-10,
        max_iter: int = 10_000,
        min_variance_ratio: float = 1e-3,
        random_state: Any = None,
        n_jobs: int | None = None,
        progress: bool | str = "auto",
    ) -> None:
        self.n_components = n_components
        self.covariance_type = covariance_type
        self.degrees_of_freedom = degrees_of_freedom
        self.prior = prior
        self.noise = noise
        self.covariates = covariates
        self.init = init
        self.tol = tol
        self.max_iter = max_iter
        self.min_variance_ratio = min_variance_ratio
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def _blocks(self) -> list[StudentBlock]:
        tails = self.degrees_of_freedom
        return [
            StudentBlock(self.covariance_type, self.min_variance_ratio, self.prior, degrees_of_freedom=tails)
        ]

    def _defining_settings(self) -> tuple[Any, ...]:
        return (*super()._defining_settings(), self.degrees_of_freedom)

    def _describe(self) -> None:
        super()._describe()
        self.degrees_of_freedom_ = self._fitted.fit.blocks[0].degrees

    @property
    def scale_matrices_(self) -> np.ndarray:
        check_is_fitted(self)
        return self._fitted.fit.blocks[0].full_covariances()

    @property
    def covariances_(self) -> np.ndarray:
        matrices, degrees = self.scale_matrices_, self.degrees_of_freedom_[:, None, None]
        return matrices * degrees / np.where(degrees > 2, degrees - 2, np.nan)
