import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.special import softmax

import pybia
from pybia import DataWarning, GaussianMixture, InputError, LatentClassAnalysis, datasets
from pybia.inference.survey import Survey
from pybia.workflows.saving import load, save
from pybia.workflows.steps.analysis import three_step

ITEMS = list("abcde")
CHANCES = np.array([[0.9, 0.85, 0.8, 0.9, 0.85], [0.85, 0.9, 0.15, 0.2, 0.1], [0.15, 0.1, 0.2, 0.15, 0.2]])


def simulate(n, seed=0):
    rng = np.random.default_rng(seed)
    age, sex = rng.normal(40, 10, n), rng.choice(["f", "m"], n)
    odds = np.array([[0, 0, 0], [-2.2, 0.05, -0.5], [1.5, -0.06, 0.7]]) @ [np.ones(n), age, sex == "m"]
    group = (softmax(odds, axis=0).cumsum(axis=0) < rng.random(n)).sum(axis=0)
    data = pd.DataFrame((rng.random((n, 5)) < CHANCES[group]).astype(int), columns=ITEMS)
    vote = np.array(["left", "none", "right"])[(group + (rng.random(n) < 0.5) * rng.integers(3, size=n)) % 3]
    score = 2.0 * group + 0.1 * age + rng.normal(size=n)
    return data.assign(age=age, sex=sex, score=score, vote=vote).rename(index="id{}".format)


@pytest.fixture(scope="module")
def data():
    return simulate(900)


@pytest.fixture(scope="module")
def model(data):
    return LatentClassAnalysis(3, items=ITEMS, random_state=0).fit(data)


@pytest.fixture(scope="module")
def step(model, data):
    return three_step(model, data, covariates="age + sex", outcomes=["score", "vote"])


def error_rates(posteriors, assigned):
    return posteriors.T @ assigned / posteriors.sum(axis=0)[:, None]


def test_the_cheating_data_give_mplus_r3step_figures():
    frame = datasets.load_cheating().frame
    model = LatentClassAnalysis(2, random_state=0).fit(frame.drop(columns="GPA"))
    with pytest.warns(DataWarning, match="4 of 319 rows lack 'GPA'"):
        step = three_step(model, frame, covariates="GPA", first_step="known")
    assert step.coefficients_.loc["GPA", 1] == pytest.approx(-0.698, abs=1e-3)
    assert step.standard_errors_.loc["GPA", 1] == pytest.approx(0.255, abs=1e-3)
    assert step.odds_ratios_.iloc[0].tolist() == pytest.approx([0.498, 0.302, 0.820, 0.006], abs=1e-3)


@pytest.mark.parametrize("rule", ["modal", "proportional"])
def test_estimates_are_those_of_the_published_formulas(model, data, rule):
    step = three_step(model, data, covariates="age + sex", outcomes="score", controls="age", assignment=rule)
    posteriors = model.predict_proba(data)
    assigned = np.eye(3)[model.labels_] if rule == "modal" else posteriors
    rates, design = (
        error_rates(posteriors, assigned),
        np.c_[np.ones(900), data["age"] / 10, data["sex"] == "m"],
    )

    def loss(free):
        return -(
            assigned * np.log(softmax(design @ np.c_[np.zeros(3), free.reshape(3, 2)], axis=1) @ rates)
        ).sum()

    direct = optimize.minimize(loss, np.zeros(6), jac="3-point").x.reshape(3, 2) / [[1], [10], [1]]
    np.testing.assert_allclose(step.coefficients_, direct, atol=1e-4)
    # Each row once for each class, with its BCH weight.
    weights = (assigned @ np.linalg.inv(rates)).ravel()
    long = np.c_[np.tile(np.eye(3), (900, 1)), np.repeat(data["age"] - data["age"].mean(), 3)]
    solved = np.linalg.solve(long.T * weights @ long, long.T * weights @ np.repeat(data["score"], 3))
    np.testing.assert_allclose(step.means_.iloc[0], solved[:3])
    assert step.summary().tables["controls"]["estimate"].item() == pytest.approx(solved[3])


