"""Every output follows the user's order and names."""

import json
import re
import zipfile
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from test_parts import KINDS, fit

import pybia
from pybia import GaussianMixture, InputError, LatentClassAnalysis

NAMES, ORDER = ["Rare", "Most", "Some"], [2, 0, 1]


@cache
def voters():
    data = pybia.datasets.load_election().frame.dropna().iloc[:, [0, 1, 6, 7, -1]]
    return LatentClassAnalysis(3, covariates="PARTY", random_state=0).fit(data), data


def test_the_numbers_follow_the_order():
    model, data = voters()
    other = model.relabel(ORDER)
    assert_array_equal(np.take(ORDER, other.labels_), model.labels_)
    assert_allclose(other.predict_proba(data), model.predict_proba(data)[:, ORDER], atol=1e-12)
    assert_array_equal(other.probabilities_, model.probabilities_[ORDER])
    assert_allclose(other.coefficients_[2], model.coefficients_[1] - model.coefficients_[2])
    assert other.loglik_ == pytest.approx(model.loglik_)
    before, after = (own.standard_errors()["se"].to_numpy() for own in (model, other))
    assert_allclose(after[:3], before[ORDER])
    assert_allclose(after[-4:-2], before[-2:])  # class 0 against 2, as 2 was against 0
    assert list(model.weights_) == sorted(model.weights_, reverse=True)


def test_the_tables_and_plots_follow_the_names():
    named = voters()[0].relabel(ORDER, NAMES)
    assignments, summary = named.assignments(), named.summary()
    assert list(assignments["cluster"]) == list(named.names_[named.labels_])
    assert list(assignments["cluster"].cat.categories) == list(named.probabilities_) == NAMES
    assert list(assignments)[2:] == [f"probability_{name}" for name in NAMES]
    assert (
        list(named.coefficients_) == list(summary.tables["coefficients"].index.unique("class")) == NAMES[1:]
    )
    assert list(named.standard_errors()["class"][:3]) == list(summary.tables["sizes"].index) == NAMES
    assert "Log-odds of each class against Rare" in repr(summary)
    assert named.plot("uncertainty").get_legend().get_texts()[0].get_text().startswith("Rare (")
    assert named.plot("heatmap").get_yticklabels()[1].get_text().startswith("Most (")


@pytest.mark.parametrize("name", [name for name in KINDS if name == "VVV" or not name.isupper()])
def test_no_block_shows_a_number_in_place_of_a_name(name):
    summary = fit(name, "age")[0].relabel([1, 0], ["B", "A"]).summary()
    assert not re.search(r"(class|cluster) [01]\b", repr(summary))
    for table in summary.tables.values():
        for axis in table.axes:
            for word in {"class", "cluster"}.intersection(axis.names):
                assert set(axis.get_level_values(word)) <= {"A", "B"}


def test_names_move_with_their_classes_and_belong_to_one_optimum():
    model = voters()[0].relabel(ORDER, {0: "Most", 1: "Some", 2: "Rare"})
    assert list(model.names_) == NAMES
    back = model.relabel(["Most", "Some", "Rare"])
    assert list(back.names_) == ["Most", "Some", "Rare"]
    assert_array_equal(back.labels_, voters()[0].labels_)
    model = GaussianMixture(3, random_state=0).fit(pybia.datasets.load_iris().data).relabel(names=NAMES)
    assert not hasattr(model.rival(1), "names_")
    assert list(model.rival(1).rival(0).names_) == NAMES


def test_an_item_or_index_called_class_keeps_its_own_values():
    data = voters()[1].iloc[:, :4].apply(lambda item: pd.factorize(item)[0])
    data = data.rename(columns={data.columns[0]: "class"}).reset_index(drop=True).rename_axis("class")
    tables = LatentClassAnalysis(2, random_state=0).fit(data).relabel(names=["A", "B"]).summary().tables
    assert set(tables["patterns"].index.get_level_values("class")) == {0, 1, 2, 3}
    assert tables["uncertainty"].index.equals(data.index)


def test_noise_stays_last_and_the_bootstrap_keeps_the_order():
    rows = np.random.default_rng(0).normal([[0.0]] * 150 + [[9.0]] * 80 + [[-60.0], [40.0], [70.0]])
    model = GaussianMixture(2, "V", noise=True, random_state=0).fit(rows).relabel([1, 0], ["High", "Low"])
    assert list(model.names_[model.labels_[[0, 150, -1]]]) == ["Low", "High", "noise"]
    errors = model.standard_errors(n_boot=19)
    assert list(errors["cluster"][:5]) == ["High", "Low", "noise", "High", "Low"]
    assert errors["lower"][3] > 8
    with pytest.raises(InputError, match="'noise' would stand for two"):
        model.relabel(names=["noise", "signal"])


def test_order_and_names_are_saved(tmp_path):
    for model, version in [(voters()[0].relabel(ORDER), 1), (voters()[0].relabel(ORDER, NAMES), 2)]:
        pybia.save(model, path := tmp_path / "model.pybia")
        assert repr(pybia.load(path).summary()) == repr(model.summary())
        with zipfile.ZipFile(path) as archive:
            assert json.loads(archive.read("model.json"))["version"] == version


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"order": [1, 2, 3]}, "order must list each class once: 0, 1, 2, not 1, 2, 3"),
        ({"order": [0, 0, 1]}, "each class once"),
        ({"order": NAMES}, "pass names="),
        ({"names": ["A", "B"]}, "3 in all"),
        ({"names": "ABC"}, "3 in all"),
        ({"names": [3, 2, 1]}, "a text for each"),
        ({"names": ["A", "B", "A"]}, "'A' would stand for two"),
        ({"names": {0: "A"}}, "names must list each class once"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        voters()[0].relabel(**arguments)
