"""mclust's and poLCA's calls, answered by ``select``."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from pybia.errors import InputError
from pybia.estimators.base import model_of
from pybia.estimators.gaussian import GaussianMixture
from pybia.estimators.latent_class import LatentClassAnalysis
from pybia.inference.survey import Survey
from pybia.inputs.formula import split_formula
from pybia.inputs.table import as_frame, as_variables, check_weights
from pybia.mixture.model import share_columns
from pybia.mixture.parameters import STRUCTURE_NAMES, UNIVARIATE_NAMES
from pybia.mixture.sampled import without_design
from pybia.workflows.ranking import Selection
from pybia.workflows.selection import select


def mclust(
    data: Any,
    G: int | Iterable[int] = range(1, 10),
    model_names: str | Iterable[str] | None = None,
    *,
    criterion: str = "bic",
    sample_weight: Any = None,
    design: Survey | None = None,
    n_jobs: int | None = None,
    random_state: Any = None,
    **settings: Any,
) -> Selection:
    """Choose a Gaussian mixture, as R's ``Mclust`` does.

    Parameters
    ----------
    data : DataFrame or array-like of shape (n_samples, n_features) or (n_samples,)
    G : int or iterable of int, default=range(1, 10)
    model_names : str or iterable of str, optional
        By default all 14 structures, or E and V for one variable.
    criterion, sample_weight, design, n_jobs, random_state
        As for `select`.
    **settings
        Arguments of `GaussianMixture`, such as ``covariates``, ``init`` or ``progress``.
    """
    frame = as_variables(data)
    ours = {"n_components": "G", "covariance_type": "model_names", "modelNames": "model_names"}
    _check_names(settings, GaussianMixture, ours)
    estimator = GaussianMixture(random_state=random_state, **settings)
    if model_names is None:
        model = model_of(estimator)
        modelled = without_design(model, frame, design)
        (measured,), *_ = share_columns(modelled, model.emissions, model.covariates)
        model_names = UNIVARIATE_NAMES if len(measured) == 1 else STRUCTURE_NAMES
    options = {"criterion": criterion, "sample_weight": sample_weight, "design": design, "n_jobs": n_jobs}
    return select(estimator, frame, G, covariance_type=model_names, **options)


def polca(
    formula: str | Sequence[Hashable] | None,
    data: Any,
    nclass: int | Iterable[int] = 2,
    *,
    covariates: str | Sequence[Hashable] | None = None,
    na_rm: bool = False,
    criterion: str = "bic",
    sample_weight: Any = None,
    design: Survey | None = None,
    n_jobs: int | None = None,
    random_state: Any = None,
    **settings: Any,
) -> Selection:
    """Fit latent class models as R's ``poLCA`` does, and choose among them.

    Parameters
    ----------
    formula : str, list of column names, or None
        Such as ``"cbind(A, B, C) ~ age + sex"``, or ``"cbind(A, B, C) ~ 1"`` for no covariates. A list names
        the items, and None takes every column that is not a covariate.
    data : DataFrame
    nclass : int or iterable of int, default=2
    covariates : list of column names or str, optional
        For use without a formula.
    na_rm : bool, default=False
        Leave rows with a missing answer out of the fit, as poLCA does by default. They are still classified.
    criterion, sample_weight, design, n_jobs, random_state
        As for `select`.
    **settings
        Arguments of `LatentClassAnalysis`, such as ``init`` or ``progress``.
    """
    if getattr(formula, "ndim", 1) == 2:
        raise InputError(
            'The formula comes first, as in R: polca("cbind(A, B, C) ~ 1", data), or polca(None, data).'
        )
    frame, items = as_frame(data), formula
    if isinstance(formula, str):
        if covariates is not None:
            raise InputError("Name the covariates in the formula or in covariates=, not in both.")
        items, covariates = split_formula(formula, list(frame.columns))
    restarts = "the default search, which makes many starts, or init=pybia.init.Random(10)"
    ours = {"n_components": "nclass", "items": "formula", "maxiter": "max_iter", "nrep": restarts}
    _check_names(settings, LatentClassAnalysis, ours)
    estimator = LatentClassAnalysis(items=items, covariates=covariates, random_state=random_state, **settings)
    if na_rm:
        checked = model_of(estimator).check_sampled(frame, sample_weight, design)
        incomplete = (checked.parts[0].values < 0).any(axis=1)
        sample_weight = check_weights(sample_weight, frame.index) * ~incomplete
    options = {"criterion": criterion, "sample_weight": sample_weight, "design": design, "n_jobs": n_jobs}
    return select(estimator, frame, nclass, **options)


def _check_names(settings: dict[str, Any], estimator: type, ours: dict[str, str]) -> None:
    """Refuse R's argument names with ours, and those that the call itself sets."""
    ours = ours | {"weights": "sample_weight", "verbose": "progress", "seed": "random_state"}
    known = sorted(set(estimator().get_params()) - set(ours))
    for name in settings:
        if name not in known:
            cure = f"Use {ours[name]}." if name in ours else f"Further settings are {', '.join(known)}."
            raise InputError(f"There is no argument {name} here. {cure}")
