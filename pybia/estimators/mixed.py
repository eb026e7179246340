"""The estimator for columns of several kinds."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from pybia.errors import InputError
from pybia.estimators.mixture import Mixture
from pybia.inputs.imagined import Prior
from pybia.messages import listed, setting
from pybia.mixture.block import Block
from pybia.models.count.block import CountBlock
from pybia.models.count.data import Counts
from pybia.models.count.tables import rate_table
from pybia.models.gaussian.imputation import imputed
from pybia.models.gaussian.structures import structure_for
from pybia.models.latent_class.block import CategoricalBlock
from pybia.models.latent_class.data import Answers
from pybia.models.latent_class.loglinear.block import LogLinearBlock
from pybia.models.latent_class.loglinear.data import Pairs, named_pairs
from pybia.models.mixed.continuous import ContinuousBlock
from pybia.models.mixed.fitted import FittedMixed
from pybia.models.mixed.kinds import KINDS, Kinds
from pybia.models.mixed.model import MixedModel, kinds_of
from pybia.settings import check_choice

Names = Sequence[Hashable] | None


class MixedMixture(Mixture):
    """Latent classes for continuous, categorical, ordinal and count columns together.

    Within a class, continuous columns are Gaussian, ordinal ones follow an adjacent-category logit, and counts
    are Poisson. Missing values of any kind stay in the likelihood, as missing at random.

    Parameters
    ----------
    n_components : int, default=2
    continuous, categorical, ordinal, count : list of column names, optional
        With any list, only the listed columns are in the model. With none, every column is but covariates, IDs
        and free text, and its kind comes from its type and values; see ``docs/columns.md``.
    covariance_type : str, default="VVI"
        Of the continuous columns, as in `GaussianMixture`. By default they are independent within a class, and
        each class has its own variances; Mplus's default is "EEI".
    covariates : list of column names or str, optional
        A string is the right side of a formula, such as ``"age * sex + factor(region)"``.
    dependent : list of pairs of column names, optional
        Categorical or ordinal columns that depend on each other within a class; see ``docs/bad-fit.md``.
    dependence : {"equal", "free"}, default="equal"
        Whether a pair's odds ratios are the same in every class, or each class has its own.
    prior : None, "default" or float, default=None
        As in `LatentClassAnalysis`. It keeps probabilities off 0 and 1, and mean counts off 0.
        "default" also gives continuous columns the default prior of `GaussianMixture`; a number gives them none.
    init, tol, max_iter, min_variance_ratio, random_state, n_jobs, progress
        As in `GaussianMixture`.

    Attributes
    ----------
    kinds_ : dict of list
        The columns of each kind. ``MixedMixture(**kinds_)`` names them again.
    weights_ : ndarray of shape (n_components,)
        Class shares, largest first; with covariates, their mean over the rows.
    means_, rates_ : DataFrame
        Of the continuous columns and of the counts: a row a variable, a column a class.
    covariances_ : ndarray of shape (n_components, n_continuous, n_continuous)
    probabilities_ : DataFrame
        Of the categorical and ordinal columns: a row for each (item, category), a column a class.
    coefficients_ : DataFrame
        Log-odds of each class against class 0: a row a term, a column for each other class.
    loglik_ : float
    n_parameters_ : int
    n_observations_ : float
        The n in BIC: rows with no value or with a missing covariate do not count.
    labels_ : ndarray of shape (n_samples,)
    converged_ : bool
    n_iter_ : int
    search_ : SearchReport
    """

    _result = FittedMixed  # type: ignore[assignment]

    def __init__(
        self,
        n_components: int = 2,
        *,
        continuous: Names = None,
        categorical: Names = None,
        ordinal: Names = None,
        count: Names = None,
        covariance_type: str = "VVI",
        covariates: str | Names = None,
        dependent: Pairs = None,
        dependence: str = "equal",
        prior: Prior = None,
        init: Any = "auto",
        tol: float = 1e-10,
        max_iter: int = 10_000,
        min_variance_ratio: float = 1e-3,
        random_state: Any = None,
        n_jobs: int | None = None,
        progress: bool | str = "auto",
    ) -> None:
        self.n_components = n_components
        self.continuous = continuous
        self.categorical = categorical
        self.ordinal = ordinal
        self.count = count
        self.covariance_type = covariance_type
        self.covariates = covariates
        self.dependent = dependent
        self.dependence = dependence
        self.prior = prior
        self.init = init
        self.tol = tol
        self.max_iter = max_iter
        self.min_variance_ratio = min_variance_ratio
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    def _blocks(self) -> list[Block]:
        structure_for(self.covariance_type, 1)  # a slip is refused even where no column is continuous
        check_choice("dependence", self.dependence, ("equal", "free"))
        named, conjugate = self._named() or {}, "default" if self.prior == "default" else None
        return [
            ContinuousBlock(
                self.covariance_type, self.min_variance_ratio, conjugate, names=named.get("continuous")
            ),
            CategoricalBlock(self.prior, names=named.get("categorical")),
            LogLinearBlock(self.prior, names=named.get("ordinal")),
            CountBlock(self.prior, names=named.get("count")),
        ]

    def _model(self) -> MixedModel:
        pairs = named_pairs(self.dependent)
        return MixedModel(
            **vars(super()._model()), named=self._named(), dependent=pairs, dependence=self.dependence
        )

    def _named(self) -> Kinds | None:
        given = {kind: getattr(self, kind) for kind in KINDS}
        if all(names is None for names in given.values()):
            return None
        kinds = {
            kind: list(names) if pd.api.types.is_list_like(names) else [] if names is None else [names]
            for kind, names in given.items()
        }
        names = pd.Index([name for own in kinds.values() for name in own], dtype=object, tupleize_cols=False)
        if not len(names):
            raise InputError(
                "The lists name no column. Name some, as in "
                + setting("ordinal")
                + ", or give no list at all."
            )
        if names.has_duplicates:
            raise InputError(f"Column {listed(names[names.duplicated()])} is listed twice. Give it one kind.")
        return kinds

    def _defining_settings(self) -> tuple[Any, ...]:
        own = self._named(), self.prior, named_pairs(self.dependent), self.dependence
        return *super()._defining_settings(), *own

    def _describe(self) -> None:
        super()._describe()
        data, classes = self._fitted.data, pd.RangeIndex(len(self._fitted.fit.shares), name="class")
        self.kinds_, self.covariances_ = kinds_of(data), np.empty((len(classes), 0, 0))
        self.means_, self.rates_, self.probabilities_ = (
            pd.DataFrame(columns=classes, dtype=float) for _ in range(3)
        )
        for part, fit in zip(data.parts, self._fitted.fit.blocks, strict=True):
            if isinstance(part, Answers):
                self.probabilities_ = pd.DataFrame(fit.probabilities.T, part.answer_index, classes)
            elif isinstance(part, Counts):
                self.rates_ = rate_table(part, fit, "class")
            else:
                self.means_ = pd.DataFrame(
                    fit.means.T, part.names.to_flat_index().rename("variable"), classes
                )
                self.covariances_ = fit.full_covariances()

    def impute(self, X: Any) -> Any:
        """A copy of ``X`` with each gap in a continuous column replaced by its mean given the rest of its row.

        Gaps of other kinds stay. Do not analyse these means as if they were data: they vary too little.
        """
        check_is_fitted(self)
        return imputed(self._fitted, X)

    def sample(self, n_samples: int = 1, random_state: Any = None) -> tuple[pd.DataFrame, np.ndarray]:
        """Draw complete rows, in the user's labels and order of columns, and their classes, at the overall shares."""
        rows, labels = self._sample(n_samples, random_state)
        for name in self.kinds_["ordinal"]:
            rows[name] = rows[name].cat.as_ordered()
        order = [name for name in self._fitted.data.columns if name in rows]
        return rows[order + [name for name in rows if name not in order]], labels
