"""The uniform component for rows that belong to no cluster."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score
from test_information import assert_information_predicts_refits

import pybia
from pybia import GaussianMixture, InputError, init
from pybia.estimators.base import fitted_of
from pybia.mixture import compiled


def table(n=400, share=0.15, seed=0):
    rng = np.random.default_rng(seed)
    age = rng.normal(size=n)
    group = (rng.random(n) < special.expit(age - 0.7)).astype(int)
    rows = rng.normal(size=(n, 2)) @ [[1, 0.5], [0, 0.8]] + 6 * group[:, None]
    stray = rng.random(n) < share
    rows[stray] = rng.uniform(-15, 20, (stray.sum(), 2))
    return pd.DataFrame(rows, columns=["x", "y"]).assign(age=age), np.where(stray, -1, group)


TABLE, TRUTH = table()
ROWS = TABLE[["x", "y"]]
either_way = pytest.mark.parametrize("covariates", [None, "age"])


@cache
def fit(covariates=None):
    data = TABLE if covariates else ROWS
    return GaussianMixture(2, noise=True, covariates=covariates, random_state=0).fit(data), data


@either_way
def test_the_likelihood_is_scipys_and_the_stray_rows_get_minus_one(covariates):
    model, data = fit(covariates)
    design = np.column_stack([np.ones(len(data)), TABLE["age"]])[:, : len(model.coefficients_)]
    second = special.expit(design @ model.coefficients_[1].to_numpy())
    normals = map(stats.multivariate_normal, model.means_, model.covariances_)
    joint = (1 - model.noise_weight_) * np.array([1 - second, second]) * [own.pdf(ROWS) for own in normals]
    joint = np.vstack([joint, np.full(len(data), model.noise_weight_ / model.noise_volume_)])
    assert model.loglik_ == pytest.approx(np.log(joint.sum(axis=0)).sum(), rel=1e-10)
    assert model.loglik_ == pytest.approx(model.search_.optima["objective"][0], rel=1e-10)
    assert_allclose(model.predict_proba(data), (joint / joint.sum(axis=0)).T, atol=1e-9)
    assert model.weights_.sum() + model.noise_weight_ == pytest.approx(1)
    assert model.n_parameters_ == 13 + bool(covariates)
    assert (model.labels_ == TRUTH).mean() > 0.96
    assert_array_equal(model.predict(data), model.labels_)
    assert_array_equal(model.assignments()["cluster"], model.labels_)
    assert_allclose(model.assignments()["probability_noise"], model.predict_proba(data)[:, -1])


@either_way
def test_the_scores_are_level_and_the_information_predicts_refits(covariates):
    assert_information_predicts_refits(*fit(covariates))


@pytest.mark.filterwarnings("ignore:The fit is at the bound")
def test_the_volume_is_the_smaller_box():
    corners = np.array([[0, 0], [8, 0], [0, 2], [8, 2], [4, 1], [3, 1], [5, 1], [4, 0.5], [4, 1.5]])
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    for rows, volume in [
        (corners, 16),
        (corners @ turn, 16),
        (corners[:, :1] + np.arange(9)[:, None] / 9, 8 + 1 / 3),
    ]:
        model = GaussianMixture(1, "EII" if rows.shape[1] > 1 else "E", noise=True).fit(rows)
        assert model.noise_volume_ == pytest.approx(volume)
    with pytest.warns(pybia.DataWarning, match="linear function"):
        flat = GaussianMixture(2, "VVI", noise=True, random_state=0).fit(ROWS.assign(total=ROWS.sum(axis=1)))
    assert flat.noise_volume_ == pytest.approx(np.ptp(ROWS, axis=0).prod() * np.ptp(ROWS.sum(axis=1)))


@pytest.mark.parametrize("share", [0.01, 0.3, 0.7])
def test_the_search_does_as_well_as_a_start_from_the_truth(share):
    data, truth = table(share=share, seed=1)
    found, given = (GaussianMixture(2, noise=True, init=own, random_state=0) for own in ("auto", truth))
    assert found.fit(data[["x", "y"]]).loglik_ > given.fit(data[["x", "y"]]).loglik_ - 1e-4


def test_one_cluster_leaves_the_others_as_noise_where_that_fits_best():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(300, 3)) + 30 * np.eye(3).repeat(100, axis=0) + [0, 0, 5]
    rows[:100] = rng.normal(0, 0.1, (100, 3))
    assert_array_equal(
        GaussianMixture(1, noise=True, random_state=0).fit(rows).labels_, [0] * 100 + [-1] * 200
    )


@pytest.mark.parametrize(
    "strategy", [init.BIA(10, 10), init.Hierarchical(), init.Random(5), init.Annealing(0.5, 0.5)]
)
def test_other_strategies_find_the_noise(strategy):
    model = GaussianMixture(2, noise=True, init=strategy, random_state=0).fit(ROWS)
    assert (model.labels_[TRUTH == -1] == -1).mean() > 0.8


def test_many_rows_are_searched_on_a_sample_and_stepped_in_parts(monkeypatch):
    monkeypatch.setattr(compiled, "MOST_TILES_A_CANDIDATE", 0)
    monkeypatch.setattr("pybia.engine.exploration.SUBSAMPLE", 150)
    for covariates in (None, "age"):
        model, data = fit(covariates)
        again = clone(model).fit(data)
        assert "subsample" in set(again.search_.candidates["origin"])
        assert again.loglik_ == pytest.approx(model.loglik_, abs=1e-4)


def test_a_weight_is_copies():
    weights = np.arange(len(ROWS)) % 3
    weighted = clone(fit()[0]).fit(ROWS, sample_weight=weights)
    copied = clone(fit()[0]).fit(ROWS.loc[ROWS.index.repeat(weights)])
    assert (weighted.loglik_, weighted.noise_volume_) == pytest.approx((copied.loglik_, copied.noise_volume_))


def test_selection_counts_noise_in_icl_and_entropy():
    found = pybia.mclust(ROWS, [1, 2, 3], ["EII", "EEE"], noise=True, criterion="icl", random_state=0)
    assert (found.best_.n_components, found.best_.covariance_type) == (2, "EEE")
    assert adjusted_rand_score(found.best_.labels_, TRUTH) > 0.9
    model, row = found.model(3, "EII"), found.table_.iloc[4]
    shares = model.predict_proba(ROWS)
    assert row["icl"] == pytest.approx(model.bic() - 2 * np.log(shares.max(axis=1)).sum())
    assert row["entropy"] == pytest.approx(1 - stats.entropy(shares, axis=1).mean() / np.log(4))


def test_the_summary_errors_and_report_show_the_noise(tmp_path):
    model, _ = fit()
    summary = model.summary()
    assert summary.title.endswith("2 clusters and noise")
    assert summary.tables["sizes"].loc[-1, "assigned"] == (model.labels_ == -1).sum()
    assert summary.tables["average_posteriors"].loc[-1, -1] > 0.9
    analytic, resampled = model.standard_errors(method="analytic"), model.standard_errors(n_boot=99)
    assert list(resampled.loc[2, ["parameter", "cluster", "estimate"]]) == ["share", -1, model.noise_weight_]
    assert_allclose(resampled["se"], analytic["se"], rtol=0.35)
    assert "Noise (" in model.plot().get_legend().get_texts()[-1].get_text()
    pybia.write_report(model, tmp_path / "report.html")


def test_noise_is_sampled_and_saved(tmp_path):
    model, _ = fit()
    rows, labels = model.sample(20_000)
    assert (labels == -1).mean() == pytest.approx(model.noise_weight_, abs=0.01)
    assert np.sqrt(np.linalg.det(12 * rows[labels == -1].cov())) == pytest.approx(
        model.noise_volume_, rel=0.05
    )
    pybia.save(model, tmp_path / "model.pybia")
    loaded = pybia.load(tmp_path / "model.pybia")
    assert_array_equal(loaded.predict_proba(rows), model.predict_proba(rows))
    assert repr(loaded.summary()) == repr(model.summary())


def test_a_share_of_zero_is_reported():
    rows = np.random.default_rng(0).random((200, 1))
    model = GaussianMixture(2, "V", noise=True, random_state=0).fit(np.vstack([rows, rows + 500]))
    assert any("share of noise is zero" in note for note in model.summary().notes)
    errors = model.standard_errors(method="sandwich")
    assert list(errors.index[errors["boundary"]]) == list(errors.index[errors["se"].isna()]) == [2]
    assert fitted_of(model).has_noise


def test_refusals():
    with pytest.raises(InputError, match="noise must be True or False"):
        GaussianMixture(2, noise=TRUTH == -1).fit(ROWS)
    with pytest.raises(InputError, match="Besides -1 for noise"):
        GaussianMixture(3, noise=True, init=TRUTH).fit(ROWS)
    lazy = pytest.importorskip("dask.array").from_array(ROWS.to_numpy())
    with pytest.raises(InputError, match="noise=True does not take Dask"):
        GaussianMixture(2, noise=True).fit(lazy)
    assert_array_equal(fit()[0].predict(lazy).compute(scheduler="sync"), fit()[0].labels_)
