"""init.BIA and the matchers against the plain R rendering and matchClasses, as recorded. No R is needed."""

import numpy as np
import pytest
from r_recordings import load, random_starts, random_tables, recorded

from pybia import GaussianMixture, LatentClassAnalysis, init
from pybia.engine.starts import match_exact, match_rowmax

SAME_STEPS = 1e-6  # the same iterations from the same starts, but a converged candidate waits in pybia


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("ais", GaussianMixture(2, "EEV")),
        ("carcinoma", LatentClassAnalysis(4)),
        ("alzheimer", LatentClassAnalysis(3)),
    ],
)
def test_bia_agrees_with_the_r_rendering(name, model, request):
    data = request.getfixturevalue(name) if name == "alzheimer" else load(name).data
    theirs = recorded(name)["bia"]
    starts = random_starts(theirs["n_starts"], len(data), model.n_components)
    model.set_params(init=init.BIA(0, theirs["n_iter"], starts=starts), tol=1e-14, max_iter=100_000).fit(data)
    ours = model.search_.averaging
    assert np.sort(ours.weights)[-2] > 0.01  # or the average would be one candidate alone
    np.testing.assert_allclose(ours.criteria, theirs["criteria"], rtol=0, atol=SAME_STEPS)
    np.testing.assert_allclose(ours.weights, theirs["weights"], rtol=0, atol=SAME_STEPS)
    average = ours.start.T @ ours.start if name == "alzheimer" else ours.start
    np.testing.assert_allclose(average, theirs["average"], rtol=0, atol=SAME_STEPS)
    assert model.loglik_ == pytest.approx(theirs["loglik"], abs=SAME_STEPS)
    np.testing.assert_allclose(model.weights_, theirs["shares"], atol=1e-4)


@pytest.mark.parametrize("groups", range(2, 10))
def test_matchers_agree_with_match_classes(groups):
    theirs = recorded("matching")[str(groups)]
    tables = random_tables(len(theirs["exact_totals"]), groups)
    for table, total, rowmax in zip(tables, theirs["exact_totals"], theirs["rowmax"], strict=True):
        columns = match_exact(table)
        assert sorted(columns) == list(range(groups))
        assert table[np.arange(groups), columns].sum() == total  # with ties, only the total is unique
        assert match_rowmax(table).tolist() == rowmax
