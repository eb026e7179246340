"""Negative binomial and zero-inflated counts, against a direct maximisation of SciPy's densities."""

import json
import zipfile
from functools import cache

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from sklearn.base import clone

import pybia
from pybia import InputError, MixedMixture
from pybia.emissions.negative_binomial import NegativeBinomial

COUNT = {"visits": "negative_binomial", "drinks": "zero_inflated_poisson", "calls": "poisson"}


def table(n=900):
    rng = np.random.default_rng(5)
    group = (rng.random(n) < 0.35).astype(int)
    size, mean = np.array([2.0, 4.0])[group], np.array([2.0, 14.0])[group]
    frame = pd.DataFrame(
        {
            "visits": rng.negative_binomial(size, size / (size + mean)),
            "drinks": rng.poisson(np.array([6.0, 2.5])[group])
            * (rng.random(n) > np.array([0.2, 0.5])[group]),
            "calls": rng.poisson(1 + 2 * group),
        }
    )
    return frame.mask(rng.random(frame.shape) < [0.1, 0.1, 0]).assign(score=rng.normal(1.5 * group)), group


TABLE, GROUP = table()


@cache
def fitted():
    return MixedMixture(2, continuous=["score"], count=COUNT, tol=1e-13, random_state=0).fit(TABLE)


def logliks(free):
    """Of each row. The parameters are the log-odds of class 1, then a pair for each of the others."""
    (mean, variance, visits, spread, drinks, zeros, calls), data = (
        free[1:].reshape(-1, 2),
        TABLE.to_numpy().T[..., None],
    )
    size, extra = np.exp(-spread), special.expit(zeros)
    densities = [
        stats.nbinom.logpmf(data[0], size, size / (size + np.exp(visits))),
        np.log(extra * (data[1] == 0) + (1 - extra) * stats.poisson.pmf(data[1], np.exp(drinks))),
        stats.poisson.logpmf(data[2], np.exp(calls)),
        stats.norm.logpdf(data[3], mean, np.exp(variance / 2)),
    ]
    return special.logsumexp(np.nansum(densities, axis=0) + special.log_softmax([0, free[0]]), axis=1)


def as_estimates(free):
    share = special.softmax([0, free[0]])
    return np.concatenate(
        [share, free[1:3], np.exp(free[3:11]), special.expit(free[11:13]), np.exp(free[13:])]
    )


def slopes(function, at, step=1e-4):
    return np.array([(function(at + h) - function(at - h)) / (2 * step) for h in step * np.eye(len(at))])


def test_the_fit_and_its_errors_are_those_of_a_direct_maximisation():
    start = np.array([0, 0, 1, 0, 0, 1, 2, 0, 0, 1, 1, 0, 0, 0, 1.0])
    best = optimize.minimize(lambda free: -logliks(free).sum(), start, jac="3-point", tol=1e-7)
    model = fitted()
    assert (model.loglik_, model.n_parameters_) == pytest.approx((-best.fun, 15), abs=1e-6)
    assert_allclose(model.score_samples(TABLE), logliks(best.x), atol=1e-4)
    scores, gradients = slopes(logliks, best.x), slopes(as_estimates, best.x)
    outer = scores @ scores.T
    bread = np.linalg.inv(slopes(lambda at: slopes(lambda free: logliks(free).sum(), at), best.x))
    for method, covariance in {"analytic": np.linalg.inv(outer), "sandwich": bread @ outer @ bread}.items():
        errors = model.standard_errors(method=method)
        assert_allclose(errors["estimate"], as_estimates(best.x), rtol=1e-4, atol=1e-5)
        assert_allclose(errors["se"], np.sqrt(np.diag(gradients.T @ covariance @ gradients)), rtol=1e-3)


def test_one_class_has_the_published_fit_of_the_mites_on_apple_leaves():
    """Bliss and Fisher (1953) give k = 1.02459 for these 150 leaves."""
    leaves = pd.DataFrame({"mites": range(8)})
    model = MixedMixture(1, count={"mites": "negative_binomial"}).fit(
        leaves, sample_weight=[70, 38, 17, 10, 9, 3, 2, 1]
    )
    assert model.rates_.iloc[0, 0] == pytest.approx(172 / 150)
    assert 1 / model.parameters_["overdispersion"].iloc[0, 0] == pytest.approx(1.02459, abs=1e-5)


def test_the_density_is_accurate_up_to_the_poisson_limit():
    counts, rate = np.arange(60.0)[:, None], np.array([[9.0]])
    for size in (0.01, 3, 999, 1001, 1e5, 1e13):
        steps = np.log((size + counts[:-1]) / (size + 9) * 9 / counts[1:])
        naive = -size * np.log1p(9 / size) + np.append(0, steps.cumsum())
        assert_allclose(
            NegativeBinomial().log_density(counts, rate, np.array([[1 / size]]))[:, 0], naive, atol=1e-9
        )


@pytest.mark.parametrize("name", ["negative_binomial", "zero_inflated_poisson"])
def test_counts_that_need_no_more_than_poisson_end_on_the_boundary(name):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"v": rng.binomial(np.repeat([4, 40], [300, 200]), 0.5), "none": 0})
    plain = MixedMixture(2, count=["v"], random_state=0).fit(data)
    model = MixedMixture(2, count={"v": name}, random_state=0).fit(data)
    assert model.loglik_ == pytest.approx(plain.loglik_, abs=1e-4)
    errors = model.standard_errors()
    assert errors["boundary"].tolist() == [False] * 4 + [True] * 2
    assert_allclose(errors["se"][:4], plain.standard_errors()["se"], rtol=1e-3)
    assert "b: on the boundary" in str(model.summary())
    with pytest.warns(pybia.DataWarning, match="constant"):
        model.set_params(count={"v": name, "none": name}).fit(data)
    assert model.loglik_ == pytest.approx(plain.loglik_, abs=1e-4)


