import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import pybia
from pybia import InputError, LatentClassAnalysis, datasets

SIZES = {"a": 2, "b": 3, "c": 2, "d": 2, "e": 2}
CELLS = np.array(list(itertools.product(*map(range, SIZES.values()))))


def answers(n=1500, gaps=0.0):
    """Two classes, and a third of the rows give b the answer to a."""
    rng = np.random.default_rng(3)
    chances = np.array([0.2, 0.8])[(rng.random(n) < 0.4).astype(int)]
    table = pd.DataFrame({item: rng.binomial(size - 1, chances) for item, size in SIZES.items()})
    table["b"] = table["b"].mask(rng.random(n) < 0.35, 2 * table["a"])
    return table.mask((rng.random(table.shape) < gaps) & (table.columns != "e"))


def full_table(numbers, pairs):
    """Every cell's probability, by brute force: two classes' main effects, and the pairs' shared interactions."""
    numbers, logs = iter(numbers), np.zeros((2, len(CELLS)))
    shares = special.softmax([0, next(numbers)])
    dummies = {item: [CELLS[:, j] == k for k in range(1, SIZES[item])] for j, item in enumerate(SIZES)}
    for own, dummy in itertools.product(logs, itertools.chain(*dummies.values())):
        own += next(numbers) * dummy
    for a, b in pairs:
        for first, second in itertools.product(dummies[a], dummies[b]):
            logs += next(numbers) * (first & second)
    return shares @ special.softmax(logs, axis=1)


@pytest.mark.parametrize(("pairs", "more"), [([("b", "a")], 2), ([("a", "b"), ("b", "d"), ("c", "e")], 5)])
def test_a_fit_with_gaps_is_the_maximum_over_the_full_table(pairs, more):
    data = answers(gaps=0.15)
    model = LatentClassAnalysis(2, dependent=pairs, tol=1e-14, random_state=0).fit(data)
    counts = data.value_counts(dropna=False)
    rows = counts.index.to_frame().to_numpy(dtype=float)[:, None]
    agrees = ((rows == CELLS) | np.isnan(rows)).all(axis=2)
    direct = optimize.minimize(
        lambda numbers: -counts.to_numpy() @ np.log(agrees @ full_table(numbers, pairs)),
        np.repeat([0.0, -1, 1, 0], [1, 6, 6, more]),
    )
    assert model.n_parameters_ == 13 + more
    assert model.loglik_ == pytest.approx(-direct.fun, abs=1e-5)
    tables = model.summary().tables
    assert tables["associations"][0].to_numpy() == pytest.approx(direct.x[13:], abs=1e-3)
    complete = counts.to_numpy() * (agrees.sum(axis=1) == 1)
    expected = complete.sum() * agrees @ full_table(direct.x, pairs)
    assert tables["goodness"]["g2"][0] == pytest.approx(
        2 * special.xlogy(complete, complete / expected).sum(), abs=0.01
    )
    assert tables["goodness"]["residual_df"][0] == 47 - 13 - more
    assert model.probabilities_.index.unique("item").tolist() == list(SIZES)


def test_free_dependence_is_one_item_of_joined_answers():
    data = answers()
    model = LatentClassAnalysis(2, dependent=[("a", "b")], dependence="free", tol=1e-13, random_state=0).fit(
        data
    )
    joined = data.drop(columns="b").assign(a=3 * data["a"] + data["b"])
    plain = LatentClassAnalysis(2, tol=1e-13, random_state=0).fit(joined)
    assert (model.loglik_, model.n_parameters_) == pytest.approx((plain.loglik_, plain.n_parameters_))
    joint = plain.probabilities_.loc["a"].to_numpy().reshape(2, 3, 2)
    assert model.probabilities_.loc["b"].to_numpy() == pytest.approx(joint.sum(axis=0), abs=1e-5)
    ours, theirs = (own.standard_errors().query("variable == 'c'")["se"].to_numpy() for own in (model, plain))
    assert ours == pytest.approx(theirs, rel=1e-3)


def test_the_summary_points_to_the_pair_and_freeing_it_cures_the_fit():
    data = answers()
    plain = LatentClassAnalysis(2, random_state=0).fit(data)
    assert "dependent=[('a', 'b')]" in " ".join(str(plain.summary(try_pairs=True)).split())
    model = LatentClassAnalysis(2, dependent=[("a", "b")], random_state=0).fit(data)
    summary = model.summary()
    assert "dependent=" not in str(summary)
    assert (
        summary.tables["bivariate_residuals"].query("item == 'a' and other_item == 'b'")["residual"].item()
        < 1e-3
    )
    assert (
        plain.summary().tables["goodness"]["g2_p_value"][0]
        < 0.001
        < summary.tables["goodness"]["g2_p_value"][0]
    )
    assert pybia.select(model, data, [1, 2, 3]).best_.n_components == 2


def test_the_pairs_tried_have_the_bic_of_their_own_fits():
    data, freed = answers(gaps=0.1), [("a", "b")]
    data["d"] = data["d"].mask(np.arange(len(data)) % 4 == 0, data["c"])
    model = LatentClassAnalysis(2, dependent=freed, prior=1, random_state=0).fit(data)
    summary = model.summary(try_pairs=True)
    assert "dependent=[('a', 'b'), ('c', 'd')]" in " ".join(str(summary).split())
    assert len(summary.tables["pairs_tried"]) == 9
    for item, other_item, _, change in summary.tables["pairs_tried"].to_numpy()[::4]:
        wider = LatentClassAnalysis(2, dependent=[*freed, (item, other_item)], prior=1, random_state=0)
        assert wider.fit(data).bic() - model.bic() == pytest.approx(change, abs=0.05)


def test_a_summary_fits_no_model_until_its_table_of_trials_is_asked_for(monkeypatch):
    model = LatentClassAnalysis(2, random_state=0).fit(answers())
    with monkeypatch.context() as patch:
        patch.setattr("pybia.engine.search.Search.launch", lambda *_: pytest.fail("A model was fitted."))
        summary = model.summary()
    assert "try_pairs=True" in str(summary)
    assert "pairs_tried" in summary.tables
    assert summary.tables.get("pairs_tried").equals(model.summary(try_pairs=True).tables["pairs_tried"])


def test_a_pair_of_answers_that_never_occurs_is_on_the_boundary():
    data = answers().assign(c=lambda table: table["c"] * table["a"])
    model = LatentClassAnalysis(2, dependent=[("a", "c")], random_state=0).fit(data)
    errors = model.standard_errors()
    assert errors["boundary"].tolist() == (errors["parameter"] == "association").tolist()
    assert errors["se"][~errors["boundary"]].between(0.005, 0.05).all()
    assert np.isfinite(model.score_samples(data[:1].assign(a=0, c=1))).all()
    assert model.set_params(prior="default").fit(data).standard_errors()["se"].notna().all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"dependent": ("A", "B")}, "must list pairs"),
        ({"dependent": [("A", "B", "C")]}, "must list pairs"),
        ({"dependent": [("A", "Z")]}, "names 'Z', but the items are"),
        ({"dependent": [("A", "A")]}, "with itself"),
        ({"dependent": [("A", "same")]}, "one answer only"),
        ({"dependent": list(itertools.pairwise("ABCDEFG"))}, "into one table"),
        ({"dependence": "some"}, "dependence must be one of"),
    ],
)
def test_bad_pairs_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        LatentClassAnalysis(2, **settings).fit(datasets.load_carcinoma().data.assign(same=1))
