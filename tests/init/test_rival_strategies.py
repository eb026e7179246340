import numpy as np
import pytest
from scipy.special import softmax

from pybia import GaussianMixture, InputError, LatentClassAnalysis, StochasticBlockModel, datasets, init
from pybia.engine.starts import random_partitions
from pybia.estimators.base import fitted_of, model_of

RIVALS = [init.Hierarchical(), init.Hierarchical("ward.D2"), init.Pyramid(), init.ShortRuns()]
RIVALS += [init.Annealing(0.5, 0.7, 10, n_starts=3)]
TWO_CLIQUES = np.kron(np.eye(2), np.ones((8, 8))) - np.eye(16)


@pytest.mark.parametrize("strategy", RIVALS, ids=repr)
def test_every_rival_solves_an_easy_problem_of_every_family(strategy):
    settings = {"init": strategy, "random_state": 0}
    # mclust's and poLCA's values
    faithful = GaussianMixture(2, "VVV", **settings).fit(datasets.load_faithful().data)
    assert faithful.loglik_ == pytest.approx(-1130.264, abs=1e-3)
    carcinoma = LatentClassAnalysis(2, **settings).fit(datasets.load_carcinoma().data)
    assert carcinoma.loglik_ == pytest.approx(-317.2568, abs=1e-3)
    blocks = StochasticBlockModel(2, **settings).fit(TWO_CLIQUES)
    assert blocks.labels_.tolist() == [0] * 8 + [1] * 8


@pytest.mark.parametrize("strategy", RIVALS, ids=repr)
def test_one_group(strategy):
    data = datasets.load_faithful().data
    assert GaussianMixture(1, init=strategy).fit(data).means_[0] == pytest.approx(data.mean())


def test_short_runs_finish_those_that_lead_after_the_short_run():
    model = LatentClassAnalysis(4, init=init.ShortRuns(12, 5, 3), random_state=0)
    search = model.fit(datasets.load_carcinoma().data).search_
    leaders = search.traces.query("iteration == 5").nlargest(3, "objective")["candidate"]
    assert set(search.candidates.query("fate == 'converged'").index) == set(leaders)
    assert search.candidates.query("fate == 'abandoned'")["iterations"].tolist() == [5] * 9


def test_the_pyramid_halves_the_field_and_doubles_the_rounds():
    model = LatentClassAnalysis(4, init=init.Pyramid(8, 2), random_state=0)
    search = model.fit(datasets.load_carcinoma().data).search_
    assert sorted(search.candidates["iterations"])[:-1] == [2, 2, 2, 2, 6, 6, 14]
    leaders = search.traces.query("iteration == 2").nlargest(4, "objective")["candidate"]
    assert set(search.candidates.query("iterations > 2").index) == set(leaders)


def test_annealing_follows_a_naive_loop():
    data = datasets.load_carcinoma().data
    model = LatentClassAnalysis(3, init=init.Annealing(0.6, 0.5, 3), random_state=0).fit(data)
    search = model_of(model).search(fitted_of(model).data, np.random.default_rng(0))
    shares = search.row_map.expand(random_partitions(search.problem, search.rng, 1)[0])
    answers, logliks = data.to_numpy() - 1, []
    for nu in [0.6] * 3 + [0.8] * 3 + [0.9] * 3 + [1]:
        yes = (shares.T @ answers / shares.sum(axis=0)[:, None])[None]
        joint = shares.mean(axis=0) * np.where(answers[:, None], yes, 1 - yes).prod(axis=2)
        logliks.append(np.log(joint.sum(axis=1)).sum())
        shares = softmax(nu * np.log(joint), axis=1)
    assert model.search_.traces["objective"][:4].tolist() == pytest.approx(logliks[::3], abs=1e-2)


def test_components_that_annealing_merged_part_again():
    data = datasets.make_simulated_2(random_state=0).data
    model = LatentClassAnalysis(4, init=init.Annealing(r=0.96), random_state=0).fit(data)
    assert model.loglik_ > LatentClassAnalysis(3, random_state=0).fit(data).loglik_


def test_a_hierarchical_start_on_a_subset_fits_all_rows():
    data = datasets.make_simulated_1(3000, random_state=0)
    model = GaussianMixture(3, init=init.Hierarchical(subset=200), random_state=0).fit(data.data)
    truth = GaussianMixture(3, init=data.target).fit(data.data)
    assert model.loglik_ == pytest.approx(truth.loglik_, abs=1e-2)


def test_a_hierarchical_start_on_more_columns_than_rows():
    groups = np.repeat([0, 1], [25, 15])
    rows = np.random.default_rng(0).normal(groups[:, None], size=(40, 300))
    assert GaussianMixture(2, "VVI", init=init.Hierarchical()).fit(rows).labels_.tolist() == groups.tolist()


def test_a_dendrogram_beyond_memory_is_refused(monkeypatch):
    monkeypatch.setenv("PYBIA_MEMORY_GB", "0.05")
    with pytest.raises(InputError, match="Lower its subset"):
        GaussianMixture(3, init=init.Hierarchical()).fit(datasets.make_simulated_1(1900, random_state=0).data)


def test_an_annealing_schedule_beyond_max_iter_is_refused():
    with pytest.raises(InputError, match="Raise max_iter"):
        GaussianMixture(2, init=init.Annealing(0.001, 0.99, 100)).fit(datasets.load_faithful().data)


@pytest.mark.parametrize(
    ("strategy", "settings"),
    [
        (init.Hierarchical, {"linkage": "ward"}),
        (init.Hierarchical, {"subset": 0}),
        (init.Annealing, {"nu0": 0}),
        (init.Annealing, {"r": 1}),
        (init.Pyramid, {"growth": 0.5}),
        (init.ShortRuns, {"n_finish": 21}),
    ],
)
def test_a_bad_setting_is_named(strategy, settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        strategy(**settings)
