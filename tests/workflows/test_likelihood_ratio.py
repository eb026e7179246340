from dataclasses import dataclass, field

import numpy as np
import pytest
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

import pybia
from pybia import (
    DataWarning,
    GaussianMixture,
    InputError,
    LatentClassAnalysis,
    StochasticBlockModel,
    bootstrap_lrt,
    datasets,
    init,
)
from pybia.init.strategy import Strategy
from pybia.mixture.model import MixtureModel
from pybia.workflows import likelihood_ratio
from pybia.workflows.likelihood_ratio import LikelihoodRatioTest

QUICK = init.BIA(n_starts=4, n_iter=5)


@dataclass
class Watched(Strategy):
    """Records each problem that it is asked to search."""

    problems: list = field(default_factory=list)

    def run(self, search):
        self.problems.append(search.problem)
        QUICK.run(search)


def test_clear_clusters_get_the_smallest_p_value():
    data = datasets.load_faithful().data
    test = bootstrap_lrt(GaussianMixture(1, init=QUICK, tol=1e-6), data, n_boot=9, random_state=0)
    single = stats.multivariate_normal(data.mean(), data.cov(ddof=0)).logpdf(data).sum()
    assert test.statistic == pytest.approx(2 * (test.alternative.loglik_ - single))
    assert test.p_value == 1 / 10
    assert test.replicates.max() < 50 < test.statistic
    assert "1 against 2 components" in repr(test)


def test_the_p_value_counts_ties_and_leaves_out_failures():
    test = LikelihoodRatioTest(2.0, np.array([1.0, 2.0, np.nan, 3.0, 0.0]), None, None)
    assert (test.p_value, test.n_failed) == (3 / 5, 1)


def test_replicates_keep_the_gaps_and_covariates_and_get_the_same_search(monkeypatch):
    tables, pose = [], MixtureModel.problem
    monkeypatch.setattr(MixtureModel, "problem", lambda model, data: tables.append(data) or pose(model, data))
    frame, watched = datasets.load_cheating().frame.dropna().astype(float), Watched()
    frame.loc[frame["GPA"] == 5, "FRAUD"] = np.nan
    bootstrap_lrt(
        LatentClassAnalysis(1, covariates="GPA", init=watched, tol=1e-5), frame, n_boot=3, random_state=0
    )
    assert [problem.n_components for problem in watched.problems] == [1, 2] * 4
    assert len(tables) >= 8
    for table in tables:
        (answers,), design = table.rows()
        assert ((answers[:, 2] < 0) == (design[:, 1] == 5)).all()
        assert sorted(design[:, 1]) == sorted(frame["GPA"])
    assert len({problem.weights.tobytes() for problem in watched.problems}) == 4


def test_the_result_depends_neither_on_workers_nor_on_how_copies_are_given():
    data, model = datasets.load_carcinoma().data, LatentClassAnalysis(1, init=QUICK, tol=1e-6, random_state=0)
    counted = data.value_counts().reset_index()
    counts = counted.pop("count")
    serial = bootstrap_lrt(model, data, n_boot=4)
    parallel = bootstrap_lrt(model, counted, sample_weight=counts, n_boot=4, n_jobs=2)
    assert serial.replicates.tolist() == parallel.replicates.tolist()


@pytest.mark.filterwarnings("ignore:6 rows are too few")
def test_failed_replicates_are_reported():
    rows = np.array([0.0, 1, 2, 10, 11, 12])[:, None]
    model = GaussianMixture(1, "V", init=QUICK, min_variance_ratio=0.5)
    with pytest.warns(DataWarning, match="of 20 replicates had no sound fit"):
        test = bootstrap_lrt(model, rows, n_boot=20, random_state=0)
    assert test.n_failed > 0


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (StochasticBlockModel(2), {}, "needs a likelihood"),
        (GaussianMixture(1, init=np.zeros(272)), {}, "given start"),
        (GaussianMixture(1), {"sample_weight": np.full(272, 1.5)}, "whole numbers"),
        (GaussianMixture(1), {"sample_weight": np.full(272, 1e10)}, "memory"),
        (GaussianMixture(1), {"n_boot": 0}, "n_boot"),
    ],
)
def test_what_cannot_be_tested_is_refused(model, options, message):
    with pytest.raises(InputError, match=message):
        bootstrap_lrt(model, datasets.load_faithful().data, **options)


def test_a_model_fitted_with_weights_needs_them_again():
    table = pybia.datasets.load_values().data.value_counts().reset_index()
    model = pybia.LatentClassAnalysis(1).fit(table.iloc[:, :4], sample_weight=table["count"])
    with pytest.raises(pybia.InputError, match="fitted with weights"):
        pybia.bootstrap_lrt(model, table.iloc[:, :4])


@pytest.mark.parametrize("slow", [{2}, {3}, {2, 3}])
def test_either_model_stopping_early_draws_one_warning(slow):
    class Hurried(Strategy):
        def run(self, search):
            if search.problem.n_components in slow:
                search.max_iter = 2
            init.Random().run(search)

    model = LatentClassAnalysis(2, init=Hurried(), tol=1e-6)
    with pytest.warns(ConvergenceWarning) as caught:
        bootstrap_lrt(model, datasets.load_carcinoma().data, n_boot=1, random_state=0)
    assert len(caught) == 1


def test_brief_searches_leave_a_small_p_value_as_full_ones_have_it(monkeypatch):
    model, data = LatentClassAnalysis(3, random_state=0), datasets.load_gss82().data
    full = bootstrap_lrt(model, data, n_boot=15)
    monkeypatch.setattr(likelihood_ratio, "DEAR", 0)
    brief = bootstrap_lrt(model, data, n_boot=15)
    assert (full.n_brief, brief.n_brief) == (0, 12)
    assert brief.p_value == full.p_value < 0.2
    nearest = np.argsort(np.abs(brief.replicates - brief.statistic))[:2]
    np.testing.assert_allclose(brief.replicates[nearest], full.replicates[nearest], atol=1e-2)
    assert bootstrap_lrt(model.set_params(init=init.AdaptiveBIA(effort=1.1)), data, n_boot=1).n_brief == 0


def test_only_replicates_that_could_change_the_verdict_are_searched_again():
    sketched = np.array([np.nan, 1, 2, 3, 4, 5, 6, 7, 8, 9.0])
    chosen = [likelihood_ratio._worth_a_full_search(sketched, own) for own in (5, 8.6, 18.5, 30)]
    assert chosen == [[0], [0, 9, 8], [0, 9], [0]]
