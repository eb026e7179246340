"""Each flag gives the fit that its setting gives in Python, and predict repeats that fit's assignments."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import pybia
from pybia import GaussianMixture, LatentClassAnalysis, MixedMixture, StudentMixture, Survey

N = 150


def make_rows():
    rng = np.random.default_rng(0)
    group = rng.integers(2, size=N)
    rows = pd.DataFrame({name: rng.normal(5 * group).round(3) for name in "xy"})
    for name in "abcd":
        rows[name] = np.where(rng.random(N) < 0.15 + 0.7 * group, "yes", "no")
    rows = rows.assign(rating=1 + rng.binomial(3, 0.25 + 0.5 * group), visits=rng.poisson(1 + 3 * group))
    rows = rows.assign(w=rng.uniform(1, 4, N).round(2), school=np.arange(N) % 30, region=np.arange(N) % 3)
    rows.loc[0, ["x", "y"]] = [40, -40]
    rows.loc[1, "x"], rows.loc[2, "a"] = np.nan, None
    return rows


ROWS = make_rows()
XY, ITEMS = ["x", "y"], list("abcd")
GMM, LCA = "gmm --columns x,y --covariance EEI", "lca --columns a:d"
SURVEY = "--survey-weight w --survey-cluster school --survey-strata region"


@pytest.fixture(autouse=True)
def file(run):
    ROWS.to_csv("a.csv", index=False)


@pytest.mark.parametrize(
    ("flags", "model", "columns"),
    [
        (f"{GMM} --noise", GaussianMixture(2, "EEI", noise=True), XY),
        (f"{GMM} --prior", GaussianMixture(2, "EEI", prior="default"), XY),
        (f"{GMM} --student --degrees-of-freedom 4", StudentMixture(2, "EEI", degrees_of_freedom=4), XY),
        (f"{LCA} --prior", LatentClassAnalysis(2, prior="default"), ITEMS),
        (
            f"{LCA} --dependent A,b --dependence free",
            LatentClassAnalysis(2, dependent=[("a", "b")], dependence="free"),
            ITEMS,
        ),
        (f"{GMM} --equal-shares", GaussianMixture(2, "EEI", equal_shares=True), XY),
        (
            "mixed --columns y --count rating --distribution visits=zero-inflated-poisson",
            MixedMixture(2, continuous=["y"], count={"rating": "poisson", "visits": "zero_inflated_poisson"}),
            ["y", "rating", "visits"],
        ),
        ("mixed --columns y,a,rating", MixedMixture(2), ["y", "a", "rating"]),
        (
            "mixed --columns y,a --count rating --categorical visits --covariance EEI",
            MixedMixture(
                2, continuous=["y"], categorical=["a", "visits"], count=["rating"], covariance_type="EEI"
            ),
            ["y", "a", "rating", "visits"],
        ),
    ],
)
def test_flags_are_settings(run, no_pictures, flags, model, columns):
    result = json.loads(run(f"{flags} -G 2 --json --out fit a.csv").out)
    model.set_params(random_state=0).fit(ROWS[columns])
    assert (result["loglik"], result["n_parameters"]) == (pytest.approx(model.loglik_), model.n_parameters_)
    table = pd.read_csv(io.StringIO(run("predict fit/model.pybia a.csv").out))
    assert table["cluster"].tolist() == result["labels"] == model.labels_.tolist()
    assert (table["cluster"][0] == -1) == ("--noise" in flags)


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--distribution visits", 1, "as in visits=negative_binomial"),
        ("--distribution visits=negative_binomial --ordinal visits", 1, "two kinds"),
        ("--distribution visits=negative_binomial --distribution visits=poisson", 1, "two distributions"),
        ("--equal-shares --covariates w", 2, "Leave one out"),
    ],
)
def test_slips_in_distributions_and_shares_are_named(run, flags, status, message):
    assert message in run(f"mixed a.csv -G 2 {flags}", status).err


def test_a_survey_reaches_the_fit_and_its_columns_are_not_clustered(run, no_pictures):
    result = json.loads(run(f"lca a.csv -G 1-2 --exclude x,y,rating,visits {SURVEY} --json --out fit").out)
    design = Survey(weight="w", cluster="school", strata="region")
    model = LatentClassAnalysis(2, items=ITEMS, random_state=0).fit(ROWS, design=design)
    assert (result["data"]["columns"], result["data"]["survey"]) == (ITEMS, vars(design))
    errors = pybia.load("fit/model.pybia").standard_errors()["se"]
    np.testing.assert_allclose(errors, model.standard_errors()["se"], rtol=1e-2)
    ROWS[ITEMS].to_csv("new.csv", index=False)
    assert (
        pd.read_csv(io.StringIO(run("predict fit/model.pybia new.csv").out))["cluster"].tolist()
        == result["labels"]
    )


def test_labelled_answers_are_measurements_by_their_codes(run, no_pictures):
    pyreadstat = pytest.importorskip("pyreadstat")
    labels = {"rating": {1: "Poor", 2: "Fair", 3: "Good", 4: "Fine"}}
    pyreadstat.write_sav(ROWS[["a", "b", "rating"]].fillna("no"), "a.sav", variable_value_labels=labels)
    result = json.loads(run("mixed a.sav -G 1 --continuous rating --json --out fit").out)
    assert result["means"] == [[pytest.approx(ROWS["rating"].mean())]]
    run("predict fit/model.pybia a.sav")
    assert "name it in --continuous" in run("gmm a.sav --columns rating", 1).err
    result = json.loads(run("gmm a.sav -G 1 --continuous rating --json").out)
    assert result["means"] == [[pytest.approx(ROWS["rating"].mean())]]


def test_free_text_is_left_out_but_a_measurement_with_a_word_is_not(run):
    rows = ROWS[["y", "a", "b"]].assign(
        note=[f"seen by {k}" for k in range(N)], day=pd.date_range("2020", periods=N)
    )
    rows.to_csv("b.csv", index=False)
    assert "Left out 'note', 'day': dates or free text." in run("mixed b.csv -G 1").out
    rows.assign(y=rows["y"].astype(str).mask(rows.index == 4, "lost")).to_csv("b.csv", index=False)
    for command in ("cluster", "mixed"):
        assert (
            "'y' looks like numbers, but holds text, such as 'lost' in row 5"
            in run(f"{command} b.csv", 1).err
        )


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        (f"{GMM} --degrees-of-freedom 3", 2, "needs --student"),
        (f"{GMM} -G 2 --student --degrees-of-freedom 0", 1, "--degrees-of-freedom must be"),
        (f"{LCA} --dependent a,b,c", 1, "takes two columns"),
        (f"{LCA} -G 2 --dependent a,x", 1, "--dependent names 'x'"),
        (f"{LCA} --weights w --survey-weight w", 1, "--weights and --survey-weight must name different"),
        (f"{LCA} -G 2 --survey-weight x", 1, "weight column 'x' is missing"),
        ("mixed --count y --ordinal y", 1, "two kinds"),
        ("mixed --columns a,b --count y -G 2", 1, "'y'"),
        ("mixed --columns a,b --exclude y --continuous y", 1, "--exclude"),
        ("mixed --columns a,b --continuous w --survey-weight w", 1, "--survey-weight keeps it out"),
        ("mixed --columns a,b --ordinal rating --covariates rating", 1, "--covariates keeps it out"),
        ("crosscheck mixed", 1, "no counterpart"),
    ],
)
def test_mistakes(run, line, status, message):
    assert message in run(f"{line} a.csv", status).err
