"""Mixtures under a survey's design."""

import os
from copy import copy
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from sklearn.base import clone
from test_parts import GROUP, ITEMS, MEASURED, TABLE

import pybia
from pybia import DataWarning, GaussianMixture, InputError, LatentClassAnalysis, Survey

RNG = np.random.default_rng(5)
SAMPLE = TABLE.assign(w=RNG.uniform(1, 5, len(TABLE)), school=TABLE["age"].rank().astype(int) // 21)
SAMPLE["region"] = np.where(SAMPLE["school"] % 2, "north", "south")
DESIGN = Survey(weight="w", cluster="school", strata="region")
ANSWERS = SAMPLE[[*ITEMS, *DESIGN.columns]]


@cache
def regression():
    data = SAMPLE[[*ITEMS, "age", *DESIGN.columns]]
    return LatentClassAnalysis(2, covariates="age", init=GROUP, tol=1e-15).fit(data, design=DESIGN), data


def test_the_errors_are_those_of_an_infinitesimal_jackknife_of_the_clusters():
    model, data = regression()
    refit = clone(model).set_params(init=model.predict_proba(data))

    def estimates(school, factor):
        weights = data["w"] * np.where(data["school"] == school, factor, 1)
        fitted = refit.fit(data.assign(w=weights), design=DESIGN)
        return np.r_[fitted.weights_, fitted.probabilities_.T.to_numpy().ravel(), fitted.coefficients_[1]]

    slopes = pd.DataFrame(
        {k: (estimates(k, 1.01) - estimates(k, 0.99)) / 0.02 for k in set(data["school"])}
    ).T
    variances = sum(len(own) * own.var() for _, own in slopes.groupby(slopes.index % 2))
    assert_allclose(model.standard_errors()["se"], np.sqrt(variances), rtol=3e-3)


def test_the_summary_shows_the_design_and_its_errors():
    summary = regression()[0].summary()
    design, coefficients = summary.tables["design"].iloc[0], summary.tables["coefficients"]
    assert list(design[["n_clusters", "n_strata", "degrees_of_freedom"]]) == [24, 2, 22]
    assert_allclose(coefficients["se"], regression()[0].standard_errors()["se"].iloc[-2:])
    assert_allclose(
        coefficients["p_value"], 2 * stats.t.sf(abs(coefficients["estimate"] / coefficients["se"]), 22)
    )
    assert "24 of school" in repr(summary)
    assert "goodness" not in summary.tables
    model = GaussianMixture(2, init=GROUP).fit(SAMPLE[[*MEASURED, "w"]], design=Survey(weight="w"))
    mean = model.standard_errors().iloc[2]
    assert f"{mean['estimate']:.2f} ({mean['se']:.2f})" in repr(model.summary())


@pytest.mark.parametrize("factor", [1e-9, 1234.5])
def test_rescaling_the_weights_changes_nothing(factor):
    first, second = (
        LatentClassAnalysis(2, random_state=0).fit(ANSWERS.assign(w=ANSWERS["w"] * own), design=DESIGN)
        for own in (1, factor)
    )
    assert first.n_observations_ == second.n_observations_ == len(ANSWERS)
    assert first.bic() == pytest.approx(second.bic(), rel=1e-12)
    assert second.bic(ANSWERS) == pytest.approx(second.bic(), rel=1e-12)
    pd.testing.assert_frame_equal(first.standard_errors(), second.standard_errors(), rtol=1e-5)


def test_without_a_design_sandwich_errors_count_weights_as_copies():
    data, model = SAMPLE[MEASURED], GaussianMixture(2, "VEV", random_state=0)
    plain = clone(model).fit(data).standard_errors(method="sandwich")["se"]
    heavy = (
        clone(model).fit(data, sample_weight=np.full(len(data), 4)).standard_errors(method="sandwich")["se"]
    )
    equal = clone(model).fit(data.assign(w=0.3), design=Survey(weight="w")).standard_errors()["se"]
    assert_allclose(2 * heavy, plain, rtol=1e-4)
    assert_allclose(equal, plain * np.sqrt(len(data) / (len(data) - 1)), rtol=1e-4)


def test_sandwich_errors_ignore_units_and_say_what_is_undetermined():
    data, model = SAMPLE[MEASURED], GaussianMixture(2, init=GROUP, tol=1e-14)
    near, far = (clone(model).fit(own).standard_errors(method="sandwich") for own in (data, data * 1e-4 + 10))
    power = near["parameter"].map({"share": 0, "mean": 1, "variance": 2, "covariance": 2})
    assert_allclose(far["se"], near["se"] * 1e-4**power, rtol=1e-3)
    with pytest.warns(DataWarning, match="not identified"):
        loose = LatentClassAnalysis(2, init=0.2 + 0.6 * np.eye(2)[GROUP]).fit(SAMPLE[["c", "d"]])
    assert loose.standard_errors(method="sandwich")["se"].isna().all()


def test_a_row_of_weight_zero_counts_in_n_and_in_nothing_else():
    model, keep = LatentClassAnalysis(2, random_state=0), ANSWERS.index % 5 > 0
    zeroed = clone(model).fit(ANSWERS.assign(w=ANSWERS["w"] * keep), design=DESIGN)
    dropped = clone(model).fit(ANSWERS[keep], design=DESIGN)
    assert (zeroed.n_observations_, dropped.n_observations_) == (500, 400)
    assert zeroed.summary().tables["design"]["n_zero_weights"].item() == 100
    pd.testing.assert_frame_equal(zeroed.standard_errors(), dropped.standard_errors(), rtol=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"w": ANSWERS["w"].mask(ANSWERS.index == 7)},
            "weight column 'w' is missing in 1 of 500 rows, first in row 7",
        ),
        ({"w": ANSWERS["w"].mask(ANSWERS.index == 7, -9)}, "'w' is -9 in row 7"),
        ({"w": 0}, "'w' is zero in every row"),
        ({"w": "heavy"}, "'w' has type"),
        ({"school": ANSWERS["school"].mask(ANSWERS.index == 3)}, "cluster column 'school' is missing"),
        (
            {"region": ANSWERS["region"].mask(ANSWERS["school"] == 3, "isle")},
            "'isle' of 'region' holds one cluster",
        ),
        ({"w": ANSWERS["school"] < 2}, "no degrees of freedom"),
    ],
)
def test_a_faulty_design_is_refused_with_its_cause(changes, message):
    with pytest.raises(InputError, match=message):
        LatentClassAnalysis(2).fit(ANSWERS.assign(**changes), design=DESIGN)


