"""Results printed in O'Hagan and White. docs/paper.md explains each difference."""

import json
from pathlib import Path

import numpy as np
import pytest

from pybia import GaussianMixture, LatentClassAnalysis, StochasticBlockModel, datasets, init

MCLUST_ON_AIS = json.loads((Path(__file__).parents[2] / "r_reference/recorded/ais.json").read_text())


def sum_of_squares(data, labels):
    return ((data - data.groupby(labels).transform("mean")) ** 2).to_numpy().sum()


def test_the_hierarchical_start_on_ais_ends_where_mclusts_does():
    model = GaussianMixture(2, "EEV", init=init.Hierarchical(), tol=1e-5).fit(datasets.load_ais().data)
    assert model.loglik_ == pytest.approx(MCLUST_ON_AIS["SVD"]["loglik"], abs=1e-5)
    assert model.labels_.tolist() == MCLUST_ON_AIS["SVD"]["labels"]


def test_the_two_ais_solutions():
    data = datasets.load_ais().data
    usual = GaussianMixture(2, "EEV", init=MCLUST_ON_AIS["VARS"]["start"], tol=1e-5).fit(data)
    best = GaussianMixture(2, "EEV", random_state=0).fit(data)
    assert usual.loglik_ == pytest.approx(-4743.6, abs=0.05)
    assert best.loglik_ == pytest.approx(-4722.4, abs=0.05)
    assert sum_of_squares(data, usual.labels_) == pytest.approx(619_110, rel=1e-5)
    assert sum_of_squares(data, best.labels_) == pytest.approx(606_377, rel=1e-5)


def test_annealing_on_ais_ends_at_the_papers_inferior_mode():
    model = GaussianMixture(2, "EEV", init=init.Annealing(0.001, 0.9, 10, n_starts=3), random_state=0)
    ends = model.fit(datasets.load_ais().data).search_.candidates["objective"]
    assert ends.tolist() == pytest.approx([-4729.5] * 3, abs=0.05)


ALZHEIMER_ESTIMATES = {
    -745.7: [
        [0.39, 0.13, 0.70, 0.28, 0.00, 0.30, 0.78],
        [0.31, 0.03, 0.46, 0.00, 0.18, 0.04, 0.51],
        [0.30, 0.07, 0.80, 0.41, 1.00, 0.38, 0.97],
    ],
    -743.5: [
        [0.51, 0.06, 0.52, 0.06, 0.13, 0.10, 0.55],
        [0.47, 0.10, 0.79, 0.37, 0.60, 0.37, 1.00],
        [0.02, 0.00, 0.82, 1.00, 0.21, 1.00, 0.00],
    ],
}


@pytest.mark.parametrize("loglik", ALZHEIMER_ESTIMATES)
def test_the_alzheimer_estimates(alzheimer, loglik):
    found = LatentClassAnalysis(3, init=init.Random(50), random_state=0).fit(alzheimer)
    model = found.rival(int((found.search_.optima["objective"] - loglik).abs().argmin()))
    assert model.loglik_ == pytest.approx(loglik, abs=0.05)
    estimates = np.column_stack([model.weights_, model.probabilities_.xs(1, level=1).T])
    # Two decimals, and a little more for the paper's looser stopping rule on a flat likelihood.
    assert estimates == pytest.approx(np.array(ALZHEIMER_ESTIMATES[loglik]), abs=0.006)


def test_the_karate_partition():
    links = datasets.load_karate().data
    model = StochasticBlockModel(4, init=init.BIA(200, 15), random_state=0).fit(links)
    followers, other_followers, *leaders = (model.nodes_[model.labels_ == block] for block in range(4))
    assert [list(group) for group in leaders] == [[1, 2, 3], [33, 34]]
    assert not links.loc[followers, other_followers].to_numpy().any()
