import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from pybia import Clusterer, DataWarning, InputError, cluster, datasets
from pybia.workflows.groups.columns import measurements, usable_columns

IRIS = datasets.load_iris()


def two_groups(n, d, apart=7.0):
    truth = (np.arange(n) % 3 == 0).astype(int)
    return np.random.default_rng(0).normal(size=(n, d)) + apart * truth[:, None], truth


@pytest.fixture(scope="module")
def iris():
    return cluster(IRIS.data, random_state=0)


def test_iris_has_three_species_where_bic_sees_two(iris):
    assert iris.n_groups_ == 3 and iris.selection_.best_.n_components == 2
    assert adjusted_rand_score(IRIS.target, iris.labels_) > 0.85
    assert (np.diff(np.bincount(iris.labels_)) <= 0).all() and iris.stability_[iris.labels_[0]] > 0.95
    assert np.array_equal(iris.predict(IRIS.data.iloc[:, ::-1]), iris.labels_)
    np.testing.assert_allclose(iris.predict_proba(IRIS.data.to_numpy()).sum(axis=1), 1)
    assert "BIC alone would choose 2" in repr(iris) and f"n_groups={iris.runner_up_}" in repr(iris)


def test_units_and_threads_change_nothing(iris):
    other = cluster(IRIS.data * [1000, 1, 0.01, 1] + 50, random_state=0, n_jobs=2)
    assert np.array_equal(other.labels_, iris.labels_)


def test_names_reach_tables_and_plots(iris):
    named = iris.relabel(names=["a", "<b>", "c"])
    assert list(named.summary().tables["medians"]) == ["a", "<b>", "c"] and "<b>" not in named._repr_html_()
    assert named.assignments()["group"].cat.codes.tolist() == iris.labels_.tolist()
    for kind in ("groups", "profiles"):
        assert named.plot(kind).get_legend().get_texts()[0].get_text().startswith("a (")
    assert [bar.get_width() for bar in named.plot("stability").patches] == iris.stability_.tolist()
    assert named.plot("choice").lines[0].get_xdata()[0] == 2
    with pytest.raises(InputError, match="3 different texts"):
        iris.relabel(names=["a", "a", "b"])


@pytest.mark.parametrize("shape", ["normal", "standard_t", "lognormal"])
def test_one_population_has_no_groups(shape):
    draw = getattr(np.random.default_rng(0), shape)
    found = cluster(draw(*[3] * (shape == "standard_t"), size=(200, 2)) @ [[1, 0.5], [0, 1]], random_state=0)
    assert found.n_groups_ == 1 and repr(found).startswith("No groups")
    split, tables = found.split_, found.summary().tables
    assert (found.evidence_, split.evidence_, split.split_) == ("none", "none", split)
    assert found.runner_up_ == split.n_groups_ == len(tables["split_groups"]) > len(tables["groups"])
    assert "segments of one population" in " ".join(repr(found).split())


def test_scales_that_share_a_factor_have_no_groups_though_bic_sees_some():
    rng = np.random.default_rng(0)
    data = 0.6 * rng.normal(size=(200, 1)) + 0.8 * rng.normal(size=(200, 9))
    found = cluster(data, random_state=0)
    assert found.n_groups_ == 1 and found.selection_.best_.n_components > 1


def test_strays_belong_to_no_group():
    data, truth = two_groups(150, 2)
    found = cluster(np.vstack([data, np.random.default_rng(1).uniform(-25, 30, (12, 2))]), random_state=0)
    assert np.mean(found.labels_[:150] == truth) > 0.98 and (found.labels_[150:] == -1).sum() >= 10
    assert (
        found.predict([[100, -100]]).tolist() == [-1] and list(found.assignments())[-1] == "probability_noise"
    )


def test_a_table_as_it_comes():
    data, truth = two_groups(90, 2)
    table = pd.DataFrame(data, np.arange(90)[::-1], ["x", "y"]).assign(
        kind=np.where(truth, "a", "b"), id=range(90)
    )
    table.iloc[:6, 0], table.iloc[6:9, 2] = np.nan, None
    with pytest.warns(DataWarning, match="Left out 'id'"):
        found = cluster(table, random_state=0)
    assert np.array_equal(found.labels_, truth) and found.assignments().index.equals(table.index)
    assert found.summary().tables["answers"].loc["kind", "a"].tolist() == [0, 1]
    assert found.plot().collections