def test_errors_are_those_of_the_infinitesimal_jackknife_over_all_three_steps():
    rng = np.random.default_rng(1)
    group = rng.random(3000) < 0.4
    answers = (rng.random((3000, 5)) < np.where(group, 0.75, 0.2)[:, None]).astype(int)
    table = pd.DataFrame(answers, columns=ITEMS).value_counts().reset_index()
    counts = table.pop("count").to_numpy() * 1e4  # so that one more row is a small step

    def estimates(weights):
        model = LatentClassAnalysis(2, items=list("abc"), init=start, tol=1e-15).fit(
            table, sample_weight=weights
        )
        step = three_step(model, table, covariates="d", outcomes="e", controls="d")
        found = step._findings
        (outcome,) = found.outcomes
        figures = [found.effects.coefficients[1], np.diff(outcome.estimates[0]), outcome.slopes["estimate"]]
        return np.concatenate(figures), step

    start = (table[list("abc")].sum(axis=1) > 1).to_numpy()
    centre, step = estimates(counts)
    errors = np.r_[
        step.standard_errors_[1][:2], step.pairwise_["se"]["e"], step.summary().tables["controls"]["se"]
    ]
    steps = counts * 1e-2
    slopes = np.array([(estimates(counts + own)[0] - centre) / own.sum() for own in np.diag(steps)])
    np.testing.assert_allclose(errors, np.sqrt(counts @ slopes**2), rtol=5e-3)


def test_the_correction_undoes_what_assignment_hides():
    data = simulate(20_000, seed=3)
    model = LatentClassAnalysis(3, items=ITEMS, random_state=0).fit(data)
    step = three_step(model, data, outcomes="score", controls="age")
    naive = (data["score"] - 0.1 * data["age"]).groupby(model.labels_).mean()
    assert np.ptp(naive) < 3.6
    np.testing.assert_allclose(np.sort(step.means_.iloc[0]), [4, 6, 8], atol=0.12)


def test_the_classes_do_not_move_and_the_reference_only_restates(model, data, step):
    np.testing.assert_array_equal(step.model_.predict_proba(data), model.predict_proba(data))
    other = three_step(model, data, covariates="age + sex", outcomes=["score", "vote"], reference=2)
    np.testing.assert_allclose(other.coefficients_[1], step.coefficients_[1] - step.coefficients_[2])
    assert other.standard_errors_.loc["age", 1] == pytest.approx(step.pairwise_.loc[("age", 2, 1), "se"])
    pd.testing.assert_frame_equal(other.tests_, step.tests_)
    assert step.tests_["df"].to_dict() == {"age": 2, "sex": 2, "score": 2, "vote": 4}


def test_odds_ratios_and_tests_follow_from_the_estimates(step):
    shares = step.means_.loc[["vote[left]", "vote[none]", "vote[right]"]]
    np.testing.assert_allclose(shares.sum(), 1)
    odds = shares.loc["vote[right]"] / shares.loc["vote[left]"]
    assert step.odds_ratios_.loc[("vote[right]", 2), "odds_ratio"] == pytest.approx(odds[2] / odds[0])
    pair = step.pairwise_.loc[("score", 2, 0)]
    assert pair["difference"] == pytest.approx(step.means_.loc["score", 2] - step.means_.loc["score", 0])
    assert pair["p_value"] == pytest.approx(2 * stats.norm.sf(abs(pair["difference"] / pair["se"])))


def test_a_binary_outcome_has_the_odds_ratio_and_error_of_the_same_covariate(model, data):
    as_outcome = three_step(
        model, data.assign(male=(data["sex"] == "m") * 1), outcomes="male", categorical="male"
    )
    np.testing.assert_allclose(
        as_outcome.odds_ratios_, three_step(model, data, covariates="sex").odds_ratios_, rtol=1e-4
    )


