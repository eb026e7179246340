"""Student mixtures, against SciPy's densities and a direct maximisation."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import pybia
from pybia import GaussianMixture, InputError, StudentMixture
from pybia.engine.starts import random_centres
from pybia.estimators.base import model_of
from pybia.mixture.parameters import STRUCTURE_NAMES


def heavy_groups(degrees=(3, 6), d=2, size=200, seed=0):
    rng = np.random.default_rng(seed)
    parts = [
        stats.multivariate_t(np.full(d, 7.0 * k), np.eye(d) + 0.5 * k, own, seed=rng).rvs(size)
        for k, own in enumerate(degrees)
    ]
    return np.concatenate(parts).reshape(-1, d), np.repeat(np.arange(len(degrees)), size)


def densities(rows, shares, means, scales, degrees):
    parts = zip(shares, means, scales, degrees, strict=True)
    return special.logsumexp(
        [np.log(w) + stats.multivariate_t(*own).logpdf(rows) for w, *own in parts], axis=0
    )


def estimates_of(model):
    return model.weights_, model.means_, model.scale_matrices_, model.degrees_of_freedom_


@pytest.mark.parametrize("name", STRUCTURE_NAMES)
@pytest.mark.parametrize(("degrees", "extra"), [("shared", 1), ("separate", 2), (4.5, 0)])
def test_em_rises_to_a_fit_with_scipys_likelihood(name, degrees, extra):
    rows, labels = heavy_groups(d=3, size=80)
    model = StudentMixture(2, name, degrees_of_freedom=degrees, init=labels).fit(rows)
    expected = densities(rows, *estimates_of(model))
    np.testing.assert_allclose(model.score_samples(rows), expected, rtol=1e-10)
    assert model.search_.optima["objective"][0] == pytest.approx(expected.sum(), rel=1e-11)
    assert model.n_parameters_ == GaussianMixture(2, name, init=labels).fit(rows).n_parameters_ + extra

    search = model_of(model).search(model_of(model).check(rows, None), np.random.default_rng(0))
    problem = search.problem.quickened()
    step = problem.step(problem.statistics(random_centres(problem, search.rng, 4)), None)
    for _ in range(25):
        last, step = step, problem.step(step.statistics, step.parameters)
        assert not (step.objective < last.objective - 1e-8).any()


def two_groups(theta):
    roots = np.zeros((2, 2, 2))
    roots[:, [0, 1, 1], [0, 0, 1]] = theta[5:11].reshape(2, 3)
    degrees = np.broadcast_to(np.exp(theta[11:]), 2)
    return special.softmax([0, theta[0]]), theta[1:5].reshape(2, 2), roots @ roots.swapaxes(1, 2), degrees


@pytest.mark.parametrize(("degrees", "count"), [("shared", 1), ("separate", 2)])
def test_a_direct_maximisation_finds_the_same_fit_and_errors(degrees, count):
    rows = heavy_groups()[0][:340]
    start = np.array([0, 0, 0, 7, 7, 1, 0, 1, 1, 0, 1] + [1.5] * count)
    best = optimize.minimize(lambda theta: -densities(rows, *two_groups(theta)).sum(), start)
    model = StudentMixture(2, degrees_of_freedom=degrees, random_state=0).fit(rows)
    assert model.loglik_ == pytest.approx(-best.fun, abs=1e-6)
    for ours, theirs in zip(estimates_of(model), two_groups(best.x), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=2e-3)

    scores = optimize.approx_fprime(best.x, lambda theta: densities(rows, *two_groups(theta)), 1e-6)
    expected = np.sqrt(np.linalg.inv(scores.T @ scores).diagonal())
    errors = model.standard_errors(method="analytic").set_index("parameter")
    np.testing.assert_allclose(errors.loc["mean", "se"], expected[1:5], rtol=2e-3)
    tails = errors.loc["degrees_of_freedom"]
    np.testing.assert_allclose(tails["se"] / tails["estimate"], np.broadcast_to(expected[11:], 2), rtol=2e-3)


def test_light_tails_reach_the_end_of_the_range_quickly_and_are_flagged():
    rows = np.random.default_rng(0).uniform(size=(300, 2))
    model = StudentMixture().fit(rows)
    assert model.degrees_of_freedom_.tolist() == [1000] and model.n_iter_ < 40
    assert model.loglik_ == pytest.approx(GaussianMixture().fit(rows).loglik_, abs=0.5)
    errors = model.standard_errors(method="analytic")
    assert errors["boundary"].tolist() == [False] * 6 + [True] and errors["se"][1:6].notna().all()
    assert "no heavier than a Gaussian's" in " ".join(repr(model.summary()).split())


def test_selection_finds_two_heavy_groups_where_gaussians_need_more():
    rows, grid = heavy_groups((2.5, 2.5))[0], {"covariance_type": ["VEE", "VVV"], "random_state": 0}
    assert pybia.select(StudentMixture(), rows, range(1, 4), **grid).best_.n_components == 2
    assert pybia.select(GaussianMixture(), rows, range(1, 4), **grid).best_.n_components > 2


def test_draws_and_covariances_follow_the_fit():
    rows, labels = heavy_groups((1, 9))
    model = StudentMixture(2, degrees_of_freedom="separate", init=labels).fit(rows)
    drawn, own = model.sample(4000, random_state=0)
    for k, (_, mean, scale, degrees) in enumerate(zip(*estimates_of(model), strict=True)):
        assert (
            stats.kstest(drawn[own == k, 1], stats.t(degrees, mean[1], scale[1, 1] ** 0.5).cdf).pvalue > 0.01
        )
        variance = stats.t(degrees, scale=scale[1, 1] ** 0.5).var() if degrees > 2 else np.nan
        np.testing.assert_allclose(model.covariances_[k, 1, 1], variance)


def test_covariates_the_bootstraps_and_the_report(tmp_path):
    rows, labels = heavy_groups(size=60)
    table = pd.DataFrame(rows, columns=["a", "b"])
    test = pybia.bootstrap_lrt(StudentMixture(1, "EEE"), table, n_boot=3, random_state=0)
    assert test.statistic > test.replicates.max()
    errors = test.alternative.standard_errors(n_boot=20, random_state=0)
    assert (errors["se"] > 0).all() and "degrees_of_freedom" in errors["parameter"].tolist()

    table["age"] = labels + np.random.default_rng(0).normal(size=len(labels))
    model = StudentMixture(2, covariates="age", random_state=0).fit(table)
    tables = model.summary().tables
    assert tables["coefficients"]["p_value"].iloc[1] < 0.01
    np.testing.assert_array_equal(tables["degrees_of_freedom"].iloc[0], model.degrees_of_freedom_)
    pybia.write_report(model, tmp_path / "report.html")
    assert "Scale matrices" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_an_ellipse_holds_95_percent_of_its_cluster():
    from matplotlib.figure import Figure
    from matplotlib.path import Path

    model = StudentMixture().fit(heavy_groups((3,))[0])
    ellipse = model.plot(ax=Figure().subplots()).lines[0].get_xydata()
    assert Path(ellipse).contains_points(model.sample(20_000, 0)[0]).mean() == pytest.approx(0.95, abs=0.006)


def test_ratings_are_held_at_their_rounding():
    rows = np.random.default_rng(0).choice([1.0, 2, 3], (300, 2), p=[0.9, 0.05, 0.05])
    with pytest.warns(pybia.DataWarning):
        model = StudentMixture(1, "VVI").fit(rows)
    np.testing.assert_allclose(model.scale_matrices_[0].diagonal(), 1 / 12)


@pytest.mark.parametrize("degrees", [0, -1, np.inf, np.nan, "each", None, True, [3, 4]])
def test_unusable_degrees_of_freedom_are_refused(degrees):
    with pytest.raises(InputError, match="degrees_of_freedom must be 'shared', 'separate', or a number"):
        StudentMixture(degrees_of_freedom=degrees).fit(heavy_groups()[0])
