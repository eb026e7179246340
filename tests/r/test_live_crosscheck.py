"""crosscheck confirms correct fits, and no others."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from r_recordings import latent_class_fit, load, recorded

import pybia
from pybia import GaussianMixture, LatentClassAnalysis, r
from pybia.engine.problem import one_hot
from pybia.mixture.parameters import STRUCTURE_NAMES, UNIVARIATE_NAMES

pytestmark = pytest.mark.usefixtures("live_r")


@pytest.fixture(scope="module")
def athletes():
    data = load("ais").data
    return GaussianMixture(2, "EEV", random_state=0).fit(data), data


def quick_to_refit(model, data):
    """A copy that starts at its own solution, since crosscheck fits again to measure the time."""
    return copy.deepcopy(model).set_params(init=model.predict_proba(data))


@pytest.mark.parametrize("structure", STRUCTURE_NAMES + UNIVARIATE_NAMES)
def test_default_gaussian_fits_pass(structure):
    data = load("galaxies" if structure in UNIVARIATE_NAMES else "diabetes").data
    model = GaussianMixture(3, structure, random_state=0).fit(data)
    result = r.crosscheck(quick_to_refit(model, data), data)
    assert result.passed, result


def test_default_latent_class_fits_pass(live_polca, model_name):
    model, rows, _ = latent_class_fit(model_name)
    result = r.crosscheck(quick_to_refit(model, rows), rows)
    assert result.passed, result


def test_the_athletes_who_change_cluster(athletes):
    result = r.crosscheck(*athletes)
    default = result.table_.loc["R's default fit"]
    assert result.passed
    assert "Passed" in str(result)
    assert default.loc["log-likelihood", ["pybia", "R"]].astype(float).round(1).tolist() == [-4722.4, -4742.4]
    differing = np.sum(athletes[0].labels_ != recorded("ais")["SVD"]["labels"])
    assert default.loc["rows that change cluster", "difference"] == min(differing, 202 - differing) == 14
    assert (default.loc["seconds", ["pybia", "R"]] > 0).all()


@pytest.mark.parametrize("groups", [1, 2])
def test_weights_and_small_units_pass_though_mclust_has_no_default_fit(groups):
    data = load("iris").data * 1e-10
    model = GaussianMixture(groups, "full", random_state=0).fit(data, sample_weight=np.arange(150) % 3)
    result = r.crosscheck(model, data)
    assert result.passed, result


@pytest.mark.parametrize("groups", [1, 2])
def test_weights_and_a_constant_item_pass(live_polca, groups):
    data = load("carcinoma").data.assign(site="one")
    model = LatentClassAnalysis(groups, random_state=0).fit(data, sample_weight=np.arange(118) % 3)
    assert r.crosscheck(model, data).passed


SHARED_TAMPERINGS = [
    ("loglik_", lambda value: value + 0.001),
    ("weights_", lambda value: value[::-1]),
    ("weights_", lambda value: value * 1.1),
    ("labels_", lambda value: np.where(np.arange(len(value)) == 9, 1 - value, value)),
    ("n_parameters_", lambda value: value - 1),
    ("n_observations_", lambda value: value + 1),
]


def tampered(fitted, name, change):
    (emission,) = fitted.fit.emissions
    name = next(key for key in emission.values if emission.part.plural(key) == name)
    emission = replace(emission, values=emission.values | {name: change(emission[name])})
    return replace(fitted, fits=[replace(fitted.fit, emissions=(emission,))])


def assert_fails_when_tampered(model, data, attribute, change):
    model = quick_to_refit(model, data)
    setattr(model, attribute, change(getattr(model, attribute)))
    result = r.crosscheck(model, data)
    assert not result.passed
    assert "FAILED" in str(result)


@pytest.mark.parametrize(
    ("attribute", "change"),
    [
        *SHARED_TAMPERINGS,
        ("weights_", lambda value: value * 1.0001),
        ("means_", lambda value: value + 0.001),
        ("means_", lambda value: value * np.nan),
        ("_fitted", lambda fitted: tampered(fitted, "covariances", lambda value: value * 1.01)),
        ("_fitted", lambda fitted: tampered(fitted, "means", lambda value: value + 0.001)),
        ("_fitted_settings", lambda settings: settings | {"covariance_type": "VEV"}),
    ],
)
def test_a_tampered_gaussian_fit_fails(athletes, attribute, change):
    assert_fails_when_tampered(*athletes, attribute, change)


@pytest.mark.parametrize(
    ("attribute", "change"),
    [
        *SHARED_TAMPERINGS,
        ("weights_", lambda value: value + np.array([1e-4, -1e-4])),
        ("probabilities_", lambda value: 0.999 * value + 0.0005),
        ("coefficients_", lambda value: value + 0.001),
    ],
)
def test_a_tampered_latent_class_fit_fails(live_polca, attribute, change):
    assert_fails_when_tampered(*latent_class_fit("cheating_gpa")[:2], attribute, change)


def test_a_fit_that_stopped_early_fails_in_rs_em_alone():
    data = load("faithful").data
    model = GaussianMixture(3, init=np.arange(272) % 3, tol=1e-3).fit(data)
    passed = r.crosscheck(model, data).table_["passed"]
    assert passed["R at our parameters"].all()
    assert not passed["R's EM from our fit", "log-likelihood"]


def test_a_latent_class_fit_that_stopped_early_fails_in_rs_em_alone(live_polca):
    data = load("gss82").data
    model = LatentClassAnalysis(3, init=0.2 + 0.4 * one_hot(np.arange(1202) % 3, 3).T, tol=1e-3).fit(data)
    passed = r.crosscheck(model, data).table_["passed"]
    assert passed["R at our parameters"].all()
    assert not passed["R's EM from our fit", "log-likelihood"]


def test_vve_with_the_wrong_axes_fails():
    data = load("iris").data
    model = GaussianMixture(2, "VVI", random_state=0).fit(data)  # a VVE model, best for axes that are not
    model._fitted_settings["covariance_type"] = "VVE"
    model.n_parameters_ += 6
    assert not r.crosscheck(model, data).table_.loc[("R's EM from our fit", "log-likelihood"), "passed"]


def test_other_rows_fail(athletes):
    model, data = athletes
    assert not r.crosscheck(quick_to_refit(model, data), data + 0.01).passed


def test_a_loaded_model_passes_even_if_it_cannot_be_fitted_again(tmp_path):
    data = load("faithful").data
    pybia.save(GaussianMixture(2, init=r.HierarchicalStart()).fit(data), tmp_path / "model.pybia")
    result = r.crosscheck(pybia.load(tmp_path / "model.pybia"), data)
    assert result.passed
    assert "not timed" in result.notes[0]