def test_probabilities_at_chosen_values(step, data):
    table, odds = step.probabilities({"age": [30, 50], "sex": "m"}), np.c_[np.zeros(3), step.coefficients_]
    np.testing.assert_allclose(table["probability"][50]["m"], softmax([1, 50, 1] @ odds))
    each = softmax(np.c_[np.ones(900), data["age"], np.zeros(900)] @ odds, axis=1)
    np.testing.assert_allclose(
        step.probabilities(pd.DataFrame({"sex": ["f"]}))["probability"], each.mean(axis=0)
    )
    effects = step._findings.effects
    draws = np.random.default_rng(0).multivariate_normal(
        effects.coefficients.ravel(), effects.covariance, 20_000
    )
    spread = softmax(draws.reshape(-1, 3, 3) @ [1, 50, 1], axis=1).std(axis=0)
    np.testing.assert_allclose(table["se"][50]["m"], spread, rtol=0.04)
    for at, message in [
        ({"height": 1}, "not among"),
        ({"sex": "x"}, "never saw"),
        ({"age": np.nan}, "missing"),
    ]:
        with pytest.raises(InputError, match=message):
            step.probabilities(at)


def test_units_and_copies_change_nothing(model, data, step):
    scaled = three_step(model, data.assign(age=data["age"] * 1e6 + 1e9), covariates="age + sex")
    pd.testing.assert_frame_equal(scaled.tests_, step.tests_[:2], rtol=1e-5)
    counts = np.arange(900) % 3
    copies = data.loc[data.index.repeat(counts)]
    weighted, repeated = (
        three_step(
            LatentClassAnalysis(2, items=ITEMS, random_state=0).fit(own, sample_weight=weights),
            own,
            covariates="age",
            outcomes="score",
        )
        for own, weights in [(data, counts), (copies, None)]
    )
    pd.testing.assert_frame_equal(weighted.standard_errors_, repeated.standard_errors_, rtol=1e-5)


def test_rows_are_matched_by_index_or_by_their_items(model, data, step):
    shuffled = data.sample(frac=1, random_state=0)
    recoded = data.assign(a=data["a"].map({0: "no", 1: "yes"}))
    for table in [
        shuffled,
        shuffled[["score"]],
        data.reset_index(drop=True),
        recoded,
        pd.concat([data, simulate(905)[900:]]),
    ]:
        np.testing.assert_allclose(three_step(model, table, outcomes="score").means_, step.means_[:1])
    for table in [
        shuffled.reset_index(drop=True),
        shuffled.set_axis(data.index),
        data[["score"]].reset_index(drop=True),
        data[:-1].reset_index(drop=True),
    ]:
        with pytest.raises(InputError, match="do not line up"):
            three_step(model, table, outcomes="score")
    with pytest.warns(DataWarning, match="lack 100 rows of the fit"):
        assert three_step(model, data[100:], outcomes="score").tests_["n"].item() == 800


def test_a_renumbered_table_with_fewer_rows_is_refused(data):
    plain = data.reset_index(drop=True)
    model = LatentClassAnalysis(2, random_state=0).fit(plain[ITEMS])
    with pytest.raises(InputError, match="do not line up"):
        three_step(model, plain[["score"]][5:].reset_index(drop=True), outcomes="score")


def test_each_outcome_keeps_its_own_rows(model, data, step):
    gappy = data.assign(score=data["score"].mask(np.arange(900) % 4 == 0))
    with pytest.warns(DataWarning, match="225 of 900 rows lack 'score'"):
        found = three_step(model, gappy, outcomes=["score", "vote"])
    assert found.tests_["n"].tolist() == [675, 900]
    np.testing.assert_allclose(found.means_[1:], step.means_[1:])


