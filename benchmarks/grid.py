"""The whole pybia.mclust grid against Mclust's: time, quality, and clusters invented in one Gaussian."""

from pathlib import Path

import numpy as np
import pandas as pd

import pybia
from benchmarks.output import figure, header, row, timed
from benchmarks.peers.mclust import Mclust
from benchmarks.problems import HIT

RECORDED = Path(__file__).parents[1] / "r_reference" / "recorded" / "mclust_grid.csv"
CELL = ["n_components", "covariance_type"]


def add_arguments(parser):
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument(
        "--null-sets", type=int, default=20, help="data sets drawn from one Gaussian, for each d"
    )


def sweep(data, seed, n_jobs):
    return timed(pybia.mclust, data, random_state=seed, n_jobs=n_jobs, progress=False)


def describe(winner):
    return f"{winner['covariance_type']} G={winner['n_components']}, {winner['bic']:.2f}"


def run(arguments):
    peer, seeds = Mclust(), range(arguments.seeds)
    print(f"mclust: {peer.version() or 'absent'}\n")
    header(
        "Data", "Mclust, s", "pybia, s", "With n_jobs=2", "Cells as good", "Better", "Mclust's winner", "Ours"
    )
    for name, theirs in pd.read_csv(RECORDED, comment="#").groupby("data", sort=False):
        data = getattr(pybia.datasets, f"load_{name}")().data
        serial, parallel = ([sweep(data, seed, n_jobs) for seed in seeds] for n_jobs in (1, 2))
        sound = theirs[theirs["sound"]].set_index(CELL)["loglik"]
        gains = np.array([each.table_.set_index(CELL)["loglik"][sound.index] - sound for _, each in serial])
        row(
            name,
            figure(np.median(peer.grid(data, len(seeds)), axis=0)[0]) if peer.version() else "absent",
            *(figure(np.median([seconds for seconds, _ in runs])) for runs in (serial, parallel)),
            f"{(gains >= -HIT).sum(axis=1).min()} of {len(sound)}",
            (gains > HIT).sum(axis=1).min(),
            describe(theirs[theirs["winner"]].iloc[0]),
            describe(max((each.ranking().iloc[0] for _, each in serial), key=lambda winner: winner["bic"])),
        )
    print("\nTimes are medians over the seeds; quality is that of the worst seed.\n")
    for d in (2, 5) if arguments.null_sets else ():
        draws = np.random.default_rng(d).normal(size=(arguments.null_sets, 200, d))
        ones = sum(sweep(rows, seed, 2)[1].best_.n_components == 1 for seed, rows in enumerate(draws))
        print(f"One Gaussian, n=200, d={d}: G=1 in {ones} of {len(draws)} data sets.")
