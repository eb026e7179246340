"""The M-step of log-linear items is solved a class at a time, and must equal Newton's step on all at once."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

from pybia import MixedMixture
from pybia.estimators.base import model_of


@pytest.mark.parametrize("dependence", ["equal", "free"])
@pytest.mark.parametrize("groups", [1, 2, 12])
def test_a_quick_step_is_newtons(groups, dependence):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a": rng.integers(4, size=900), "b": rng.integers(3, size=900)})
    pair = {"dependent": [("a", "b")], "dependence": dependence}
    model = model_of(MixedMixture(groups, ordinal=["a"], categorical=["b"], **pair))
    data = model.check(table, None)
    problem, (items,) = model.problem(data).quickened(), data.distinct.parts
    (bundle,), shares = items.bundles, softmax(0.3 * rng.normal(size=(2, groups, problem.n_rows)), axis=1)
    before = problem.maximize(problem.statistics(shares[:1]), None)
    after = problem.maximize(problem.statistics(shares[1:]), before)
    old, new = (problem.values(line)[0]["coefficient"] for line in (before, after))

    counts = np.zeros((groups, len(bundle.cells)))
    counts[:, np.ravel_multi_index(items.values.T, bundle.sizes)] = shares[1] * problem.weights
    designs = bundle.terms @ np.eye(bundle.n_unknowns(groups))[bundle.places(groups)]
    gradient = information = 0
    for design, own, chances in zip(designs, counts, softmax(old @ bundle.terms.T, axis=1), strict=True):
        gradient += design.T @ (own - own.sum() * chances)
        information += own.sum() * design.T @ (np.diag(chances) - np.outer(chances, chances)) @ design
    step = np.linalg.lstsq(information, gradient, rcond=1e-10)[0]
    expected = softmax(old @ bundle.terms.T + designs @ step, axis=1)
    assert_allclose(softmax(new @ bundle.terms.T, axis=1), expected, rtol=1e-5)
