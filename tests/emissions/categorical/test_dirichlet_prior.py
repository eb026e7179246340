import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import pybia
from pybia import InputError, LatentClassAnalysis, datasets

ANSWERS = datasets.load_carcinoma().data.astype(float)
ANSWERS.iloc[::9, 0] = np.nan
YES, NO = (ANSWERS == 2).to_numpy(), (ANSWERS == 1).to_numpy()


def loglik_and_prior(logits, rows):
    """Of three classes on yes/no items, from log-odds of the classes and of each later answer."""
    shares, later = special.softmax([0, *logits[:2]]), special.expit(logits[2:].reshape(3, -1))
    joint = np.log(shares) + YES @ np.log(later).T + NO @ np.log(1 - later).T
    overall = YES.sum(axis=0) / (YES | NO).sum(axis=0)
    prior = rows / 3 * (overall * np.log(later) + (1 - overall) * np.log(1 - later)).sum()
    return special.logsumexp(joint, axis=1).sum(), prior


@pytest.mark.parametrize(("prior", "rows"), [("default", 1), (4.5, 4.5)])
def test_the_fit_is_the_mode_of_a_direct_maximisation(prior, rows):
    model = LatentClassAnalysis(3, prior=prior, tol=1e-14, random_state=0).fit(ANSWERS)
    later = model.probabilities_.xs(2, level="category").to_numpy().T
    start = np.append([0, 0], special.logit(later.clip(0.2, 0.8)))
    direct = optimize.minimize(lambda logits: -sum(loglik_and_prior(logits, rows)), start, tol=1e-5).x
    assert later.ravel() == pytest.approx(special.expit(direct[2:]), abs=1e-5)
    assert model.loglik_ == pytest.approx(loglik_and_prior(direct, rows)[0], abs=1e-4)
    assert model.bic() == pytest.approx(-2 * model.loglik_ + 23 * np.log(118))
    highest = loglik_and_prior(np.append([0, 0], np.tile(special.logit(ANSWERS.mean() - 1), 3)), rows)[1]
    searched = model.search_.optima["objective"][0]
    assert searched == pytest.approx(sum(loglik_and_prior(direct, rows)) - highest, abs=1e-6)


def test_the_prior_keeps_estimates_off_the_boundary_and_is_saved(tmp_path):
    plain, none, model = (
        LatentClassAnalysis(3, prior=prior, random_state=0).fit(ANSWERS) for prior in (None, 0, "default")
    )
    pd.testing.assert_frame_equal(plain.probabilities_, none.probabilities_)
    assert plain.standard_errors()["boundary"].any()
    assert model.standard_errors()["se"].between(0, 0.25).all()
    assert plain.loglik_ - 3 < model.loglik_ < plain.loglik_
    pybia.save(model, tmp_path / "model.pybia")
    assert "prior worth 1 row." in pybia.load(tmp_path / "model.pybia").summary().notes[0]


@pytest.mark.parametrize("prior", [True, -1, np.nan, "flat", [1, 1]])
def test_a_bad_prior_is_refused(prior):
    with pytest.raises(InputError, match="prior must be"):
        LatentClassAnalysis(prior=prior).fit(ANSWERS)