def test_categories_alone_get_latent_classes():
    found = cluster(datasets.load_carcinoma().data, random_state=0)
    assert found.n_groups_ == 3 and found.model_.loglik_ == pytest.approx(
        -293.705, abs=1e-3
    )  # Agresti (2002)


def test_more_columns_than_rows():
    data, truth = two_groups(24, 40, 2.0)
    assert np.array_equal(cluster(data, random_state=0).labels_, truth)


def test_a_number_of_groups_can_be_asked_for():
    assert cluster(two_groups(90, 1)[0], n_groups=3, random_state=0).n_groups_ == 3
    one = cluster(two_groups(90, 1)[0], n_groups=1, random_state=0)
    assert (one.n_groups_, one.evidence_, one.split_.n_groups_) == (1, "clear", 2)


@pytest.mark.parametrize("n_groups", [0, 2.5, "3", [], range(2, 5000), 91])
def test_a_bad_number_of_groups_is_refused(n_groups):
    with pytest.raises(InputError, match="n_groups"):
        cluster(two_groups(90, 1)[0], n_groups=n_groups)


def test_the_estimator_serves_in_a_pipeline(iris):
    pipeline = make_pipeline(StandardScaler(), Clusterer(random_state=0))
    assert np.array_equal(pipeline.fit_predict(IRIS.data), iris.labels_)
    assert np.array_equal(pipeline.predict(IRIS.data), iris.labels_)
    assert (pipeline[-1].evidence_, pipeline[-1].result_.n_groups_) == ("clear", 3)


def test_few_rows():
    assert "too few" in repr(cluster([[1.2, 3.1], [2.5, 1.7], [4.1, 0.2]], random_state=0))
    with pytest.raises(InputError, match="at least 3 rows"):
        cluster([1.0, 2.0])


def test_columns_that_cannot_show_groups_are_named():
    x, y = np.random.default_rng(0).normal(size=(2, 40))
    kept = {"x": x, "y": y, "rating": np.arange(40) % 5, "income": (1e5 * np.exp(x)).round()}
    useless = {
        "total": x + y,
        "copy": x,
        "same": 1,
        "none": np.nan,
        "row": np.arange(40),
        "id": np.arange(40) ** 2,
    }
    useless |= {"name": [f"n{k}" for k in range(40)], "day": pd.date_range("2020-01-01", periods=40)}
    table, notes = usable_columns(pd.DataFrame(kept | useless))
    assert list(table) == list(kept) and measurements(table) == ["x", "y", "income"]
    assert all(repr(name) in " ".join(notes) for name in useless)
    with pytest.raises(InputError, match=r"No column is left.*'same'"):
        cluster(pd.DataFrame({"same": [1] * 9}))


def test_a_total_is_left_out_though_its_parts_were_rounded():
    parts = np.random.default_rng(0).normal(50, 10, size=(60, 3))
    table = pd.DataFrame(parts, columns=["a", "b", "c"]).assign(total=parts.sum(axis=1)).round(2)
    kept, notes = usable_columns(table)
    assert list(kept) == ["a", "b", "c"] and "but for rounding" in notes[0]
    assert usable_columns(table.assign(total=table["total"] + np.arange(60) % 7))[0].shape[1] == 4


@pytest.mark.parametrize("dtype", [object, "Float64"])
def test_missing_values_may_be_pandas_na(dtype):
    data, truth = two_groups(60, 2)
    table = pd.DataFrame(data, columns=["x", "y"]).astype(dtype)
    table.iloc[:3, 0] = pd.NA
    assert np.array_equal(cluster(table, random_state=0).labels_, truth)


def test_a_count_makes_no_groups_and_no_warning():
    rng = np.random.default_rng(0)
    assert cluster(np.c_[rng.normal(size=200), rng.poisson(4, 200)], random_state=0).n_groups_ == 1