def test_what_is_invalid_under_a_design_is_refused_by_name():
    model, data = regression()
    for message, call in {
        "Bootstrap errors.*Survey": lambda: model.standard_errors(method="bootstrap"),
        "Analytic errors.*Survey": lambda: model.standard_errors(method="analytic"),
        "[Ss]urvey": lambda: pybia.bootstrap_lrt(copy(model).set_params(init="auto"), data),
        "only mark the rows": lambda: clone(model).fit(data, sample_weight=data["w"], design=DESIGN),
        "by name": lambda: clone(model).fit(data, DESIGN),
        "must be a pybia.Survey": lambda: clone(model).fit(data, design="w"),
        "names the column 'psu'": lambda: clone(model).fit(data, design=Survey(cluster="psu")),
        "not a Series": lambda: Survey(weight=data["w"]),
        "at least one": Survey,
        "design is for mixtures": lambda: pybia.select(
            pybia.StochasticBlockModel(), np.eye(4), 2, design=DESIGN
        ),
    }.items():
        with pytest.raises(InputError, match=message):
            call()


def test_the_designs_columns_are_not_clustered_but_may_be_covariates():
    one = pybia.mclust(SAMPLE[["x", "w"]], 2, design=Survey(weight="w"), random_state=0)
    assert list(one.table_["covariance_type"]) == ["E", "V"]
    assert len(one.best_.predict(SAMPLE[["x"]])) == len(SAMPLE)
    best = pybia.polca(None, ANSWERS, 2, covariates="region", na_rm=True, design=DESIGN, random_state=0).best_
    assert list(best.probabilities_.index.unique("item")) == ITEMS
    assert len(best.coefficients_) == 2
    assert best.n_observations_ == len(ANSWERS.dropna())


def test_the_design_is_saved(tmp_path):
    pybia.save(regression()[0], tmp_path / "model.pybia")
    assert repr(pybia.load(tmp_path / "model.pybia").summary()) == repr(regression()[0].summary())


def published(name):
    """The data of the Mplus runs in the IMMERSE book (lca-bookdown at b924bcd)."""
    path = Path(os.environ.get("PYBIA_DATA_HOME", "")) / name
    if not path.exists():
        pytest.skip(f"{name} is not in PYBIA_DATA_HOME")
    return pd.read_csv(path)


@pytest.mark.filterwarnings("ignore::pybia.DataWarning")
def test_sandwich_errors_are_those_of_mplus_on_pisa():
    errors = (
        GaussianMixture(2, "EEI", random_state=0)
        .fit(published("pisa.csv"))
        .standard_errors(method="sandwich")
    )
    assert_allclose(
        errors.query("parameter == 'mean' and cluster == 1")["se"], [0.127, 0.123, 0.095, 0.081], atol=6e-4
    )


def test_the_published_mplus_runs_on_els():
    data = published("els_weighted.csv")
    with pytest.warns(DataWarning, match="not in the fit|n also leaves out"):
        found = pybia.polca(None, data, range(1, 5), design=Survey(weight="weight"), random_state=0)
    assert_allclose(
        found.table_["loglik"], [-62206.050, -48467.315, -47104.202, -45812.591], atol=0.001, rtol=0
    )
    assert list(found.table_["n_parameters"]) == [8, 17, 26, 35]
    assert found.best_.n_observations_ == 12146
    first = found.model(2).standard_errors().query("category == 0").iloc[:8]
    chances = first["estimate"].to_numpy()
    thresholds, errors = special.logit(chances), first["se"] / (chances * (1 - chances))
    assert_allclose(thresholds, [0.499, 1.615, 0.707, 2.007, 2.574, 2.447, 1.730, 1.562], atol=6e-4)
    assert_allclose(errors, [0.040, 0.057, 0.043, 0.069, 0.083, 0.099, 0.075, 0.071], atol=6e-4)
