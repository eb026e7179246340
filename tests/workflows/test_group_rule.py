"""The parts of ``cluster``'s rule, each alone."""

import numpy as np
import pytest
from scipy import stats
from sklearn.datasets import make_moons
from sklearn.metrics import adjusted_rand_score

from pybia.engine.merged_starts import k_means_of_sizes
from pybia.workflows.groups.consensus import adjusted_rand, agreed, consensus
from pybia.workflows.groups.coordinates import Coded, filled, principal_components, scaled, unskewed
from pybia.workflows.groups.existence import between_share
from pybia.workflows.groups.links import joined_by_links, nearest_neighbours, normalised_cut
from pybia.workflows.groups.population import one_peak, one_population
from pybia.workflows.groups.relevance import related, relevant_columns
from pybia.workflows.groups.separation import dip
from pybia.workflows.groups.ties import find_ties
from pybia.workflows.groups.valleys import find_valleys


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def numbers(*columns):
    values = np.column_stack(columns).astype(float)
    return Coded(values, np.zeros(values.shape[1], dtype=bool))


def test_the_adjusted_rand_index_is_scikit_learns(rng):
    first, second = rng.integers(3, size=(2, 50)), rng.integers(5, size=(3, 50))
    second[0] = first[0] // 2
    expected = [[adjusted_rand_score(one, other) for other in second] for one in first]
    np.testing.assert_allclose(adjusted_rand(list(first), list(second)), expected, atol=1e-12)


def test_a_consensus_is_better_than_any_of_its_fits(rng):
    truth = np.arange(300) % 3
    fits = [
        rng.permutation(3)[np.where(rng.random(300) < 0.2, rng.integers(3, size=300), truth)]
        for _ in range(15)
    ]
    assert max(adjusted_rand_score(truth, fit) for fit in fits) < 0.8
    assert adjusted_rand_score(truth, consensus(fits)) == 1
    found = agreed({3: fits, 4: list(rng.integers(4, size=(5, 300)))})
    assert found.agreement[3] == pytest.approx(np.mean([adjusted_rand_score(truth, fit) for fit in fits]))
    assert found.agreement[4] < 0.4


def test_k_means_of_each_size_is_at_rest(rng):
    truth = np.arange(600) % 6
    rows = rng.normal(size=(600, 6)) + 9 * np.eye(6)[truth]
    found = k_means_of_sizes(rows, np.ones(600), rng, [2, 6, 9])
    assert {size: labels.max() + 1 for size, labels in found.items()} == {2: 2, 6: 6, 9: 9}
    assert adjusted_rand_score(truth, found[6]) == 1


@pytest.mark.parametrize("flaw", ["rounded", "fives", "floor"])
def test_spread_ties_give_back_the_distribution(rng, flaw):
    exact = rng.normal(50, 10, 4000)
    recorded = {
        "rounded": 4 * (exact / 4).round(),
        "fives": np.where(rng.random(4000) < 0.5, 5 * (exact / 5).round(), exact),
        "floor": np.maximum(exact, 45),
    }[flaw]
    untied = find_ties(recorded).spread(rng)
    assert len(np.unique(untied)) == 4000
    assert stats.ks_2samp(exact, untied).statistic < stats.ks_2samp(exact, recorded).statistic / 2.5
    assert one_peak(np.sort(untied)).deviance < 35


def test_ties_are_not_spread_across_a_gap(rng):
    column = np.r_[rng.integers(1, 6, 200), rng.integers(21, 26, 200)]
    untied = find_ties(column.astype(float)).spread(rng)
    assert not ((untied > 6) & (untied < 20)).any()


def test_filling_keeps_groups_apart_and_the_spread(rng):
    truth = np.arange(600) % 2
    exact = rng.normal(size=(600, 2)) + 10 * truth[:, None]
    holed = np.where((np.arange(600) < 300)[:, None] & [False, True], np.nan, exact)
    complete = filled(numbers(*holed.T), rng)
    np.testing.assert_array_equal(complete[300:], exact[300:])
    assert (complete[:300, 1] - 10 * truth[:300]).std() == pytest.approx(1, abs=0.15)


def test_scales(rng):
    values = np.c_[rng.normal(size=3000), rng.lognormal(size=3000), rng.random(3000) < 0.02]
    pairs = np.abs((standard := stats.zscore(values))[:, None] - standard).sum(axis=(0, 1)) / (3000 * 2999)
    np.testing.assert_allclose(scaled(values).std(axis=0), pairs * np.sqrt(np.pi) / 2)
    even = unskewed(values[:, :2])
    np.testing.assert_allclose(even[:, 0], standard[:, 0], atol=1e-9)
    assert abs(stats.skew(even[:, 1])) < 0.3


