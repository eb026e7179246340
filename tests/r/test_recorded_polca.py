"""pybia's latent class fits against the recorded results of poLCA. No R is needed."""

import warnings
from functools import cache

import numpy as np
import pytest
from r_recordings import latent_class_fit
from sklearn.base import clone

from pybia import DataWarning
from pybia.emissions.categorical.goodness import goodness_of_fit
from pybia.estimators.base import fitted_of

LOGLIK = 1e-6  # absolute
ESTIMATE = 1e-4  # on a flat likelihood, estimates settle as the square root of the log-likelihood
ERROR = 1e-3  # relative; standard errors follow the estimates


@cache
def polished(name):
    """The default fit, run on until it gains nothing."""
    model, rows, theirs = latent_class_fit(name)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        return clone(model).set_params(init=model.predict_proba(rows), tol=0).fit(rows), rows, theirs


def test_the_default_fit_reaches_polcas_best(model_name):
    model, _, theirs = latent_class_fit(model_name)
    assert model.loglik_ == pytest.approx(theirs["loglik"], abs=10 * LOGLIK)


def test_likelihood_and_criteria(model_name):
    model, _, theirs = polished(model_name)
    assert model.loglik_ == pytest.approx(theirs["loglik"], abs=LOGLIK)
    assert (model.n_parameters_, model.n_observations_) == (theirs["n_parameters"], theirs["n"])
    assert (model.bic(), model.aic()) == pytest.approx((theirs["bic"], theirs["aic"]), abs=2 * LOGLIK)


def test_estimates(model_name):
    model, _, theirs = polished(model_name)
    np.testing.assert_allclose(model.weights_, theirs["weights"], atol=ESTIMATE)
    np.testing.assert_allclose(model.probabilities_, theirs["probabilities"], atol=ESTIMATE)
    if model.covariates:
        np.testing.assert_allclose(model.coefficients_, theirs["coefficients"], atol=ESTIMATE)


@pytest.mark.parametrize(
    "name",
    ["carcinoma_2", "carcinoma_3", "carcinoma_4", "gss82", "election", "cheating_gpa", "election_party"],
)
def test_posteriors(name):
    model, rows, theirs = polished(name)
    fitted = rows.dropna(subset=model.covariates) if model.covariates else rows
    kept = np.arange(0, len(fitted), 5) if name.startswith("carcinoma") else np.arange(25) * len(fitted) // 25
    np.testing.assert_allclose(model.predict_proba(fitted.iloc[kept]), theirs["posteriors"], atol=ESTIMATE)


def test_goodness_of_fit(model_name):
    model, _, theirs = polished(model_name)
    ours, _ = goodness_of_fit(fitted_of(model).views()[0])
    assert ours["residual_df"] == theirs["df"]
    assert (ours["g2"], ours["x2"]) == pytest.approx((theirs["g2"], theirs["x2"]), rel=ESTIMATE)


def test_standard_errors(model_name):
    model, _, theirs = polished(model_name)
    ours = model.standard_errors()
    for parameter, key in [
        ("share", "weight"),
        ("probability", "probability"),
        ("coefficient", "coefficient"),
    ]:
        part = ours[ours["parameter"] == parameter]
        expected, free = np.transpose(theirs.get(f"{key}_errors", [])).ravel(), ~part["boundary"].to_numpy()
        np.testing.assert_allclose(part["se"][free], expected[free], rtol=ERROR)
        np.testing.assert_allclose(expected[~free], 0, atol=ESTIMATE)
