"""The observed information says how far the estimates move when the rows are reweighted."""

import numpy as np
import pytest
from sklearn.base import clone
from test_blocks import KINDS, fit

from pybia.models.estimator import fitted_of
from pybia.models.mixture.information import Scores


def assert_information_predicts_refits(model, data):
    """Refit with each weight 1% up or down; the estimates must move by the information's inverse times the score."""
    signs = np.random.default_rng(0).choice([-1, 1], len(data))
    refit = clone(model).set_params(init=model.predict_proba(data), tol=1e-15)
    middle, up, down = (clone(refit).fit(data, sample_weight=200 + step * signs) for step in (0, 2, -2))
    scores = Scores(fitted_of(middle).data, fitted_of(middle).fit)
    predicted = scores.gradients() @ np.linalg.solve(scores.observed_information(), scores.of_rows() @ signs)
    above, below = (own.standard_errors(method="analytic") for own in (up, down))
    found, errors = (above["estimate"] - below["estimate"]) / 4, above["se"]
    # With covariates, a share is a mean over the rows, which the weights also move directly.
    modelled = (above["parameter"] != "share") | (model.covariates is None)
    assert np.abs((found - predicted) / errors)[modelled].max() < 1e-3 * np.abs(found / errors).max()


@pytest.mark.parametrize("covariates", [None, "age"])
@pytest.mark.parametrize("name", KINDS)
def test_the_observed_information_of_every_block(name, covariates):
    assert_information_predicts_refits(*fit(name, covariates))
