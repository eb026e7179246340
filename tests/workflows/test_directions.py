"""Directions, against Fisher's discriminants and the definition."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import pybia
from pybia import DiscriminantAnalysis, GaussianMixture, InputError, datasets, directions

IRIS = datasets.load_iris()


def apart(n, d, groups):
    rng, labels = np.random.default_rng(0), np.arange(n) % groups
    return rng.normal(size=(n, d)) + 12 / np.sqrt(d) * rng.normal(size=(groups, d))[labels], labels


def test_mclusts_values_on_the_diabetes_data():
    found = directions(GaussianMixture(3, random_state=0).fit(datasets.load_diabetes().data))
    np.testing.assert_allclose(found.eigenvalues_, [1.262875, 0.352181], atol=0.005)  # mclust stops EM sooner
    np.testing.assert_allclose(found.loadings_["direction_1"], [0.764699, -0.643961, 0.023438], atol=0.005)


def test_those_of_known_classes_are_fishers():
    found = directions(DiscriminantAnalysis(1, "EEE").fit(IRIS.data, IRIS.target))
    theirs = LinearDiscriminantAnalysis().fit_transform(IRIS.data, IRIS.target)
    np.testing.assert_allclose(
        np.abs(np.corrcoef(found.transform(), theirs, rowvar=False)[:2, 2:]), np.eye(2), atol=1e-9
    )


def test_spread_alone_gives_a_direction():
    rows = np.random.default_rng(0).normal(size=(2000, 3))
    rows[::2, 1] *= 6
    found = directions(GaussianMixture(2, random_state=0).fit(rows), 0.5)
    assert found.loadings_.iloc[1, 0] > 0.97 and found.eigenvalues_[0] > 20 * found.eigenvalues_[1]


def test_more_columns_than_rows_take_the_models_covariance():
    model = GaussianMixture(3, "VVI", random_state=0).fit(apart(60, 200, 3)[0])
    centred = model.means_ - model.weights_ @ model.means_
    between = (centred.T * model.weights_) @ centred
    sizes, axes = linalg.eigh(between, between + np.tensordot(model.weights_, model.covariances_, 1))
    found = directions(model)
    np.testing.assert_allclose(found.eigenvalues_, 2 * sizes[:-3:-1] ** 2)
    assert abs(found.loadings_.iloc[:, 0] @ axes[:, -1]) == pytest.approx(np.linalg.norm(axes[:, -1]))
    assert "no evidence that these are real" in found.summary().notes[0]


def test_missing_values_count_as_their_expectations():
    rows = IRIS.data.mask(np.random.default_rng(0).random((150, 4)) < 0.1)
    model = GaussianMixture(3, "EEE", random_state=0).fit(rows)
    found = directions(model)
    pd.testing.assert_frame_equal(found.transform(), found.transform(model.impute(rows)))


@pytest.mark.parametrize(("groups", "side"), [(2, 2), (4, 3), (7, 4)])
def test_wide_fits_are_plotted_along_them(groups, side):
    model = GaussianMixture(groups, "EEI", random_state=0).fit(apart(300, 12, groups)[0])
    axes = model.plot()
    assert axes.shape == (side, side) and axes[-1, 0].get_xlabel() == "Direction 1"
    drawn = np.concatenate([marks.get_offsets()[:, 0] for marks in axes[1, 0].collections])
    np.testing.assert_allclose(
        np.sort(drawn), np.sort(directions(model).transform()["direction_1"]), atol=1e-9
    )
    assert model.plot("uncertainty").get_xlabel() == "Direction 1"
    assert model.plot(variables=[3, 5]).get_xlabel() == "Column 3"


@pytest.mark.parametrize(
    "model", [GaussianMixture(3, random_state=0), DiscriminantAnalysis(2, "EEE", random_state=0)]
)
def test_they_are_whole_and_outlive_a_refit(model, tmp_path):
    found = directions(model.fit(IRIS.data, IRIS.target))
    places = found.transform()
    model.fit(IRIS.data[50:], IRIS.target[50:])
    pybia.save(found, tmp_path / "found.pybia")
    loaded = pybia.load(tmp_path / "found.pybia")
    pd.testing.assert_frame_equal(loaded.transform(), places)
    assert str(loaded) == str(found) and len(loaded.plot("eigenvalues").patches) == len(found.eigenvalues_)
    pybia.write_report(loaded, tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<img") == 2


def test_refusals_name_the_cause():
    with pytest.raises(InputError, match="Fit two or more"):
        directions(GaussianMixture().fit(IRIS.data))
    with pytest.raises(InputError, match="none of 'A'"):
        directions(pybia.LatentClassAnalysis(2).fit(datasets.load_carcinoma().data))
    with pytest.raises(InputError, match="pass its best_"):
        directions(pybia.mclust(IRIS.data, 2, "EEE"))
