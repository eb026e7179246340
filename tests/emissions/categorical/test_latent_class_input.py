"""Survey tables as they come."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import entr

import pybia
from pybia import DataWarning, InputError, LatentClassAnalysis, datasets

YES_NO = datasets.load_carcinoma().data == 2


def fit(table, n_classes=2, **arguments):
    return LatentClassAnalysis(n_classes, random_state=0).fit(table, **arguments)


def simulated(sizes, n=600):
    rng = np.random.default_rng(1)
    classes = rng.choice(3, n, p=[0.5, 0.3, 0.2])
    chances = np.array([rng.permutation([0.1, 0.5, 0.9]) for _ in sizes])
    return pd.DataFrame(
        {f"q{m}": rng.binomial(size - 1, chances[m, classes]) for m, size in enumerate(sizes)}
    )


DATES = tuple(pd.to_datetime(["2024-03-30", "2024-03-31"]).as_unit("ns"))
DURATIONS = tuple(pd.to_timedelta([1, 2], unit="h").as_unit("ns"))


@pytest.mark.parametrize(
    "labels", [(0, 1), (1, 2), (2, 9), (False, True), ("no", "yes"), (1.5, -0.5), DATES, DURATIONS]
)
def test_any_coding_gives_the_same_fit_under_the_users_labels(labels):
    model = fit(YES_NO.map(lambda yes: labels[yes]))
    assert (round(model.loglik_, 4), model.n_parameters_) == (-317.2568, 15)
    assert set(map(repr, model.probabilities_.loc["A"].index)) == set(map(repr, labels))
    assert model.probabilities_.loc["A"][0].to_dict()[labels[1]] == pytest.approx(1)


@pytest.mark.parametrize(
    ("dtype", "gap"),
    [
        (object, np.nan),
        (object, None),
        (object, pd.NA),
        ("Int64", pd.NA),
        ("category", None),
        ("string", None),
    ],
)
def test_every_kind_of_gap_means_missing(dtype, gap):
    table = YES_NO.astype(int).astype(object)
    table.iloc[::7, 2] = gap
    expected = YES_NO.astype(float)
    expected.iloc[::7, 2] = np.nan
    model = fit(table.astype(dtype))
    assert (model.n_parameters_, model.n_observations_) == (15, 118)
    assert model.loglik_ == pytest.approx(fit(expected).loglik_)


def test_rows_keep_their_place_and_an_empty_one_is_reported():
    table = YES_NO.sample(100, random_state=0).astype(float)
    table.iloc[[3, 40], 1] = table.iloc[7] = np.nan
    with pytest.warns(DataWarning, match=rf"1 of 100 rows \(index {table.index[7]}\)"):
        model = fit(table)
    rows = model.assignments()
    assert rows.index.equals(table.index)
    np.testing.assert_allclose(rows.filter(like="probability").iloc[7], model.weights_)
    assert model.bic(table) == model.bic() == pytest.approx(-2 * model.loglik_ + 15 * np.log(99))
    assert "99" in str(model.summary())


def test_items_with_different_numbers_of_categories():
    table = simulated([2, 3, 5])
    model = fit(table, 3)
    assert model.n_parameters_ == 23
    assert model.sample(2000)[0].nunique().tolist() == [2, 3, 5]
    assert "q2" in str(model.summary())


def test_forty_items_and_entropy_from_the_posteriors():
    table = simulated([2] * 40, n=200)
    selection = pybia.polca(None, table, 4, random_state=0)
    expected = 1 - entr(selection.best_.predict_proba(table)).sum() / (200 * np.log(4))
    assert selection.table_["entropy"][0] == pytest.approx(expected)
    assert "q39" in str(selection.summary())


def test_a_weight_is_a_number_of_copies():
    weights = np.arange(len(YES_NO)) % 4
    weighted, repeated = (
        fit(YES_NO, 3, sample_weight=weights),
        fit(YES_NO.loc[YES_NO.index.repeat(weights)], 3),
    )
    assert weighted.bic() == pytest.approx(repeated.bic())
    np.testing.assert_allclose(weighted.probabilities_, repeated.probabilities_)
    assert len(weighted.labels_) == len(YES_NO)


@pytest.mark.parametrize("weights", [[-1] + [1] * 117, [np.nan] + [1] * 117, [1] * 5, [0] * 118, ["a"] * 118])
def test_bad_weights_are_refused(weights):
    with pytest.raises(InputError, match="weight"):
        fit(YES_NO, sample_weight=weights)


def test_an_unidentified_model_fits_and_warns():
    with pytest.warns(DataWarning, match="not identified: it has 11 parameters.* 7 free cells"):
        assert np.isfinite(fit(YES_NO.iloc[:, :3], 3).loglik_)


def test_impossible_patterns_are_finite_and_unseen_answers_are_named():
    table = pd.DataFrame([[0] * 5] * 30 + [[1] * 5] * 20, columns=list("abcde"))
    model = fit(table)
    assert "boundary" in str(model.summary()).lower()
    shares = model.predict_proba(pd.DataFrame([[0, 1, 0, 1, 1]], columns=table.columns))
    assert shares.sum() == pytest.approx(1)
    with pytest.raises(InputError, match="'c' has the value 7"):
        model.predict(table.assign(c=7))


@pytest.mark.parametrize(
    "column", [np.arange(118), np.linspace(0, 1, 118).round(2), [f"P{k}" for k in range(118)]]
)
def test_an_id_or_a_measurement_is_named(column):
    with pytest.raises(InputError, match="'intruder'"):
        fit(YES_NO.assign(intruder=column))


def test_answers_that_look_alike_are_kept_and_reported():
    table = YES_NO.map({True: "yes", False: "no"}.get)
    table.loc[0, "B"] = "No "
    with pytest.warns(DataWarning, match="'B'.*'No '"):
        assert fit(table).n_parameters_ == 17


def test_clear_classes_get_the_same_numbers_under_every_seed():
    table = simulated([2] * 12)
    labels = {tuple(LatentClassAnalysis(3, random_state=seed).fit(table).labels_) for seed in range(10)}
    assert len(labels) == 1
