"""The fits that mclust and poLCA cannot make, and so cannot check."""

from typing import Any

import numpy as np

from pybia.emissions.gaussian.prior import hyperparameters
from pybia.errors import InputError
from pybia.estimators.base import fitted_of
from pybia.estimators.gaussian import GaussianMixture
from pybia.messages import listed, setting, with_flag
from pybia.mixture.fitted import FittedMixture
from pybia.mixture.parameters import structure_for
from pybia.r.gaussian import mclust_name

WITHOUT_PRIOR = ("VEE", "EVE", "VVE", "EVV")


def require_counterpart(model: Any) -> None:
    if fitted_of(model).data.sampling is not None:
        raise _refusal("Neither mclust nor poLCA takes a survey design", "without it")
    if model.equal_shares:
        raise _refusal("The bridge to R always estimates the shares", "without " + setting("equal_shares"))
    if isinstance(model, GaussianMixture):
        _require_mclust(model)
    elif model.prior:
        raise _refusal("poLCA has no prior", "without " + setting("prior"))
    elif model.dependent:
        raise _refusal("poLCA has no dependent items", "without " + setting("dependent"))


def _require_mclust(model: GaussianMixture) -> None:
    data = fitted_of(model).data
    (columns,) = data.distinct.parts
    if data.design.terms:
        raise _refusal("mclust has no covariates", "without them")
    _require_complete(columns)
    if model.prior is None:
        return
    d = len(columns.names)
    name, unset = mclust_name(model.covariance_type, d), "without " + setting("prior")
    if name in WITHOUT_PRIOR:
        raise _refusal(f"mclust has no prior for {name}", unset)
    if name == "E" and model.noise:
        raise _refusal(
            "With both a prior and noise, mclust's EM for E does not end at a posterior mode", unset
        )
    scale = hyperparameters(model.prior, columns, structure_for(name, d)).scale
    if scale.ndim == 1 and np.ptp(scale):
        raise _refusal(f"mclust's prior for {name} has one scale for all columns", "whose scale is a number")


def require_plain_gaussian(fitted: FittedMixture, takes_prior: bool) -> None:
    """For a classifier or directions."""
    data = fitted.data
    fitted.require_all_rows("Checks against R")
    if others := [name for part in data.parts if part.distribution != "gaussian" for name in part.names]:
        raise _refusal(f"mclust has only Gaussian columns, unlike {listed(others)}", "without them")
    _require_complete(data.distinct.parts[0])
    if data.sampling is not None:
        raise _refusal("mclust takes no survey design", "without it")
    if fitted.has_noise:
        raise _refusal("The bridge to R finds no directions beside noise", "without " + setting("noise"))
    if fitted.model.has_prior and not takes_prior:
        raise _refusal("The bridge to R trains classifiers without a prior", "without " + setting("prior"))


def _require_complete(columns: Any) -> None:
    if columns.has_missing:
        raise _refusal(
            "mclust takes no missing values", "of the complete rows" + with_flag("drop_incomplete")
        )


def _refusal(cause: str, other: str) -> InputError:
    return InputError(cause + ", so crosscheck cannot check this fit. Check one " + other + ".")
