"""Choosing among models."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pybia
from pybia import DegenerateFitError, GaussianMixture, InputError, LatentClassAnalysis, datasets, init
from pybia.mixture.parameters import CovarianceStructure

IRIS = datasets.load_iris().data
CARCINOMA = datasets.load_carcinoma().data
RECORDED_GRID = Path(__file__).parents[2] / "r_reference" / "recorded" / "mclust_grid.csv"


@pytest.fixture(scope="module")
def iris_grid():
    return pybia.mclust(IRIS, random_state=0)


def test_the_whole_grid_is_no_worse_than_mclusts(iris_grid):
    theirs = pd.read_csv(RECORDED_GRID, comment="#").query("data == 'iris' and sound == True")
    both = theirs.merge(iris_grid.table_, on=["n_components", "covariance_type"], suffixes=("_r", ""))
    assert len(both) > 100
    assert (both["loglik"] >= both["loglik_r"] - 0.05).mean() >= 0.95
    assert (iris_grid.best_.covariance_type, iris_grid.best_.n_components) == ("VEV", 2)
    assert iris_grid.best_.bic() == pytest.approx(561.728, abs=1e-2)


def test_no_model_scores_below_one_nested_in_it(iris_grid):
    for large, small in itertools.permutations(iris_grid.table_.dropna(subset="loglik").itertuples(), 2):
        contains = CovarianceStructure(*large.covariance_type).contains(
            CovarianceStructure(*small.covariance_type)
        )
        if contains and large.n_components >= small.n_components:
            assert large.loglik >= small.loglik - 1e-3


def test_the_effort_goes_to_the_contenders(iris_grid):
    assert (iris_grid.ranking()["search"][:3] == "full").all()
    assert (iris_grid.table_["search"] == "brief").sum() > 80
    assert "VEV" in repr(iris_grid).splitlines()[2]


def test_criteria_follow_their_definitions():
    selection = pybia.polca("cbind(A, B, C, D, E, F, G) ~ 1", CARCINOMA, range(1, 5), random_state=0)
    table = selection.table_.set_index("n_components")
    assert table["bic"][1:].tolist() == pytest.approx([706.074, 697.136, 726.463], abs=1e-3)
    model, row = selection.best_, table.loc[3]
    assert model is selection.model(3)
    assert row["aic"] == pytest.approx(2 * 293.705 + 46, abs=1e-3)
    assert row["caic"] == pytest.approx(697.136 + 23, abs=1e-3)
    assert row["sabic"] == pytest.approx(2 * 293.705 + 23 * np.log(5), abs=1e-3)
    assert row["icl"] == pytest.approx(
        row["bic"] - 2 * np.log(model.predict_proba(CARCINOMA).max(axis=1)).sum()
    )
    assert row["smallest_class"] == model.weights_[-1]


@pytest.mark.parametrize(("criterion", "size"), [("bic", 3), ("ICL", 2)])
def test_the_criterion_chooses(criterion, size):
    selection = pybia.mclust(
        datasets.load_faithful().data, range(1, 5), "EEE", criterion=criterion, random_state=0
    )
    assert selection.best_.n_components == size


@pytest.mark.parametrize("d", [2, 5])
def test_one_gaussian_gives_one_cluster(d):
    assert (
        pybia.mclust(np.random.default_rng(d).normal(size=(200, d)), random_state=0).best_.n_components == 1
    )


def test_a_model_that_cannot_be_fitted_keeps_its_row():
    with pytest.warns(pybia.DataWarning, match="12 rows are too few"):
        selection = pybia.mclust(IRIS.iloc[::13], [1, 2, 5, 9, 13], random_state=0)
    table = selection.table_
    assert len(table) == 70
    assert table["loglik"].isna().equals(table["reason"].notna())
    assert table["loglik"].notna().sum() > 20
    with pytest.raises(DegenerateFitError, match="collapsed"):
        selection.model(9, "VVV")
    assert "exceeds" in table["reason"].iloc[-1]


def test_workers_change_nothing_and_a_lone_fit_agrees():
    serial, parallel = (
        pybia.select(
            GaussianMixture(random_state=0), IRIS, range(1, 4), covariance_type=["EEE", "VVV"], n_jobs=jobs
        )
        for jobs in (1, 2)
    )
    pd.testing.assert_frame_equal(serial.table_, parallel.table_, check_exact=True)
    assert GaussianMixture(3, random_state=1).fit(IRIS).loglik_ == pytest.approx(
        serial.model(3, "VVV").loglik_
    )


def test_block_models_are_chosen_by_their_bound():
    selection = pybia.select(
        pybia.StochasticBlockModel(random_state=0), datasets.load_karate().data, range(1, 7)
    )
    assert (
        selection.best_.lower_bound_
        == selection.table_["lower_bound"].max()
        == pytest.approx(-198.895, abs=1e-3)
    )


def test_another_strategy_is_used_as_it_is():
    selection = pybia.select(LatentClassAnalysis(init=init.Random(3), random_state=0), CARCINOMA, [2, 3])
    assert selection.model(3).search_.candidates["origin"].tolist() == ["random partition"] * 3


def test_one_variable_takes_e_and_v():
    selection = pybia.mclust(datasets.load_galaxies().data.to_numpy().ravel(), range(1, 4), random_state=0)
    assert selection.table_["covariance_type"].tolist() == ["E", "V"] * 3


def test_na_rm_leaves_incomplete_rows_out_of_the_fit_alone():
    election = datasets.load_election()
    model = pybia.polca(None, election.data, 1, na_rm=True).best_
    assert model.n_observations_ == len(election.data.dropna()) < len(model.labels_)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pybia.mclust(IRIS, []), "range"),
        (lambda: pybia.mclust(IRIS, range(1, 10**12)), "range"),
        (lambda: pybia.mclust(IRIS, [0, 1]), "n_components"),
        (lambda: pybia.mclust(IRIS, 2, ["VVV", "XXX"]), "XXX"),
        (lambda: pybia.mclust(IRIS, criterion="best"), "criterion"),
        (lambda: pybia.mclust(IRIS, 200), "None of the models"),
        (lambda: pybia.mclust(IRIS, modelNames="VVV"), "model_names"),
        (lambda: pybia.polca(None, CARCINOMA, nrep=10), r"Random\(10\)"),
        (lambda: pybia.polca(None, CARCINOMA, graphs=True), "max_iter"),
        (lambda: pybia.polca(CARCINOMA, 2), "formula comes first"),
        (lambda: pybia.select(GaussianMixture, IRIS), "estimator"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_printout_points_to_cluster_only_where_components_overlap(iris_grid):
    skewed = np.random.default_rng(0).lognormal(size=(400, 1), sigma=0.6)
    assert "pybia.cluster(data)" in repr(pybia.mclust(skewed, random_state=0))
    assert "pybia.cluster" not in repr(iris_grid)


def test_a_grid_with_a_prior_reports_plain_likelihoods():
    selection = pybia.polca(None, CARCINOMA, [2, 3], prior="default", random_state=0)
    expected = [selection.model(size).loglik_ for size in (2, 3)]
    assert selection.table_["loglik"].tolist() == pytest.approx(expected, abs=1e-6)
