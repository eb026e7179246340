"""The whole pybia.mclust grid against Mclust's: time, quality, and clusters invented in one Gaussian."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pybia
from benchmarks import real_tables
from benchmarks.output import figure, header, row, timed
from benchmarks.peers.mclust import Mclust
from benchmarks.problems import HIT

RECORDED = Path(__file__).parents[1] / "r_reference" / "recorded" / "mclust_grid.csv"
CELL = ["n_components", "covariance_type"]


def add_arguments(parser):
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="time these tables alone")
    parser.add_argument(
        "--null-sets", type=int, default=20, help="data sets drawn from one Gaussian, for each d"
    )


def sweep(data, seed):
    with warnings.catch_warnings(action="ignore", category=pybia.DataWarning):
        return timed(pybia.mclust, data, random_state=seed, progress=False)


def run(arguments):
    peer, seeds = Mclust(), range(arguments.seeds)
    sweep(pybia.datasets.load_iris().data, 0)  # loads the compiled code
    if peer.version():
        against_mclust(peer, arguments.only or real_tables.TUNED | real_tables.UNSEEN, seeds)
    else:
        print("mclust is absent, so there are no times.")
    cell_by_cell(seeds)
    for d in (2, 5) if arguments.null_sets else ():
        draws = np.random.default_rng(d).normal(size=(arguments.null_sets, 200, d))
        ones = sum(sweep(rows, seed)[1].best_.n_components == 1 for seed, rows in enumerate(draws))
        print(f"One Gaussian, n=200, d={d}: G=1 in {ones} of {len(draws)} data sets.")


def against_mclust(peer, names, seeds):
    header("Data", "Tuned on", "Rows", "Columns", "Mclust, s", "pybia, s", "Ratio", "Our BIC is lower by")
    ratios = []
    for name in names:
        data = real_tables.load(name)
        repeats = seeds[: 1 if len(data) > 1000 else None]
        theirs, ours = np.array(peer.grid(data, len(repeats))), [sweep(data, seed) for seed in repeats]
        times = np.median(theirs[:, 0]), np.median([seconds for seconds, _ in ours])
        gain = theirs[:, 1].min() - max(selection.table_["bic"].min() for _, selection in ours)
        tuned = "yes" if name in real_tables.TUNED else ""
        row(name, tuned, *data.shape, *map(figure, times), f"{times[1] / times[0]:.2f}", f"{gain:z.2f}")
        if len(data) >= 100:
            ratios.append(times[1] / times[0])
    if ratios:
        print(
            f"\nFrom 100 rows: {np.exp(np.log(ratios).mean()):.2f} in geometric mean, {max(ratios):.2f} at most."
        )
    print("Times are medians over the seeds; BIC is that of the worst seed.\n")


def cell_by_cell(seeds):
    header("Data", "Cells as good", "Better")
    for name, theirs in pd.read_csv(RECORDED, comment="#").groupby("data", sort=False):
        data, sound = getattr(pybia.datasets, f"load_{name}")().data, theirs[theirs["sound"]].set_index(CELL)
        tables = [sweep(data, seed)[1].table_.set_index(CELL) for seed in seeds]
        gains = np.array([table["loglik"][sound.index] - sound["loglik"] for table in tables])
        row(name, f"{(gains >= -HIT).sum(axis=1).min()} of {len(sound)}", (gains > HIT).sum(axis=1).min())
    print()
