"""A mixture as a density, against SciPy and NumPy."""

import numpy as np
import pytest
from scipy import integrate, stats

from pybia import GaussianMixture, InputError, StudentMixture, datasets

FAITHFUL = datasets.load_faithful().data
WAITING = FAITHFUL[["waiting"]]
MASSES = np.array([0.25, 0.5, 0.75, 0.95])


@pytest.fixture(scope="module")
def plane():
    return GaussianMixture(2, random_state=0).fit(FAITHFUL)


@pytest.mark.parametrize("model", [GaussianMixture(2, "V"), StudentMixture(2, "E", degrees_of_freedom=3)])
def test_the_distribution_function_integrates_the_density(model):
    model.set_params(random_state=0).fit(WAITING)
    grid = np.linspace(50, 85, 2001)
    mass = integrate.simpson(np.exp(model.score_samples(grid[:, None])), x=grid)
    assert model.cdf(85) - model.cdf(50) == pytest.approx(mass, abs=1e-9)
    chances = [1e-9, 0.1, 0.5, 0.999999]
    np.testing.assert_allclose(model.cdf(model.quantile(chances)), chances, rtol=1e-9)
    assert model.quantile([0, 1]).tolist() == [-np.inf, np.inf] and np.isnan(model.cdf(np.nan))


def test_noise_is_part_of_the_distribution():
    rng = np.random.default_rng(0)
    rows = np.r_[rng.normal(size=400), rng.uniform(-20, 20, 100)][:, None]
    model = GaussianMixture(1, "V", noise=True, random_state=0).fit(rows)
    assert model.cdf(-8) == pytest.approx(np.mean(model.sample(200_000)[0] < -8), abs=0.003)
    assert model.quantile(model.cdf(-8)) == pytest.approx(-8)


def test_one_of_several_columns_has_its_margin(plane):
    expected = stats.norm.cdf(70, plane.means_[:, 1], np.sqrt(plane.covariances_[:, 1, 1])) @ plane.weights_
    assert plane.cdf(70, "waiting") == pytest.approx(expected)
    with pytest.raises(InputError, match="one of 'eruptions', 'waiting'"):
        plane.cdf(70)


def test_levels_are_quantiles_of_the_rows_densities():
    weights = np.arange(272) % 3
    model = GaussianMixture(2, random_state=0).fit(FAITHFUL, sample_weight=weights)
    heights = np.exp(model.score_samples(FAITHFUL))
    np.testing.assert_allclose(model.density_level(MASSES), np.quantile(heights.repeat(weights), 1 - MASSES))
    np.testing.assert_allclose(model.enclosing_mass(), (heights > heights[:, None]) @ weights / weights.sum())


def test_one_gaussians_regions_are_chi_square_in_the_columns_that_a_row_has():
    model = GaussianMixture().fit(np.random.default_rng(0).normal(size=(500, 3)))
    rows = np.array([[1, 1, 1], [2, np.nan, 0.5], [np.nan, 3, np.nan], [np.nan] * 3])
    expected = []
    for row in rows[:3]:
        seen = ~np.isnan(row)
        apart = (row - model.means_[0])[seen]
        expected.append(
            stats.chi2.cdf(apart @ np.linalg.solve(model.covariances_[0][seen][:, seen], apart), seen.sum())
        )
    np.testing.assert_allclose(model.enclosing_mass(rows, among="draws"), [*expected, np.nan], atol=0.01)
    edge = stats.multivariate_normal(cov=model.covariances_[0]).pdf(np.zeros(3)) * np.exp(
        -stats.chi2.ppf(0.9, 3) / 2
    )
    assert model.density_level(0.9, among="draws") == pytest.approx(edge, rel=0.06)


def test_bad_requests_are_named(plane):
    with pytest.raises(InputError, match="and 95 does not"):
        plane.density_level(95)
    with pytest.raises(InputError, match="values must be numbers"):
        plane.cdf("high", "waiting")
    model = GaussianMixture(1, "VVI").fit(FAITHFUL.mask(np.arange(272)[:, None] % 2 == [0, 1]))
    with pytest.raises(InputError, match=r'Only 0 rows .* among="draws"'):
        model.density_level(0.5)


def test_diagnostics_show_the_fit_against_the_rows():
    model = GaussianMixture(2, "E", random_state=0).fit(WAITING)
    fitted, observed = model.plot("qq").collections[0].get_offsets().T
    np.testing.assert_allclose(observed, np.sort(WAITING["waiting"]))
    np.testing.assert_allclose(fitted, model.quantile((np.arange(272) + 0.5) / 272))
    x, y = model.plot("cdf").lines[-1].get_data()
    np.testing.assert_allclose(y, model.cdf(x))
    assert model.summary().tables["quantiles"].loc[0.5].tolist() == [model.quantile(0.5), 76]


def test_beside_noise_far_rows_are_still_the_most_unusual():
    strays = np.random.default_rng(0).uniform([0, 20], [8, 120], (60, 2))
    model = GaussianMixture(2, noise=True, random_state=0).fit(rows := np.vstack([FAITHFUL, strays]))
    assert model.enclosing_mass([[300, 8000]]) == 1
    np.testing.assert_allclose(
        model.density_level(MASSES), np.quantile(np.exp(model.score_samples(rows)), 1 - MASSES)
    )


def test_a_table_gives_the_distribution_function_its_named_column(plane):
    np.testing.assert_array_equal(plane.cdf(FAITHFUL, "waiting"), plane.cdf(FAITHFUL["waiting"], "waiting"))
    with pytest.raises(InputError, match="no column 'waiting'"):
        plane.cdf(FAITHFUL[["eruptions"]], "waiting")
