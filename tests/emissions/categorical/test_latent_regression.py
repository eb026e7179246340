"""Covariates on class membership."""

import numpy as np
import pandas as pd
import pytest

import pybia
from pybia import DataWarning, LatentClassAnalysis, datasets, init

ITEMS = ["LIEEXAM", "LIEPAPER", "FRAUD", "COPYEXAM"]
LEFT = f"cbind({', '.join(ITEMS)}) ~ "
CHEATING = datasets.load_cheating().frame


@pytest.fixture(scope="module")
def survey():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"age": rng.normal(size=4000), "sex": rng.choice(["f", "m"], 4000)})
    male = table["sex"] == "m"
    second = rng.logistic(size=4000) < -1 + table["age"] + 0.5 * male - 1.5 * table["age"] * male
    items = rng.random((4000, 6)) < np.where(second, 0.85, 0.15)[:, None]
    return table.join(pd.DataFrame(items, columns=list("ABCDEF"))).assign(zone=rng.integers(1, 4, 4000))


@pytest.mark.parametrize(
    "strategy",
    [
        "auto",
        init.BIA(10, 10),
        init.Random(5),
        init.ShortRuns(),
        init.Pyramid(),
        init.Annealing(),
        init.Hierarchical(),
    ],
)
def test_every_strategy_reaches_polcas_fit_and_never_falls(strategy):
    with pytest.warns(DataWarning, match="4 of 319 rows.*lack a covariate"):
        model = pybia.polca(LEFT + "GPA", CHEATING, 2, init=strategy, random_state=0).best_
    assert (model.loglik_, model.n_parameters_, model.n_observations_) == (
        pytest.approx(-429.6384, abs=1e-4),
        10,
        315,
    )
    assert model.coefficients_[1].tolist() == pytest.approx([0.1134, -0.8425], abs=2e-3)
    assert len(model.labels_) == 319


def test_factors_and_interactions_are_recovered(survey):
    model = pybia.polca("cbind(A, B, C, D, E, F) ~ age * sex", survey, random_state=0).best_
    expected = {"intercept": -1, "age": 1, "sex[m]": 0.5, "age:sex[m]": -1.5}
    assert model.coefficients_[1].to_dict() == pytest.approx(expected, abs=0.2)


def test_the_covariates_units_do_not_matter(survey):
    model = LatentClassAnalysis(items=list("ABCD"), covariates=["age"], random_state=0)
    table = survey[:500]
    assert model.fit(table).loglik_ == pytest.approx(
        model.fit(table.assign(age=1e6 + 1e3 * table["age"])).loglik_
    )


def test_separation_is_reported(survey):
    table = survey[:300].assign(score=survey[list("ABCDEF")].sum(axis=1) >= 3)
    with pytest.warns(DataWarning, match="separation"):
        selection = pybia.polca("cbind(A, B, C, D, E, F) ~ score", table, [1, 2], random_state=0)
    assert selection.table_["caution"].notna().tolist() == [False, True]
