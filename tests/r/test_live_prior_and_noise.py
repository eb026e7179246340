"""crosscheck confirms fits with a prior or with noise, and names what mclust cannot fit."""

import copy

import numpy as np
import pytest
from r_recordings import load

from pybia import GaussianMixture, InputError, LatentClassAnalysis, StudentMixture, r
from pybia.mixture.parameters import STRUCTURE_NAMES, UNIVARIATE_NAMES
from pybia.r.refusals import WITHOUT_PRIOR

pytestmark = pytest.mark.usefixtures("live_r")

WITH_PRIOR = [name for name in STRUCTURE_NAMES + UNIVARIATE_NAMES if name not in WITHOUT_PRIOR]


def rows_for(structure):
    stray = np.random.default_rng(0).uniform([0, 20], [8, 120], (15, 2))
    return np.vstack([load("faithful").data, stray])[:, : 1 if len(structure) == 1 else 2]


def fitted(structure, groups=2, **settings):
    rows = rows_for(structure)
    model = GaussianMixture(groups, structure, random_state=0, **settings).fit(rows)
    return model.set_params(init=model.predict_proba(rows)), rows


@pytest.mark.parametrize("structure", STRUCTURE_NAMES + UNIVARIATE_NAMES)
def test_noise_passes(structure):
    result = r.crosscheck(*fitted(structure, noise=True))
    assert result.passed and not result.notes, result


@pytest.mark.parametrize("structure", WITH_PRIOR)
def test_a_prior_passes(structure):
    chosen = {"shrinkage": 0.5, "mean": 3, "dof": 11, "scale": 0.4}
    for settings in (
        {"prior": "default"},
        {"prior": "default", "groups": 1},
        {"prior": chosen, "noise": structure != "E"},
    ):
        result = r.crosscheck(*fitted(structure, **settings))
        assert result.passed and not result.notes, (settings, result)


def test_another_prior_or_volume_fails():
    model, rows = fitted("VVV", prior="default", noise=True)
    other = copy.copy(model).set_params(prior={"dof": 30})
    assert r.crosscheck(other, rows).passed  # the fit keeps its settings
    other._fitted_settings = other.get_params()
    assert not r.crosscheck(other, rows).passed
    model.noise_volume_ *= 1.1
    assert not r.crosscheck(model, rows).passed


@pytest.mark.parametrize(
    ("structure", "settings", "message"),
    [
        ("VVE", {"prior": "default"}, "no prior for VVE"),
        ("E", {"prior": "default", "noise": True}, "both a prior and noise"),
        ("VVI", {"prior": {"scale": [1, 30]}}, "one scale for all columns"),
    ],
)
def test_a_prior_that_mclust_lacks_is_refused(structure, settings, message):
    with pytest.raises(InputError, match=message):
        r.crosscheck(*fitted(structure, **settings))


def test_gaps_heavy_tails_and_a_prior_on_answers_are_refused():
    rows, ratings = rows_for("VVV"), load("carcinoma").data
    with pytest.raises(InputError, match="not a StudentMixture"):
        r.crosscheck(StudentMixture().fit(rows), rows)
    with pytest.raises(InputError, match="poLCA has no prior"):
        r.crosscheck(LatentClassAnalysis(1, prior="default").fit(ratings), ratings)
    rows[0, 0] = np.nan
    with pytest.raises(InputError, match="mclust takes no missing values"):
        r.crosscheck(GaussianMixture().fit(rows), rows)
    with pytest.raises(InputError, match="mclust needs complete rows"):
        r.mclust(rows)
