import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import pybia
from pybia import DataWarning, GaussianMixture, InputError, LatentClassAnalysis, MixedMixture, datasets
from pybia.estimators.mixed.kinds import infer_kinds

HEALTH = ["poor", "fair", "good", "great"]
KINDS = {"continuous": ["income"], "categorical": ["smokes"], "ordinal": ["health"], "count": ["visits"]}


def people(n=500):
    rng = np.random.default_rng(2)
    ill = rng.random(n) < 0.35
    table = pd.DataFrame(
        {
            "visits": rng.poisson(1 + 4 * ill),
            "smokes": np.where(rng.random(n) < 0.2 + 0.5 * ill, "yes", "no"),
            "income": rng.normal(50 - 15 * ill, 10 - 3 * ill),
            "health": pd.Categorical.from_codes(rng.binomial(3, 0.75 - 0.5 * ill), HEALTH, ordered=True),
        },
        index=rng.permutation(n) + 100,
    )
    return table.mask(rng.random(table.shape) < 0.1)


PEOPLE = people()


@cache
def fitted():
    return MixedMixture(2, tol=1e-14, random_state=0).fit(PEOPLE)


INCOME, VISITS = (PEOPLE[[name]].to_numpy() for name in ("income", "visits"))
ANSWERS = [pd.get_dummies(PEOPLE[name]).to_numpy() for name in ("smokes", "health")]
START = [0, 5, 3, 0, 0, -1, 1, 0, 1.5, 0, 0, 0, -1]


def independent_fit(numbers):
    """By SciPy: each row's log-likelihood, the log prior of one imagined row, and some of the estimates."""
    odds, means, log_sds, smoking, log_rates, answers, slope = np.split(numbers, [1, 3, 5, 7, 9, 12])
    health = special.log_softmax(np.append(0, answers) + np.outer([0, slope[0]], range(4)), axis=1)
    tables, rates = [special.log_softmax(np.outer(smoking, [0, 1]), axis=1), health], np.exp(log_rates)
    parts = [stats.norm.logpdf(INCOME, 10 * means, 10 * np.exp(log_sds)), stats.poisson.logpmf(VISITS, rates)]
    parts += [chosen @ table.T for chosen, table in zip(ANSWERS, tables, strict=True)]
    logliks = special.logsumexp(np.nansum(parts, axis=0) + special.log_softmax([0, *odds]), axis=1)
    prior = sum(
        table @ chosen.sum(axis=0) / chosen.sum() for chosen, table in zip(ANSWERS, tables, strict=True)
    )
    prior += np.nanmean(VISITS) * log_rates - rates
    return logliks, prior.mean(), np.concatenate([10 * means, np.exp(health).ravel(), rates])


@cache
def direct_maximum(rows):
    def loss(numbers):
        logliks, prior, _ = independent_fit(numbers)
        return -logliks.sum() - rows * prior

    return optimize.minimize(loss, START, tol=1e-3).x


def compared(errors):
    return errors.query("parameter in ('mean', 'rate') or variable == 'health'")


@pytest.mark.parametrize("rows", [0, 5])
def test_the_fit_is_that_of_a_direct_maximisation(rows):
    model = MixedMixture(2, prior=rows, tol=1e-14, random_state=0).fit(PEOPLE)
    logliks, _, estimates = independent_fit(direct_maximum(rows))
    assert model.n_parameters_ == len(START)
    assert model.loglik_ == pytest.approx(logliks.sum(), abs=1e-4)
    assert compared(model.standard_errors())["estimate"].tolist() == pytest.approx(estimates, rel=1e-3)


def test_a_surveys_columns_are_not_modelled_and_its_sandwich_is_that_of_numerical_derivatives():
    def slopes(numbers, part):
        steps = 1e-4 * np.eye(len(START))
        return (
            np.array([independent_fit(numbers + h)[part] - independent_fit(numbers - h)[part] for h in steps])
            / 2e-4
        )

    model = MixedMixture(2, random_state=0).fit(PEOPLE.assign(w=2.5), design=pybia.Survey(weight="w"))
    assert model.kinds_ == KINDS
    best = direct_maximum(0)
    hessian = optimize.approx_fprime(best, lambda numbers: slopes(numbers, 0).sum(axis=1), 1e-5)
    influence = slopes(best, 2).T @ np.linalg.solve(hessian, slopes(best, 0))
    errors = compared(model.standard_errors())["se"].tolist()
    assert errors == pytest.approx(np.linalg.norm(influence, axis=1), rel=5e-3)


@pytest.mark.filterwarnings("ignore:.*not in the fit or in n")
@pytest.mark.parametrize(
    ("groups", "loglik", "n_parameters"),
    [(1, -20669.356, 9), (2, -19655.622, 18), (3, -19420.744, 27), (4, -19349.101, 36)],
)
def test_published_mplus_runs_are_matched(groups, loglik, n_parameters):
    path = Path(os.environ.get("PYBIA_DATA_HOME", "")) / "lsay_mixed.csv"
    if not path.exists():
        pytest.skip("lsay_mixed.csv is not in PYBIA_DATA_HOME")
    model = MixedMixture(groups, covariance_type="EEI", random_state=0).fit(pd.read_csv(path))
    assert (model.loglik_, model.n_parameters_) == pytest.approx((loglik, n_parameters), abs=0.01)