def test_separation_is_named_and_gives_no_false_precision(model, data, step):
    rare = data.assign(rare=(model.labels_ == 0) & (np.arange(900) < 40))
    with pytest.warns(DataWarning, match=r"separation.*rare\[True\]"):
        found = three_step(model, rare, covariates="rare + age")
    assert (found.odds_ratios_.loc["rare[True]", "p_value"] > 0.5).all()
    np.testing.assert_allclose(
        found.standard_errors_.loc["age"], step.standard_errors_.loc["age", [1, 2]], rtol=0.1
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Name some covariates or outcomes"),
        ({"covariates": pd.Series([1, 2])}, "names of columns"),
        ({"outcomes": "a"}, "outcome 'a' is also one of the columns that define"),
        ({"covariates": "age + b"}, "covariate 'b' is also one"),
        ({"outcomes": "copy"}, "copy of 'c'"),
        ({"outcomes": "height"}, "no column 'height'"),
        ({"outcomes": "empty"}, "No row of the fit has a value for 'empty'"),
        ({"outcomes": "one"}, "constant"),
        ({"outcomes": "huge"}, "infinite"),
        ({"outcomes": "lopsided"}, "Too few rows of class 1, 2"),
        ({"outcomes": "age", "categorical": "age"}, "900 categories"),
        ({"outcomes": "age", "categorical": "sex"}, "not an outcome"),
        ({"outcomes": "age", "covariates": "age"}, "both an outcome and"),
        ({"covariates": "age", "controls": "sex"}, "controls adjust outcomes"),
        ({"covariates": "age", "reference": 3}, "reference must be one of 0, 1, 2"),
    ],
)
def test_bad_requests_are_named(model, data, options, message):
    more = {"copy": data["c"], "empty": np.nan, "one": 1, "huge": data["age"].mask(data["a"] == 1, np.inf)}
    with pytest.raises(InputError, match=message):
        three_step(model, data.assign(lopsided=data["age"].where(model.labels_ == 0), **more), **options)


def test_unsuitable_models_are_named(data):
    for model, message in [
        (LatentClassAnalysis(2), "Call fit"),
        (pybia.StochasticBlockModel(2), "needs a fitted mixture"),
        (pybia.polca(None, data[ITEMS], 1), "Pass its best_"),
        (LatentClassAnalysis(1, items=ITEMS).fit(data), "one class"),
        (
            LatentClassAnalysis(2, items=ITEMS, covariates="sex", random_state=0).fit(data),
            "already depend on 'sex'",
        ),
    ]:
        with pytest.raises(InputError, match=message):
            three_step(model, data, outcomes="score")


def test_separate_clusters_of_an_array_give_plain_means_and_errors():
    rng = np.random.default_rng(0)
    group = np.repeat([0, 1], [120, 80])
    table = pd.DataFrame({"y": group + rng.normal(size=200)}, index=[f"r{own}" for own in range(200)])
    step = three_step(
        GaussianMixture(2, random_state=0).fit(rng.normal(size=(200, 2)) + 30 * group[:, None]),
        table,
        outcomes="y",
    )
    by_group = table["y"].groupby(group)
    np.testing.assert_allclose(step.means_.iloc[0], by_group.mean())
    np.testing.assert_allclose(step.standard_errors_.iloc[0], by_group.std(ddof=0) / np.sqrt([120, 80]))


def test_a_saved_result_is_whole(model, data, tmp_path):
    step = three_step(
        model, data, covariates="scale(age) * sex", outcomes=["score", "vote"], controls="sex", reference=1
    )
    save(step, tmp_path / "step.pybia")
    loaded = load(tmp_path / "step.pybia")
    assert repr(loaded) == repr(step)
    pd.testing.assert_frame_equal(loaded.probabilities({"age": 33}), step.probabilities({"age": 33}))


