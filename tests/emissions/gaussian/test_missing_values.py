"""Missing measurements, against SciPy's marginal densities, numerical derivatives and Mplus."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import pybia
from pybia import DataWarning, GaussianMixture, InputError, StudentMixture
from pybia.engine.starts import random_centres
from pybia.estimators.base import fitted_of, model_of
from pybia.mixture.parameters import STRUCTURE_NAMES


def with_gaps(n=240, d=4, share=0.25, groups=2):
    rng = np.random.default_rng(d)
    labels = rng.integers(groups, size=n)
    rows = (
        rng.standard_t(6, size=(n, d)) @ (np.eye(d) + 0.3 * rng.normal(size=(d, d))) + 5.0 * labels[:, None]
    )
    missing = rng.random((n, d)) < share
    missing[missing.all(axis=1), 0] = False
    return np.where(missing, np.nan, rows * np.arange(1, d + 1) + 10), labels


def marginal_joint(rows, shares, means, matrices, degrees=None):
    """log(share * density), by deleting what is missing."""
    joint, seen = np.empty((len(shares), len(rows))), ~np.isnan(rows)
    for pattern in np.unique(seen, axis=0):
        own = (seen == pattern).all(axis=1)
        for k, share in enumerate(shares):
            margin = means[k][pattern], matrices[k][np.ix_(pattern, pattern)]
            law = (
                stats.multivariate_normal(*margin)
                if degrees is None
                else stats.multivariate_t(*margin, degrees[k])
            )
            joint[k, own] = np.log(share) + law.logpdf(rows[own][:, pattern])
    return joint


def estimates_of(model):
    if isinstance(model, StudentMixture):
        return model.weights_, model.means_, model.scale_matrices_, model.degrees_of_freedom_
    return model.weights_, model.means_, model.covariances_


@pytest.mark.parametrize("name", STRUCTURE_NAMES)
@pytest.mark.parametrize("family", [GaussianMixture, StudentMixture])
def test_em_rises_to_a_stationary_point_of_the_observed_likelihood(family, name):
    rows, labels = with_gaps()
    model = family(2, name, init=labels, tol=1e-14).fit(rows)
    expected = special.logsumexp(marginal_joint(rows, *estimates_of(model)), axis=0)
    np.testing.assert_allclose(model.score_samples(rows), expected, rtol=1e-10)
    assert model.search_.optima["objective"][0] == pytest.approx(expected.sum(), rel=1e-11)
    fitted = fitted_of(model)
    (emission,) = fitted.fit.emissions
    scores = emission.part.linearize(None, emission.values).scores(rows, fitted.posterior()[0])
    assert np.abs(scores.sum(axis=1)).max() < 1e-3

    search = model_of(model).search(fitted.data, np.random.default_rng(0))
    problem = search.problem.quickened()
    step = problem.step(problem.statistics(random_centres(problem, search.rng, 4)), None)
    for _ in range(15):
        last, step = step, problem.step(step.statistics, step.parameters)
        assert not (step.objective < last.objective - 1e-8).any()


@pytest.mark.parametrize("name", ["VVI", "EEE"])
def test_more_components_than_a_pack_holds_and_several_tiles(name):
    rows, labels = with_gaps(700, 3, groups=10)
    model = GaussianMixture(10, name, init=labels).fit(rows)
    expected = special.logsumexp(marginal_joint(rows, *estimates_of(model)), axis=0).sum()
    assert model.search_.optima["objective"][0] == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("name", ["VVI", "VVV"])
@pytest.mark.parametrize("family", [GaussianMixture, StudentMixture])
def test_errors_are_those_of_numerical_scores(family, name):
    rows, labels = with_gaps(d=3)
    model = family(2, name, init=labels).fit(rows)
    errors = model.standard_errors(method="analytic")
    first, second = np.diag_indices(3) if name == "VVI" else np.triu_indices(3)
    size = 7 + 2 * len(first)

    def densities(theta):
        matrices = np.zeros((2, 3, 3))
        matrices[:, first, second] = matrices[:, second, first] = theta[7:size].reshape(2, -1)
        degrees = [theta[size]] * 2 if len(theta) > size else None
        shares, means = [1 - theta[0], theta[0]], theta[1:7].reshape(2, 3)
        return special.logsumexp(marginal_joint(rows, shares, means, matrices, degrees), axis=0)

    free = errors.iloc[1 : size + 2]
    scores = optimize.approx_fprime(free["estimate"].to_numpy(), densities, 1e-6)
    np.testing.assert_allclose(free["se"], np.linalg.inv(scores.T @ scores).diagonal() ** 0.5, rtol=1e-3)


@pytest.mark.parametrize("model", [GaussianMixture(2, "VVI"), GaussianMixture(2), StudentMixture(2)])
def test_impute_gives_conditional_means_and_leaves_the_rest(model):
    rows, labels = with_gaps(d=3)
    shares, means, matrices = estimates_of(model.set_params(init=labels).fit(rows))[:3]
    expected, posteriors = rows.copy(), special.softmax(marginal_joint(rows, *estimates_of(model)), axis=0)
    for row, own in zip(expected, posteriors.T, strict=True):
        gap, seen = np.isnan(row), ~np.isnan(row)
        row[gap] = own @ [
            mean[gap] + matrix[gap][:, seen] @ np.linalg.solve(matrix[seen][:, seen], (row - mean)[seen])
            for mean, matrix in zip(means, matrices, strict=True)
        ]
    np.testing.assert_allclose(model.impute(rows), expected, rtol=1e-10)
    np.testing.assert_allclose(model.impute([[np.nan] * 3])[0], shares @ means)

    table = pd.DataFrame(rows, np.arange(len(rows)) // 2, list("abc")).astype({"b": "Float64"})
    table = model.fit(table).impute(table.assign(note=None)[["c", "note", "a", "b"]])
    assert list(table) == ["c", "note", "a", "b"] and table["note"].isna().all() and np.isnan(rows).any()
    np.testing.assert_allclose(table[list("abc")], expected, rtol=1e-6)


def test_a_row_with_no_values_keeps_its_place_and_does_not_count():
    rows = with_gaps()[0]
    with pytest.warns(DataWarning, match=r"1 of 241 rows \(index 3\) are not in the fit"):
        model = GaussianMixture(2, random_state=0).fit(np.insert(rows, 3, np.nan, axis=0))
    assert model.bic() == pytest.approx(GaussianMixture(2, random_state=0).fit(rows).bic())
    np.testing.assert_allclose(model.assignments().iloc[3, 2:], model.weights_)
    assert model.summary().tables["missing_values"]["missing"].tolist() == np.isnan(rows).sum(axis=0).tolist()


def test_units_column_order_and_weights_change_nothing():
    rows = with_gaps()[0]
    model = GaussianMixture(3, random_state=0).fit(rows, sample_weight=np.arange(240) % 2 + 1)
    other = GaussianMixture(3, random_state=0).fit(np.vstack([rows, rows[1::2]])[:, ::-1] * 1e3 + 1e7)
    np.testing.assert_allclose(other.means_[:, ::-1], model.means_ * 1e3 + 1e7, rtol=1e-8)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (lambda table: np.nan, "'extra' has no values"),
        (lambda table: None, "'extra' has no values"),
        (lambda table: table["a"] * 0, "'extra' is constant"),
        (lambda table: table["a"], "'extra' duplicates column 'a'"),
        (lambda table: table["a"] + table["b"], "'extra' is a linear function"),
        (
            lambda table: table["b"].where(table["a"].isna()) ** 2,
            "No row has both of the columns 'a', 'extra'",
        ),
        (lambda table: table["a"].fillna(np.inf), "'extra' is infinite"),
    ],
)
def test_an_unusable_column_is_named(extra, message):
    with pytest.raises(InputError, match=message):
        GaussianMixture(2).fit(pd.DataFrame(with_gaps()[0], columns=list("abcd")).assign(extra=extra))


def test_selection_the_bootstraps_plots_and_saving(tmp_path):
    rows = with_gaps(120, 2)[0]
    model = pybia.mclust(rows, range(1, 4), ["EEI", "EEE"], random_state=0).best_
    assert model.n_components == 2
    assert (model.standard_errors(n_boot=10, random_state=0)["se"] > 0).all()
    test = pybia.bootstrap_lrt(GaussianMixture(1, "EEE"), rows, n_boot=3, random_state=0)
    assert test.statistic > test.replicates.max()
    for kind in ("classification", "density", "uncertainty"):
        assert (
            model.plot(kind).get_title("right")
            == f"{np.isnan(rows).sum()} rows with a missing value not shown"
        )
    pybia.save(model, tmp_path / "model.pybia")
    np.testing.assert_array_equal(pybia.load(tmp_path / "model.pybia").impute(rows), model.impute(rows))


@pytest.mark.parametrize(("shape", "name", "is_exact"), [((100, 8), "EEE", True), ((40, 4), "VVV", False)])
def test_a_plane_through_the_few_complete_rows_makes_no_groups(shape, name, is_exact):
    """A plane right through them is singular, which no setting admits. One near them is only spurious."""
    rng, splits = np.random.default_rng(0), {0: 0, 1e-3: 0}
    for _ in range(6):
        rows = np.where(rng.random(shape) < 0.25, np.nan, rng.normal(size=shape))
        rows = rows[~np.isnan(rows).all(axis=1)]
        for ratio in splits:
            blank = GaussianMixture(1, name, min_variance_ratio=ratio, random_state=0)
            splits[ratio] += pybia.select(blank, rows, [1, 2]).best_.n_components > 1
    assert splits[1e-3] <= 1 and (splits[0] <= 1) == is_exact, splits


def test_dask_partitions_with_and_without_gaps(monkeypatch):
    array = pytest.importorskip("dask.array")
    monkeypatch.setattr("pybia.mixture.lazy.SUBSAMPLE", 150)
    rows = with_gaps(600, 3, 0.1)[0]
    rows = rows[np.argsort(np.isnan(rows).any(axis=1))]
    with pytest.warns(DataWarning, match="holds a sample"):
        model = StudentMixture(2, random_state=0).fit(array.from_array(rows, (300, 3)))
    assert model.loglik_ == pytest.approx(StudentMixture(2, random_state=0).fit(rows).loglik_, abs=1e-5)


# Mplus's runs in the IMMERSE project's book, lpa/enum_lpa.
MPLUS = {
    "EEI": [(-2088.659, 8), (-1996.513, 13), (-1952.978, 18), (-1889.426, 23)],
    "VVI": [(-2088.659, 8), (-1988.990, 17), (-1877.965, 26), (-1851.345, 35)],
}


@pytest.fixture(scope="module")
def pisa():
    path = Path(os.environ.get("PYBIA_DATA_HOME", ""), "pisa.csv")
    if not path.exists():
        pytest.skip("pisa.csv is not in PYBIA_DATA_HOME")
    return pd.read_csv(path)


@pytest.mark.filterwarnings("ignore::pybia.DataWarning")
@pytest.mark.parametrize("name", MPLUS)
def test_mplus_is_matched_or_beaten_on_pisa(pisa, name):
    for size, (loglik, n_parameters) in enumerate(MPLUS[name], 1):
        model = GaussianMixture(size, name, random_state=0).fit(pisa)
        assert (model.n_parameters_, model.n_observations_) == (n_parameters, 488)
        assert model.loglik_ > loglik - 0.01
        assert (name, size) == ("VVI", 4) or model.loglik_ < loglik + 0.01


@pytest.mark.filterwarnings("ignore::pybia.DataWarning")
def test_mplus_estimates_on_pisa(pisa):
    model = GaussianMixture(2, "EEI", random_state=0).fit(pisa)
    np.testing.assert_allclose(
        [model.weights_[1], *model.means_[1]], [0.25, 1.93, 2.005, 2.535, 2.445], atol=2e-3
    )
    errors = model.standard_errors(method="sandwich").query("parameter == 'mean' and cluster == 1")
    np.testing.assert_allclose(errors["se"], [0.127, 0.123, 0.095, 0.081], atol=5e-4)
