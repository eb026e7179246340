import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pybia
from pybia import InputError, LatentClassAnalysis, datasets
from pybia.inference.survey import Survey
from pybia.inference.vuong import weighted_chi_square_tail
from pybia.workflows.enumeration import enumerate_models
from pybia.workflows.saving import load, save

CARCINOMA = datasets.load_carcinoma().data


@pytest.fixture(scope="module")
def selection():
    return pybia.polca(None, CARCINOMA, [3, 1, 2], random_state=0)


def test_the_table_has_the_published_figures_in_the_order_of_g(selection):
    found = enumerate_models(selection)
    table = found.table_
    # Agresti (2002), table 13.2.
    np.testing.assert_allclose(table["g2"], [476.8, 62.4, 15.3], atol=0.05)
    assert table["n_parameters"].to_dict() == {1: 7, 2: 15, 3: 23}
    assert table.loc[3, "awe"] == pytest.approx(2 * 293.705 + 2 * 23 * (np.log(118) + 1.5), abs=0.01)
    assert table.loc[3, "x2"] == pytest.approx(selection.model(3).summary().tables["goodness"]["x2"].item())
    assert f"*{table.loc[3, 'bic']:.2f}" in repr(found)
    assert f"*{table.loc[2, 'awe']:.2f}" in repr(found)


def test_the_tests_compare_neighbours_and_survive_saving(selection, tmp_path):
    found = enumerate_models(selection, ["vlmr", "bootstrap"], n_boot=4)
    assert found.table_["bootstrap_p_value"].tolist() == pytest.approx([np.nan, 0.2, 0.2], nan_ok=True)
    np.testing.assert_allclose(found.table_["lr_statistic"], 2 * found.table_["loglik"].diff(), rtol=1e-6)
    save(selection, tmp_path / "s.pybia")
    again = enumerate_models(load(tmp_path / "s.pybia"), ["vlmr", "bootstrap"], n_boot=4)
    pd.testing.assert_frame_equal(again.table_, found.table_)
    save(found, tmp_path / "e.pybia")
    assert repr(load(tmp_path / "e.pybia")) == repr(found)


def test_the_law_is_vuongs_by_numerical_derivatives():
    x = datasets.load_faithful().data["waiting"].to_numpy(dtype=float)
    selection = pybia.mclust(x, [1, 2], "V", random_state=0)
    two = selection.model(2)
    points = [
        np.array([x.mean(), x.std()]),
        np.r_[two.means_.ravel(), np.sqrt(two.covariances_.ravel()), two.weights_[0]],
    ]
    models = [
        lambda own: stats.norm.logpdf(x, *own),
        lambda own: np.log(stats.norm.pdf(x[:, None], own[:2], own[2:4]) @ [own[4], 1 - own[4]]),
    ]

    def slopes(function, point):
        return np.array(
            [(function(point + own) - function(point - own)) / 2e-4 for own in 1e-4 * np.eye(len(point))]
        )

    scores = [slopes(model, point) for model, point in zip(models, points, strict=True)]
    inverses = [
        np.linalg.inv(-slopes(lambda own, model=model: slopes(model, own).sum(axis=1), point))
        for model, point in zip(models, points, strict=True)
    ]
    row = enumerate_models(selection, ["vlmr", "vlmr_mplus"]).table_.iloc[1]
    sandwiches = [own @ each @ each.T @ own for own, each in zip(inverses, scores, strict=True)]
    for name, (small, large) in [("vlmr", inverses), ("vlmr_mplus", sandwiches)]:
        stacked = np.vstack(scores)
        weights = np.linalg.eigvals(np.c_[-stacked @ scores[0].T @ small, stacked @ scores[1].T @ large]).real
        assert row[f"{name}_mean"] == pytest.approx(weights.sum(), rel=1e-3)
        assert row[f"{name}_sd"] == pytest.approx(np.sqrt(2 * weights @ weights), rel=1e-3)


@pytest.mark.parametrize("count", [1, 2, 40])
@pytest.mark.parametrize("value", [0, 1e-4, 3, 45, 110, 1e6])
def test_equal_weights_give_the_chi_square_law(count, value):
    assert weighted_chi_square_tail(3 * value, np.full(count, 3.0)) == pytest.approx(
        stats.chi2.sf(value, count), abs=1e-6
    )


