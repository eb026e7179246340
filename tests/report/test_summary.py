import html

import networkx
import numpy as np
import pandas as pd
import pytest

from pybia import (
    DataWarning,
    GaussianMixture,
    InputError,
    LatentClassAnalysis,
    StochasticBlockModel,
    datasets,
    init,
    write_report,
)


def words(model):
    return " ".join(str(model.summary()).split())


@pytest.mark.parametrize("family", ["gaussian", "classes", "blocks"])
def test_tables_are_data_frames_and_labels_stay_text(fits, family, awkward):
    summary = fits[family].summary()
    assert all(isinstance(table, pd.DataFrame) for table in summary.tables.values())
    assert awkward in str(summary)
    assert max(map(len, str(summary).splitlines())) <= 100
    assert html.escape(awkward) in summary._repr_html_()
    assert "<u>" not in summary._repr_html_()


def test_sizes_and_average_posteriors_match_a_weighted_group_by():
    data, weights = datasets.load_iris().data, np.arange(150) % 3
    model = GaussianMixture(3, "EEI", random_state=0).fit(data, sample_weight=weights)
    tables, rows = model.summary().tables, model.assignments()
    groups = rows.loc[rows.index.repeat(weights)].drop(columns="uncertainty").groupby("cluster")
    assert tables["sizes"]["assigned"].tolist() == groups.size().tolist()
    assert tables["average_posteriors"].to_numpy() == pytest.approx(groups.mean().to_numpy())
    assert tables["uncertainty"]["uncertainty"].equals(rows["uncertainty"])
    assert (
        pytest.approx(model.covariances_.diagonal(0, 1, 2)) == tables["standard_deviations"].to_numpy().T ** 2
    )


def test_means_far_from_the_origin_keep_their_digits():
    model = GaussianMixture(1).fit(1e9 + np.array([[0.1], [0.2], [0.3], [0.4]]))
    assert "1,000,000,000.250 (0.112)" in words(model)


def test_control_characters_do_not_reach_the_terminal():
    data = datasets.load_faithful().data.set_axis(["a\x1b[2Jb", "two\nlines"], axis=1)
    text = str(GaussianMixture(1).fit(data).summary())
    assert "\x1b" not in text
    assert "two lines" in text


def test_the_n_used_the_cautions_and_the_boundary_are_stated():
    answers = datasets.load_carcinoma().data.astype(float)
    answers.iloc[5] = np.nan
    with pytest.warns(DataWarning):
        model = LatentClassAnalysis(3, random_state=0).fit(answers)
    text = words(model)
    assert "Observations (the n in BIC) 117" in text
    assert "1 of 118 rows (index 5) are not in the fit" in text
    assert "1.000 ( b )" in text
    assert "b: on the boundary" in text


def test_coefficients_carry_their_tests():
    frame = datasets.load_cheating().frame.dropna()
    tables = LatentClassAnalysis(2, covariates="GPA", random_state=0).fit(frame).summary().tables
    slope = tables["coefficients"].loc[(1, "GPA"), ["estimate", "se", "p_value", "odds_ratio"]]
    assert slope.tolist() == pytest.approx([-0.8425, 0.2813, 0.0027, 0.4306], abs=2e-4)


def test_an_optimum_reached_once_comes_with_advice():
    data = datasets.load_faithful().data
    lonely = words(GaussianMixture(2, init=init.Random(1), random_state=0).fit(data))
    assert "reached by only one start" in lonely
    assert "init=pybia.init.AdaptiveBIA(effort=4)" in lonely
    assert "AdaptiveBIA(effort=4)" in lonely
    for n_components in (1, 2):
        assert "only one start" not in words(GaussianMixture(n_components, random_state=0).fit(data))


def test_unsound_starts_are_counted():
    model = GaussianMixture(5, init=init.Random(40), random_state=0).fit(datasets.load_iris().data)
    collapsed, spurious = (
        (model.search_.candidates["fate"] == fate).sum() for fate in ("collapsed", "spurious")
    )
    assert collapsed + spurious > 0
    assert f"{collapsed} collapsed and {spurious} spurious" in words(model)


def test_empty_blocks_and_ignored_weights_are_reported():
    cliques = networkx.disjoint_union(networkx.complete_graph(8), networkx.complete_graph(8))
    text = words(StochasticBlockModel(4, random_state=0).fit(cliques))
    assert "no node is assigned to block 2 or 3" in text
    assert "networkx edge weights are ignored" in text


def test_slow_parts_are_left_out_with_a_note(fits, monkeypatch):
    monkeypatch.setattr("pybia.report.summary.MOST_WORK", 1)
    summary = fits["classes"].summary()
    assert not {"standard_errors", "bivariate_residuals"} & summary.tables.keys()
    assert "model.standard_errors()" in " ".join(summary.notes)


@pytest.mark.parametrize("estimator", [GaussianMixture, LatentClassAnalysis])
def test_a_dask_fit_leaves_out_what_needs_every_row(estimator, tmp_path):
    array, rng = pytest.importorskip("dask.array"), np.random.default_rng(0)
    rows = rng.normal(size=(60_000, 4)) + rng.choice([-2, 2], (60_000, 1), p=[0.7, 0.3])
    rows = rows if estimator is GaussianMixture else (rows > 0).astype(int)
    with pytest.warns(DataWarning, match="holds a sample"):
        model = estimator(2, init=init.BIA(3, 20), tol=1e-7, random_state=0).fit(
            array.from_array(rows, (30_000, 4))
        )
    tables = model.summary().tables
    assert tables["fit"].loc[0, "n_observations"] == 60_000
    assert not {"goodness", "standard_errors"} & tables.keys()
    assert "assigned" not in tables["sizes"]
    assert model.rivals().loc[0, "n_different"] == 0
    with pytest.raises(InputError, match="need every row"):
        model.standard_errors()
    write_report(model, tmp_path / "report.html")


def test_a_full_covariance_fit_shows_its_covariances_and_correlations():
    data = datasets.load_iris().data
    model = GaussianMixture(2, init=np.arange(150) < 50).fit(data)
    tables, setosa = model.summary().tables, data[:50]
    assert tables["covariances"].loc[1].to_numpy() == pytest.approx(setosa.cov(ddof=0).to_numpy(), abs=1e-4)
    assert tables["correlations"].loc[1].to_numpy() == pytest.approx(setosa.corr().to_numpy(), abs=1e-3)
    assert "Sepal.Width 0.0972 0.1408" in words(model)
    assert "Sepal.Width 0.743 1.000" in words(model)
    assert "covariances" not in GaussianMixture(1, "VVI").fit(data).summary().tables
