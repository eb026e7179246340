import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.stats import multivariate_normal
from sklearn.metrics import adjusted_rand_score

import pybia
from pybia import DataWarning, GaussianMixture, datasets
from pybia.emissions.gaussian.measurements import find_resolution
from pybia.mixture.parameters import STRUCTURE_NAMES

IRIS = datasets.load_iris()


def told(function, *arguments, **options):
    """The result, and all its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*arguments, **options)
    return result, " ".join(str(each.message) for each in caught if each.category is DataWarning)


def narrowest(model, steps):
    """The least variance of any component in any direction, over that of the rounding."""
    roots = np.asarray(steps) / 12**0.5
    return 1 / np.linalg.eigvalsh(np.linalg.inv(model.covariances_) * roots * roots[:, None]).max()


@pytest.fixture(scope="module")
def ratings():
    answers = datasets.load_election().data.dropna()
    return answers.apply(lambda item: pd.factorize(item, sort=True)[0] + 1.0)


@pytest.mark.parametrize(
    ("record", "step"),
    [
        (lambda x: (3 * x).round(), 1),
        (lambda x: x.round(1), 0.1),
        (lambda x: (4 * x).round() / 4, 0.25),
        (lambda x: (x.round(1) - 0.137) / 0.731, 0.1 / 0.731),
        (lambda x: x.round(1).astype(np.float32).astype(float), 0.1),
        (lambda x: x, 0),
    ],
)
def test_a_columns_step_is_found(record, step):
    column = record(np.random.default_rng(0).normal(size=300))
    rows = np.column_stack([column, np.random.default_rng(1).normal(size=300)])
    assert find_resolution(rows, np.ones(300)).steps == pytest.approx([step, 0], rel=1e-4)


def test_rating_scales_get_a_fit_at_the_bound_that_says_so(ratings):
    model, said = told(GaussianMixture(6, "VVI", random_state=0).fit, ratings)
    assert narrowest(model, np.ones(12)) == pytest.approx(1)
    assert "at the bound" in said and "Latent classes" in said
    assert all(name in said for name in ratings)
    assert "harder" not in str(model.summary())


def test_no_winner_on_rating_scales_is_narrower_than_the_rounding(ratings):
    selection, said = told(
        pybia.mclust, ratings, [1, 8], ["EEV", "VVV"], init=pybia.init.AdaptiveBIA(0.2), random_state=0
    )
    assert selection.table_["loglik"].max() < -12_000
    assert narrowest(selection.best_, np.ones(12)) > 1 - 1e-6
    assert "take few values" in said


def test_a_count_column_does_not_become_the_clusters():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"age": rng.normal(50, 12, 400), "bmi": rng.normal(26, 4, 400)})
    data["visits"] = rng.binomial(4, 0.5, 400)
    selection, said = told(pybia.mclust, data, random_state=0)
    assert selection.best_.n_components == 1
    assert "'visits' takes few values" in said and "charge for rounding" in said
    assert selection.table_["bic"].min() < selection.best_.bic()
    assert "rounding" in repr(selection).splitlines()[0]


def test_the_charge_is_what_spreading_the_values_costs():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=400), "k": rng.integers(3, size=400)})
    selection, _ = told(pybia.mclust, data, [1, 3], "EEE", random_state=0)
    single, spread = selection.model(1), pd.concat([data] * 500)
    spread["k"] += rng.uniform(-0.5, 0.5, len(spread))
    loss = 2 * (single.loglik_ - single.score_samples(spread).sum() / 500)
    assert selection.table_["rounding"][0] == pytest.approx(loss, rel=0.03)


def test_the_shared_count_case():
    path = Path(os.environ.get("PYBIA_DATA_HOME", "")) / "visits.csv"
    if not path.exists():
        pytest.skip("visits.csv is not in PYBIA_DATA_HOME")
    data = pd.read_csv(path)
    selection, said = told(pybia.mclust, data, random_state=0)
    assert "'visits' takes few values" in said
    assert selection.best_.covariances_[:, -1, -1].min() >= 1 / 12 - 1e-9
    assert (
        selection.best_.n_components <= 2 < data["visits"].nunique()
    )  # the second takes up the count's skew


def test_a_coin_beside_iris_is_named_and_changes_no_group():
    data = IRIS.data.assign(coin=np.random.default_rng(1).integers(2, size=150))
    selection, said = told(pybia.mclust, data, random_state=0)
    assert "'coin' takes few values" in said
    assert narrowest(selection.best_, [0.1] * 4 + [1]) > 1 - 1e-6
    assert abs(adjusted_rand_score(data["coin"], selection.best_.labels_)) < 0.05


def test_no_component_collapses_onto_a_count_or_a_floor_of_zeros():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(595, 2)), columns=["a", "b"]).assign(
        count=rng.poisson(2, 595), dose=rng.lognormal(size=595) * (rng.random(595) > 0.4)
    )
    selection, said = told(pybia.mclust, data, random_state=0)
    assert "'count' takes few values" in said and "'dose' is 0 in" in said
    variances = selection.best_.covariances_.diagonal(axis1=1, axis2=2).min(axis=0)
    assert variances[2] >= 1 / 12 - 1e-9 and variances[3] > 0.01
    by_structure = selection.table_.groupby("covariance_type")["bic"].min().sort_values()
    assert by_structure.iloc[1] - by_structure.iloc[0] < 200


def test_a_heap_on_one_answer_does_not_displace_real_groups():
    rng = np.random.default_rng(0)
    group = rng.random(500) < 0.4
    data = pd.DataFrame(rng.normal(size=(500, 2)) + 1.3 * group[:, None], columns=["a", "b"])
    data["rating"] = np.where(rng.random(500) < 0.3, 3, rng.normal(3, 1, 500).round())
    plain, _ = told(GaussianMixture(2, "VVI", init=pybia.init.Random(30), random_state=0).fit, data)
    model, said = told(GaussianMixture(2, "VVI", random_state=0).fit, data)
    assert plain.covariances_[:, 2, 2].min() == pytest.approx(1 / 12) and plain.loglik_ > model.loglik_
    assert "at the bound" not in said
    assert adjusted_rand_score(group, model.labels_) > adjusted_rand_score(group, plain.labels_) + 0.2


def test_real_groups_stay_at_the_bound_where_one_of_them_hardly_varies():
    rng = np.random.default_rng(0)
    group = rng.random(400) < 0.5
    data = pd.DataFrame({"x": rng.normal(size=400) + 6 * group, "y": rng.exponential(size=400)})
    data["smokes"] = rng.random(400) < np.where(group, 0.02, 0.4)
    model, said = told(GaussianMixture(2, "VVI", random_state=0).fit, data)
    assert "at the bound" in said
    assert adjusted_rand_score(group, model.labels_) > 0.95


def test_the_order_of_the_columns_changes_nothing():
    data = IRIS.data.round()
    first, second = (
        told(GaussianMixture(5, "EEE", random_state=0).fit, table)[0] for table in (data, data.iloc[:, ::-1])
    )
    assert first.loglik_ == pytest.approx(second.loglik_, abs=1e-8)
    assert np.array_equal(first.labels_, second.labels_)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.lists(st.integers(2, 10), min_size=1, max_size=4), st.integers(60, 400), st.integers(0, 2**31))
def test_one_rounded_population_never_gives_a_narrow_or_silent_winner(levels, n, seed):
    rng, d = np.random.default_rng(seed), len(levels)
    rows = rng.normal(size=(n, d)) + 0.5 * rng.normal(size=(n, 1))
    cuts = [np.linspace(-2, 2, count + 1)[1:-1] for count in levels]
    steps = rng.choice([1, 0.1, 0.25, 7], d)
    data = pd.DataFrame({f"q{k}": np.digitize(rows[:, k], cuts[k]) * steps[k] for k in range(d)})
    selection, said = told(pybia.mclust, data, random_state=seed)
    assert narrowest(selection.best_, steps) > 1 - 1e-6
    assert all(f"'{name}'" in said for name in data)


@pytest.mark.parametrize("structure", STRUCTURE_NAMES)
def test_every_structure_keeps_to_the_bound_in_every_direction(structure):
    rng = np.random.default_rng(0)
    level = rng.integers(3, size=300)
    data = np.column_stack([5 * level, 2 * (level + rng.integers(2, size=300)), rng.normal(size=300)])
    model, _ = told(GaussianMixture(3, structure, init=level).fit, data)
    assert 1 - 1e-6 < narrowest(model, [5, 2, 0]) < 1.1


def test_a_fit_at_the_bound_is_the_maximum_under_that_bound():
    rng = np.random.default_rng(0)
    first = rng.integers(5, size=200)
    data = np.column_stack([first, first + (rng.random(200) < 0.05)]).astype(float)
    model, _ = told(GaussianMixture(1, "VVV").fit, data)

    def loss(entries):
        root = np.array([[entries[0], 0], entries[1:]])
        return -multivariate_normal(data.mean(axis=0), np.eye(2) / 12 + root @ root.T).logpdf(data).sum()

    assert model.loglik_ == pytest.approx(-minimize(loss, [1.0, 1.0, 0.3]).fun, abs=1e-5)


@pytest.mark.parametrize("name", ["iris", "banknote", "faithful", "diabetes", "ais"])
def test_finely_recorded_tables_get_no_warning(name):
    assert told(GaussianMixture(2, random_state=0).fit, getattr(datasets, f"load_{name}")().data)[1] == ""


def test_the_bootstrap_test_rounds_its_replicates_like_the_data():
    data = np.random.default_rng(0).binomial(2, 0.5, (200, 1)).astype(float)
    test, _ = told(pybia.bootstrap_lrt, GaussianMixture(2, "E"), data, n_boot=19, random_state=0)
    # Unrounded replicates would gain next to nothing from a third component.
    assert np.median(test.replicates) > 10