@pytest.mark.parametrize("shape", [(200, 40), (35, 400)])
def test_principal_components_are_the_svds(rng, shape):
    rows = rng.normal(size=shape) * 0.8 ** np.arange(shape[1])
    sizes = np.linalg.svd(rows - rows.mean(axis=0), compute_uv=False)
    np.testing.assert_allclose(np.linalg.norm(principal_components(rows), axis=0), sizes[:30], rtol=1e-6)


def test_one_population_keeps_all_but_the_groups(rng):
    n, latent = 3000, rng.multivariate_normal(np.zeros(4), 0.4 * np.eye(4) + 0.6, 3000)
    skewed, floored = np.exp(latent[:, 0]), np.maximum(latent[:, 1], -0.5)
    skewed[:900] = np.nan
    table = numbers(
        skewed,
        floored,
        (latent[:, 2] + 3).round().clip(1, 5),
        latent[:, 3] > 0.5,
        rng.normal(size=n) + 8 * (np.arange(n) % 2),
    )
    real, drawn = table.values, one_population(table, rng).draw(rng).values
    np.testing.assert_array_equal(np.isnan(drawn), np.isnan(real))
    for place in range(4):
        assert stats.ks_2samp(real[900:, place], drawn[900:, place], method="asymp").statistic < 0.05
    assert drawn[:, 1].min() == -0.5 and set(drawn[:, 2]) == {1, 2, 3, 4, 5}
    np.testing.assert_allclose(
        stats.spearmanr(drawn[900:]).statistic, stats.spearmanr(real[900:]).statistic, atol=0.07
    )
    assert np.mean(np.abs(real[:, 4] - 4) < 1) < 0.005 and np.mean(np.abs(drawn[:, 4] - 4) < 1) > 0.08


def test_the_share_between_two_sides_is_that_of_a_loop(rng):
    lines = np.c_[rng.normal(size=200), rng.normal(size=200) + 5 * (np.arange(200) < 60)]
    for line, share, cut in zip(lines.T, *between_share(lines), strict=True):
        ordered = np.sort(line).clip(*np.sort(line)[[5, -6]])
        within = [ordered[:k].var() * k + ordered[k:].var() * (200 - k) for k in range(20, 181)]
        assert share == pytest.approx(1 - min(within) / (200 * ordered.var()))
        assert (line <= cut).sum() == 20 + np.argmin(within)


def test_noise_columns_are_passed_over(rng):
    x, angle = rng.normal(size=400), rng.uniform(0, 2 * np.pi, 400)
    rare = rng.normal(size=400) + 12 * (np.arange(400) < 20)
    table = numbers(
        x, x + rng.normal(size=400), np.cos(angle), np.sin(angle), rare, *rng.normal(size=(3, 400))
    )
    assert related(table).tolist() == [True] * 4 + [False] * 4
    assert relevant_columns(table, rng).tolist() == [0, 1, 2, 3, 4]
    assert relevant_columns(numbers(*rng.normal(size=(5, 400))), rng).tolist() == [0, 1, 2, 3, 4]


def test_a_tail_is_no_dip(rng):
    skewed, two = rng.lognormal(size=(500, 1)), rng.normal(size=(500, 1)) + 6 * (np.arange(500) < 40)[:, None]
    assert not any(dip(skewed, skewed[:, 0] > cut).is_clear for cut in (0.5, 1, 2, 4, 8))
    assert dip(two, two[:, 0] > 3).is_clear and dip(two, two[:, 0] > 3).width == pytest.approx(6, abs=1)


def test_valleys_part_crescents_and_nothing_in_one_hill(rng):
    rows, truth = make_moons(400, noise=0.06, random_state=0)
    valleys = find_valleys(rows)
    assert adjusted_rand_score(truth, valleys.cut_below(1)) == 1 and valleys.is_dense
    assert adjusted_rand_score(truth, joined_by_links(valleys.links, valleys.hills, 2)) == 1
    for one in (rng.normal(size=(1500, 2)), rng.random((1500, 2)), rng.standard_t(3, (500, 5))):
        assert find_valleys(one).deepest < 1


def test_the_dimension_is_that_of_the_rows_and_not_of_the_columns(rng):
    plane = rng.random((1000, 2)) @ rng.normal(size=(2, 9))
    assert find_valleys(plane).dimension == pytest.approx(2, abs=0.2)
    assert not find_valleys(rng.normal(size=(1000, 5))).is_dense


def test_the_normalised_cut_is_that_of_the_adjacency_matrix(rng):
    links, labels = nearest_neighbours(rng.normal(size=(60, 2)), 5)[1], np.arange(60) % 3
    adjacency = np.zeros((60, 60))
    np.put_along_axis(adjacency, links, 1, axis=1)
    adjacency += adjacency.T
    expected = sum(
        adjacency[labels == k][:, labels != k].sum() / adjacency[labels == k].sum() for k in range(3)
    )
    assert normalised_cut(links, labels) == pytest.approx(expected)
