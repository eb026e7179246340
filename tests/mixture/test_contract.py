"""What every family and structure owes the engine, checked against SciPy and naive loops."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from pybia import GaussianMixture, LatentClassAnalysis, MixedMixture, StochasticBlockModel, StudentMixture
from pybia.engine.starts import random_centres
from pybia.estimators.base import fitted_of, model_of
from pybia.extend import CustomMixture, Family

GROUPS = 3
# Covariance parameters at G=3 and d=4, from the table in Celeux and Govaert (1995).
COVARIANCE_PARAMETERS = {
    **{"EII": 1, "VII": 3, "EEI": 4, "VEI": 6, "EVI": 10, "VVI": 12, "EEE": 10},
    **{"VEE": 12, "EVE": 16, "VVE": 18, "EEV": 22, "VEV": 24, "EVV": 28, "VVV": 30},
}


def measurements(d, n=240):
    rng = np.random.default_rng(d)
    parts = [
        rng.normal(size=(n // 3, d)) @ (np.eye(d) + rng.normal(size=(d, d)) / d**0.5 / 2) + 2.5 * k
        for k in range(3)
    ]
    return np.concatenate(parts) * np.arange(1, d + 1) + 10


def answers(n, sizes, gaps):
    rng = np.random.default_rng(n)
    classes = rng.integers(3, size=n)
    table = pd.DataFrame(
        {f"q{m}": rng.binomial(size - 1, rng.uniform(0.1, 0.9, 3)[classes]) for m, size in enumerate(sizes)}
    )
    for item in table.columns[:gaps]:
        table[item] = table[item].mask(rng.random(n) < 0.1)
    return table.assign(age=classes + 2 * rng.normal(size=n), region=rng.choice(list("abc"), n))


def network(directed):
    rng = np.random.default_rng(4)
    blocks = rng.integers(3, size=30)
    links = rng.random((30, 30)) < rng.uniform(0.05, 0.8, (3, 3))[blocks][:, blocks]
    upper = np.triu(links, 1)
    return (upper + (np.tril(links, -1) if directed else upper.T)).astype(int)


def gaussian_objective(model, rows):
    parts = zip(model.weights_, model.means_, model.covariances_, strict=True)
    logs = [
        np.log(w) + stats.multivariate_normal(mean, covariance).logpdf(rows) for w, mean, covariance in parts
    ]
    return special.logsumexp(logs, axis=0).sum()


def latent_class_objective(model, table):
    chances = {answer: row.to_numpy() for answer, row in model.probabilities_.iterrows()}
    total = 0.0
    for row in table.to_dict("records"):
        terms = {
            "intercept": 1,
            "age": row.get("age"),
            **{f"region[{k}]": row.get("region") == k for k in "bc"},
        }
        design = np.array([terms[name] for name in model.coefficients_.index], dtype=float)
        joint = special.softmax([0, *design @ model.coefficients_.to_numpy()])
        for item, answer in row.items():
            if item.startswith("q") and not pd.isna(answer):
                joint = joint * chances[item, int(answer)]
        total += np.log(joint.sum())
    return total


def student_objective(model, rows):
    parts = zip(model.means_, model.scale_matrices_, model.degrees_of_freedom_, strict=True)
    return np.log(model.weights_ @ [stats.multivariate_t(*own).pdf(rows) for own in parts]).sum()


def mixed_objective(model, table):
    """With the joint table of q0 and q1, if they are a pair, from its margins and its odds ratio."""
    densities = np.ones((len(table), GROUPS))
    for name, rates in model.rates_.iterrows():
        densities *= np.nan_to_num(stats.poisson.pmf(table[[name]], rates), nan=1)
    for name, means in model.means_.iterrows():
        densities *= np.nan_to_num(
            stats.norm.pdf(table[[name]], means, model.covariances_.ravel() ** 0.5), nan=1
        )
    for (item, answer), chances in model.probabilities_.iterrows():
        densities[table[item] == answer] *= chances.to_numpy()
    for k in range(GROUPS if model.dependent else 0):
        first, second = (model.probabilities_[k].loc[item].to_numpy() for item in ("q0", "q1"))
        association = model.standard_errors().query("parameter == 'association'")["estimate"].iloc[k]
        joint = np.exp(association * np.outer(range(len(first)), range(len(second))))
        for _ in range(500):
            joint *= (first / joint.sum(axis=1))[:, None]
            joint *= second / joint.sum(axis=0)
        for (a, b), chance in np.ndenumerate(joint):
            densities[(table["q0"] == a) & (table["q1"] == b), k] *= chance / first[a] / second[b]
    return np.log(densities @ model.weights_).sum()


def block_objective(model, adjacency):
    shares, (a, b), alpha = model.predict_proba(adjacency), model.link_prior, model.block_prior
    links, gaps = np.zeros((2, GROUPS, GROUPS))
    pairs = itertools.permutations if model.directed_ else itertools.combinations
    for i, j in pairs(range(len(adjacency)), 2):
        (links if adjacency[i, j] else gaps)[:] += np.outer(shares[i], shares[j])
    cells = list(np.ndindex(GROUPS, GROUPS))
    if not model.directed_:
        links, gaps = (table + np.tril(table, -1).T for table in (links, gaps))
        cells = [(g, h) for g, h in cells if g <= h]

    def log_beta(values):
        return special.gammaln(values).sum() - special.gammaln(values.sum())

    return (
        log_beta(alpha + shares.sum(axis=0))
        - log_beta(np.full(GROUPS, alpha))
        + sum(special.betaln(a + links[cell], b + gaps[cell]) - special.betaln(a, b) for cell in cells)
        + special.entr(shares).sum()
    )


class Exponential(Family):
    @property
    def n_parameters(self):
        return 2 * self.n_components - 1

    def features(self, rows):
        return np.column_stack([np.ones(len(rows)), rows])

    def maximize(self, statistics, previous):
        sizes = statistics[..., 0]
        return {"share": sizes / sizes.sum(axis=1, keepdims=True), "mean": statistics[..., 1] / sizes}

    def coefficients(self, parameters):
        return np.stack([np.log(parameters["share"] / parameters["mean"]), -1 / parameters["mean"]], axis=2)


def exponential_objective(model, rows):
    return np.log(stats.expon.pdf(rows, scale=model.parameters_["mean"]) @ model.parameters_["share"]).sum()


def regression_objective(model, rows):
    priors = special.softmax(
        np.insert(np.insert(rows[:, -1:], 0, 1, axis=1) @ model.coefficients_.to_numpy(), 0, 0, axis=1),
        axis=1,
    )
    parts = zip(model.means_, model.covariances_, strict=True)
    densities = np.transpose([stats.multivariate_normal(*own).pdf(rows[:, :-1]) for own in parts])
    return np.log((priors * densities).sum(axis=1)).sum()


def gaussian(name, d, covariance_parameters, n=240):
    return (
        GaussianMixture(GROUPS, name),
        measurements(d, n),
        2 + 3 * d + covariance_parameters,
        gaussian_objective,
    )


def latent_classes(table, n_parameters, covariates=()):
    table = table.drop(columns=[name for name in ("age", "region") if name not in covariates])
    return (
        LatentClassAnalysis(GROUPS, covariates=list(covariates)),
        table,
        n_parameters,
        latent_class_objective,
    )


def mixed(n_parameters, **settings):
    table = answers(300, [2, 4, 5, 9, 12], 4)
    return MixedMixture(GROUPS, **settings), table, n_parameters, mixed_objective


MODELS = {
    **{name: gaussian(name, 4, count) for name, count in COVARIANCE_PARAMETERS.items()},
    "E": gaussian("E", 1, 1),
    "V": gaussian("V", 1, 3),
    "VVV, wide": gaussian("VVV", 26, 3 * 351, n=900),
    "EEE, wide": gaussian("EEE", 13, 91, n=500),
    "VEV with a covariate": (
        GaussianMixture(GROUPS, "VEV", covariates=[4]),
        measurements(5),
        40,
        regression_objective,
    ),
    "own family": (
        CustomMixture(Exponential, GROUPS),
        np.random.default_rng(0).exponential([1, 20, 400], (80, 3)).reshape(-1, 1),
        5,
        exponential_objective,
    ),
    "binary": latent_classes(answers(200, [2] * 6, 0), 20),
    "polytomous with gaps": latent_classes(answers(200, [2, 3, 5, 2], 3), 26),
    "many patterns": latent_classes(answers(900, [2] * 10 + [3, 3], 1), 44),
    "regression": latent_classes(answers(200, [2, 3, 2, 2, 3], 2), 29, ["age", "region"]),
    "Student": (
        StudentMixture(GROUPS, "VVV", degrees_of_freedom="separate"),
        measurements(2) + np.random.default_rng(0).standard_t(3, (240, 2)),
        20,
        student_objective,
    ),
    "ordinal": mixed(2 + 5 + 6 + 10, ordinal=["q1", "q2", "q3"]),
    "counts": mixed(2 + 9, count=["q2", "q3", "q4"]),
    "mixed, with a pair": mixed(
        2 + 6 + 3 + 5 + 6 + 1 + 6,
        continuous=["age"],
        categorical=["q0"],
        ordinal=["q1", "q2"],
        count=["q3", "q4"],
        dependent=[("q0", "q1")],
    ),
    "undirected": (StochasticBlockModel(GROUPS), network(False), 8, block_objective),
    "directed": (
        StochasticBlockModel(GROUPS, block_prior=0.5, link_prior=(0.5, 2)),
        network(True),
        11,
        block_objective,
    ),
}
pytestmark = pytest.mark.parametrize("name", MODELS)


def started(name):
    model, data = MODELS[name][:2]
    search = model_of(model).search(model_of(model).check(data, None), np.random.default_rng(0))
    return search, random_centres(search.problem, search.rng, 5)


@pytest.mark.parametrize("pace", ["plain", "quickened", "accelerated"])
def test_the_objective_never_falls(name, pace):
    search, starts = started(name)
    if pace != "plain":
        search.problem = search.problem.quickened()
    batch = search.start(starts, "test")
    first = batch.objective.max()
    if pace == "accelerated":
        search.complete(batch)
    for _ in range(0 if pace == "accelerated" else 12):
        batch = search.record(search.iterate(batch))
    ids, _, objective = search.ledger.joined_trace()
    assert not (pd.Series(objective).groupby(ids).diff() < -1e-10 * np.abs(objective)).any()
    assert np.nanmax(objective) > first


def test_a_batch_equals_its_members_run_alone(name):
    search, starts = started(name)
    together = search.advance(search.start(starts, "test"), 6)
    alone = [search.advance(search.start(start[None], "test"), 6).objective for start in starts]
    assert together.size > 1
    np.testing.assert_allclose(together.objective, np.concatenate(alone), rtol=1e-8)


@pytest.mark.filterwarnings("ignore:The covariates rule a .* out")
def test_a_fit_agrees_with_an_independent_density_and_count(name):
    model, data, n_parameters, objective = MODELS[name]
    model = type(model)(**model.get_params() | {"random_state": 0}).fit(data)
    assert model.n_parameters_ == n_parameters == started(name)[0].problem.n_parameters
    assert fitted_of(model).objective == pytest.approx(objective(model, data), rel=1e-10)
    assert fitted_of(model).objective == pytest.approx(model.search_.optima["objective"][0], rel=1e-10)
    assert (np.diff(model.weights_) <= 1e-6).all()
    np.testing.assert_array_equal(model.predict(data), model.labels_)
    np.testing.assert_allclose(model.predict_proba(data).mean(axis=0), model.weights_, atol=1e-3)