def test_weights_of_both_signs_give_the_laplace_law():
    for value in (-4, 0.5, 9):
        found = weighted_chi_square_tail(value, np.array([1.0, 1, -1, -1, 0]))
        assert found == pytest.approx(stats.laplace.sf(value, scale=2), abs=1e-8)


def test_structures_are_listed_in_turn_with_their_failures():
    selection = pybia.mclust(datasets.load_faithful().data[:40], [1, 2, 30], ["EEI", "VVV"], random_state=0)
    found = enumerate_models(selection, "vlmr", covariance_type=["VVV", "EEI"])
    assert found.table_.index[:4].tolist() == [("VVV", 1), ("VVV", 2), ("VVV", 30), ("EEI", 1)]
    assert found.table_["vlmr_p_value"].notna().tolist() == [False, True, False] * 2
    assert "g2" not in found.table_
    assert any(note.startswith("VVV 30") and "Not fitted" in note for note in found.notes)


def test_what_cannot_be_tabled_is_named(selection):
    def selected(sizes=(1, 2), sample_weight=None, **settings):
        return pybia.select(
            LatentClassAnalysis(**settings), CARCINOMA, sizes, sample_weight=sample_weight, random_state=0
        )

    with pytest.warns(pybia.DataWarning, match="sampling weights"):
        weighted = selected(sample_weight=np.full(118, 1.5))
    for chosen, options, message in [
        (selection, {"tests": "lmr"}, "tests must be one of"),
        (selection, {"covariance_type": "VVV"}, "Gaussian"),
        (selected([1, 3]), {"tests": "vlmr"}, "consecutive"),
        (selected(prior="default"), {"tests": "vlmr"}, "have a prior"),
        (weighted, {"tests": "bootstrap"}, "whole numbers"),
        (
            pybia.select(pybia.StochasticBlockModel(), datasets.load_karate().data, 1),
            {},
            "needs a likelihood",
        ),
    ]:
        with pytest.raises(InputError, match=message):
            enumerate_models(chosen, **options)


def test_under_a_design_only_what_holds_is_given():
    def selected(rows, **design):
        return pybia.select(LatentClassAnalysis(), rows, [1, 2], design=Survey(**design), random_state=0)

    once = datasets.load_values().data.assign(person=range(216))
    plain, doubled = selected(once, cluster="person"), selected(pd.concat([once, once]), cluster="person")
    tables = [enumerate_models(own, "vlmr").table_ for own in (plain, doubled)]
    assert "g2" not in tables[0]
    for column in ("lr_statistic", "vlmr_mean", "vlmr_sd"):  # so the p-value is the same
        assert tables[1].loc[2, column] == pytest.approx(2 * tables[0].loc[2, column], rel=1e-3)
    for refused in (
        lambda: enumerate_models(plain, "bootstrap"),
        lambda: pybia.bootstrap_lrt(plain.best_, once),
        lambda: pybia.bootstrap_lrt(LatentClassAnalysis(), once, design=Survey(cluster="person")),
    ):
        with pytest.raises(InputError, match="not valid under a survey design"):
            refused()


def test_mplus_figures_are_met_where_a_probability_nears_zero():
    path = Path(os.environ.get("PYBIA_DATA_HOME", "")) / "lsay_mixed.csv"
    if not path.exists():
        pytest.skip("lsay_mixed.csv is not in PYBIA_DATA_HOME")
    data = pd.read_csv(path)
    items = list(data.columns.drop("mathirt"))
    model = pybia.MixedMixture(categorical=items, continuous=["mathirt"], covariance_type="EEI")
    row = pybia.select(model, data, [3, 4], random_state=0).enumeration("vlmr_mplus").table_.iloc[1]
    assert row["lr_statistic"] == pytest.approx(143.285, abs=0.01)
    assert row[["vlmr_mplus_mean", "vlmr_mplus_sd"]].tolist() == pytest.approx([18.248, 16.521], rel=0.01)
