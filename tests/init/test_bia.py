"""The paper's averaging, step by step, and the matching of labels."""

import itertools

import numpy as np
import pytest
from scipy.special import softmax

from pybia import GaussianMixture, InputError, LatentClassAnalysis, datasets, init
from pybia.engine.starts import match_exact, match_greedy, match_rowmax

IRIS = datasets.load_iris()
CARCINOMA = datasets.load_carcinoma().data


@pytest.mark.parametrize("shape", [(2, 2), (4, 4), (5, 3), (6, 2)])
def test_exact_matching_beats_every_assignment_that_uses_all_columns(shape):
    rows, columns = shape
    onto = [each for each in itertools.product(range(columns), repeat=rows) if len(set(each)) == columns]
    for table in np.random.default_rng(0).random((20, *shape)):
        mapping = match_exact(table)
        assert tuple(mapping) in onto
        assert table[range(rows), mapping].sum() == pytest.approx(table[range(rows), onto].sum(axis=1).max())


def test_the_three_matchers_differ_as_documented():
    table = np.array([[10, 9], [8, 0]])
    assert [match(table).tolist() for match in (match_exact, match_greedy, match_rowmax)] == [
        [1, 0],
        [0, 1],
        [0, 0],
    ]


@pytest.mark.parametrize("temperature", [1, 0.5])
@pytest.mark.parametrize("matching", ["soft", "hard"])
def test_weights_and_average(temperature, matching):
    strategy = init.BIA(12, 4, temperature=temperature, matching=matching)
    model = LatentClassAnalysis(3, init=strategy, random_state=0).fit(CARCINOMA)
    inside = model.search_.averaging
    candidates = model.search_.candidates.loc[inside.candidates]
    criteria = -2 * candidates["objective"] + 23 * np.log(118)
    assert (candidates["iterations"] == 4).all()
    np.testing.assert_allclose(inside.criteria, criteria)
    np.testing.assert_allclose(inside.weights, softmax(-criteria / 2 / temperature))
    np.testing.assert_allclose(inside.start, sum(map(np.multiply, inside.weights, inside.responsibilities)))
    pool = (
        inside.responsibilities if matching == "soft" else np.eye(3)[inside.responsibilities.argmax(axis=2)]
    )
    for candidate in pool:
        agreement = candidate.T @ pool[inside.weights.argmax()]
        assert (
            np.trace(agreement)
            >= max(agreement[range(3), p].sum() for p in itertools.permutations(range(3))) - 1e-9
        )
    assert LatentClassAnalysis(3, init=inside.start).fit(CARCINOMA).loglik_ == pytest.approx(model.loglik_)


def test_temperature_zero_picks_the_best_candidate():
    inside = (
        LatentClassAnalysis(3, init=init.BIA(8, 3, temperature=0), random_state=0)
        .fit(CARCINOMA)
        .search_.averaging
    )
    np.testing.assert_allclose(inside.start, inside.responsibilities[inside.criteria.argmin()])


@pytest.mark.parametrize(("penalty", "cost"), [("bic", np.log(150)), ("aic", 2)])
def test_other_models_and_own_starts_join_the_pool_with_their_own_penalty(penalty, cost):
    models = [{"covariance_type": "EII"}, {"n_components": 4}]
    strategy = init.BIA(4, 5, models=models, starts=[IRIS.target], penalty=penalty)
    search = GaussianMixture(3, "EEE", init=strategy, random_state=0).fit(IRIS.data).search_
    candidates = search.candidates.loc[search.averaging.candidates]
    np.testing.assert_allclose(
        (search.averaging.criteria + 2 * candidates["objective"]) / cost, [24] * 5 + [15] * 4 + [29] * 4
    )
    assert candidates["origin"].iloc[4] == "given"
    assert search.averaging.responsibilities.shape == (13, 150, 3)
    np.testing.assert_allclose(search.averaging.responsibilities.sum(axis=2), 1)


def test_degenerate_candidates_get_no_weight():
    model = GaussianMixture(3, init=init.BIA(600, 60), random_state=0).fit(IRIS.data)
    fates = model.search_.candidates["fate"]
    assert fates.isin(["collapsed", "spurious"]).any()
    assert (fates[model.search_.averaging.candidates] == "averaged").all()
    assert model.loglik_ < -180.18


@pytest.mark.parametrize(
    "settings",
    [{"n_starts": 0}, {"n_iter": 1.5}, {"temperature": -1}, {"matcher": "best"}, {"models": ["VVV"]}],
)
def test_bad_settings_are_named(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        init.BIA(**settings)


@pytest.mark.parametrize("start", [np.zeros(10), np.zeros(150), np.full((150, 3), 0.5), "best", init.BIA])
def test_bad_starts_are_refused(start):
    with pytest.raises(InputError, match=r"start|Start|init"):
        GaussianMixture(3, init=start).fit(IRIS.data)
