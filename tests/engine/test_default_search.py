"""The default finds the best optimum known, shows its evidence, and copes with large data."""

import networkx
import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from pybia import GaussianMixture, InputError, LatentClassAnalysis, StochasticBlockModel, datasets, init
from pybia.estimators.base import fitted_of
from pybia.mixture.problem import MixtureProblem
from pybia.networks.problem import sample_network


@pytest.mark.parametrize(
    ("model", "name", "best"),
    [
        (GaussianMixture(2, "EEV"), "ais", -4722.357),
        (GaussianMixture(3, "VVV"), "iris", -180.185),
        (GaussianMixture(4, "EEV"), "diabetes", -2322.668),
        (LatentClassAnalysis(4), "carcinoma", -289.286),
        (StochasticBlockModel(4), "karate", -198.895),
        (StochasticBlockModel(6), "lesmis", -574.583),
    ],
)
def test_known_optima(model, name, best):
    data = getattr(datasets, f"load_{name}")().data
    found = [fitted_of(model.set_params(random_state=seed).fit(data)).objective for seed in range(4)]
    assert found == pytest.approx([best] * 4, abs=1e-3)


def test_alzheimer(alzheimer):
    assert LatentClassAnalysis(3, random_state=0).fit(alzheimer).loglik_ == pytest.approx(-743.484, abs=1e-3)


def test_the_report_accounts_for_every_candidate():
    model = GaussianMixture(2, "EEV", random_state=0).fit(datasets.load_ais().data)
    candidates, optima, traces = model.search_.candidates, model.search_.optima, model.search_.traces
    assert {"random partition", "random centres", "average", "split and merge"} <= set(candidates["origin"])
    assert set(traces["candidate"]) == set(candidates.index)
    assert (traces.groupby("candidate")["objective"].diff().dropna() > -1e-6).all()
    assert candidates["objective"][candidates["fate"] == "converged"].max() == pytest.approx(model.loglik_)
    assert len(optima) > 2
    assert 1 <= model.search_.times_reached <= (candidates["optimum"] == 0).sum()


def test_every_rival_is_a_maximum():
    data = datasets.load_carcinoma().data
    model = LatentClassAnalysis(4, random_state=0).fit(data)
    assert len(model.search_.optima) > 1
    for rank, objective in model.search_.optima["objective"].items():
        continued = LatentClassAnalysis(4, init=model.rival(rank).predict_proba(data)).fit(data)
        assert continued.loglik_ == pytest.approx(objective, abs=1e-3)


def test_effort_searches_harder_and_easy_problems_stay_cheap():
    def n_starts(groups, effort):
        model = GaussianMixture(groups, init=init.AdaptiveBIA(effort), random_state=0)
        return model.fit(datasets.load_faithful().data).search_.n_starts

    assert n_starts(1, 1) == 1
    assert n_starts(2, 1) <= 50
    assert n_starts(2, 4) >= 4 * 48
    with pytest.raises(InputError, match="effort"):
        init.AdaptiveBIA(0)


def test_a_subsample_finds_a_small_gaussian_group_and_the_fit_is_that_of_all_rows():
    rng = np.random.default_rng(0)
    groups = rng.choice(3, 60_000, p=[0.6, 0.39, 0.01])
    rows = rng.normal(size=(len(groups), 3)) + 5 * np.eye(3)[groups]
    model = GaussianMixture(3, random_state=0).fit(rows)
    assert model.search_.candidates["observations"].min() < len(rows) / 2
    assert model.loglik_ == pytest.approx(GaussianMixture(3, init=groups).fit(rows).loglik_, abs=1e-2)
    assert model.weights_[-1] == pytest.approx(0.01, abs=2e-3)


def test_an_answer_too_rare_for_the_subsample_is_still_estimated():
    rng = np.random.default_rng(0)
    classes = rng.choice(3, 80_000, p=[0.6, 0.39, 0.01])
    answers = (rng.random((len(classes), 30)) < rng.choice([0.2, 0.8], (3, 30))[classes]).astype(int)
    answers[:2, 0] = 2
    model = LatentClassAnalysis(3, random_state=0).fit(answers)
    assert "subsample" in set(model.search_.candidates["origin"])
    assert model.loglik_ == pytest.approx(LatentClassAnalysis(3, init=classes).fit(answers).loglik_, abs=1e-2)


@pytest.mark.parametrize("directed", [False, True])
def test_planted_blocks_in_a_sparse_network(directed):
    chances = np.full((4, 4), 0.0006) + 0.016 * np.eye(4)
    adjacency, blocks = sample_network(np.random.default_rng(0), 3000, np.ones(4), chances, directed)
    model = StochasticBlockModel(4, random_state=0).fit(adjacency)
    assert model.directed_ == directed
    assert adjusted_rand_score(blocks, model.labels_) > 0.95
    np.testing.assert_allclose(model.connectivity_, chances, rtol=0.25)


def test_samples_follow_the_fit():
    gaussian = GaussianMixture(2, random_state=0).fit(datasets.load_faithful().data)
    rows, labels = gaussian.sample(40_000)
    np.testing.assert_allclose(rows[labels == 1].mean(), gaussian.means_[1], rtol=0.01)
    np.testing.assert_allclose(rows[labels == 1].cov(), gaussian.covariances_[1], rtol=0.1)
    classes = LatentClassAnalysis(2, random_state=0).fit(datasets.load_gss82().data)
    answers, labels = classes.sample(40_000)
    for (item, category), chance in classes.probabilities_[1].items():
        assert (answers[item][labels == 1] == category).mean() == pytest.approx(chance, abs=0.02)
    blocks = StochasticBlockModel(2, random_state=0).fit(networkx.karate_club_graph())
    adjacency, labels = blocks.sample(1000)
    assert adjacency.toarray()[labels == 0][:, labels == 1].mean() == pytest.approx(
        blocks.connectivity_[0, 1], abs=0.01
    )


def test_a_column_that_is_constant_in_the_subsample_does_not_end_the_search(monkeypatch):
    rows = np.random.default_rng(0).normal(size=(400, 2))
    rows[:200, 0], rows[2:, 1] = rows[:200, 0] + 8, 0
    monkeypatch.setattr("pybia.engine.exploration.SUBSAMPLE", 100)

    def constant_sample(problem, *_):
        own = problem.parts[0].rows
        return problem.on_some_rows(np.flatnonzero(own[:, 1] == 0)[:100], problem.weights[:100])

    monkeypatch.setattr(MixtureProblem, "subsample", constant_sample)
    model = GaussianMixture(2, "EEI", random_state=0).fit(rows)
    assert set(model.search_.candidates["observations"]) == {100, 400}
    assert "subsample" not in set(model.search_.candidates["origin"])


@pytest.mark.parametrize("seed", range(8))
def test_a_sound_fit_is_found_where_most_runs_creep_to_a_spurious_one(seed):
    model = GaussianMixture(6, "V", random_state=seed).fit(datasets.load_galaxies().data)
    assert model.weights_[-1] * 82 > 2.5
