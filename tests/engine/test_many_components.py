"""The search place by place: its parts on cases made by hand, and the whole against EM from the true labels."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score

import pybia
from pybia import GaussianMixture, LatentClassAnalysis, MixedMixture, StochasticBlockModel, StudentMixture
from pybia.engine.agglomeration import merge_cells
from pybia.engine.many_components import climb, crossed
from pybia.engine.places import Places, cuts
from pybia.engine.problem import one_hot
from pybia.engine.race import Plan
from pybia.engine.repair import repair
from pybia.estimators.base import fitted_of, model_of
from pybia.networks.problem import sample_network


def planted(seed, n_groups=24, d=8, n=4000):
    """Groups of very unequal size, and their labels."""
    rng = np.random.default_rng(seed)
    groups = np.r_[
        np.repeat(range(n_groups), 30), rng.choice(n_groups, n, p=rng.dirichlet(np.ones(n_groups)))
    ]
    means, spreads = rng.normal(0, 3, (n_groups, d)), rng.uniform(0.6, 1.4, (n_groups, d))
    return rng.normal(means[groups], spreads[groups]), groups


def converged(estimator, rows, *partitions):
    """A search, and the optimum that each partition leads to."""
    model = model_of(estimator)
    search, optima = model.search(model.check(rows, None), np.random.default_rng(0)), []
    for labels in partitions:
        search.optima.clear()
        start = search.row_map.read_start(labels, estimator.n_components)
        search.settle(search.advance(search.start(start[None], "given"), 25), "converged")
        optima.append(search.optima[0])
    return search, optima


def spoilt(rows, groups, *triples):
    """In each triple, the first two groups are joined, and the third is cut in two."""
    labels = groups.copy()
    for kept, joined, cut in triples:
        labels[groups == joined] = kept
        labels[(groups == cut) & (rows[:, 0] > rows[groups == cut, 0].mean())] = joined
    return labels


def lattice(d=2):
    groups = np.repeat(range(16), 120)
    rows = np.random.default_rng(0).normal(size=(len(groups), d))
    rows[:, :2] += 9 * np.column_stack(divmod(groups, 4))
    return rows, groups


def case(kind):
    rows, groups = planted(1)
    rng = np.random.default_rng(2)
    answers = rng.random((len(groups), 40)) < rng.beta(0.7, 0.7, (24, 40))[groups]
    if kind == "blocks":
        adjacency, groups = sample_network(rng, 1200, np.ones(16), np.where(np.eye(16), 0.25, 0.004), False)
        return StochasticBlockModel(16), adjacency, groups
    table = pd.DataFrame(rows[:, :4]).add_prefix("x").join(pd.DataFrame(answers[:, :15]).add_prefix("q"))
    cases = {
        "classes": (LatentClassAnalysis(24), answers),
        "mixed": (MixedMixture(24), table.assign(visits=rng.poisson(rng.gamma(2, 2, 24)[groups]))),
        "student": (StudentMixture(24, "VVI"), rows),
        "missing": (GaussianMixture(24, "EEE"), np.where(rng.random(rows.shape) < 0.1, np.nan, rows)),
        "prior": (GaussianMixture(24, "EEE", prior="default"), rows),
        "covariate": (
            GaussianMixture(24, "VVI", covariates=[8]),
            np.c_[rows, rng.integers(2, size=len(rows))],
        ),
    }
    return *cases.get(kind, (GaussianMixture(24, kind), rows)), groups


@pytest.mark.parametrize(
    "kind",
    ["VVI", "VVV", "EEE", "EII", "student", "missing", "prior", "covariate", "classes", "mixed", "blocks"],
)
def test_the_default_reaches_the_optimum_of_the_true_labels(kind):
    estimator, data, groups = case(kind)
    truth = clone(estimator).set_params(init=groups).fit(data)
    found = estimator.set_params(random_state=0).fit(data)
    assert found.search_.optima["objective"][0] > truth.search_.optima["objective"][0] - 1
    assert "over-seeded" in set(found.search_.candidates["origin"])


@pytest.mark.parametrize("structure", ["VVI", "EEE", "VVV"])
def test_columns_of_noise_do_not_hide_the_groups(structure):
    rows, groups = lattice(8)
    assert (
        adjusted_rand_score(groups, GaussianMixture(16, structure, random_state=0).fit(rows).labels_) > 0.99
    )


@pytest.mark.parametrize("estimator", [GaussianMixture(16, noise=True), GaussianMixture(17)])
def test_stray_rows_do_not_end_the_search(estimator):
    rows, groups = planted(3, 16)
    labels = estimator.set_params(random_state=0).fit_predict(
        np.r_[rows, np.random.default_rng(0).uniform(-25, 25, (60, 8))]
    )
    assert adjusted_rand_score(groups, labels[: len(groups)]) > 0.97


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.filterwarnings("ignore::pybia.DataWarning")
def test_components_of_identical_rows(seed):
    answers = np.random.default_rng(seed).integers(0, 2, (30, 4))
    counts = np.unique(answers, axis=0, return_counts=True)[1]
    model = LatentClassAnalysis(min(13, len(counts)), random_state=0).fit(answers)
    assert model.loglik_ == pytest.approx(counts @ np.log(counts / 30), abs=1e-3)


def test_the_evidence_counts_independent_starts():
    clear = GaussianMixture(16, random_state=0).fit(lattice()[0])
    assert (clear.search_.times_reached, clear.search_.n_starts) == (2, 2)
    blur = GaussianMixture(30, "VVI", tol=1e-7, random_state=0).fit(
        np.random.default_rng(0).normal(size=(2500, 4))
    )
    assert blur.search_.times_reached == 1 and "only one start" in " ".join(blur.summary().notes)


def test_a_seed_gives_the_same_fits_on_two_threads():
    rows = planted(4, 14, 6)[0]
    one, two = (pybia.mclust(rows, range(12, 16), ["EEE", "VVI"], random_state=0, n_jobs=k) for k in (1, 2))
    pd.testing.assert_frame_equal(one.table_, two.table_, check_exact=True)


def test_a_range_spends_little_on_models_that_cannot_win():
    rows, groups = lattice(8)
    table = pybia.mclust(rows, range(11, 19), "VVI", random_state=0).table_.set_index("n_components")
    assert table["bic"].idxmin() == 16 and table.index[table["search"] == "full"].min() > 13
    assert table["loglik"][16] == pytest.approx(GaussianMixture(16, "VVI", init=groups).fit(rows).loglik_)
    assert table["loglik"].is_monotonic_increasing


@pytest.mark.parametrize(("structure", "d"), [("VVV", 2), ("EEI", 2), ("EEE", 7)])
def test_one_repair_mends_several_places(structure, d):
    rows, groups = lattice(d)
    wrong = spoilt(rows, groups, (0, 1, 15), (4, 8, 3), (10, 6, 12))
    search, (right, before) = converged(GaussianMixture(16, structure), rows, groups, wrong)
    assert before.objective < right.objective - 100
    assert repair(search, Plan(), {})
    assert search.optima[0].objective == pytest.approx(right.objective, abs=0.01)
    assert search.ledger.origins.count("repair") < 3


def test_a_shared_covariance_does_not_hide_two_groups_in_one_component():
    rows, groups = lattice()
    joined = np.maximum(groups - 1, 0)
    search, (optimum,) = converged(GaussianMixture(15, "EEE"), rows, joined)
    places = Places(search, optimum.batch.parameters, {})
    gain = GaussianMixture(16, "EEE", init=groups).fit(rows).loglik_ - optimum.objective
    # The other places hold the covariance about where it is, though they too would gain by its shrinking.
    assert gain / 4 < places.split(0).gain < gain
    assert abs(places.split(5).gain) < 8


def test_two_optima_that_are_wrong_in_different_places_give_the_right_one():
    rows, groups = lattice()
    partitions = spoilt(rows, groups, (0, 1, 15)), spoilt(rows, groups, (4, 8, 3)), groups
    search, optima = converged(GaussianMixture(16), rows, *partitions)
    first, second, right = (Places(search, each.batch.parameters, {}) for each in optima)
    assert adjusted_rand_score(right.shares.argmax(axis=0), crossed(first, second)[0].argmax(axis=0)) > 0.99
    assert crossed(right, first) is None


def test_a_start_outlives_one_degenerate_component():
    rows, groups = lattice()
    rows[:4] = [[-30, 0], [-31, 1], [-32, 2.001], [-33, 3]]
    labels = np.where(groups == 1, 0, groups)
    labels[:4] = 1
    search, _ = converged(GaussianMixture(16), rows)
    climb(search, Plan(), ("given", None, search.row_map.collapse(one_hot(labels, 16))[None]))
    assert search.ledger.fates[0] in ("spurious", "collapsed") and search.optima


@pytest.mark.parametrize("sizes", [(200, 200), (370, 30)])
def test_some_cut_parts_two_long_groups_side_by_side(sizes):
    rng, side = np.random.default_rng(0), np.repeat([0, 1], sizes)
    rows = (rng.normal(size=(400, 5)) * [0.1, 3, 2, 2, 1] + np.outer(side, [1, 0, 0, 0, 0])) @ rng.normal(
        size=(5, 5)
    )
    fit = stats.multivariate_normal(rows.mean(axis=0), np.cov(rows.T)).logpdf(rows)
    assert (
        max(adjusted_rand_score(side, each[1] > 0.5) for each in cuts(rows, np.ones(400), fit, 8, rng)) > 0.9
    )


def test_cells_are_merged_as_a_naive_loop_merges_them():
    rng = np.random.default_rng(0)
    cells = [
        rng.normal(rng.normal(0, 2, 3), rng.uniform(0.5, 1.5), (rng.integers(5, 60), 3)) for _ in range(12)
    ]
    sizes, scatters = (
        np.array([len(own) for own in cells], float),
        np.array([own.var(0).sum() * len(own) for own in cells]),
    )

    def loss(members):
        own = np.vstack([cells[k] for k in members])
        variance = (own.var(axis=0).sum() * len(own) + 5 * scatters.sum() / sizes.sum()) / (len(own) + 5)
        return len(own) * (1.5 * np.log(variance) - np.log(len(own)))

    groups = [(k,) for k in range(12)]
    while len(groups) > 4:
        a, b = min(
            itertools.combinations(groups, 2), key=lambda p: loss(p[0] + p[1]) - loss(p[0]) - loss(p[1])
        )
        groups = [own for own in groups if own not in (a, b)] + [a + b]
    labels = merge_cells(sizes, np.array([own.mean(axis=0) for own in cells]), scatters, 4, 1)
    assert {frozenset(np.flatnonzero(labels == k)) for k in range(4)} == set(map(frozenset, groups))


@pytest.mark.parametrize("distance", [3, 1e6])
def test_a_shared_covariance_on_wide_rows_is_the_pooled_one(distance):
    rng, groups = np.random.default_rng(0), np.arange(600) % 3
    rows = rng.normal(size=(600, 9)) @ rng.normal(size=(9, 9)) + distance * rng.normal(size=(3, 9))[groups]
    model = GaussianMixture(3, "EEE", init=groups).fit(rows)
    shares = model.predict_proba(rows)
    pooled = sum(np.cov(rows.T, aweights=own, bias=True) * own.mean() for own in shares.T)
    np.testing.assert_allclose(model.covariances_[1], pooled, atol=1e-4)
    assert fitted_of(model).search.optima["objective"][0] == pytest.approx(model.loglik_, rel=1e-9)
