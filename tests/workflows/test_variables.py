"""The choice of columns."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import pybia
from pybia import DataWarning, InputError, datasets, select_variables
from pybia.workflows.variables.regressions import explained, linear, multinomial

BRIEFLY = {"n_components": range(2, 5), "random_state": 0}


def measurements(n=400):
    rng = np.random.default_rng(0)
    a, b = (4 * np.array([[0, 0], [1, 0], [0.5, 1]])[np.arange(n) % 3] + rng.normal(size=(n, 2))).T
    # Exactly uncorrelated with the others, so that no regression finds them by chance.
    noise, error = (
        np.sqrt(n) * np.linalg.qr(np.column_stack([np.ones(n), a, b, rng.normal(size=(n, 2))]))[0].T[3:]
    )
    return pd.DataFrame({"noise": noise, "a": a, "copy": a + error, "b": b})


def items(n=1000):
    rng = np.random.default_rng(0)
    chances = np.array([[0.1, 0.15, 0.85, 0.8], [0.9, 0.85, 0.2, 0.1]])[np.arange(n) % 2]
    table = pd.DataFrame(rng.random((n, 4)) < chances, columns=list("abcd"))
    return table.assign(copy=table["a"] ^ (rng.random(n) < 0.15), noise=rng.choice(list("xyz"), n))


@pytest.fixture(scope="module")
def chosen():
    return select_variables(measurements(), **BRIEFLY)


def test_noise_and_copies_are_told_from_measurements_that_carry_groups(chosen):
    assert chosen.columns_ == ["a", "b"] and chosen.model_.n_components == 3
    assert chosen.roles_.loc[["noise", "copy"]].to_numpy().tolist() == [
        ["unrelated", ""],
        ["repeats others", "a"],
    ]
    assert chosen.steps_.query("taken")["bic"].iloc[-1] == pytest.approx(chosen.model_.bic(), abs=0.01)
    assert select_variables(measurements(), direction="backward", **BRIEFLY).columns_ == ["a", "b"]


def test_the_gain_of_a_step_is_a_difference_of_bics(chosen):
    table, first = measurements(), chosen.steps_.iloc[0]
    column = table[[first["added"]]]
    plain = -2 * stats.norm.logpdf(column, column.mean(), column.std(ddof=0)).sum() + 2 * np.log(400)
    assert first["gain"] == pytest.approx(plain - pybia.mclust(column, range(2, 5)).best_.bic(), abs=0.01)


def test_the_same_for_items():
    found = select_variables(items(), **BRIEFLY)
    assert (found.kind, found.columns_, found.model_.n_components) == ("items", list("abcd"), 2)
    assert found.roles_["explained_by"].tolist()[4:] == ["a", ""]


def test_exact_copies_and_totals_are_left_out():
    table = measurements()
    found = select_variables(table.assign(again=table["b"], scaled=3 * table["a"]), **BRIEFLY)
    assert len(found.columns_) == 2 and found.model_.n_components == 3


def test_one_population_has_no_columns_to_choose():
    rows = np.random.default_rng(0).normal(size=(300, 4)) @ np.triu(np.ones((4, 4)))
    with pytest.warns(DataWarning, match="none is chosen"):
        found = select_variables(rows, **BRIEFLY)
    assert found.columns_ == [] and found.model_ is None and "0 of 4" in str(found)


def test_the_linear_regression_is_least_squares_on_repeated_rows():
    values, weights = measurements().to_numpy(), 1.0 + np.arange(400) % 3
    rows = values.repeat(weights.astype(int), axis=0)
    design = np.column_stack([np.ones(len(rows)), rows[:, [1, 3]]])
    residuals = rows[:, 2] - design @ np.linalg.lstsq(design, rows[:, 2])[0]
    expected = -2 * stats.norm.logpdf(residuals, scale=residuals.std()).sum() + 4 * np.log(len(rows))
    assert linear(values, weights)(2, frozenset([1, 3])) == pytest.approx(expected)
    assert explained(linear(values, weights), 2, [0, 1, 3]).predictors == (1,)


def test_the_multinomial_regression_is_a_direct_maximum():
    answers = items().apply(lambda column: pd.factorize(column)[0]).to_numpy()
    design = np.column_stack([np.ones(1000), answers[:, :2]])

    def deviance(free):
        logs = special.log_softmax(np.pad(design @ free.reshape(3, 2), [(0, 0), (1, 0)]), axis=1)
        return -2 * logs[np.arange(1000), answers[:, 5]].sum()

    expected = optimize.minimize(deviance, np.zeros(6)).fun + 6 * np.log(1000)
    assert multinomial(answers, np.ones(1000))(5, frozenset([0, 1])) == pytest.approx(expected, abs=1e-3)


def test_it_is_whole_and_the_same_after_saving(chosen, tmp_path):
    pybia.save(chosen, tmp_path / "chosen.pybia")
    loaded = pybia.load(tmp_path / "chosen.pybia")
    assert str(loaded) == str(chosen) and list(loaded.transform(measurements())) == ["a", "b"]
    assert sorted(bar.get_width() for bar in loaded.plot().patches) == sorted(chosen.steps_["gain"])
    pybia.write_report(loaded, tmp_path / "report.html")
    assert "repeats others" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("table", "settings", "words"),
    [
        (
            measurements().assign(b=lambda table: table["b"].where(table.index > 2)),
            {},
            "'b' has missing values, in 3",
        ),
        (measurements().assign(sex=["f", "m"] * 200), {}, "'sex' like items"),
        (measurements().assign(sex=["f", "m"] * 200), {"kind": "measurements"}, "'sex' holds text"),
        (measurements().assign(one=1.5), {"kind": "measurements"}, "'one' is constant"),
        (measurements()[["a"]], {}, "the only column is 'a'"),
        (items()[["a", "b"]], {}, "Items need at least three"),
        (items(), {"direction": "forward"}, "only go backward"),
        (datasets.load_iris().data, {"n_components": 1}, "reach 2"),
    ],
)
def test_bad_input_is_named(table, settings, words):
    with pytest.raises(InputError, match=words):
        select_variables(table, **settings)


@pytest.mark.filterwarnings("ignore:No set of columns")
def test_noise_of_the_groups_own_spread_is_left_out():
    kept = []
    for seed in range(6):
        rows = np.random.default_rng(seed).normal(size=(400, 3))
        kept.append(select_variables(rows[:100], [2, 3], random_state=0).columns_)
        rows[::2, 0] += 6
        kept.append(select_variables(rows, [2, 3], random_state=0).columns_[1:])
    assert sum(map(bool, kept)) <= 1
