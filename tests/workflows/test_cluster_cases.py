"""Tables on which a search for groups is apt to invent some, or to miss plain ones."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_circles, make_moons
from sklearn.metrics import adjusted_rand_score

from pybia import DataWarning, InputError, Survey, cluster
from pybia.workflows.groups import relevance, rows


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def planted(rng, n, centres):
    truth = np.arange(n) % len(centres)
    return rng.normal(size=(n, len(centres[0]))) + np.array(centres)[truth], truth


def one_population(rng, flaw):
    values = rng.normal(size=(300, 4))
    if flaw.startswith("missing"):
        values[: 3 * int(flaw[-2:]), 3] = np.nan
    elif flaw == "repeats":
        values = np.vstack([values[:150], values[:50]])
    elif flaw == "many repeats":
        values = np.tile(values[:60], (20, 1))
    elif flaw == "floor":
        values = np.maximum(values[:, :2], -0.5)
    elif flaw == "fives":
        values = 50 + 10 * values[:, :2]
        values[:150] = 5 * (values[:150] / 5).round()
    elif flaw == "uniform":
        values = rng.random((300, 2))
    elif flaw == "ratings":
        values = (3 + values + rng.normal(size=(300, 1))).round().clip(1, 5)
    return values


@pytest.mark.filterwarnings("ignore::pybia.DataWarning")
@pytest.mark.parametrize(
    "flaw", ["missing 30", "missing 70", "repeats", "many repeats", "floor", "fives", "uniform", "ratings"]
)
def test_how_one_population_was_recorded_makes_no_groups(rng, flaw):
    found = cluster(one_population(rng, flaw), random_state=0)
    assert (found.n_groups_, found.evidence_) == (1, "none") and found.split_.n_groups_ > 1
    assert ("heap" in repr(found)) == (flaw in ("floor", "fives"))


def test_counts_make_no_groups_of_their_own(rng):
    truth = np.arange(2000) % 2
    table = pd.DataFrame({"x": rng.normal(6 * truth), "orders": rng.poisson(np.where(truth, 1, 10))})
    found = cluster(table, random_state=0)
    assert found.n_groups_ == 2 and adjusted_rand_score(truth, found.labels_) > 0.98


@pytest.mark.filterwarnings("ignore::pybia.DataWarning")
def test_a_column_of_mostly_zeros_hides_no_groups(rng):
    values, truth = planted(rng, 600, [[0, 0], [4, 4], [8, 0]])
    found = cluster(np.c_[values, rng.lognormal(3, size=600) * (rng.random(600) > 0.94)], random_state=0)
    assert found.n_groups_ == 3 and adjusted_rand_score(truth, found.labels_) > 0.9


def test_an_unrelated_category_multiplies_no_groups(rng):
    values, truth = planted(rng, 300, [[0, 0], [8, 8]])
    table = pd.DataFrame(values, columns=["x", "y"]).assign(kind=rng.choice(list("abc"), 300))
    assert adjusted_rand_score(truth, cluster(table, random_state=0).labels_) == 1


def test_a_wide_gap_needs_few_rows_and_no_group_is_empty(rng):
    values, truth = planted(rng, 12, [[0, 0], [9, 9]])
    assert adjusted_rand_score(truth, cluster(values, random_state=0).labels_) == 1
    found = cluster(values, n_groups=6, random_state=0)
    assert len(np.unique(found.labels_)) == found.n_groups_


@pytest.mark.filterwarnings("ignore::pybia.DataWarning")
def test_large_weights_neither_make_nor_hide_groups(rng):
    values, truth = planted(rng, 120, [[0, 0], [8, 8]])
    heavy = cluster(values, sample_weight=np.r_[1000, np.ones(119)], random_state=0)
    assert adjusted_rand_score(truth, heavy.labels_) == 1
    rounded = rng.normal(size=(150, 3)).round()
    assert cluster(rounded, sample_weight=np.full(150, 50), random_state=0).n_groups_ == 1


def test_columns_that_are_never_filled_together_are_named(rng):
    table = pd.DataFrame(planted(rng, 80, [np.zeros(4), np.full(4, 8)])[0], columns=list("abcd"))
    table.iloc[:40, :2] = table.iloc[40:, 2:] = np.nan
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        assert "No row has a value in both of 'a', 'c'" in repr(cluster(table, random_state=0))


def test_a_column_with_five_values_is_named(rng):
    values, truth = planted(rng, 1000, [[0, 0], [8, 0], [0, 8]])
    table = pd.DataFrame(values, columns=["x", "y"]).assign(rare=pd.Series(rng.normal(size=5)))
    with pytest.warns(DataWarning, match="'rare', which is filled in fewer than 10 rows"):
        assert adjusted_rand_score(truth, cluster(table, random_state=0).labels_) > 0.99


def test_a_rare_group_survives_a_sample(rng, monkeypatch):
    monkeypatch.setattr(rows, "MOST_ROWS", 3000)
    monkeypatch.setattr(rows, "MOST_ROWS_FITTED", 300)
    values, truth = rng.normal(size=(6000, 6)), np.arange(6000) < 60
    values[truth, 0] += 10
    found = cluster(values, random_state=0)
    assert np.array_equal(found.labels_, truth) and "3,000 random rows" in repr(found)
    assert (found.model_.n_observations_, found.selection_.best_.n_observations_) == (6000, 300)


def test_a_rare_group_beside_many_related_columns_leaves_the_rest_whole(rng):
    values, truth = rng.normal(size=(1500, 30)) @ rng.normal(size=(30, 30)), np.arange(1500) < 25
    values[truth, 0] += 10 * values[:, 0].std()
    assert np.array_equal(cluster(values, random_state=0).labels_, truth)


def test_more_groups_than_the_fits_are_tried_with(rng):
    values, truth = planted(rng, 24 * 25, [[9 * (k % 6), 9 * (k // 6)] for k in range(24)])
    found = cluster(values, random_state=0)
    assert found.n_groups_ == 24 and adjusted_rand_score(truth, found.labels_) > 0.99


def test_many_groups_in_many_columns_and_a_range(rng):
    values, truth = planted(rng, 14 * 25, 5 * np.eye(14))
    assert adjusted_rand_score(truth, cluster(values, random_state=0).labels_) > 0.95
    assert adjusted_rand_score(truth, cluster(values, n_groups=range(10, 40), random_state=0).labels_) > 0.95
    assert cluster(values, n_groups=[4, 6], random_state=0).n_groups_ in (4, 6)


@pytest.mark.parametrize("make", [make_moons, lambda *n, **noise: make_circles(*n, factor=0.4, **noise)])
def test_crescents_and_rings_stay_whole_and_new_rows_follow_them(make):
    (values, truth), (new, new_truth) = (make(400, noise=0.05, random_state=seed) for seed in (0, 1))
    found = cluster(values, random_state=0)
    assert (found.n_groups_, found.evidence_) == (2, "clear") and adjusted_rand_score(
        truth, found.labels_
    ) > 0.98
    assert adjusted_rand_score(new_truth, found.predict(new)) > 0.95


def test_noise_columns_hide_no_groups_and_are_named(rng):
    values, truth = planted(rng, 300, [[0, 0], [5, 5], [10, 0]])
    found = cluster(pd.DataFrame(np.c_[values, rng.normal(size=(300, 30))]).add_prefix("x"), random_state=0)
    assert adjusted_rand_score(truth, found.labels_) > 0.97 and "passed over 'x2'" in repr(found)


def test_the_limit_on_columns_is_reported(rng, monkeypatch):
    monkeypatch.setattr(relevance, "MOST_COLUMNS", 20)
    values, truth = planted(rng, 60, [np.zeros(60), np.r_[np.zeros(45), np.full(15, 4)]])
    found = cluster(values, random_state=0)
    assert adjusted_rand_score(truth, found.labels_) == 1 and "limit is 20" in " ".join(repr(found).split())


def test_groups_that_overlap_are_called_so(rng):
    found = cluster(planted(rng, 500, [np.zeros(6), np.full(6, 1.3)])[0], random_state=0)
    assert (found.n_groups_, found.evidence_) == (2, "overlapping") and found.split_ is found


def test_arbitrary_segments_are_not_called_stable(rng):
    values = rng.normal(size=(300, 4))
    found = cluster(values, n_groups=3, random_state=0)
    assert found.evidence_ == "none" and found.stability_.max() < 0.75
    assert repr(found).startswith("3 segments of one population")


def test_a_weight_is_as_many_copies(rng):
    values, weights = planted(rng, 90, [[0, 0], [7, 0]])[0], rng.integers(0, 4, 90)
    weighted, copied = (
        cluster(values, sample_weight=weights, random_state=0),
        cluster(values.repeat(weights, 0), random_state=0),
    )
    assert np.array_equal(weighted.labels_.repeat(weights), copied.labels_)
    assert weighted.model_.loglik_ == pytest.approx(copied.model_.loglik_)
    np.testing.assert_allclose(*(found.summary().tables["groups"]["share"] for found in (weighted, copied)))


def test_a_table_of_counts_is_judged_by_its_counts():
    heights = np.arange(150, 200)
    counts = (400 * np.exp(-((heights[:, None] - [162, 186]) ** 2) / 32).sum(axis=1)).round()
    found = cluster(heights + 0.5, sample_weight=counts // 20, random_state=0)
    assert found.n_groups_ == 2 and found.labels_[12] != found.labels_[36]


def test_a_survey_design(rng):
    values, truth = planted(rng, 200, [[0, 0], [7, 0]])
    table = pd.DataFrame(values, columns=["x", "y"]).assign(w=1 + 2 * truth, school=np.arange(200) // 5)
    found = cluster(table, design=Survey(weight="w", cluster="school"), random_state=0)
    assert np.array_equal(found.labels_, 1 - truth) and found.model_.n_observations_ == pytest.approx(200)
    np.testing.assert_allclose(found.summary().tables["groups"]["share"], [0.75, 0.25])
    assert np.array_equal(found.predict(table[["y", "x"]]), found.labels_)
    assert list(found.summary().tables["medians"].index) == ["x", "y"]
    with pytest.raises(InputError, match="'weight'"):
        cluster(table, design=Survey(weight="weight"))


def test_a_group_from_one_cluster_of_a_survey_is_not_stable(rng):
    values, school = rng.normal(size=(300, 2)), np.arange(300) // 100
    table = pd.DataFrame(values + 9 * np.eye(3, 2)[school], columns=["x", "y"])
    assert cluster(table, random_state=0).stability_.min() > 0.95
    assert (
        cluster(table.assign(school=school), design=Survey(cluster="school"), random_state=0).stability_.min()
        < 0.9
    )