def test_one_kind_alone_is_the_model_of_that_kind():
    for other, data in [
        (GaussianMixture(2, "VVI", random_state=0), datasets.load_faithful().data),
        (LatentClassAnalysis(2, random_state=0), datasets.load_carcinoma().data),
    ]:
        assert MixedMixture(2, random_state=0).fit(data).bic() == pytest.approx(other.fit(data).bic())


def test_kinds_come_from_types_and_values():
    rng = np.random.default_rng(0)
    columns = {
        "continuous": {
            "real": rng.normal(size=400),
            "age": rng.integers(18, 80, 400),
            "spending": (rng.exponential(300, 400) * rng.integers(2, size=400)).round(),
        },
        "categorical": {
            "text": rng.choice(list("abc"), 400),
            "flag": rng.random(400) < 0.5,
            "two": rng.choice([0.5, 9, np.nan], 400),
            "factor": pd.Categorical(rng.integers(5, size=400)),
            "labelled": pd.Categorical(rng.choice(list("abc"), 400), ordered=True),
        },
        "ordinal": {
            "ordered": pd.Categorical(rng.choice(HEALTH, 400), HEALTH, ordered=True),
            "rating": rng.choice([1, 2, 3, 4, 5, np.nan], 400),
            "symptom": rng.choice(4, 400, p=[0.5, 0.3, 0.12, 0.08]),
            "bipolar": pd.array(rng.integers(-3, 4, 400), dtype="Int64"),
        },
        "count": {
            "rare": rng.poisson(0.8, 400),
            "common": rng.poisson(rng.choice([2, 9], 400)).astype(float),
        },
    }
    frame = pd.DataFrame({name: values for own in columns.values() for name, values in own.items()})
    frame.attrs["value_labels"] = {"labelled": [(1, "a"), (2, "b"), (3, "c")]}
    assert infer_kinds(frame) == {kind: list(own) for kind, own in columns.items()}


def test_the_summary_shows_the_kinds_and_the_lists_choose_the_columns():
    model = fitted()
    assert model.kinds_ == KINDS
    table = model.summary().tables["kinds"]
    assert table["missing"].to_dict() == PEOPLE.isna().sum().to_dict()
    assert table["kind"].to_dict() == {name: kind for kind, (name,) in KINDS.items()}
    listed = MixedMixture(2, **model.kinds_, random_state=1).fit(PEOPLE.assign(id=range(500)))
    assert listed.loglik_ == pytest.approx(model.loglik_)
    assert "not in the model: 'id'" in str(listed.summary())


def test_samples_and_plots_keep_the_users_labels():
    rows, labels = fitted().sample(3000)
    assert list(rows) == list(PEOPLE)
    assert rows["health"].cat.categories.tolist() == HEALTH
    assert infer_kinds(rows) == KINDS
    assert rows["visits"].groupby(labels).mean().tolist() == pytest.approx(fitted().rates_.iloc[0], rel=0.06)
    ticks = [tick.get_text().split("  ")[0] for tick in fitted().plot().get_yticklabels()]
    assert ticks == ["income", "smokes: yes", "health (rank 1 to 4)", "visits (count)"]
    assert len(fitted().plot(variables=["visits"]).get_yticklabels()) == 1
    assert fitted().plot("counts").has_data()


def test_continuous_gaps_are_imputed_from_columns_of_every_kind():
    gaps, filled = PEOPLE["income"].isna(), fitted().impute(PEOPLE)
    expected = fitted().predict_proba(PEOPLE[gaps]) @ fitted().means_.loc["income"]
    assert filled["income"][gaps].to_numpy() == pytest.approx(expected)
    pd.testing.assert_frame_equal(filled.assign(income=filled["income"].mask(gaps)), PEOPLE)


def test_names_and_a_new_order_reach_every_table():
    model = MixedMixture(2, dependent=[("smokes", "health")], dependence="free", random_state=0).fit(PEOPLE)
    named = model.relabel(order=[1, 0], names=["ill", "well"])
    before, after = model.summary().tables, named.summary().tables
    for name in ("means", "probabilities", "mean_ranks", "associations", "rates"):
        assert after[name]["ill"].to_numpy() == pytest.approx(before[name][1].to_numpy())
    assert [list(table) for table in (named.means_, named.rates_, named.probabilities_)] == [
        ["ill", "well"]
    ] * 3
    assert "class 0" not in str(named.summary())
    assert "ill" in named.plot().get_legend().get_texts()[0].get_text()


def test_numbered_text_is_ordinal_in_the_order_of_its_numbers():
    numbered = PEOPLE["health"].astype(object).map({label: f"{k} {label}" for k, label in enumerate(HEALTH)})
    model = MixedMixture(**KINDS, random_state=0).fit(PEOPLE.assign(health=numbered))
    assert model.loglik_ == pytest.approx(fitted().loglik_)


