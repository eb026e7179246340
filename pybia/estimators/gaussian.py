"""The estimators for measurements: Gaussian and Student mixtures."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from pybia.emissions.gaussian.density import Regions, as_chances, margin_of
from pybia.emissions.gaussian.emission import Gaussian, as_matrices
from pybia.emissions.gaussian.imputation import imputed
from pybia.emissions.gaussian.prior import PriorSetting
from pybia.emissions.student.emission import Student
from pybia.estimators.mixture import Mixture
from pybia.inputs.table import as_variables, has_names
from pybia.latent.noise import WithNoise
from pybia.mixture.parts import LatentStructure, View
from pybia.settings import check_flag


@dataclass(eq=False, repr=False)
class ContinuousMixture(Mixture):
    """What the mixtures of measurements share."""

    n_components: int = 1
    covariance_type: str = "VVV"
    _: KW_ONLY
    prior: PriorSetting = None
    noise: bool = False
    min_variance_ratio: float = 1e-3

    def _latent(self) -> LatentStructure:
        check_flag("noise", self.noise)
        return WithNoise(super()._latent()) if self.noise else super()._latent()

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _describe(self) -> None:
        super()._describe()
        fit = self._fitted.fit
        self.means_ = fit.emissions[0]["mean"]
        for name in ("noise_weight_", "noise_volume_"):
            self.__dict__.pop(name, None)
        if isinstance(latent := fit.structure.part, WithNoise):
            with np.errstate(over="ignore", under="ignore"):
                self.noise_weight_ = float(fit.all_shares[-1])
                self.noise_volume_ = float(np.exp(latent.background.log_volume))

    def impute(self, X: Any) -> Any:
        """A copy of ``X`` with each missing measurement replaced by its mean given the rest of its row.

        The means vary less than the values that they stand for, so do not analyse them as if they were data.
        """
        check_is_fitted(self)
        return imputed(self._fitted, X)

    def _view(self) -> View:
        return self._require_fit().views()[0]

    def cdf(self, values: Any, variable: Any = None) -> np.ndarray:
        """The probability of a value up to each of ``values``. Among several columns, ``variable`` names one."""
        margin = margin_of(self._view(), variable)
        return margin.cdf(margin.values_in(values))[()]

    def quantile(self, probabilities: Any, variable: Any = None) -> np.ndarray:
        """The inverse of `cdf`."""
        return margin_of(self._view(), variable).quantile(as_chances("probabilities", probabilities))[()]

    def density_level(self, mass: Any, *, among: str = "rows") -> np.ndarray:
        """The density at the edge of the smallest region that holds this ``mass``, or each of several.

        Parameters
        ----------
        mass : float or array-like, between 0 and 1
        among : {"rows", "draws"}, default="rows"
            The mass is a share of the training rows, as in mclust's ``hdrlevels``, or of draws from the model.
        """
        return Regions(self._view(), among).level(as_chances("mass", mass))[()]

    def enclosing_mass(self, X: Any = None, *, among: str = "rows") -> np.ndarray:
        """Each row's level: the mass of the smallest region that holds it. Near 1, the row is an anomaly.

        ``X`` defaults to the training data, and ``among`` is as in `density_level`. A row with missing values is
        judged by the columns that it has, and one with none gets NaN.
        """
        view = self._view()
        X = as_variables(X) if X is not None and len(view.data.columns) == 1 else X
        rows = view.columns.values if X is None else view.columns.encode(self._fitted.frame(X))
        return Regions(view, among).mass(rows)

    def sample(self, n_samples: int = 1, random_state: Any = None) -> tuple[Any, np.ndarray]:
        """Draw rows and their components, at the overall shares.

        The rows are a data frame if the training data had column names.
        """
        rows, labels = self._sample(n_samples, random_state)
        return rows if has_names(self._fitted.data.columns) else rows.to_numpy(copy=True), labels


class GaussianMixture(ContinuousMixture):
    """A mixture of Gaussians with any of mclust's covariance structures. NaN is a missing value.

    Parameters
    ----------
    n_components : int, default=1
    covariance_type : str, default="VVV"
        One of mclust's 14 names, whose letters say whether volume, shape and orientation are Equal, Variable
        or the Identity; "E" or "V" for one variable; or "full", "tied", "diag" or "spherical".
    prior : "default" or dict, optional
        mclust's conjugate prior, which keeps components from collapsing. A dict sets any of its ``mean``,
        ``shrinkage``, ``dof`` and ``scale``. ``loglik_`` and the criteria are those of the plain likelihood.
    noise : bool, default=False
        Add mclust's uniform component, for rows that belong to no cluster. Their label is -1, and
        ``predict_proba`` has a last column for them.
    equal_shares : bool, default=False
        Hold the clusters' shares equal, as mclust's ``equalPro`` does. That of any noise is still estimated.
    covariates : list of column names or str, optional
        Columns that predict cluster membership, and are not themselves clustered. A string is the right side
        of a formula, such as ``"age * sex + factor(region)"``.
    init : "auto", strategy or array-like, default="auto"
        "auto" is ``init.AdaptiveBIA()``. An array holds starting labels (n,) or responsibilities (n, G).
    tol : float, default=1e-10
        EM stops when the log-likelihood gains less than ``tol * (1 + |loglik|)``, as in mclust.
    max_iter : int, default=10000
    min_variance_ratio : float, default=1e-3
        A component of very few rows is spurious if, in some direction, its variance is below this share of
        the pooled variance. 0 admits such fits.
    random_state : int, Generator or None
    n_jobs : int, optional
        The cores to use: one by default, and -1 for all. The result does not depend on it.
    progress : bool or "auto", default="auto"
        Whether a long fit shows progress; "auto" does in terminals and notebooks.

    Attributes
    ----------
    weights_ : ndarray of shape (n_components,)
        Largest first; with covariates, their mean over the rows. With ``noise_weight_``, they sum to 1.
    noise_weight_, noise_volume_ : float
        With ``noise=True``, its share of the rows, and the volume over which it is spread (mclust's ``hypvol``).
    means_ : ndarray of shape (n_components, n_features)
    covariances_ : ndarray of shape (n_components, n_features, n_features)
        In this shape under every structure.
    coefficients_ : DataFrame
        Log-odds of each cluster against cluster 0: a row a term, a column for each other cluster.
    loglik_ : float
    n_parameters_ : int
    n_observations_ : float
        The n in BIC: rows with a missing covariate do not count.
    labels_ : ndarray of shape (n_samples,)
    converged_ : bool
    n_iter_ : int
    search_ : SearchReport
    """

    def _emissions(self) -> list[Gaussian]:
        return [Gaussian(self.covariance_type, self.min_variance_ratio, prior=self.prior)]

    @property
    def covariances_(self) -> np.ndarray:
        # Built on request: a diagonal model may have too many columns for square matrices.
        check_is_fitted(self)
        return as_matrices(self._fitted.fit.emissions[0]["covariance"])


@dataclass(eq=False, repr=False)
class StudentMixture(ContinuousMixture):
    """A mixture of multivariate Student t distributions, whose heavy tails absorb outlying rows.

    Parameters
    ----------
    n_components : int, default=1
    covariance_type : str, default="VVV"
        As for `GaussianMixture`. It constrains the scale matrices.
    degrees_of_freedom : "shared", "separate" or float, default="shared"
        Estimate one value for all components, or one for each, between 1 and 1,000. A number fixes them.
    prior, noise, equal_shares, covariates, init, tol, max_iter, min_variance_ratio, random_state, n_jobs, progress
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

    degrees_of_freedom: str | float = field(default="shared", kw_only=True)

    def _emissions(self) -> list[Student]:
        return [
            Student(self.covariance_type, self.min_variance_ratio, self.degrees_of_freedom, prior=self.prior)
        ]

    def _describe(self) -> None:
        super()._describe()
        self.degrees_of_freedom_ = self._fitted.fit.emissions[0]["degrees_of_freedom"]

    @property
    def scale_matrices_(self) -> np.ndarray:
        check_is_fitted(self)
        return as_matrices(self._fitted.fit.emissions[0]["covariance"])

    @property
    def covariances_(self) -> np.ndarray:
        matrices, degrees = self.scale_matrices_, self.degrees_of_freedom_[:, None, None]
        return matrices * degrees / np.where(degrees > 2, degrees - 2, np.nan)