def test_selection_finds_two_classes_where_poisson_counts_take_more():
    blank = MixedMixture(continuous=["score"], count=COUNT, random_state=0)
    selection = pybia.select(blank, TABLE, [1, 2, 3])
    assert selection.best_.loglik_ == pytest.approx(fitted().loglik_, abs=1e-3)
    plain = pybia.select(blank.set_params(count=list(COUNT)), TABLE, [2, 3, 4]).best_
    assert plain.n_components > 2 and plain.bic() > selection.best_.bic()
    notes = MixedMixture(1, count=["visits"]).fit(TABLE.dropna()).summary().notes
    assert "count={'visits': 'negative_binomial'}" in " ".join(notes)


def test_weights_are_copies_and_a_design_is_taken():
    rows, copies = TABLE[:300], np.arange(300) % 3 + 1
    weighted = clone(fitted()).set_params(init=GROUP[:300]).fit(rows, sample_weight=copies)
    repeated = (
        clone(fitted()).set_params(init=GROUP[:300].repeat(copies)).fit(rows.loc[rows.index.repeat(copies)])
    )
    assert_allclose(
        weighted.standard_errors()[["estimate", "se"]],
        repeated.standard_errors()[["estimate", "se"]],
        rtol=1e-5,
    )
    sampled = clone(weighted).fit(rows.assign(w=copies), design=pybia.Survey(weight="w"))
    assert_allclose(sampled.rates_, weighted.rates_, rtol=1e-4)
    assert (sampled.standard_errors()["se"] > weighted.standard_errors()["se"]).mean() > 0.8


def test_the_summary_plots_and_saved_file(tmp_path):
    model = fitted().relabel(names=["few", "many"])
    tables = model.summary().tables
    assert tables["rates"].equals(model.rates_) and list(model.rates_.index) == list(COUNT)
    assert tables["inflation"].equals(model.parameters_["inflation"]) and list(tables["inflation"]) == [
        "few",
        "many",
    ]
    assert tables["kinds"]["distribution"].tolist() == ["gaussian", *COUNT.values()]
    assert model.kinds_["count"] == COUNT
    for name in COUNT:
        ax = model.plot("counts", variable=name)
        bars, curve = [bar.get_height() for bar in ax.patches], ax.lines[0].get_ydata()
        assert ax.get_xlabel() == name and np.abs(bars - curve).max() < 0.03
    pybia.write_report(model, tmp_path / "report.html")
    assert "Chance of an extra zero" in (tmp_path / "report.html").read_text(encoding="utf-8")
    pybia.save(model, tmp_path / "model.pybia")
    loaded = pybia.load(tmp_path / "model.pybia")
    assert str(loaded.summary()) == str(model.summary()) and loaded.get_params() == model.get_params()
    assert_allclose(loaded.predict_proba(TABLE), model.predict_proba(TABLE), rtol=0)
    # An earlier release would read these as Poisson counts, so it must refuse the file.
    assert json.loads(zipfile.ZipFile(tmp_path / "model.pybia").read("model.json"))["version"] == 3


def test_covariates_the_bootstrap_and_the_test_of_one_class():
    model = MixedMixture(2, count=COUNT, covariates="score", init=GROUP, tol=1e-8).fit(TABLE)
    assert model.coefficients_.loc["score", 1] == pytest.approx(1.5, abs=0.3)
    ratios = (
        model.standard_errors(method="bootstrap", n_boot=80, random_state=0)["se"]
        / model.standard_errors()["se"]
    )
    assert ratios.between(0.55, 1.6).all()
    single = MixedMixture(1, count=COUNT, init=pybia.init.Random(1), tol=1e-5)
    assert (
        pybia.bootstrap_lrt(single.fit(TABLE[:300]), TABLE[:300], n_boot=4, random_state=0).null.search_
        is single.search_
    )
    assert pybia.bootstrap_lrt(single, TABLE[:300], n_boot=4, random_state=0).p_value == 1 / 5


def test_a_dict_of_labels_is_still_a_list_and_a_registered_class_is_saved_by_name(tmp_path):
    with pytest.warns(pybia.DataWarning, match="names no distribution.*'negative_binomial'"):
        labelled = MixedMixture(1, count={"visits": "Visits last year"}).fit(TABLE.dropna())
    assert labelled.kinds_["count"] == ["visits"]
    pybia.save(
        MixedMixture(1, count={"visits": NegativeBinomial}).fit(TABLE.dropna()), tmp_path / "model.pybia"
    )
    assert pybia.load(tmp_path / "model.pybia").count == {"visits": "negative_binomial"}


def test_slips_are_named():
    with pytest.raises(InputError, match=r"'visits' is listed as count.*'negative_binomial'.*not 'negbin'"):
        MixedMixture(count={"visits": "negbin", "calls": "poisson"}).fit(TABLE)
    with pytest.raises(InputError, match="'score' is listed as continuous"):
        MixedMixture(continuous={"score": "negative_binomial"}).fit(TABLE)
    with pytest.raises(InputError, match="'score' is a count, but is negative"):
        MixedMixture(count={"score": "negative_binomial"}).fit(TABLE)
    with pytest.raises(InputError, match="Dask data for negative_binomial"):
        MixedMixture(count=COUNT).fit(dd.from_pandas(TABLE, npartitions=2))
