"""DiscriminantAnalysis, against scikit-learn, naive sums and mclust's published values."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.utils.estimator_checks import parametrize_with_checks

import pybia
from pybia import DataWarning, DiscriminantAnalysis, GaussianMixture, InputError, datasets
from pybia.emissions.gaussian.covariances import fit_covariances
from pybia.mixture.parameters import STRUCTURE_NAMES, structure_for

IRIS = datasets.load_iris()
X, Y = IRIS.data, pd.Series(IRIS.target, IRIS.data.index)


def every(step):
    return Y.where(np.arange(150) % step == 0)


def joint(model, rows):
    parts = zip(model.weights_, model.means_, model.covariances_, strict=True)
    return np.column_stack([share * stats.multivariate_normal(*rest).pdf(rows) for share, *rest in parts])


def mixed_table(n=300):
    rng = np.random.default_rng(0)
    classes = rng.integers(2, size=n)
    columns = {
        "size": rng.normal(2 * classes),
        "weight": rng.normal(-classes),
        "colour": np.where(rng.random(n) < 0.2 + 0.5 * classes, "red", "blue"),
        "visits": rng.poisson(1 + 3 * classes),
    }
    return (
        pd.DataFrame(columns).mask(rng.random((n, 4)) < 0.1).dropna(how="all").assign(kind=pd.Series(classes))
    )


@pytest.mark.filterwarnings("ignore::pybia.DataWarning")
@parametrize_with_checks(
    [DiscriminantAnalysis()],
    expected_failed_checks=lambda _: {
        "check_non_transformer_estimators_n_iter": "It fits many models, so it has no one count."
    },
)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_mclusts_values_for_one_component_a_class():
    model = DiscriminantAnalysis().fit(X, Y)
    assert set(model.models_["covariance_type"]) == {"VEV"}
    assert (model.loglik_, model.n_parameters_) == (pytest.approx(-187.70974, abs=1e-5), 36)
    assert model.evaluate().brier == pytest.approx(0.01265092, abs=1e-7)
    assert [round(150 * each.error) for each in (model.evaluate(), model.cross_validate(150))] == [3, 4]


@pytest.mark.parametrize(
    ("name", "loglik", "count"), [("iris", -172.81352, 47), ("banknote", -646.08006, 66)]
)
def test_mclusts_values_for_a_mixture_a_class(name, loglik, count):
    data = getattr(datasets, f"load_{name}")()
    model = DiscriminantAnalysis(range(1, 6), random_state=0).fit(data.data, data.target)
    assert (model.loglik_, model.n_parameters_) == (pytest.approx(loglik, abs=1e-3), count)
    assert model.loglik_ == pytest.approx(np.log(joint(model, data.data).sum(axis=1)).sum())
    by_class = pd.DataFrame(joint(model, data.data).T).groupby(model.component_classes_).sum()
    np.testing.assert_allclose(model.predict_proba(data.data), (by_class / by_class.sum()).T, atol=1e-10)


@pytest.mark.parametrize(
    ("step", "structure", "loglik", "count"), [(10, "EEE", -258.0028, 24), (2, None, -189.94994, 38)]
)
def test_mclusts_values_for_some_labels(step, structure, loglik, count):
    model = DiscriminantAnalysis(covariance_type=structure, random_state=0).fit(X, labels := every(step))
    assert (model.loglik_, model.n_parameters_) == (pytest.approx(loglik, abs=2e-3), count)
    allowed = labels.isna().to_numpy()[:, None] | (labels.to_numpy()[:, None] == model.component_classes_)
    assert model.loglik_ == pytest.approx(np.log((joint(model, X) * allowed).sum(axis=1)).sum())
    assert (model.transduction_[::step] == Y[::step]).all()


@pytest.mark.parametrize("structure", STRUCTURE_NAMES)
def test_each_structure_is_the_m_step_of_the_classes(structure):
    model = DiscriminantAnalysis(covariance_type=structure).fit(X, Y)
    scatter = np.array([49 * rows.cov() for _, rows in X.groupby(Y, observed=True)])
    expected = fit_covariances(structure_for(structure, 4), np.full(3, 50.0), scatter)
    expected = expected if expected.ndim == 3 else expected[:, None] * np.eye(4)
    np.testing.assert_allclose(model.covariances_, expected, atol=2e-6)


def test_eee_with_priors_is_linear_discriminant_analysis():
    priors = {"virginica": 0.1, "setosa": 0.3, "versicolor": 0.6}
    model = DiscriminantAnalysis(covariance_type="EEE", class_priors=priors).fit(X, Y)
    theirs = LinearDiscriminantAnalysis("lsqr").fit(X, Y).predict_proba(X) * [0.3, 0.6, 0.1]
    np.testing.assert_allclose(model.predict_proba(X), theirs / theirs.sum(axis=1, keepdims=True), atol=1e-9)


def test_leaving_one_out_is_a_fit_without_each_row():
    rows, labels = X[::3], Y[::3]
    model = DiscriminantAnalysis(covariance_type="VVV", class_priors="equal")
    naive = cross_val_predict(model, rows, labels, cv=LeaveOneOut(), method="predict_proba")
    np.testing.assert_allclose(model.fit(rows, labels).cross_validate(999).probabilities, naive, atol=1e-9)


@pytest.mark.parametrize(("settings", "kept"), [({}, 1), ({"n_components": 2}, 1), ({}, 0.7)])
@pytest.mark.filterwarnings("ignore:Class .* has a component of")
def test_cross_validation_of_random_labels_is_no_better_than_chance(settings, kept):
    rng = np.random.default_rng(1)
    rows, labels = rng.normal(size=(160, 8)), np.where(rng.random(160) < kept, np.arange(160) % 2, np.nan)
    model = DiscriminantAnalysis(covariance_type="EEE" if settings else "VVV", **settings, random_state=0)
    model.fit(rows, labels)
    assert model.evaluate().error < 0.33 and model.cross_validate(5).error > 0.38


def test_weights_are_copies_of_rows():
    weights = np.arange(150) % 3
    copies = np.repeat(np.arange(150), weights)
    for labels in Y, every(2):
        model = DiscriminantAnalysis(covariance_type="VVI", random_state=0)
        weighted = model.fit(X, labels, weights).loglik_, model.evaluate().brier
        repeated = model.fit(X.iloc[copies], labels.iloc[copies]).loglik_, model.evaluate().brier
        assert weighted == pytest.approx(repeated, rel=1e-5)


@pytest.mark.filterwarnings("ignore:Column .* takes few values")
def test_missing_values_give_each_class_its_own_maximum():
    rows = X.mask(np.random.default_rng(0).random(X.shape) < 0.15)
    model = DiscriminantAnalysis(covariance_type="VVV").fit(rows, Y)
    alone = GaussianMixture(tol=1e-14).fit(rows[Y == "virginica"])
    np.testing.assert_allclose(model.means_[2], alone.means_[0], atol=1e-4)
    np.testing.assert_allclose(model.covariances_[2], alone.covariances_[0], atol=1e-4)


def test_mixed_columns_are_naive_bayes():
    table = mixed_table()
    model = DiscriminantAnalysis(covariance_type="VVI", count=["visits"]).fit(table, "kind")
    chances = []
    for _, rows in table.groupby("kind"):
        factors = [
            stats.norm.pdf(table[name], rows[name].mean(), rows[name].std(ddof=0))
            for name in ("size", "weight")
        ]
        factors += [table["colour"].map(rows["colour"].value_counts(normalize=True)).astype(float)]
        factors += [stats.poisson.pmf(table["visits"], rows["visits"].mean())]
        chances.append(len(rows) * np.nanprod(factors, axis=0))
    np.testing.assert_allclose(model.predict_proba(table)[:, 1], chances[1] / sum(chances), atol=1e-4)


def test_a_class_that_no_label_names_is_found():
    labels = every(2).where(Y != "setosa")
    model = DiscriminantAnalysis(new_classes=range(3), random_state=0).fit(X, labels)
    assert model.classes_.tolist() == ["versicolor", "virginica", "new 1"]
    assert ((model.transduction_ == "new 1") == (Y == "setosa")).all()
    numbered = DiscriminantAnalysis(1, "EEE", new_classes=1, random_state=0).fit(
        X, labels.map({"versicolor": 4, "virginica": 7}).astype(float)
    )
    assert numbered.classes_.tolist() == [4, 7, 8]


def test_one_label_each_names_twenty_classes():
    rng, classes = np.random.default_rng(0), np.arange(1000) % 20
    rows = 6 * rng.normal(size=(20, 5))[classes] + rng.normal(size=(1000, 5))
    model = DiscriminantAnalysis(1, "EEI", random_state=0).fit(
        rows, np.where(np.arange(1000) < 20, classes, np.nan)
    )
    assert np.mean(model.transduction_ == classes) > 0.98


def test_some_labels_with_a_mixture_a_class():
    rng, corners = np.random.default_rng(0), np.arange(400) % 4
    rows = 6 * np.array([[0, 0], [0, 1], [1, 1], [1, 0]])[corners] + rng.normal(size=(400, 2))
    labels = np.where(np.arange(400) < 24, corners % 2, np.nan)
    model = DiscriminantAnalysis(range(1, 4), "EEI", random_state=0).fit(rows, labels)
    assert model.models_["n_components"].tolist() == [2, 2]
    assert adjusted_rand_score(corners % 2, model.transduction_) > 0.95


CASES = {
    "plain": lambda: (DiscriminantAnalysis(class_priors="equal"), X, Y),
    "one column": lambda: (DiscriminantAnalysis(), X.iloc[:, [2]], Y),
    "mixtures": lambda: (DiscriminantAnalysis([1, 2], ["EEE", "VVI"], random_state=0), X, Y),
    "some labels": lambda: (
        DiscriminantAnalysis(1, "EEE", new_classes=1, random_state=0),
        X,
        every(3).where(Y != "setosa"),
    ),
    "mixed": lambda: (
        DiscriminantAnalysis(1, count={"visits": "negative_binomial"}, prior="default"),
        mixed_table(),
        "kind",
    ),
    "mixed mixtures": lambda: (
        DiscriminantAnalysis([1, 2], "VVI", count=["visits"], random_state=0),
        mixed_table(),
        "kind",
    ),
    "items": lambda: (
        DiscriminantAnalysis(random_state=0),
        mixed_table()[["size", "weight", "visits"]].gt(0.5),
        mixed_table()["kind"].mask(lambda y: y.index % 2 == 0),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_it_is_whole_and_the_same_after_saving(case, tmp_path):
    model, rows, labels = CASES[case]()
    pybia.save(model.fit(rows, labels), tmp_path / "model.pybia")
    loaded = pybia.load(tmp_path / "model.pybia")
    assert loaded.get_params() == model.get_params()
    pd.testing.assert_frame_equal(loaded.assignments(rows), model.assignments())
    assert str(loaded.summary(n_folds=999 if case == "plain" else None)) == str(
        model.summary(n_folds=999 if case == "plain" else None)
    )
    assert loaded.cross_validate(3, random_state=0).brier == pytest.approx(
        model.cross_validate(3, random_state=0).brier
    )
    assert loaded.plot("confusion").get_ylabel() == "Known class"
    pybia.write_tables(loaded, tmp_path / "tables.tex")
    pybia.write_report(loaded, tmp_path / "report.html")
    assert "Brier" in (page := (tmp_path / "report.html").read_text(encoding="utf-8")) and "<img" in page


@pytest.mark.parametrize(
    ("settings", "rows", "labels", "words"),
    [
        ({"covariance_type": "VVV"}, X[:103], Y[:103], "class 'virginica' has 3 rows"),
        ({"n_components": [1, 2]}, X[:101], Y[:101], "class 'virginica' has 1 row"),
        ({}, X[:50], Y[:50], "only one class, 'setosa'"),
        ({}, X, [None] * 150, "no label at all"),
        ({}, X, Y[:100], "100 labels for 150 rows"),
        ({}, X, X["Sepal.Width"].to_numpy(), "looks continuous"),
        ({}, X, [1] * 75 + ["a"] * 75, "mix numbers and text"),
        ({}, X, "species", "no column 'species'"),
        ({}, X.assign(kind=Y), Y.rename("kind"), "'kind' holds the labels"),
        ({}, X.assign(day=pd.date_range("2020", periods=150)), Y, "Column 'day'"),
        ({}, X.assign(name=[f"plant {k}" for k in range(150)]), Y, "Column 'name'"),
        ({}, X.assign(same=1.0), Y, "'same' is constant"),
        (
            {},
            X.assign(stem=np.where(Y == "setosa", np.nan, np.sin(np.arange(150)))),
            Y,
            "'setosa' has no value in column 'stem'",
        ),
        ({"new_classes": 1}, X, Y, "needs rows without a label"),
        ({"class_priors": {"setosa": 0.5, "rose": 0.5}}, X, Y, "names 'rose'"),
        ({"class_priors": {"setosa": 0.5, "virginica": 0.5}}, X, Y, "lacks class 'versicolor'"),
        ({"class_priors": [1, 1, 1]}, X, Y, "sum to 1"),
        ({"covariance_type": "VEX"}, X, Y, "Unknown covariance_type"),
    ],
)
@pytest.mark.filterwarnings("ignore::pybia.DataWarning")
def test_bad_input_is_named(settings, rows, labels, words):
    with pytest.raises(InputError, match=words):
        DiscriminantAnalysis(**settings).fit(rows, labels)


def test_an_unseen_label_and_a_lone_row_are_named():
    model = DiscriminantAnalysis(1, "EEE").fit(X[:100], Y[:100])
    with pytest.raises(InputError, match="Label 'virginica' is not among"):
        model.evaluate(X, Y)
    assert model.score(X, Y) == pytest.approx(2 / 3)
    with pytest.raises(InputError, match="Class 'virginica' has one labelled row"):
        model.fit(X[:101], Y[:101]).cross_validate()


def test_scikit_learns_code_for_no_label_draws_a_warning():
    with pytest.warns(DataWarning, match="-1 is taken as a class"):
        DiscriminantAnalysis(1, "EEE").fit(X, np.arange(150) % 3 - 1)


def test_leaked_and_misspelt_labels_draw_warnings():
    model = DiscriminantAnalysis(1, "EEE", prior="default")
    with pytest.warns(DataWarning, match="'kind' equals the labels"):
        model.fit(X.assign(kind=Y), Y.to_numpy())
    with pytest.warns(DataWarning, match="'Setosa ', 'setosa' differ only"):
        model.fit(X, ["Setosa "] * 9 + Y[9:].tolist())
