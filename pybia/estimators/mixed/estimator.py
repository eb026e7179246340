"""The estimator for columns of several kinds."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from pybia.emissions.categorical.answers import Pairs, named_pairs
from pybia.emissions.categorical.emission import Categorical
from pybia.emissions.categorical.log_linear import LogLinear
from pybia.emissions.gaussian.emission import Gaussian, as_matrices
from pybia.emissions.gaussian.imputation import imputed
from pybia.emissions.poisson import Poisson
from pybia.emissions.registry import DISTRIBUTIONS, USUAL, distribution_for, names_distributions, names_of
from pybia.errors import InputError
from pybia.estimators.mixed.fitted import FittedMixed
from pybia.estimators.mixed.kinds import KINDS, Kinds
from pybia.estimators.mixed.model import Continuous, MixedModel, kinds_of
from pybia.estimators.pairs import MixtureWithItems
from pybia.inputs.imagined import Prior
from pybia.messages import listed, setting
from pybia.mixture.parameter_tables import parameter_table
from pybia.mixture.parameters import structure_for
from pybia.mixture.parts import Emission
from pybia.report.naming import named
from pybia.settings import check_choice

Names = Sequence[Hashable] | None


@dataclass(eq=False, repr=False)
class MixedMixture(MixtureWithItems):
    """Latent classes for continuous, categorical, ordinal and count columns together.

    Within a class, continuous columns are Gaussian, ordinal ones follow an adjacent-category logit, and counts
    are Poisson unless told otherwise. Missing values of any kind stay in the likelihood, as missing at random.

    Parameters
    ----------
    n_components : int, default=2
    continuous, categorical, ordinal, count : list of column names, optional
        With any list, only the listed columns are in the model. With none, every column is but covariates, IDs
        and free text, and its kind comes from its type and values; see ``docs/columns.md``.
        ``count`` may be a dict that gives each column its distribution: ``"poisson"``, ``"negative_binomial"`` or
        ``"zero_inflated_poisson"``. There and in ``continuous``, a column may also have a `pybia.extend.Emission`.
    covariance_type : str, default="VVI"
        Of the continuous columns, as in `GaussianMixture`. By default they are independent within a class, and
        each class has its own variances; Mplus's default is "EEI".
    equal_shares : bool, default=False
        Hold the classes' shares equal.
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
    kinds_ : dict
        The columns of each kind. ``MixedMixture(**kinds_)`` names them again.
    weights_ : ndarray of shape (n_components,)
        Class shares, largest first; with covariates, their mean over the rows.
    means_, rates_ : DataFrame
        Of the continuous columns and of the counts: a row a variable, a column a class.
    parameters_ : dict of DataFrame
        Such a table for each parameter by name, with a count's ``"overdispersion"`` or ``"inflation"``.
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

    n_components: int = 2
    _: KW_ONLY
    continuous: Names | Mapping[Hashable, Any] = None
    categorical: Names = None
    ordinal: Names = None
    count: Names | Mapping[Hashable, Any] = None
    covariance_type: str = "VVI"
    dependent: Pairs = None
    dependence: str = "equal"
    prior: Prior = None
    min_variance_ratio: float = 1e-3

    def _emissions(self) -> list[Emission]:
        structure_for(self.covariance_type, 1)  # a slip is refused even where no column is continuous
        check_choice("dependence", self.dependence, ("equal", "free"))
        lists, chosen, prior = self._named() or {}, self._distributions(), self.prior
        columns: dict[type[Emission], Any] = {} if lists else {Poisson: None}
        for kind, usual in USUAL.items():
            for name in lists.get(kind, ()):
                columns.setdefault(chosen.get(name, DISTRIBUTIONS[usual]), []).append(name)
        gaussian = {"names": columns.pop(Gaussian, None), "prior": "default" if prior == "default" else None}
        emissions = [
            Continuous(self.covariance_type, self.min_variance_ratio, **gaussian),
            Categorical(prior=prior, names=lists.get("categorical")),
            LogLinear(prior=prior, names=lists.get("ordinal")),
            *(emission(prior=prior, names=names) for emission, names in columns.items()),
        ]
        if len({emission.name for emission in emissions}) < len(emissions):
            raise InputError("Two different emissions have the same name. Rename the class of yours.")
        return emissions

    def _dicts(self) -> dict[str, Mapping[Hashable, Any]]:
        return {kind: given for kind in USUAL if isinstance(given := getattr(self, kind), Mapping)}

    def _distributions(self) -> dict[Hashable, type[Emission]]:
        return {
            column: distribution_for(column, kind, choice)
            for kind, choices in self._dicts().items()
            if names_distributions(choices)
            for column, choice in choices.items()
        }

    def _model(self) -> MixedModel:
        unread = [
            kind
            for kind, given in self._dicts().items()
            if any(choice is not None for choice in given.values()) and not names_distributions(given)
        ]
        return MixedModel(
            **vars(super()._model()),
            named=self._named(),
            distributions={column: emission.name for column, emission in self._distributions().items()},
            remarks=tuple(
                f"The dict given as {kind} names no distribution, so its keys are taken as a list of {USUAL[kind]} "
                f"columns. The distributions are {listed(names_of(kind))}."
                for kind in unread
            ),
            dependent=named_pairs(self.dependent),
            dependence=self.dependence,
        )

    def _named(self) -> Kinds | None:
        given = {kind: getattr(self, kind) for kind in KINDS}
        if all(names is None for names in given.values()):
            return None
        kinds = {
            kind: list(names) if pd.api.types.is_list_like(names) else [] if names is None else [names]
            for kind, names in given.items()
        }
        names = pd.Index(
            [name for some in kinds.values() for name in some], dtype=object, tupleize_cols=False
        )
        if not len(names):
            raise InputError(
                "The lists name no column. Name some, as in "
                + setting("ordinal")
                + ", or give no list at all."
            )
        if names.has_duplicates:
            raise InputError(f"Column {listed(names[names.duplicated()])} is listed twice. Give it one kind.")
        return kinds

    def _describe(self) -> None:
        super()._describe()
        fit, tables = self._fitted.fit, dict[str, pd.DataFrame]()
        self.kinds_, self.covariances_ = kinds_of(fit), np.empty((fit.n_components, 0, 0))
        for each in fit.emissions:
            names = ["probability"] if isinstance(each.part, Categorical) else list(each.part.parameters)
            if isinstance(each.part, Gaussian):
                names, self.covariances_ = ["mean"], as_matrices(each["covariance"])
            for name in names:
                table = parameter_table(each, name)
                tables[name] = pd.concat([tables[name], table]) if name in tables else table
        blank = pd.DataFrame(columns=pd.RangeIndex(fit.n_components, name="class"), dtype=float)
        self.means_, self.rates_, self.probabilities_ = (
            tables.get(name, blank).copy() for name in ("mean", "rate", "probability")
        )
        self.parameters_ = {name: named(tables[name], "class", fit.names) for name in sorted(tables)}

    def impute(self, X: Any) -> Any:
        """A copy of ``X`` with each missing Gaussian value replaced by its mean given the rest of its row.

        Those of other kinds stay missing. Do not analyse these means as if they were data: they vary too little.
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
