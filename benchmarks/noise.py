"""How often the default search finds the best fit with a noise component, without a guess at the noise."""

import warnings

import numpy as np

from benchmarks.output import header, row
from pybia import DataWarning, GaussianMixture, init

SHARES = (0.02, 0.1, 0.3, 0.6)
SLACK = 0.05


def add_arguments(parser):
    parser.add_argument("--tables", type=int, default=50, help="for each share of noise")
    parser.add_argument("--seed", type=int, default=0)


def table(rng, share):
    """Two to four clusters in one to five columns, and stray rows in a box 1.5 to 30 times as wide."""
    d, groups, n = rng.choice([1, 2, 3, 5]), rng.integers(2, 5), rng.choice([200, 500])
    labels, roots = rng.integers(groups, size=n), 0.8 * np.eye(d) + rng.normal(0, 0.3, (groups, d, d))
    rows = rng.normal(0, 4, (groups, d))[labels] + np.einsum(
        "na,nab->nb", rng.normal(size=(n, d)), roots[labels]
    )
    stray, sides = np.arange(n) < share * n, np.ptp(rows, axis=0) * rng.choice([1.5, 3, 30])
    rows[stray] = rows.mean(axis=0) + (rng.random((stray.sum(), d)) - 0.5) * sides
    return rows, np.where(stray, -1, labels)


def logliks(rows, labels, rng):
    """Of the default search, EM from the true labels, and a search of five times the effort."""
    settings = {"covariance_type": "V" if rows.shape[1] == 1 else "VVV", "noise": True, "progress": False}
    return [
        GaussianMixture(int(labels.max()) + 1, init=start, random_state=rng, **settings).fit(rows).loglik_
        for start in ("auto", labels, init.AdaptiveBIA(5))
    ]


def run(arguments):
    warnings.simplefilter("ignore", DataWarning)
    rng = np.random.default_rng(arguments.seed)
    header("Share of noise", "As good as EM from the true labels", "As good as five times the effort")
    for share in SHARES:
        ours, *others = np.transpose([logliks(*table(rng, share), rng) for _ in range(arguments.tables)])
        row(f"{share:.0%}", *(f"{(ours > own - SLACK).sum()} of {len(ours)}" for own in others))
