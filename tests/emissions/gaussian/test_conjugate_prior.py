"""The conjugate prior, against a direct maximisation of the posterior. tests/r compares it with mclust."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import pybia
from pybia import GaussianMixture, InputError, StudentMixture
from pybia.engine.starts import random_centres
from pybia.estimators.base import model_of
from pybia.mixture.parameters import STRUCTURE_NAMES

IRIS = pybia.datasets.load_iris().data


@pytest.mark.parametrize("family", [GaussianMixture, StudentMixture])
def test_the_fit_is_the_mode_of_scipys_posterior_also_with_gaps(family):
    rng = np.random.default_rng(0)
    rows = rng.standard_t(3, (40, 2)) @ [[1, 0.5], [0, 2]]
    rows[:8, 1] = np.nan
    prior = {"mean": [1, -2], "shrinkage": 3, "dof": 5, "scale": np.array([[2, -0.5], [-0.5, 1]])}

    def unpacked(theta):
        root = np.array([[theta[2], 0], theta[3:5]])
        return theta[:2], root @ root.T, np.exp(theta[5]) if len(theta) > 5 else np.inf

    def loglik(theta):
        mean, matrix, degrees = unpacked(theta)
        whole = stats.multivariate_t(mean, matrix, degrees).logpdf(rows[8:]).sum()
        return whole + stats.t.logpdf(rows[:8, 0], degrees, mean[0], matrix[0, 0] ** 0.5).sum()

    def loss(theta):
        mean, matrix, _ = unpacked(theta)
        of_mean = stats.multivariate_normal.logpdf(mean, prior["mean"], matrix / 3)
        return -(loglik(theta) + of_mean + stats.invwishart.logpdf(matrix, 5, prior["scale"]))

    best = optimize.minimize(loss, [0, 0, 1, 0, 1] + [1] * (family is StudentMixture)).x
    model = family(prior=prior).fit(rows)
    np.testing.assert_allclose(model.means_[0], best[:2], atol=1e-4)
    assert model.loglik_ == pytest.approx(loglik(best), abs=1e-3)


def test_one_variable_with_noise_is_at_the_mode_too():
    values = np.append(IRIS["Petal.Width"], [-2, 5, 6])
    model = GaussianMixture(2, "E", prior="default", noise=True, random_state=0).fit(values[:, None])

    def loss(theta):
        shares, variance = special.softmax([0, *theta[:2]]), np.exp(theta[4])
        densities = stats.norm.pdf(values[:, None], theta[2:4], variance**0.5) @ shares[:2] + shares[2] / 8
        of_means = stats.norm.logpdf(theta[2:4], values.mean(), (variance / 0.01) ** 0.5).sum()
        of_variance = stats.invgamma.logpdf(variance, 3 / 2, scale=values.var(ddof=1) / 4 / 2)
        return -(np.log(densities).sum() + of_means + of_variance)

    best = optimize.minimize(loss, [-1, -3, 1.7, 0.3, -2]).x
    np.testing.assert_allclose(
        [*model.means_[:, 0], np.log(model.covariances_[0, 0, 0])], best[2:], atol=1e-4
    )


@pytest.mark.parametrize("name", STRUCTURE_NAMES)
@pytest.mark.parametrize("family", [GaussianMixture, StudentMixture])
def test_the_log_posterior_never_falls(family, name):
    model = model_of(family(3, name, prior={"shrinkage": 2}))
    search = model.search(model.check(IRIS, None), np.random.default_rng(0))
    problem = search.problem.quickened()
    step = problem.step(problem.statistics(random_centres(problem, search.rng, 4)), None)
    assert np.isfinite(step.objective).all()
    for _ in range(25):
        last, step = step, problem.step(step.statistics, step.parameters)
        assert not (step.objective < last.objective - 1e-8).any()


def test_a_selection_ranks_by_the_plain_likelihood_and_a_fit_is_saved_with_its_prior(tmp_path):
    prior = {"mean": IRIS.mean(), "scale": np.eye(4) / 5}
    selection = pybia.mclust(IRIS, range(1, 4), ["VVI", "EEE", "VVE"], prior=prior, random_state=0)
    for row in selection.table_.itertuples():
        model = selection.model(row.n_components, row.covariance_type)
        assert row.bic == pytest.approx(model.bic(IRIS))
    assert "posterior modes" in " ".join(model.summary().notes)
    pybia.save(model, tmp_path / "model.pybia")
    loaded = pybia.load(tmp_path / "model.pybia")
    pd.testing.assert_frame_equal(*(own.standard_errors(method="analytic") for own in (loaded, model)))
    assert loaded.fit(IRIS).loglik_ == pytest.approx(model.loglik_)


def test_it_keeps_a_component_of_three_rows_from_collapsing():
    labels = np.arange(53) >= 50
    rows = np.random.default_rng(0).normal(size=(53, 4)) + 20 * labels[:, None]
    with pytest.raises(pybia.DegenerateFitError):
        GaussianMixture(2, init=labels, min_variance_ratio=0).fit(rows)
    model = GaussianMixture(2, init=labels, prior="default").fit(rows)
    assert (model.labels_ == labels).all()
    assert model.standard_errors(method="analytic")["se"].notna().all()


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ("flat", "prior must be None"),
        (True, "prior must be None"),
        ({}, "prior must be None"),
        ({"kappa": 1}, "dict with some of 'mean'"),
        ({"shrinkage": 0}, "shrinkage must be a number above 0"),
        ({"mean": [1, 2]}, "one for each of the 4 columns"),
        ({"mean": IRIS.mean()[::-1]}, "another order"),
        ({"scale": "wide"}, "scale must be a finite number"),
        ({"scale": -1}, "scale must be positive"),
        ({"scale": np.ones((4, 4)) * 2 - np.eye(4)}, "positive definite"),
    ],
)
def test_an_unusable_prior_is_refused(prior, message):
    with pytest.raises(InputError, match=message):
        GaussianMixture(2, prior=prior).fit(IRIS)
