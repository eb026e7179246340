"""How the groups of a table are shown: what tells them apart, their tree, and the plots."""

from itertools import combinations, combinations_with_replacement

import numpy as np
import pandas as pd
import pytest
from scipy.cluster.hierarchy import cophenet
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier

from pybia import GaussianMixture, InputError, LatentClassAnalysis, datasets
from pybia.estimators.base import fitted_of
from pybia.report.grouping import Grouping
from pybia.report.pictures import show
from pybia.report.sections import WIDTH
from pybia.report.summary import Contents
from pybia.workflows.groups import tree
from pybia.workflows.groups.plots import plots
from pybia.workflows.groups.profiles import describe_groups
from pybia.workflows.groups.summary import Facts


def facts_of(table, labels, weights=None, model=None, names=None, **given):
    table, labels = pd.DataFrame(table), np.asarray(labels)
    weights, count = np.ones(len(labels)) if weights is None else np.asarray(weights, float), labels.max() + 1
    shares = np.bincount(labels + 1, weights) / weights.sum()
    noise = shares[0] or None
    known = {
        "table": table,
        "groups": Grouping("group", "row", shares[1:], labels, 0 * weights, weights, True, names, noise),
        "fitted": model and fitted_of(model),
        "component_groups": np.arange(count),
        "resampling": pd.DataFrame({"stability": np.linspace(1, 0.4, count)}),
        "candidates": pd.Series(dtype=float),
    }
    return Facts(**dict.fromkeys(Facts._fields) | known | given)


def described(facts, brief=False):
    describe_groups(facts, contents := Contents(), brief)
    return contents.finished("Title")


def flat(summary):
    return " ".join(repr(summary).split())


def drawn(facts, kind):
    ax = show(plots(facts), kind, None)
    ax.figure.draw_without_rendering()
    return ax


def apart(texts):
    boxes = [text.get_window_extent() for text in texts]
    return all(box.count_overlaps(boxes) == 1 for box in boxes)


def untidy(n=120):
    """Ties, missing values, answers, a rating and rows of no group."""
    rng = np.random.default_rng(0)
    labels = rng.integers(-1, 3, n)
    table = pd.DataFrame({"x": rng.normal(labels).round(), "y": rng.normal(labels % 2).round(1)})
    table["kind"] = pd.Categorical.from_codes((labels + rng.binomial(2, 0.2, n)) % 3, list("abc"))
    table["rating"] = pd.Categorical(rng.binomial(4, (labels + 2) / 5))
    return table.mask(rng.random(table.shape) < 0.15), labels, rng.integers(0, 4, n)


def shells(dimensions, n_noise):
    rng, labels = np.random.default_rng(0), np.arange(900) % 3
    points = rng.normal(size=(900, dimensions))
    points *= ((1 + 2 * labels + rng.normal(0, 0.1, 900)) / np.linalg.norm(points, axis=1))[:, None]
    return np.hstack([points, rng.normal(size=(900, n_noise))]), labels


def on_a_line(centres, sizes):
    labels = np.repeat(np.arange(len(centres)), sizes)
    values = np.random.default_rng(0).normal(np.array(centres)[labels])[:, None]
    model = GaussianMixture(len(centres), "E", init=labels).fit(values)
    return model, model.means_[:, 0].argsort().argsort()


