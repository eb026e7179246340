"""Every kind of block model against a naive loop over the pairs, and against the evidence itself."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from pybia import StochasticBlockModel
from pybia.engine.starts import random_centres, random_partitions
from pybia.estimators.base import model_of
from pybia.networks import activity

PRIORS = {"block_prior": 0.7, "link_prior": (0.6, 1.5)}
KINDS = itertools.product(["binary", "count"], *[[False, True]] * 3)
every_kind = pytest.mark.parametrize(("links", "corrected", "directed", "gaps"), list(KINDS))


def network(links, directed, gaps, n=24):
    rng = np.random.default_rng(1)
    blocks, (sent, received) = np.arange(n) % 3, rng.lognormal(sigma=0.6, size=(2, n))
    rates = (rng.uniform(0.05, 0.4, (3, 3)) + 1.2 * np.eye(3))[blocks][:, blocks]
    values = 1.0 * rng.poisson(rates * np.outer(sent, received if directed else sent))
    values = np.sign(values) if links == "binary" else values
    values[(rng.random((n, n)) < 0.15) & gaps] = np.nan
    return np.triu(values, 1) + (np.tril(values, -1) if directed else np.triu(values, 1).T)


def observed_pairs(values, directed):
    pairs = (itertools.permutations if directed else itertools.combinations)(range(len(values)), 2)
    return [pair for pair in pairs if not np.isnan(values[pair])]


def naive_bound(values, shares, links, corrected, directed):
    """The expected log joint density plus each posterior's entropy, with nothing cancelled."""
    (n, groups), alpha, (a, b) = shares.shape, PRIORS["block_prior"], PRIORS["link_prior"]
    means, logs, bound = np.ones((2, n)), np.zeros((2, n)), special.entr(shares).sum()
    if corrected:
        data = model_of(StochasticBlockModel(links=links)).check(values, None)
        fit = activity.fit_posteriors(activity.degrees_of(data.adjacency, directed), data.unexposed)
        centres, unit = fit.log_means - fit.variances / 2, np.exp(fit.log_means).mean(axis=1, keepdims=True)
        means, logs = np.exp(fit.log_means) / unit, centres - np.log(unit)
        bound += (stats.norm.logpdf(centres, 0, fit.spreads) - fit.variances / fit.spreads**2 / 2).sum()
        bound += stats.norm(centres, fit.variances**0.5).entropy().sum() - len(means) * np.log(64)
    sizes = alpha + shares.sum(axis=0)
    bound += (sizes - 1) @ (special.digamma(sizes) - special.digamma(sizes.sum()))
    bound += (
        special.gammaln(groups * alpha) - groups * special.gammaln(alpha) + stats.dirichlet(sizes).entropy()
    )
    pairs = observed_pairs(values, directed)
    seen = np.array([values[pair] for pair in pairs])
    for g, h in np.ndindex(groups, groups):
        if g > h and not directed:
            continue
        both = g != h and not directed
        chance = np.array(
            [shares[i, g] * shares[j, h] + both * shares[i, h] * shares[j, g] for i, j in pairs]
        )
        if links == "binary" and not corrected:
            first, second = a + chance @ seen, b + chance @ (1 - seen)
            yes, no = special.digamma([first, second]) - special.digamma(first + second)
            bound += chance @ np.where(seen, yes, no) + (a - 1) * yes + (b - 1) * no - special.betaln(a, b)
            bound += stats.beta(first, second).entropy()
            continue
        exposure = np.array([means[0, i] * means[-1, j] for i, j in pairs])
        exposure *= 1 - seen / 2 * (links == "binary")
        log_exposure = np.array([logs[0, i] + logs[-1, j] for i, j in pairs])
        prior_rate = b / seen[seen > 0].mean()
        shape, rate = a + chance @ seen, prior_rate + chance @ exposure
        mean, log = shape / rate, special.digamma(shape) - np.log(rate)
        bound += chance @ (seen * (log + log_exposure) - mean * exposure - special.gammaln(seen + 1))
        bound += a * np.log(prior_rate) - special.gammaln(a) + (a - 1) * log - prior_rate * mean
        bound += stats.gamma(shape, scale=1 / rate).entropy()
    return bound


@every_kind
def test_the_bound_is_the_naive_one_and_the_fit_is_its_maximum(links, corrected, directed, gaps):
    values = network(links, directed, gaps)
    settings = {"links": links, "degree_corrected": corrected, "tol": 1e-14, "random_state": 0, **PRIORS}
    model = StochasticBlockModel(3, **settings).fit(values)
    shares = model.predict_proba(values)
    assert model.directed_ == directed
    assert model.lower_bound_ == pytest.approx(
        naive_bound(values, shares, links, corrected, directed), rel=1e-10
    )
    assert model.lower_bound_ == pytest.approx(model.search_.optima["objective"][0], rel=1e-10)
    # The steps follow the bound's own gradient, so where they stop it is flat.
    problem = model_of(model).problem(model_of(model).check(values, None))
    push = 1e-3 * np.random.default_rng(0).normal(size=shares.T.shape)
    up, down = (
        problem.posterior(special.softmax(np.log(shares.T) + own, axis=0)).bound for own in (push, -push)
    )
    assert abs(up - down) < 1e-7


@every_kind
def test_the_bound_never_falls(links, corrected, directed, gaps):
    model = model_of(StochasticBlockModel(9, links=links, degree_corrected=corrected))
    search = model.search(model.check(network(links, directed, gaps), None), np.random.default_rng(0))
    for kind in (random_centres, random_partitions):
        search.complete(search.start(kind(search.problem, search.rng, 5), "test"))
    batch = search.start(random_centres(search.problem, search.rng, 5), "test")
    first = batch.objective.copy()
    for _ in range(15):  # outside a run, which would refuse a step that fell
        batch = search.record(search.iterate(batch))
    ids, _, objective = search.ledger.joined_trace()
    assert not (pd.Series(objective).groupby(ids).diff() < -1e-10 * np.abs(objective)).any()
    assert (batch.objective > first).all()


@pytest.mark.parametrize("corrected", [False, True])
def test_the_bound_lies_just_below_the_evidence(corrected):
    """The evidence of one block, by Monte Carlo over the activities; the rate integrates exactly."""
    values, rng = network("count", False, True, n=7), np.random.default_rng(0)
    model = StochasticBlockModel(1, links="count", degree_corrected=corrected).fit(values)
    sources, targets = np.transpose(observed_pairs(values, False))
    seen, logs, charge = values[sources, targets], np.zeros((1, 7)), 0.0
    if corrected:
        data = model_of(model).check(values, None)
        fit = activity.fit_posteriors(activity.degrees_of(data.adjacency, False), data.unexposed)
        logs = fit.spreads * rng.normal(size=(200_000, 7)) - np.log(np.exp(fit.log_means).mean())
        charge = np.log(len(activity.SPREADS))
    exposures, rate = logs[:, sources] + logs[:, targets], 1 / seen[seen > 0].mean()
    joint = exposures @ seen - (1 + seen.sum()) * np.log(rate + np.exp(exposures).sum(axis=1))
    joint += np.log(rate) + special.gammaln(1 + seen.sum()) - special.gammaln(seen + 1).sum()
    gap = special.logsumexp(joint) - np.log(len(joint)) - charge - model.lower_bound_
    assert 0 < gap < 2 if corrected else gap == pytest.approx(0, abs=1e-9)
