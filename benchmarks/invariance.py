"""How often the tests of measurement invariance reject at the 5% level, when they should and when they should not."""

import warnings
from itertools import islice

import numpy as np
import pandas as pd

import pybia
from benchmarks.output import header, row
from pybia import MixedMixture, measurement_invariance

# The second group's share of one class, which is 0.4 in the first; and the shift of its first column, in log-odds.
TRUTHS = {"All equal": (0.4, 0), "Shares differ": (0.6, 0), "One column differs": (0.4, 1)}
MODELS = {
    "Six yes/no items": (pybia.LatentClassAnalysis(2), ["binary"] * 6),
    "One column of each kind, twice": (
        MixedMixture(2, categorical=[0, 4], continuous=[1, 5], ordinal=[2, 6], count=[3, 7]),
        ["binary", "normal", "rating", "count"] * 2,
    ),
}


def add_arguments(parser):
    parser.add_argument("--repeats", type=int, default=200)
    parser.add_argument("--rows", type=int, nargs="+", default=[300], help="in each of two groups")
    parser.add_argument("--first", action="store_true", help="only the first model, under the first truth")
    parser.add_argument("--seed", type=int, default=0)


def simulate(kinds, n_rows, share, shift, rng):
    group = np.repeat([0, 1], n_rows)
    level = np.where(rng.random(len(group)) < np.where(group, share, 0.4), 1.0, -1.0)
    draws = {
        "binary": lambda odds: rng.binomial(1, 1 / (1 + np.exp(-odds))),
        "rating": lambda odds: rng.binomial(3, 1 / (1 + np.exp(-odds / 2))),
        "normal": lambda odds: rng.normal(odds / 2),
        "count": lambda odds: rng.poisson(2 + odds),
    }
    columns = {place: draws[kind](level + shift * group * (place == 0)) for place, kind in enumerate(kinds)}
    return pd.DataFrame(columns).assign(group=group)


def run(arguments):
    rng = np.random.default_rng(arguments.seed)
    header("Model", "Rows a group", "Truth", "Rejects equal measurement", "Rejects equal shares")
    for name, (model, kinds) in islice(MODELS.items(), 1 if arguments.first else None):
        for n_rows in arguments.rows:
            for truth, settings in islice(TRUTHS.items(), 1 if arguments.first else None):
                tables = (simulate(kinds, n_rows, *settings, rng) for _ in range(arguments.repeats))
                with warnings.catch_warnings(action="ignore"):
                    tests = [
                        measurement_invariance(model, own, "group", random_state=rng).table_ for own in tables
                    ]
                rejected = np.mean([test["p_value"].iloc[1:] < 0.05 for test in tests], axis=0)
                row(name, n_rows, truth, *(f"{share:.1%}" for share in rejected))