def test_contrasts_are_those_of_the_best_of_all_ranges_and_answers():
    table, labels, weights = untidy()
    contrasts = described(facts_of(table, labels, weights)).tables["contrasts"]
    assert len(contrasts) == 12
    for k, row in contrasts.iterrows():
        seen = table[row["variable"]].notna().to_numpy()
        values, inside, weight = (
            np.array(table[row["variable"]][seen].tolist()),
            labels[seen] == k,
            weights[seen],
        )
        if row["variable"] == "kind":
            rules = [rule for answer in "abc" for rule in (values == answer, values != answer)]
        else:
            rules = [
                (values >= a) & (values <= b) for a, b in combinations_with_replacement(np.unique(values), 2)
            ]
        if row["variable"] in "xy":
            rules.append((values >= row["from"]) & (values <= row["to"]))
            assert row["median_rest"] == np.median(values[~inside].repeat(weight[~inside]))
        gains = [
            np.average(r, weights=weight * inside) - np.average(r, weights=weight * ~inside) for r in rules
        ]
        assert row["contrast"] == pytest.approx(max(gains)) == row["share"] - row["share_rest"]
        assert row["variable"] not in "xy" or gains[-1] == pytest.approx(max(gains))


@pytest.mark.parametrize("scale", [1, 0.1])
def test_weights_count_as_repeated_rows(scale):
    table, labels, weights = untidy()
    tables = described(facts_of(table, labels, scale * weights)).tables
    rows = np.arange(len(table)).repeat(weights * (labels >= 0))
    grouped = table.iloc[rows].groupby(labels[rows])
    np.testing.assert_array_equal(tables["medians"], grouped[["x", "y"]].median().T)
    shares = grouped["kind"].value_counts(normalize=True).unstack().T
    np.testing.assert_allclose(tables["answers"].loc["kind"], shares.sort_index())


def test_groups_are_described_in_plain_words():
    iris = datasets.load_iris()
    labels = pd.factorize(iris.target)[0]
    table = iris.data.assign(island=pd.Categorical(np.where(labels == 2, "<Biscoe>", "Dream")))
    summary = described(facts_of(table, labels, names=("a", "b", "c")), brief=True)
    assert "a: Petal.Length low (1.5 against 4.9); Petal.Width low" in flat(summary)
    assert "b: Petal.Width from 1.00 to 1.70 (98% against 5%)" in flat(summary)
    assert "c: island is <Biscoe> (100% against 0%)" in flat(summary)
    assert "Medians" not in flat(summary) and "<Biscoe>" not in summary._repr_html_()


