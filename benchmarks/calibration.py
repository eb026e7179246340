"""The size of the bootstrap likelihood-ratio test, and the coverage of 95% intervals, in simulation."""

import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.output import header, row
from pybia import DataWarning, DegenerateFitError, GaussianMixture, LatentClassAnalysis, bootstrap_lrt

SHARES = np.array([0.65, 0.35])
MEANS = np.array([[0.0, 0.0], [3.0, 2.5]])
COVARIANCES = np.array([[[1.0, 0.3], [0.3, 1.0]], [[0.7, -0.2], [-0.2, 1.2]]])
CHANCES = np.array([[0.2, 0.25, 0.15, 0.3, 0.2], [0.8, 0.7, 0.75, 0.85, 0.7]])
COEFFICIENTS = np.array([-0.8, 1.0])


def add_arguments(parser):
    parser.add_argument("--tests", type=int, default=200, help="data sets for each test's size")
    parser.add_argument("--n-boot", type=int, default=1, help="replicates a test; 19 or more are not pooled")
    parser.add_argument("--intervals", type=int, default=100, help="data sets for each coverage")
    parser.add_argument("--seed", type=int, default=0)


def gaussian_rows(rng, n, shares):
    counts = rng.multinomial(n, shares)
    return np.vstack([rng.multivariate_normal(MEANS[k], COVARIANCES[k], own) for k, own in enumerate(counts)])


def answers(rng, in_second_class):
    """Five yes/no items, with a tenth of the answers missing."""
    table = rng.random((len(in_second_class), 5)) < CHANCES[in_second_class.astype(int)]
    return pd.DataFrame(table.astype(float)).mask(rng.random(table.shape) < 0.1)


def p_values(estimator, draw, arguments, rng):
    """With few replicates a test, those of all the data sets are pooled into one null distribution."""
    tests = []
    for _ in range(arguments.tests):
        with suppress(DegenerateFitError):  # such data give no test, and are counted below
            tests.append(
                bootstrap_lrt(estimator, draw(), n_boot=arguments.n_boot, random_state=rng, progress=False)
            )
    failed = f"{arguments.tests - len(tests)} data sets, {sum(test.n_failed for test in tests)} replicates"
    if arguments.n_boot >= 19:
        return np.array([test.p_value for test in tests]), failed
    pool = np.concatenate([test.replicates for test in tests])
    pool = pool[~np.isnan(pool)]
    return np.array([((pool >= test.statistic).sum() + 1) / (len(pool) + 1) for test in tests]), failed


def gaussian_intervals(rng):
    model = GaussianMixture(2, random_state=rng, progress=False).fit(gaussian_rows(rng, 400, SHARES))
    spreads = COVARIANCES[:, *np.triu_indices(2)]
    return model.standard_errors(n_boot=79).assign(truth=[*SHARES, *MEANS.ravel(), *spreads.ravel()])


def class_intervals(rng):
    age = rng.standard_normal(600)
    data = answers(rng, rng.random(600) < expit(COEFFICIENTS[0] + COEFFICIENTS[1] * age)).assign(age=age)
    model = LatentClassAnalysis(2, covariates=["age"], random_state=rng, progress=False).fit(data)
    share = expit(COEFFICIENTS[0] + COEFFICIENTS[1] * age).mean()
    chances = np.stack([1 - CHANCES, CHANCES], axis=2)
    return model.standard_errors().assign(truth=[1 - share, share, *chances.ravel(), *COEFFICIENTS])


def run(arguments):
    warnings.simplefilter("ignore", DataWarning)  # a few simulated rows lose every answer
    rng = np.random.default_rng(arguments.seed)
    nulls = {
        "Gaussian VVV, 1 against 2, n=100": (GaussianMixture(1), lambda: gaussian_rows(rng, 100, [1.0])),
        "Latent classes, 2 against 3, n=300": (
            LatentClassAnalysis(2),
            lambda: answers(rng, rng.random(300) < SHARES[1]),
        ),
    }
    header("True null", "Data sets", "Rejected at 5%", "Rejected at 10%", "No sound fit")
    for name, (estimator, draw) in nulls.items():
        found, failed = p_values(estimator, draw, arguments, rng)
        row(name, len(found), f"{(found <= 0.05).mean():.1%}", f"{(found <= 0.1).mean():.1%}", failed)
    print()
    header("Model", "Data sets", "Parameters", "95% intervals that cover")
    for name, intervals in [
        ("Gaussian VVV, n=400", gaussian_intervals),
        ("Latent class regression, n=600", class_intervals),
    ]:
        table = pd.concat([intervals(rng) for _ in range(arguments.intervals)])
        covered = table["truth"].between(table["lower"], table["upper"])
        for parameter, share in covered.groupby(table["parameter"].to_numpy(), sort=False).mean().items():
            row(name, arguments.intervals, parameter, f"{share:.1%}")
