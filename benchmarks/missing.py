"""Missing measurements: the bias that 30% of them leave, and the time that 10% cost."""

import time
import warnings

import numpy as np
from scipy.special import expit

from benchmarks import planted
from benchmarks.output import figure, header, row
from pybia import DataWarning, GaussianMixture, StudentMixture

SHARE = 0.6
MEANS = np.array([[0.0, 0, 0, 0], [3, 2, -2, 1]])
MATRICES = np.array([0.5 * np.eye(4) + 0.5, 1.5 * np.eye(4) - 0.2])
DEGREES = 5
CASES = {
    "Gaussian, VVV": (GaussianMixture, "VVV", MATRICES),
    "Gaussian, VVI": (GaussianMixture, "VVI", MATRICES * np.eye(4)),
    "Student, VVV": (StudentMixture, "VVV", MATRICES),
}


def add_arguments(parser):
    parser.add_argument("--repeats", type=int, default=200)
    parser.add_argument("--rows", type=int, default=2000)


def run(arguments):
    warnings.simplefilter("ignore", DataWarning)
    header("Model", "Rows used", "Missing", "Largest bias", "In standard errors", "Coverage")
    for name, case in CASES.items():
        _bias(name, *case, arguments.rows, arguments.repeats)
    print()
    header("Columns", "Model", "Complete, s", "10% missing, s")
    for d in (5, 20):
        rows = planted.measurements(5000, d, 4)[0]
        gapped = np.where(np.random.default_rng(0).random(rows.shape) < 0.1, np.nan, rows)
        for name, (family, structure, _) in CASES.items():
            row(
                d,
                name,
                *(figure(_seconds(family(4, structure, random_state=0), own)) for own in (rows, gapped)),
            )


def _seconds(model, rows):
    model.fit(rows[:300])  # so that no compilation is timed
    start = time.process_time()
    model.fit(rows)
    return time.process_time() - start


def _draw(rng, n, matrices, heavy):
    """The first column is always there. The higher it is, the likelier each other value is to be missing."""
    groups = (rng.random(n) > SHARE).astype(int)
    noise = np.einsum("nab,nb->na", np.linalg.cholesky(matrices)[groups], rng.standard_normal((n, 4)))
    rows = MEANS[groups] + noise * (np.sqrt(DEGREES / rng.chisquare(DEGREES, (n, 1))) if heavy else 1)
    rows[:, 1:][rng.random((n, 3)) < 0.1 + 0.64 * expit(rows[:, :1] - 1.2)] = np.nan
    return rows


def _bias(name, family, structure, matrices, n, repeats):
    """Of every share, mean, variance, covariance and degrees of freedom, beside that of dropping rows."""
    heavy, entries = (
        family is StudentMixture,
        np.diag_indices(4) if structure == "VVI" else np.triu_indices(4),
    )
    truth = np.concatenate(
        [[SHARE, 1 - SHARE], MEANS.ravel(), matrices[:, *entries].ravel(), [DEGREES] * 2 * heavy]
    )
    tables = [_draw(np.random.default_rng(seed), n, matrices, heavy) for seed in range(repeats)]
    for used, own in {
        "all": tables,
        "complete": [each[~np.isnan(each).any(axis=1)] for each in tables],
    }.items():
        fits = [
            family(2, structure, random_state=0).fit(rows).standard_errors(method="analytic") for rows in own
        ]
        estimates, lower, upper = (
            np.array([fit[key] for fit in fits]) for key in ("estimate", "lower", "upper")
        )
        bias = np.abs(estimates.mean(axis=0) - truth)
        row(
            name,
            used,
            f"{np.isnan(tables).mean():.0%}",
            f"{bias[: len(truth) - 2 * heavy].max():.3f}",
            f"{(bias / estimates.std(axis=0)).max():.2f}",
            f"{((lower <= truth) & (truth <= upper)).mean():.1%}",
        )