def test_plots_draw_the_estimates_and_the_report_holds_them(step, data, tmp_path):
    curve = step.plot(covariate="age", at={"sex": "m"}).lines[1]
    expected = step.probabilities({"age": data["age"].max(), "sex": "m"})["probability"].iloc[1]
    assert curve.get_ydata()[-1] == pytest.approx(expected)
    assert [line.get_xdata()[0] for line in step.plot(outcome="score").lines] == step.means_.iloc[0].tolist()
    assert step.plot("odds_ratios").lines[0].get_xdata()[0] == step.odds_ratios_["odds_ratio"].iloc[0]
    pybia.write_report(step, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(
        words in page for words in ["Pairwise Wald tests", "probability, by sex", "vote in each class"]
    )
    with pytest.raises(InputError, match="for this model"):
        pybia.write_report(
            LatentClassAnalysis(1, items=ITEMS).fit(data), tmp_path / "r.html", three_step=step
        )


def test_a_design_carries_over(data):
    # Each row twice, in a cluster of its own, holds no more information than each row once.
    once = data.assign(w=1 + np.arange(900) % 3, school=range(900))
    twice = pd.concat([once, once], ignore_index=True).assign(w=lambda own: own["w"] * 1e3)
    plain, doubled = (
        three_step(
            LatentClassAnalysis(2, items=ITEMS, random_state=0).fit(own, design=design),
            own,
            covariates="age",
            outcomes="score",
        )
        for own, design in [(once, Survey(weight="w")), (twice, Survey(weight="w", cluster="school"))]
    )
    pd.testing.assert_frame_equal(plain.standard_errors_, doubled.standard_errors_, rtol=1e-3)
    counted = LatentClassAnalysis(2, items=ITEMS, random_state=0).fit(once, sample_weight=once["w"])
    np.testing.assert_allclose(plain.means_, three_step(counted, once, outcomes="score").means_, rtol=1e-4)
    test = doubled.tests_.loc["age"]
    assert test["p_value"] == pytest.approx(stats.f.sf(test["statistic"], 1, 899))


def test_names_and_order_carry_over(model, data, step):
    named = model.relabel(order=[2, 0, 1], names=["Low", "High", "Half"])
    found = three_step(named, data, covariates="age + sex", outcomes="score", reference="High")
    np.testing.assert_allclose(found.coefficients_[["Half", "Low"]], step.coefficients_, rtol=1e-4)
    assert found.means_["Low"].item() == pytest.approx(step.means_.loc["score", 2])
    assert "against High" in repr(found)
    assert "class 0" not in repr(found)
    assert found.plot().get_legend().get_texts()[0].get_text().startswith("Low")


def test_noise_is_one_more_group():
    rng = np.random.default_rng(0)
    points = np.r_[rng.normal(size=(150, 2)), 8 + rng.normal(size=(100, 2)), rng.uniform(-15, 20, (50, 2))]
    table = pd.DataFrame(points, columns=["u", "v"]).assign(
        y=np.repeat([0, 1, 5], [150, 100, 50]) + rng.normal(size=300)
    )
    model = GaussianMixture(2, "EII", noise=True, random_state=0).fit(table[["u", "v"]])
    step = three_step(model, table, outcomes="y")
    assert (np.abs(step.means_[[0, 1, -1]] - [0, 1, 5]) < 3 * step.standard_errors_).all(axis=None)
    assert "-1 " not in repr(step)
    assert step.plot().get_yticklabels()[-1].get_text().startswith("Noise")


def test_a_proportion_near_zero_keeps_a_short_interval_and_has_no_odds_ratio(model, data):
    rare = data.assign(rare=(model.labels_ == 0) & (np.arange(900) % 3 == 0))
    with pytest.warns(DataWarning, match="below 0"):
        tables = three_step(model, rare, outcomes="rare").summary().tables
    assert tables["means"].loc["rare[True]"][1:][["lower", "upper"]].stack().between(0, 0.05).all()
    assert tables["odds_ratios"].isna().all(axis=None)
    assert tables["tests"]["p_value"].item() < 1e-6
