"""Covariates on the membership of a Gaussian mixture."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import pybia
from pybia import DataWarning, GaussianMixture, InputError
from pybia.cli import main


def simulate(n=300):
    rng = np.random.default_rng(0)
    age, sex = rng.normal(size=n), rng.choice(["f", "m"], n)
    second = rng.random(n) < special.expit(-1 + 1.5 * age + 0.8 * (sex == "m"))
    x = rng.normal(size=n) + 2.5 * second
    return pd.DataFrame({"age": age, "x": x, "sex": sex, "y": rng.normal(size=n) * (1 + second) + x / 2})


DATA = simulate()
DESIGN = np.column_stack([np.ones(len(DATA)), DATA["age"], DATA["sex"] == "m"])


@pytest.fixture(scope="module")
def model():
    return GaussianMixture(2, covariates="age + sex", random_state=0).fit(DATA)


def row_logliks(theta):
    """Three log-odds, then each cluster's means and the Cholesky factor of its covariance."""
    odds, joint = DESIGN @ theta[:3], []
    for (*mean, a, b, c), sign in zip(theta[3:].reshape(2, 5), (-1, 1), strict=True):
        root = np.array([[np.exp(a), 0], [b, np.exp(c)]])
        density = stats.multivariate_normal(mean, root @ root.T).logpdf(DATA[["x", "y"]].to_numpy())
        joint.append(special.log_expit(sign * odds) + density)
    return special.logsumexp(joint, axis=0)


def test_the_fit_and_its_errors_agree_with_a_direct_maximisation(model):
    start = np.array([0, 0, 0, 0, 0, 0, 0, 0, 2.0, 1, 0, 0, 0])
    best = optimize.minimize(lambda theta: -row_logliks(theta).sum(), start, jac="3-point", tol=1e-7)
    assert model.loglik_ == pytest.approx(-best.fun, abs=1e-6)
    assert model.n_parameters_ == 13
    assert model.coefficients_.index.tolist() == ["intercept", "age", "sex[m]"]
    assert_allclose(model.coefficients_[1], best.x[:3], atol=1e-3)
    assert_allclose(model.means_.ravel(), best.x[[3, 4, 8, 9]], atol=1e-3)
    scores = optimize.approx_fprime(best.x, row_logliks, 1e-7)
    theirs, ours = (
        np.sqrt(np.diag(np.linalg.inv(scores.T @ scores))),
        model.standard_errors().set_index("parameter"),
    )
    assert_allclose(ours.loc["coefficient", "se"], theirs[:3], rtol=2e-3)
    assert_allclose(ours.loc["mean", "se"], theirs[[3, 4, 8, 9]], rtol=2e-3)
    assert_allclose(model.summary().tables["coefficients"]["se"], theirs[:3], rtol=2e-3)


def test_covariates_move_a_prediction_and_a_missing_one_gives_the_overall_shares(model):
    rows = pd.DataFrame({"x": 1.2, "y": 0.6, "sex": "f", "age": [-2, 2, np.nan]})
    densities = [
        stats.multivariate_normal(*own).pdf([1.2, 0.6])
        for own in zip(model.means_, model.covariances_, strict=True)
    ]
    overall = model.weights_ * densities
    assert model.predict(rows)[:2].tolist() == [0, 1]
    assert_allclose(model.predict_proba(rows)[2], overall / overall.sum())
    assert model.sample(3)[0].columns.tolist() == ["x", "y"]


def test_a_row_without_a_covariate_is_left_out_and_named():
    gappy = DATA.assign(age=DATA["age"].mask(DATA.index == 7))
    with pytest.warns(DataWarning, match=r"index 7\).*lack a covariate"):
        model = GaussianMixture(2, "EEE", covariates=["age", "sex"], random_state=0).fit(gappy)
    assert (model.n_observations_, len(model.labels_)) == (299, 300)
    assert model.bic(gappy) == pytest.approx(model.bic())


def test_mclust_counts_only_the_measured_columns():
    selection = pybia.mclust(DATA[["age", "x"]], [1, 2], covariates="age", random_state=0)
    assert selection.table_["covariance_type"].tolist() == ["E", "V"] * 2
    assert selection.table_["n_parameters"].tolist() == [2, 2, 5, 6]
    assert selection.best_.coefficients_.loc["age", 1] > 0.5


def test_only_a_file_with_covariates_needs_the_newer_format(model, tmp_path):
    def document(model):
        pybia.save(model, tmp_path / "model.pybia")
        with zipfile.ZipFile(tmp_path / "model.pybia") as archive:
            return json.loads(archive.read("model.json"))

    plain = document(GaussianMixture(1).fit(DATA[["x", "y"]]))
    assert (plain["version"], "covariates" in plain["settings"]) == (1, False)
    assert document(model)["version"] == 2


def test_the_command_line_fits_saves_and_predicts(model, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("rows.csv", index=False)
    fit = ["gmm", "rows.csv", "-G", "2", "--covariance", "VVV", "--covariates", "age,sex"]
    assert main([*fit, "--json", "--out", "out"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["loglik"] == pytest.approx(model.loglik_)
    assert result["coefficients"]["age"] == pytest.approx([model.coefficients_.loc["age", 1]], abs=1e-3)
    assert (result["data"]["columns"], result["data"]["covariates"]) == (["x", "y"], ["age", "sex"])
    assert main(["predict", "out/model.pybia", "rows.csv", "--out", "new.csv"]) == 0
    assert pd.read_csv("new.csv")["cluster"].tolist() == model.labels_.tolist()
    assert main(["crosscheck", *fit]) == 1
    assert "mclust has no covariates" in capsys.readouterr().err


def test_what_covariates_rule_out_is_refused_by_name(model):
    with pytest.raises(InputError, match="mclust has no covariates"):
        pybia.r.crosscheck(model, DATA)
    with pytest.raises(InputError, match="No columns are left"):
        GaussianMixture(covariates=list(DATA)).fit(DATA)
    with pytest.raises(InputError, match="n_boot, or pass method='bootstrap'"):
        model.standard_errors(n_boot=9)
    with pytest.raises(InputError, match=r"Dask.*covariates"):
        model.__sklearn_clone__().fit(pytest.importorskip("dask.dataframe").from_pandas(DATA, npartitions=2))
