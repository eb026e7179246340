"""The observed information says how far the estimates move when the rows are reweighted."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from test_parts import GROUP, KINDS, MEASURED, TABLE, fit

import pybia
from pybia import GaussianMixture, InputError, StudentMixture
from pybia.estimators.base import fitted_of
from pybia.mixture.information import Scores
from pybia.mixture.parameters import STRUCTURE_NAMES


def assert_information_predicts_refits(model, data, weight=200):
    """Refit with each weight 2 up or down; the estimates must move by the information's inverse times the score."""
    signs = np.random.default_rng(0).choice([-1, 1], len(data))
    refit = clone(model).set_params(init=model.predict_proba(data), tol=1e-15)
    middle, up, down = (clone(refit).fit(data, sample_weight=weight + step * signs) for step in (0, 2, -2))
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


@pytest.mark.parametrize("family", [GaussianMixture, StudentMixture])
@pytest.mark.parametrize("structure", STRUCTURE_NAMES)
def test_the_observed_information_with_gaps_and_heavy_tails(structure, family):
    rng = np.random.default_rng(2)
    centres = TABLE[MEASURED].groupby(GROUP).transform("mean")
    data = 2 * centres + (TABLE[MEASURED] - centres) / np.sqrt(rng.chisquare(5, (len(TABLE), 1)) / 5)
    data = data.mask(rng.random(data.shape) < [0, 0.2, 0.2])
    # Outliers make a Gaussian fit less linear in the weights, so the steps are smaller.
    assert_information_predicts_refits(family(2, structure, init=GROUP).fit(data), data, 1200)


def wide_fit(n_rows, d):
    labels = np.arange(n_rows) % 2
    table = pd.DataFrame(np.random.default_rng(0).normal(labels[:, None], size=(n_rows, d))).add_prefix("x")
    return GaussianMixture(2, "VVV", init=labels).fit(table), table.assign(age=np.arange(n_rows) % 7)


def test_errors_beyond_the_memory_are_refused_with_a_cure(monkeypatch):
    model, table = wide_fit(1200, 30)
    monkeypatch.setenv("PYBIA_MEMORY_GB", "0.05")
    with pytest.raises(InputError, match=r"Sandwich errors for 991 parameters would need .*VVI.*bootstrap"):
        model.standard_errors(method="sandwich")
    with pytest.raises(InputError, match=r'991 parameters would need .* first_step="known"'):
        pybia.three_step(model, table, covariates="age")
    assert len(pybia.three_step(model, table, outcomes="age", first_step="known").pairwise_) == 1


def test_very_many_parameters_on_fewer_rows_are_refused():
    with pytest.raises(
        InputError, match=r"5,255 parameters need more distinct rows .* 600\. Use fewer columns"
    ):
        wide_fit(600, 71)[0].standard_errors(method="sandwich")


@pytest.mark.parametrize("degrees", [4, "separate"])
def test_the_observed_information_with_fixed_or_separate_tails(degrees):
    data = TABLE[["u", "v"]]
    model = StudentMixture(2, degrees_of_freedom=degrees, init=GROUP)
    assert_information_predicts_refits(model.fit(data), data)
