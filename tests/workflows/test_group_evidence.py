import numpy as np
import pytest
from scipy import stats
from scipy.optimize import approx_fprime
from sklearn.decomposition import PCA

from pybia.workflows.groups.consensus import QUORUM, Votes
from pybia.workflows.groups.population import factor_bic, population_bics, sinh_arcsinh_loss, skew_t_loss
from pybia.workflows.groups.scales import smoothed, standardised, unskewed
from pybia.workflows.groups.separation import flatness, gap, islands, join_touching, split_at_gaps

LOSSES = [(skew_t_loss, lambda d: d + 1), (sinh_arcsinh_loss, lambda d: 2 * d)]


def test_support_is_that_of_the_table_of_pairs():
    rng = np.random.default_rng(0)
    voters, labels = rng.integers(4, size=(7, 30)), rng.integers(3, size=30)
    together = np.average([own[:, None] == own for own in voters], axis=0, weights=range(1, 8))
    expected = ((together - QUORUM) * (labels[:, None] == labels)).mean()
    assert Votes(list(voters), range(1, 8), 0).support(labels) == pytest.approx(expected)


@pytest.mark.parametrize(("loss", "n_shape"), LOSSES)
def test_a_loss_has_its_gradient_and_is_a_density(loss, n_shape):
    rng = np.random.default_rng(0)
    values, point = rng.normal(size=(40, 3)), np.r_[np.eye(3).ravel(), np.zeros(3 + n_shape(3))]
    point += rng.normal(0, 0.2, len(point))
    numeric = approx_fprime(point, lambda own: loss(own, values)[0], 1e-7)
    np.testing.assert_allclose(loss(point, values)[1], numeric, atol=1e-4)
    grid, point = np.sinh(np.linspace(-7, 7, 600)), np.array([1.3, 0.2, 0.8, 0.5])
    assert np.trapezoid([np.exp(-loss(point, np.array([[x]]))[0]) for x in grid], grid) == pytest.approx(
        1, abs=2e-3
    )


def test_the_heavy_tailed_population_is_scipys():
    plain = standardised(np.random.default_rng(0).standard_t(4, (300, 1))).values
    expected = -2 * stats.t.logpdf(plain, *stats.t.fit(plain)).sum() + 3 * np.log(300)
    assert population_bics(plain)["heavy-tailed"] == pytest.approx(expected, abs=0.01)


def test_a_transformed_bic_holds_in_the_datas_units():
    rng = np.random.default_rng(0)
    values = np.c_[50 * rng.lognormal(size=500), rng.normal(size=500)]
    even = unskewed(plain := standardised(values))
    np.testing.assert_allclose(even.values[:, 1], plain.values[:, 1], atol=1e-12)
    ours = -2 * stats.norm.logpdf(even.values).sum() + even.bic_offset - 2 * np.log(500)
    truth = stats.lognorm.logpdf(values[:, 0], 1, scale=50).sum() + stats.norm.logpdf(values[:, 1]).sum()
    assert ours == pytest.approx(-2 * truth, abs=12)


def test_smoothing_touches_only_gaps_and_coarse_columns():
    rng = np.random.default_rng(0)
    values = np.c_[rng.normal(size=200), rng.poisson(4, 200)]
    values[3, 0] = np.nan
    moved = np.abs((result := smoothed(values, rng)) - values)
    assert np.isfinite(result).all() and np.nanmax(moved[:, 0]) < 1e-12 and 0.4 < moved[:, 1].max() <= 0.5


def test_flatness_is_a_z_score_for_gaussians():
    lines = np.random.default_rng(0).normal(size=(400, 1000, 1))
    scores = [flatness(own, own[:, 0] > 0) for own in lines]
    assert np.mean(scores) == pytest.approx(0, abs=0.3) and np.std(scores) == pytest.approx(1, abs=0.12)


def test_a_tail_is_no_gap():
    rng = np.random.default_rng(0)
    skewed, two = rng.lognormal(size=(500, 1)), rng.normal(size=(500, 1)) + 6 * (np.arange(500) < 40)[:, None]
    assert not any(gap(skewed, skewed[:, 0] > cut).is_clear for cut in (0.5, 1, 2, 4, 8))
    assert gap(two, two[:, 0] > 3).is_clear


def test_gaps_split_and_touching_joins():
    truth = np.repeat([0, 1, 2], 100)
    values = np.random.default_rng(0).normal(size=(300, 1)) + 8 * truth[:, None]
    halved = np.where(values[:, 0] < 0, 3, truth)
    for labels in (
        split_at_gaps(values, truth // 2, Votes([truth, halved], [1, 1], 0)),
        islands(values, halved),
        join_touching(values, halved, 2),
    ):
        assert np.array_equal(labels[:, None] == labels, truth[:, None] == truth)
    assert join_touching(values, halved, 4).max() == 3


def test_the_factor_bic_is_that_of_probabilistic_pca():
    rng = np.random.default_rng(0)
    values = standardised(
        rng.normal(size=(300, 2)) @ rng.normal(size=(2, 7)) + rng.normal(size=(300, 7))
    ).values
    bics = []
    for factors, loadings in [(1, 7), (2, 13), (3, 18)]:
        density = stats.multivariate_normal(cov=PCA(factors).fit(values).get_covariance() * 299 / 300)
        bics.append(-2 * density.logpdf(values).sum() + (7 + loadings + 1) * np.log(300))
    assert factor_bic(values) == pytest.approx(min(bics))
    assert factor_bic(values[:, :2]) == np.inf
