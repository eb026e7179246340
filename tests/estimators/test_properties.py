"""Properties that hold for any accepted input. The examples are the same on every run."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

import pybia
from pybia import GaussianMixture, LatentClassAnalysis, StochasticBlockModel, init
from pybia.estimators.base import fitted_of
from pybia.mixture.parameters import STRUCTURE_NAMES, CovarianceStructure

pytestmark = pytest.mark.filterwarnings(
    "ignore::pybia.DataWarning", "ignore::sklearn.exceptions.ConvergenceWarning"
)
quick = settings(max_examples=40, deadline=None, derandomize=True, database=None)
generators = st.integers(0, 10**6).map(np.random.default_rng)
BRIEF = {"init": init.AdaptiveBIA(0.1), "max_iter": 60, "random_state": 0}


def measurements(rng, d=3):
    groups = np.arange(80) % 2
    return rng.normal(size=(80, d)) + 3 * groups[:, None], groups


def answers(rng):
    groups = np.arange(60) % 2
    table = pd.DataFrame(rng.binomial(2, rng.uniform(0.1, 0.9, (2, 5))[groups]))
    return table.mask(rng.random(table.shape) < 0.1), groups


@st.composite
def any_problem(draw):
    rng, size = draw(generators), draw(st.integers(1, 4))
    n, width = draw(st.sampled_from([2, 3, 7, 40])), draw(st.sampled_from([1, 2, 5, 30, 400]))
    density, family = draw(st.sampled_from([0, 0.02, 0.5, 1])), draw(st.sampled_from(["gmm", "lca", "sbm"]))
    if family == "gmm":
        rows = rng.standard_cauchy((n, width)).round(draw(st.integers(0, 6))) * 10.0 ** draw(
            st.integers(-30, 30)
        )
        return GaussianMixture(size, draw(st.sampled_from(STRUCTURE_NAMES)), **BRIEF), rows
    if family == "lca":
        table = pd.DataFrame(rng.binomial(draw(st.integers(1, 3)), density, (n, width)))
        return LatentClassAnalysis(size, **BRIEF), table.mask(
            rng.random((n, width)) < draw(st.sampled_from([0, 0.4]))
        )
    links = np.triu(rng.random((n, n)) < density, 1)
    return StochasticBlockModel(size, **BRIEF), links if draw(st.booleans()) else links | links.T


def fitted(model, data):
    try:
        return model.fit(data)
    except (pybia.InputError, pybia.DegenerateFitError):
        reject()


@quick
@given(generators, st.permutations(["x", 7, True]), st.permutations(range(5)))
def test_coding_and_item_order_do_not_matter(rng, labels, order):
    table, start = answers(rng)
    model = LatentClassAnalysis(2, init=start, max_iter=30)
    expected = model.fit(table).predict_proba(table)
    recoded = table.map(lambda code: None if np.isnan(code) else labels[int(code)])[order]
    np.testing.assert_allclose(model.fit(recoded).predict_proba(recoded), expected, atol=1e-6)


@quick
@given(generators, st.sampled_from(STRUCTURE_NAMES), st.permutations(range(3)))
def test_units_and_column_order_do_not_matter(rng, name, order):
    rows, start = measurements(rng)
    factors = 10 ** rng.uniform(-6, 6, 3 if CovarianceStructure(*name).scale_invariant else 1) * np.ones(3)
    first, second = (
        GaussianMixture(2, name, init=start).fit(table)
        for table in (rows, ((rows + 100) * factors)[:, order])
    )
    assert second.loglik_ + len(rows) * np.log(factors).sum() == pytest.approx(first.loglik_, abs=1e-4)


@quick
@given(generators, st.booleans())
def test_weights_equal_repeated_rows(rng, gaussian):
    table = pd.DataFrame((measurements if gaussian else answers)(rng)[0])
    weights = rng.integers(4, size=len(table))
    model = GaussianMixture(2, **BRIEF) if gaussian else LatentClassAnalysis(2, **BRIEF)
    weighted = model.fit(table, sample_weight=weights).bic()
    assert model.fit(table.loc[table.index.repeat(weights)]).bic() == pytest.approx(weighted, rel=1e-9)


@settings(quick, max_examples=300)
@given(any_problem())
def test_posteriors_are_finite_and_sum_to_one(problem):
    model, data = problem
    shares = fitted(model, data).predict_proba(data)
    assert shares.shape == (len(data), model.n_components)
    assert (shares >= 0).all()
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    assert np.isfinite(fitted_of(model).objective)


@quick
@given(problem=any_problem())
def test_a_saved_model_comes_back_whole(tmp_path_factory, problem):
    model, data = problem
    path = tmp_path_factory.mktemp("saved") / "model.pybia"
    pybia.save(fitted(model, data), path)
    loaded = pybia.load(path)
    np.testing.assert_array_equal(loaded.predict_proba(data), model.predict_proba(data))
    assert str(loaded.summary()) == str(model.summary())
