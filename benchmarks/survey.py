"""The coverage of 95% intervals under a stratified, clustered and weighted design, in simulation."""

import warnings

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, roots_hermitenorm

from benchmarks.calibration import CHANCES, COEFFICIENTS, COVARIANCES, MEANS
from benchmarks.output import header, row
from pybia import DataWarning, GaussianMixture, LatentClassAnalysis, Survey

STRATA = np.array([-0.9, -0.3, 0.3, 0.9])  # their mean ages; they are equally large in the population
APPLICANTS = 40  # a cluster, of whom about half are sampled
DESIGN = Survey(weight="weight", cluster="school", strata="region")
COMPARED = 50  # the samples that are also fitted with less of the design


def add_arguments(parser):
    parser.add_argument("--samples", type=int, default=500)
    parser.add_argument("--clusters", type=int, default=100)
    parser.add_argument("--correlation", type=float, default=0.25, help="of the rows of a cluster")
    parser.add_argument("--seed", type=int, default=0)


def sample(rng, n_clusters, correlation):
    """Schools differ in age, class shares, measurements and answers, and the second class is oversampled.

    Each school effect leaves a row's own distribution as the model has it, so the true values are known.
    """
    school = np.arange(n_clusters).repeat(APPLICANTS)
    region = np.array([0, 0, 1, 2, 3])[school % 5]

    def normal(*shape):
        shared, own = rng.standard_normal((n_clusters, *shape)), rng.standard_normal((len(school), *shape))
        return np.sqrt(correlation) * shared[school] + np.sqrt(1 - correlation) * own

    age = STRATA[region] + normal()
    group = (ndtr(normal()) < expit(COEFFICIENTS[0] + COEFFICIENTS[1] * age)).astype(int)
    # Each item has a school effect of its own, so items stay independent within a class.
    items = pd.DataFrame((ndtr(normal(5)) < CHANCES[group]).astype(int), columns=list("abcde"))
    x, y = (MEANS[group] + np.einsum("nab,nb->na", np.linalg.cholesky(COVARIANCES)[group], normal(2))).T
    chance = 0.2 + 0.35 * group + 0.2 * items["a"] + 0.2 * (x > 1)
    weight = 1 / chance / np.where(region == 0, 2, 1)
    table = items.assign(x=x, y=y, age=age, school=school, region=region, weight=weight)
    return table[rng.random(len(table)) < chance]


def second_share():
    nodes, weights = roots_hermitenorm(40)
    return (
        expit(COEFFICIENTS[0] + COEFFICIENTS[1] * (STRATA[:, None] + nodes)) @ weights
    ).mean() / weights.sum()


def intervals(table, rng, compared):
    """Each model's intervals, with the design and without, beside the true values."""
    shares = [1 - second_share(), second_share()]
    chances, spreads = np.stack([1 - CHANCES, CHANCES], axis=2), COVARIANCES[:, *np.triu_indices(2)]
    models = {
        "Latent class regression": (
            LatentClassAnalysis(2, items=list("abcde"), covariates="age", random_state=rng, progress=False),
            [*"abcde", "age"],
            lambda fit: fit.probabilities_.xs(1, level="category").mean().to_numpy(),
            [*shares, *chances.ravel(), *COEFFICIENTS],
        ),
        "Gaussian VVV": (
            GaussianMixture(2, random_state=rng, progress=False),
            ["x", "y"],
            lambda fit: fit.means_.sum(axis=1),
            [*shares, *MEANS.ravel(), *spreads.ravel()],
        ),
    }
    for name, (model, columns, level, truth) in models.items():
        for design in [DESIGN, *[Survey(weight="weight"), None] * compared]:
            model.fit(table[[*columns, *(design.columns if design else [])]], design=design)
            errors = model.relabel(np.argsort(level(model))).standard_errors(method="sandwich")
            covered = (errors["lower"] <= truth) & (truth <= errors["upper"])
            used = "Design" if design is DESIGN else "Weights alone" if design else "Neither"
            yield errors.assign(model=name, used=used, covered=covered)


def run(arguments):
    warnings.simplefilter("ignore", DataWarning)
    rng = np.random.default_rng(arguments.seed)
    tables = (sample(rng, arguments.clusters, arguments.correlation) for _ in range(arguments.samples))
    found = pd.concat(own for k, table in enumerate(tables) for own in intervals(table, rng, k < COMPARED))
    table = found.pivot_table("covered", ["model", "parameter"], "used", sort=False)
    header("Model", "Parameters", *table.columns)
    for key, shares in table.iterrows():
        row(*key, *(f"{share:.1%}" for share in shares))
