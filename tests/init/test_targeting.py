"""Parameter targeting, and the partial M-steps that it is made of."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pybia
from pybia import GaussianMixture, InputError, datasets, init
from pybia.engine.starts import random_centres, random_partitions
from pybia.estimators.base import model_of
from pybia.mixture.parameters import STRUCTURE_NAMES

RNG = np.random.default_rng(0)
ROWS = np.vstack([RNG.normal(size=(80, 3)) @ RNG.normal(np.eye(3), 0.3) + 2.5 * k for k in range(3)]) * [
    2,
    3,
    1,
]
GAPS = np.where(RNG.random(ROWS.shape) < [0, 0.1, 0.1], np.nan, ROWS)
CASES = [(name, ROWS, {}) for name in STRUCTURE_NAMES]
CASES += [(name, GAPS, {}) for name in ("VVI", "VVV")]
CASES += [(name, ROWS, {"prior": "default"}) for name in ("VII", "EEE", "VVV")]
CASES += [("VVV", ROWS, {"noise": True})]
every_case = pytest.mark.parametrize(("structure", "rows", "settings"), CASES)


def search_of(estimator, rows):
    model = model_of(estimator)
    return model.search(model.check(rows, None), np.random.default_rng(0))


def estimates_of(problem, parameters):
    gaussian, latent = problem.values(parameters)
    shares, (means, covariances) = latent["share"], gaussian.values()
    covariances = covariances if covariances.ndim == 3 else covariances[:, None] * np.eye(means.shape[1])
    return {"shares": shares, "means": means, "covariances": covariances}


def naive_iteration(structure, state, kinds):
    """The estimates after an M-step for these kinds, and their log-likelihood."""

    def densities(own):
        return np.array(
            [w * stats.multivariate_normal(m, c).pdf(ROWS) for w, m, c in zip(*own.values(), strict=True)]
        )

    posteriors, state = densities(state) / densities(state).sum(axis=0), dict(state)
    sizes = posteriors.sum(axis=1)
    if "shares" in kinds:
        state["shares"] = sizes / len(ROWS)
    if "means" in kinds:
        state["means"] = posteriors @ ROWS / sizes[:, None]
    if "covariances" in kinds:
        scatter = np.array(
            [(ROWS - m).T * z @ (ROWS - m) for z, m in zip(posteriors, state["means"], strict=True)]
        )
        spreads, axes = np.linalg.eigh(scatter)
        state["covariances"] = {
            "VVV": scatter / sizes[:, None, None],
            "VVI": scatter / sizes[:, None, None] * np.eye(3),
            "VII": (spreads.mean(axis=1) / sizes)[:, None, None] * np.eye(3),
            "EEE": np.broadcast_to(scatter.sum(axis=0) / len(ROWS), scatter.shape),
            "EEV": axes * spreads.sum(axis=0) / len(ROWS) @ axes.swapaxes(1, 2),
        }[structure]
    return state, np.log(densities(state).sum(axis=0)).sum()


@pytest.mark.parametrize("structure", ["VII", "VVI", "EEE", "EEV", "VVV"])
def test_partial_steps_follow_a_naive_loop(structure):
    search = search_of(GaussianMixture(3, structure), ROWS)
    problem, step = search.problem, search.draw(random_centres, 1, "centres")
    state, steps = estimates_of(problem, step.parameters), problem.conditional_steps()
    for kind in ["covariances", "means", "shares", "means", "covariances", "covariances", "shares"]:
        state, loglik = naive_iteration(structure, state, [kind])
        step = problem.expect(steps[kind](step.statistics, step.parameters))
        assert step.objective[0] == pytest.approx(loglik, abs=1e-7)
        for name, own in estimates_of(problem, step.parameters).items():
            assert_allclose(own, state[name], rtol=1e-7, atol=1e-9)


@every_case
def test_a_partial_step_climbs_and_moves_only_its_kind(structure, rows, settings):
    search = search_of(GaussianMixture(3, structure, **settings), rows)
    problem, before = search.problem, search.draw(random_centres, 3, "centres")
    for kind, step in [*problem.conditional_steps().items()] * 2:
        after = problem.expect(step(before.statistics, before.parameters))
        assert (after.objective > before.objective).all()
        old, new = (estimates_of(problem, own.parameters) for own in (before, after))
        assert [name for name in old if not np.allclose(old[name], new[name], 1e-12, 0)] == [kind]
        before = after


@every_case
def test_the_partial_steps_add_up_to_a_whole_one(structure, rows, settings):
    search = search_of(GaussianMixture(3, structure, **settings), rows)
    problem, batch = search.problem, search.draw(random_centres, 3, "centres")
    steps, whole = problem.conditional_steps(), problem.step(batch.statistics, batch.parameters)
    parameters = batch.parameters
    for step in steps.values():
        parameters = step(batch.statistics, parameters)
    assert_allclose(problem.expect(parameters).objective, whole.objective, rtol=1e-10)


@pytest.mark.parametrize("structure", ["VVI", "VVV"])
def test_the_means_step_keeps_the_log_prior_true(structure):
    search = search_of(GaussianMixture(3, structure, prior="default"), ROWS)
    problem, batch = search.problem, search.draw(random_centres, 1, "centres")
    prior, moved = (
        problem.parts[0].prior,
        problem.conditional_steps()["means"](batch.statistics, batch.parameters),
    )

    def log_prior(parameters):
        _, means, covariances = estimates_of(problem, parameters).values()
        pairs = zip(means, covariances / prior.shrinkage, strict=True)
        return sum(stats.multivariate_normal(prior.mean, spread).logpdf(mean) for mean, spread in pairs)

    change = log_prior(moved) - log_prior(batch.parameters)
    assert moved[0, -1] - batch.parameters[0, -1] == pytest.approx(change, rel=1e-6)


@pytest.mark.parametrize("threshold", [0, 0.5, 1])
def test_the_rounds_follow_a_naive_loop(threshold):
    strategy = init.ParameterTargeting(3, threshold)
    traces = GaussianMixture(3, init=strategy, random_state=0).fit(ROWS).search_.traces
    search = search_of(GaussianMixture(3), ROWS)
    start = search.draw(random_partitions, 1, "partition")
    state, loglik, count = estimates_of(search.problem, start.parameters), start.objective[0], 1
    for round_ in range(1, 6):
        probes = {kind: naive_iteration("VVV", state, [kind]) for kind in state}
        gains = {kind: own[1] - loglik for kind, own in probes.items()}
        targets = [kind for kind in gains if gains[kind] >= threshold * max(gains.values())]
        passed_over = max([gains[kind] for kind in gains if kind not in targets], default=0)
        state, loglik = probes[max(gains, key=gains.get)]
        for _ in range(3):
            before, (state, loglik), count = loglik, naive_iteration("VVV", state, targets), count + 1
            if loglik - before <= passed_over:
                break
        (state, loglik), count = naive_iteration("VVV", state, list(state)), count + 4
        assert traces["iteration"][round_] == count
        assert traces["objective"][round_] == pytest.approx(loglik, abs=1e-6)


@every_case
def test_it_climbs_to_a_maximum_of_plain_em(structure, rows, settings):
    strategy = init.ParameterTargeting(n_starts=3)
    model = GaussianMixture(2, structure, init=strategy, random_state=0, **settings).fit(rows)
    assert model.search_.traces.groupby("candidate")["objective"].diff().min() > -1e-8
    again = GaussianMixture(2, structure, init=model.predict_proba(rows), **settings).fit(rows)
    assert again.loglik_ == pytest.approx(model.loglik_, abs=1e-2)


@pytest.mark.parametrize("most", [2, 4, 5, 6, 13])
def test_it_stops_at_max_iter(most):
    search = search_of(GaussianMixture(3, max_iter=most), ROWS)
    init.ParameterTargeting(n_starts=4).run(search)
    assert search.ledger.fates == ["max_iter"] * 4
    assert search.ledger.joined_trace()[1].max() == most


def test_a_collapse_is_an_outcome():
    far_from_the_rest = np.append(np.random.default_rng(0).normal(size=60), 50.0)[:, None]
    search = search_of(GaussianMixture(2, "V"), far_from_the_rest)
    init.ParameterTargeting(n_starts=10).run(search)
    assert "collapsed" in search.ledger.fates


def test_it_serves_select_compare_and_saving(tmp_path):
    data, strategy = datasets.load_faithful().data, init.ParameterTargeting(4, 0.8, n_starts=2)
    model = GaussianMixture(2, "VVV", init=strategy, random_state=0)
    best = pybia.select(model, data, [1, 2], covariance_type=["VVV"]).best_
    assert best.loglik_ == pytest.approx(-1130.264, abs=1e-3)  # mclust's value
    runs = pybia.compare(model, data, {"targeting": strategy}, 3, best=best.loglik_, random_state=0).runs_
    assert runs["hit"].all()
    pybia.save(best, tmp_path / "fit.pybia")
    assert pybia.load(tmp_path / "fit.pybia").init == strategy


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (pybia.LatentClassAnalysis(2), datasets.load_carcinoma().data),
        (pybia.StudentMixture(2), ROWS),
        (GaussianMixture(2, covariates="a"), pd.DataFrame(ROWS, columns=list("abc"))),
        (pybia.StochasticBlockModel(2), np.kron(np.eye(2), np.ones((8, 8))) - np.eye(16)),
    ],
)
def test_other_models_are_refused_by_name(model, data):
    model.set_params(init=init.ParameterTargeting())
    with pytest.raises(InputError, match=r"ParameterTargeting needs .* Use another strategy"):
        model.fit(data)
    with pytest.raises(InputError, match="ParameterTargeting needs"):
        pybia.select(model, data, [2, 3])


@pytest.mark.parametrize("settings", [{"interval": 0}, {"threshold": 1.5}, {"n_starts": 0}])
def test_a_bad_setting_is_named(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        init.ParameterTargeting(**settings)