def test_a_saved_selection_keeps_its_kinds_pairs_and_priors(tmp_path):
    model = MixedMixture(dependent=[("smokes", "health")], prior="default", random_state=0)
    selection = pybia.select(model, PEOPLE, [1, 2])
    assert selection.table_["loglik"][0] == pytest.approx(selection.model(1).loglik_)
    pybia.save(selection, tmp_path / "selection.pybia")
    summary = pybia.load(tmp_path / "selection.pybia").summary()
    assert str(summary) == str(selection.summary())
    assert sum("posterior modes" in note for note in summary.notes) == 2


def test_a_row_with_no_values_keeps_its_place():
    data = pd.concat([PEOPLE, PEOPLE[:1].mask(np.ones((1, 4), dtype=bool)).set_axis([7])])
    with pytest.warns(DataWarning, match=r"1 of 501 rows \(index 7\) are not in the fit"):
        model = MixedMixture(2, random_state=0).fit(data)
    assert (model.n_observations_, model.loglik_) == pytest.approx((500, fitted().loglik_))
    assert model.predict_proba(data)[-1] == pytest.approx(model.weights_)


def test_selection_and_the_bootstrap_test_find_two_classes():
    selection = pybia.select(MixedMixture(random_state=0), PEOPLE, [1, 2, 3], covariance_type=["EEI", "VVI"])
    assert (selection.best_.n_components, selection.best_.covariance_type) == (2, "VVI")
    single = MixedMixture(1, init=pybia.init.Random(1), tol=1e-5, random_state=0)
    test = pybia.bootstrap_lrt(single, PEOPLE, n_boot=4)
    assert test.replicates.max() < 30 < test.statistic


def test_dask_partitions_give_the_fit_in_memory():
    frames = pytest.importorskip("dask.dataframe")
    data = PEOPLE.reset_index(drop=True)
    weights = frames.from_pandas(pd.Series(np.ones(len(data))), npartitions=3)
    with pytest.warns(DataWarning, match="holds a sample"):
        lazy = MixedMixture(2, random_state=0).fit(
            frames.from_pandas(data, npartitions=3), sample_weight=weights
        )
    assert lazy.kinds_ == KINDS
    assert lazy.loglik_ == pytest.approx(fitted().loglik_, abs=1e-3)


def test_estimates_on_the_boundary_are_marked_and_predictions_stay_finite():
    data = PEOPLE.fillna({"income": 50.5}).dropna()
    low = data["income"] < 40
    data = data.assign(income=data["income"] + np.where(low, -100, np.linspace(0, 1, len(data))))
    data.loc[low, ["visits", "health"]] = 0, "poor"
    model = MixedMixture(2, **KINDS, random_state=0).fit(data)
    errors = model.standard_errors()
    marked = (errors["class"] == 1) & errors["variable"].isin(["visits", "health"])
    assert errors["boundary"].tolist() == errors["se"].isna().tolist() == marked.tolist()
    assert np.isfinite(model.score_samples(data.assign(visits=300, health="great"))).all()


def test_counts_that_are_not_poisson_are_named():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"even": rng.poisson(3, 600), "wide": rng.negative_binomial(1, 0.2, 600)})
    summary = MixedMixture(1, count=list(data)).fit(data).summary()
    assert summary.tables["dispersion"]["dispersion"].tolist() == pytest.approx(
        data.var(ddof=0) / data.mean()
    )
    assert [note[:21] for note in summary.notes] == ["The counts in 'wide' "]


@pytest.mark.parametrize(
    ("column", "values", "message"),
    [
        ("visits", [2, -1], "'visits' is a count, but is negative in 250 of 500 rows: it is -1 in row"),
        ("visits", [2, 0.5], "'visits' is a count, but is not a whole number"),
        ("visits", [2, np.inf], "infinite or too large"),
        ("visits", [2, "many"], "is not a number in 250 of 500 rows: it is 'many'"),
        ("health", ["low", "mid", "high", "low"], "no order other than the alphabet's"),
        *((name, [np.nan], f"'{name}' has no values at all") for name in PEOPLE),
    ],
)
def test_bad_columns_are_named(column, values, message):
    with pytest.raises(InputError, match=message):
        MixedMixture(**KINDS).fit(PEOPLE.assign(**{column: values * (500 // len(values))}))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"count": ["visits"], "ordinal": "visits"}, "'visits' is listed twice"),
        ({"count": []}, "name no column"),
        ({"count": ["trips"]}, "no column 'trips'"),
        ({"count": ["visits"], "covariates": "visits"}, "named twice"),
        ({"count": ["visits"], "covariance_type": "VVX"}, "Unknown covariance_type"),
        ({"dependent": [("smokes", "income")]}, "'income' is a continuous column"),
        ({"dependent": [("smokes", "trips")]}, "'trips' is not in the model"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        MixedMixture(**settings).fit(PEOPLE)
