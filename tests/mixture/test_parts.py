"""What every block owes a mixture, alone, with covariates and beside other blocks."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from sklearn.base import clone

import pybia
from pybia import GaussianMixture, LatentClassAnalysis, MixedMixture, StudentMixture, init
from pybia.estimators.base import fitted_of
from pybia.extend import CustomMixture, Family
from pybia.mixture.information import Scores
from pybia.mixture.parameters import STRUCTURE_NAMES

MEASURED, ITEMS = ["x", "y", "z"], ["a", "b", "c", "d"]


def table(n=500):
    rng = np.random.default_rng(1)
    age = rng.normal(40, 10, n)
    group = (rng.random(n) < special.expit((age - 45) / 10)).astype(int)
    mixing = np.array([[[1, 0.5, 0], [0, 2, 0.3], [0, 0, 0.7]], [[1.5, -0.4, 0.5], [0, 1, 0], [0, 0.4, 1]]])
    frame = pd.DataFrame(
        np.einsum("na,nab->nb", rng.normal(size=(n, 3)), mixing[group]) + 2.5 * group[:, None],
        columns=MEASURED,
    )
    for item, size in zip(ITEMS, [1, 2, 1, 1], strict=True):
        frame[item] = rng.binomial(size, np.array([0.25, 0.8])[group])
    frame = frame.assign(a=frame["a"].mask(rng.random(n) < 0.1), visits=rng.poisson(1 + 4 * group), age=age)
    frame["calls"] = np.where(rng.random(n) < 0.1, np.nan, rng.poisson(3 - 2 * group))
    frame["rating"] = np.where(rng.random(n) < 0.1, np.nan, rng.binomial(3, 0.3 + 0.4 * group))
    frame["u"], frame["v"] = rng.standard_normal((2, n)) / np.sqrt(rng.chisquare(5, n) / 5) + 5 * group
    return frame, group


TABLE, GROUP = table()


class Poisson(Family):
    @property
    def n_parameters(self):
        return 2 * self.n_components - 1

    def features(self, rows):
        return np.column_stack([np.ones(len(rows)), rows, special.gammaln(rows + 1)])

    def maximize(self, statistics, previous):
        sizes = statistics[..., 0]
        return {"share": sizes / sizes.sum(axis=1, keepdims=True), "rate": statistics[..., 1] / sizes}

    def coefficients(self, parameters):
        share, rate = parameters["share"], parameters["rate"]
        return np.stack([np.log(share) - rate, np.log(rate), -np.ones_like(rate)], axis=2)


KINDS = {
    **{name: (GaussianMixture(2, name), MEASURED) for name in STRUCTURE_NAMES},
    **{name: (GaussianMixture(2, name), ["x"]) for name in "EV"},
    "categorical": (LatentClassAnalysis(2), ITEMS),
    "family": (CustomMixture(Poisson, 2), ["visits"]),
    "Student": (StudentMixture(2, "VVV"), ["u", "v"]),
    "two blocks": (
        MixedMixture(continuous=MEASURED, categorical=ITEMS, covariance_type="VVV"),
        MEASURED + ITEMS,
    ),
    "ordinal": (MixedMixture(categorical=["a", "c"], ordinal=["b", "rating"]), ["a", "b", "c", "rating"]),
    "count": (MixedMixture(count=["visits", "calls"]), ["visits", "calls"]),
    "pair": (
        MixedMixture(continuous=["x"], categorical=ITEMS, count=["calls"], dependent=[("a", "b")]),
        ["x", *ITEMS, "calls"],
    ),
}
every_block = pytest.mark.parametrize("name", KINDS)
some_blocks = pytest.mark.parametrize("name", ["VEV", "EEI", "V", "categorical", "family", "pair"])
either_way = pytest.mark.parametrize("covariates", [None, "age"])


@cache
def fit(name, covariates=None):
    model, columns = KINDS[name]
    data = TABLE[[*columns, covariates] if covariates else columns]
    return clone(model).set_params(covariates=covariates, init=GROUP, tol=1e-14, random_state=0).fit(
        data
    ), data


def log_dependence(own, associations, data):
    """What the pair of a and b adds to their own probabilities. Its table has their margins and its odds ratios."""
    first, second = (own.loc[own["variable"] == item, "estimate"].to_numpy() for item in "ab")
    joint, total = np.exp([[0, 0, 0], [0, *associations]]), np.zeros(len(data))
    for _ in range(30):
        joint *= (first / joint.sum(axis=1))[:, None]
        joint *= second / joint.sum(axis=0)
    for (a, b), ratio in np.ndenumerate(joint / np.outer(first, second)):
        total += np.log(ratio) * ((data["a"].to_numpy() == a) & (data["b"].to_numpy() == b))
    return total


def log_densities(estimates, data):
    """Each row's log-likelihood by SciPy, from a table of estimates alone."""
    joint, estimates = (
        [],
        estimates.replace({"parameter": {"squared_scale": "variance", "cross_scale": "covariance"}}),
    )
    for _, own in estimates.groupby(estimates.columns[1]):
        value = {kind: rows["estimate"].to_numpy() for kind, rows in own.groupby("parameter")}
        total = np.zeros(len(data))
        if "mean" in value:
            names = own.loc[own["parameter"] == "mean", "variable"].tolist()
            covariance = pd.DataFrame(np.diag(value["variance"]), names, names)
            for row in own[own["parameter"] == "covariance"].itertuples():
                covariance.loc[row.variable, row.other_variable] = row.estimate
                covariance.loc[row.other_variable, row.variable] = row.estimate
            tails = value.get("degrees_of_freedom", [])
            family = stats.multivariate_t if len(tails) else stats.multivariate_normal
            total += family(value["mean"], covariance, *tails).logpdf(data[names])
        for row in own[own["parameter"] == "rate"].itertuples():
            total += np.nan_to_num(stats.poisson.logpmf(data[row.variable or "visits"], row.estimate))
        if "association" in value:
            total += log_dependence(own, value["association"], data)
        for row in own[own["parameter"] == "probability"].itertuples():
            total += (data[row.variable].to_numpy() == row.category) * np.log(row.estimate)
        intercept, slope = value.get("coefficient", (0, 0))
        prior = intercept + slope * data["age"].to_numpy() if "age" in data else np.log(value["share"])
        joint.append((total, prior))
    densities, priors = (np.array(own) for own in zip(*joint, strict=True))
    return special.logsumexp(densities + special.log_softmax(priors, axis=0), axis=0)