def test_no_column_sets_a_ring_apart():
    points, labels = shells(2, 1)
    text = flat(described(facts_of(points[labels != 1], labels[labels != 1] // 2)))
    assert "group 1: no column alone sets it apart" in text and "group 0: column" in text


def test_a_column_that_a_group_hardly_has_does_not_describe_it():
    labels = np.arange(100) // 50
    table = pd.DataFrame({"x": np.random.default_rng(0).normal(2 * labels), "rare": 1.0 * labels})
    table.loc[2:49, "rare"] = np.nan
    assert set(described(facts_of(table, labels)).tables["contrasts"]["variable"]) == {"x"}


@pytest.mark.parametrize("count", [3, 50])
def test_large_tables_print_the_most_telling_first_and_keep_all(count):
    labels = np.arange(1000) % count
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(1000, 500))).add_prefix("gene ")
    table["gene 444"] += 9 * labels
    summary = described(facts := facts_of(table, labels))
    medians = repr(summary).partition("Medians")[2]
    assert medians.partition("gene ")[2].startswith("444") and "most telling of 500 columns" in medians
    assert summary.tables["medians"].index.tolist() == list(table)
    assert max(map(len, repr(summary).splitlines())) <= WIDTH and medians.count("\n") < 120
    assert ("has 38 more groups" in flat(described(facts, brief=True))) == (count == 50)


def test_overlaps_follow_their_definition():
    rng = np.random.default_rng(0)
    shares, weights = rng.dirichlet([1, 2, 3, 4], 30).T, rng.random(30)
    expected = [(a * b) @ weights / min(a @ weights, b @ weights) for a, b in combinations(shares, 2)]
    np.testing.assert_allclose(np.exp(tree.log_overlaps(np.log(shares), weights)), expected)


def test_heights_are_the_distances_between_gaussians_even_where_probabilities_underflow():
    model, groups = on_a_line([0, 3, 9, 29, 329], 1000)
    assert (model.predict_proba([[0]]) == 0).any()
    merges = tree.group_tree(fitted_of(model), groups).merges
    np.testing.assert_allclose(cophenet(merges)[:4], [3, 6, 20, 300], rtol=0.1)
    joined = tree.group_tree(fitted_of(model), np.array([0, 1, 1, 0, 2])[groups]).merges
    # Groups of two components are twice as large, so the same overlap counts for half.
    assert joined[0, :2].tolist() == [0, 1] and 3.3 < joined[0, 2] < 4 and 270 < joined[1, 2] < 330


def test_a_sample_keeps_a_rare_group(monkeypatch):
    monkeypatch.setattr(tree, "MOST_ROWS", 600)
    model, groups = on_a_line([0, 4, 24], [10_000, 10_000, 5])
    merges, n_rows = tree.group_tree(fitted_of(model), groups)
    assert n_rows == 405 and merges[:, 2] == pytest.approx([4, 20], rel=0.2)


def test_classes_that_share_no_answer_are_joined_last():
    labels = np.arange(90) % 3
    table = pd.DataFrame({name: pd.Categorical(labels) for name in "abc"})
    ax = drawn(facts_of(table, labels, model=LatentClassAnalysis(3, init=labels).fit(table)), "tree")
    assert all(5 < line.get_xdata().max() < ax.get_xlim()[1] for line in ax.lines[:2])


def test_one_group_has_no_tree():
    facts = facts_of(shells(2, 1)[0], np.zeros(900, int))
    assert plots(facts)["tree"].caption is None and drawn(facts, "groups").collections
    assert "apart" not in flat(described(facts)) and described(facts).tables["contrasts"].empty
    with pytest.raises(InputError, match="two groups or more"):
        drawn(facts, "tree")


@pytest.mark.parametrize(("dimensions", "n_noise"), [(2, 5), (3, 0), (4, 3)])
def test_groups_with_the_same_mean_are_drawn_apart(dimensions, n_noise):
    ax = drawn(facts_of(*shells(dimensions, n_noise)), "groups")
    points = np.vstack([points.get_offsets() for points in ax.collections])
    assert cross_val_score(KNeighborsClassifier(), np.asarray(points), np.arange(900) // 300).mean() > 0.95


def test_every_group_of_a_hundred_is_named_legibly():
    labels = np.arange(1000) % 100
    rows = np.random.default_rng(0).normal(size=(1000, 2)) + 10 * np.column_stack(divmod(labels, 10))
    model = GaussianMixture(100, "EII", init=labels).fit(rows)
    facts = facts_of(rows, model.labels_, model=model)
    ax = drawn(facts, "groups")
    assert ax.get_legend() is None and len(ax.texts) == 100 and apart(ax.texts)
    assert all(model.predict([text.get_position()])[0] == int(text.get_text()) for text in ax.texts)
    heat = drawn(facts, "profiles")
    means = (model.means_ - rows.mean(axis=0)) / rows.std(axis=0, ddof=1)
    np.testing.assert_allclose(heat.images[0].get_array().T, means, atol=1e-3)
    by_row = [drawn(facts, "stability"), drawn(facts, "tree"), drawn(facts_of(rows[:, 0], labels), "groups")]
    for names in [heat.get_xticklabels(), *(ax.get_yticklabels() for ax in by_row)]:
        assert len(names) == 100 and apart(names)


@pytest.mark.parametrize(
    ("name", "words"), [("agreement", "Agreement among the fits"), ("bic", "BIC"), ("support", "Support")]
)
def test_the_choice_names_its_figure(name, words):
    candidates = pd.Series(np.linspace(0, 1, 60), range(1, 61), name=name)
    ax = drawn(facts_of(*shells(2, 0), candidates=candidates), "choice")
    assert ax.get_ylabel().startswith(words) and apart(ax.get_xticklabels())
