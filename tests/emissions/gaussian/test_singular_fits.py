"""Missing values let a covariance flatten onto a plane that too few rows can test."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pybia
from pybia import DegenerateFitError, GaussianMixture, MixedMixture, StudentMixture

CAUSE_AND_CURE = r"covariance turns singular.*distinct rows have all \d+ columns.*VVI.*prior=.default"


def holed(seed, n=20, d=8, share=0.25):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(n, d))
    missing = rng.random((n, d)) < share
    missing[missing.all(axis=1), 0] = False
    return np.where(missing, np.nan, rows)


def assert_sound(model, rows):
    """Far from singular, and with SciPy's log-likelihood wherever one is shown."""
    assert np.linalg.eigvalsh(model.covariances_).min() > 1e-6
    densities = [
        sum(
            share * stats.multivariate_normal(mean[seen], matrix[seen][:, seen]).pdf(row[seen])
            for share, mean, matrix in zip(model.weights_, model.means_, model.covariances_, strict=True)
        )
        for row, seen in zip(rows, ~np.isnan(rows), strict=True)
    ]
    assert model.loglik_ == pytest.approx(np.log(densities).sum(), abs=1e-5)
    assert model.prior or model.search_.optima["objective"][0] == pytest.approx(model.loglik_, abs=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        GaussianMixture(1),
        GaussianMixture(1, min_variance_ratio=0),
        GaussianMixture(1, "EEE", init=pybia.init.Random(2)),
        StudentMixture(1),
        MixedMixture(1, continuous=list("abcdefgh"), covariance_type="VVV"),
    ],
    ids=repr,
)
@pytest.mark.parametrize("seed", range(4))
def test_too_few_complete_rows_are_degenerate(model, seed):
    with pytest.raises(DegenerateFitError, match=CAUSE_AND_CURE):
        model.fit(pd.DataFrame(holed(seed), columns=list("abcdefgh")))


def test_the_cures_work():
    for model in GaussianMixture(1, "VVI"), GaussianMixture(1, prior="default"):
        assert_sound(model.fit(holed(1)), holed(1))


@pytest.mark.parametrize("weights", [np.full(20, 50), np.arange(1, 21) ** 2])
def test_copies_of_a_row_test_no_plane(weights):
    with pytest.raises(DegenerateFitError, match=CAUSE_AND_CURE):
        GaussianMixture(1).fit(holed(1), sample_weight=weights)


@pytest.mark.parametrize("family", [GaussianMixture, StudentMixture])
def test_a_singular_limit_of_finite_height(family):
    """No row has all three columns, and no covariance matrix has the pairs' correlations."""
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(60, 1)) + 0.5 * rng.normal(size=(60, 3))
    rows[np.arange(60), np.arange(60) % 3] = np.nan
    rows[::3, 1] *= -1
    assert np.linalg.eigvalsh(pd.DataFrame(rows).corr())[0] < 0
    with pytest.raises(DegenerateFitError, match=CAUSE_AND_CURE):
        family(1).fit(rows)


@pytest.mark.parametrize("seed", range(10))
def test_a_total_is_singular_unless_it_has_an_error_of_its_own(seed):
    """Too few rows are complete to show the dependence, but many have the three columns."""
    rows = holed(seed, 80)
    rows[:, 7] = rows[:, 0] + rows[:, 1]
    with pytest.raises((DegenerateFitError, pybia.InputError), match="linear function"):
        GaussianMixture(1).fit(rows)
    rows[:, 7] += np.random.default_rng(seed + 10).normal(0, 0.01, 80)
    assert_sound(GaussianMixture(1).fit(rows), rows)


def test_a_regular_maximum_needs_no_complete_row():
    rows = holed(0, 200, 6, 0.1)
    rows[np.arange(200), np.arange(200) % 6] = np.nan
    assert_sound(GaussianMixture(1).fit(rows), rows)


@pytest.mark.filterwarnings("ignore::pybia.DataWarning")
@pytest.mark.parametrize("ratio", [0, 1e-3])
def test_no_model_of_a_selection_is_singular(ratio):
    rows = holed(1, 20, 4, 0.45)
    selection = pybia.mclust(rows, [1, 2], min_variance_ratio=ratio, random_state=0)
    assert selection.table_["reason"].str.contains("singular").any()
    for own in selection.ranking().itertuples():
        assert_sound(selection.model(own.n_components, own.covariance_type), rows)