@either_way
@every_block
def test_densities_scores_and_errors_agree_with_scipy_and_numerical_derivatives(name, covariates):
    model, data = fit(name, covariates)
    fitted, errors = fitted_of(model), model.standard_errors(method="analytic")
    assert_allclose(model.score_samples(data), log_densities(errors, data), rtol=1e-7, atol=1e-7)
    assert model.loglik_ == pytest.approx(model.search_.optima["objective"][0], rel=1e-9)
    scores = Scores(fitted.data, fitted.fit)
    gradients = scores.gradients().toarray()
    assert np.linalg.matrix_rank(gradients) == scores.size == model.n_parameters_
    numerical = np.array(
        [
            np.subtract(
                *(
                    log_densities(errors.assign(estimate=errors["estimate"] + h * own), data)
                    for h in (1e-6, -1e-6)
                )
            )
            / 2e-6
            for own in gradients.T
        ]
    )
    ours = np.hstack([own for own, _ in scores])[:, fitted.data.row_map.distinct]
    assert_allclose(ours, numerical, atol=1e-5 * np.abs(ours).max())
    variances = np.diag(gradients @ np.linalg.inv(numerical @ numerical.T) @ gradients.T)
    assert_allclose(errors["se"], np.sqrt(variances), rtol=1e-4)
    # The likelihood is level in exactly the directions that the model allows, so these are the right ones.
    assert np.abs(numerical.sum(axis=1) / np.linalg.norm(numerical, axis=1)).max() < 1e-4


@either_way
@some_blocks
def test_a_mixture_gets_its_summary_plots_and_report(name, covariates, tmp_path):
    model, _ = fit(name, covariates)
    summary = model.summary()
    assert ("coefficients" in summary.tables) == bool(covariates)
    assert not covariates or summary.tables["coefficients"]["se"].gt(0).all()
    assert max(map(len, str(summary).splitlines())) <= 100
    assert model.plot("profiles").has_data()
    if covariates:
        pybia.write_report(model, tmp_path / "report.html")
        assert "Log-odds of each" in (tmp_path / "report.html").read_text(encoding="utf-8")


@either_way
@pytest.mark.parametrize("name", ["VEV", "EEI", "categorical", "Student", "ordinal", "count", "pair"])
def test_a_mixture_is_saved_and_its_sampler_draws_from_it(name, covariates, tmp_path):
    model, data = fit(name, covariates)
    pybia.save(model, tmp_path / "model.pybia")
    loaded = pybia.load(tmp_path / "model.pybia")
    assert str(loaded.summary()) == str(model.summary())
    assert_allclose(loaded.predict_proba(data), model.predict_proba(data), rtol=0)
    fitted = fitted_of(model)
    values, labels = fitted.fit.sample(np.random.default_rng(0), np.tile(fitted.data.covariates, (40, 1)))
    rows = pd.concat([part.decode(own) for part, own in zip(fitted.data.parts, values, strict=True)], axis=1)
    rows = rows.assign(age=np.tile(data["age"], 40)) if covariates else rows
    again = clone(model).set_params(init=labels, tol=1e-8).fit(rows).standard_errors(method="analytic")
    assert (
        np.abs(again["estimate"] - model.standard_errors(method="analytic")["estimate"]) < 4 * again["se"]
    ).all()


@pytest.mark.parametrize("name", ["VVV", "V", "categorical", "family", "ordinal", "pair"])  # the true models
def test_the_bootstrap_is_near_the_analytic_errors_and_weights_are_copies(name):
    model, data = fit(name, "age")
    model = clone(model).set_params(tol=1e-7).fit(data)
    ratios = model.standard_errors(method="bootstrap", n_boot=40)["se"] / model.standard_errors()["se"]
    assert ratios.between(0.55, 1.6).all()
    tripled = clone(model).fit(data, sample_weight=np.full(len(data), 3))
    assert_allclose(tripled.standard_errors()["se"] * np.sqrt(3), model.standard_errors()["se"], rtol=1e-2)


def test_two_blocks_are_searched_selected_and_tested():
    model, data = fit("two blocks", "age")
    selection = pybia.select(clone(model).set_params(init="auto", tol=1e-10), data, [1, 2])
    assert selection.best_.loglik_ == pytest.approx(model.loglik_, abs=1e-4)
    assert model.n_parameters_ == 2 * (9 + 5) + 2
    single = clone(model).set_params(n_components=1, init=init.Random(1), tol=1e-5)
    assert pybia.bootstrap_lrt(single, data, n_boot=4).p_value == 1 / 5
