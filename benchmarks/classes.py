"""A default latent class fit against one poLCA start, and a whole enumeration with bootstrap tests."""

import warnings

import numpy as np

import pybia
from benchmarks import planted
from benchmarks.output import figure, header, row, timed
from benchmarks.peers.polca_r import PoLCA
from benchmarks.problems import Problem

SIZES = {"carcinoma": (2, 3, 4), "alzheimer": (2, 3), "gss82": (2, 3, 4), "election": (2, 3, 6)}


def add_arguments(parser):
    parser.add_argument("--seeds", type=int, default=20)


def run(arguments):
    peer = PoLCA()
    header("Problem", "One poLCA start, ms", "pybia, ms", "Ratio")
    for name, sizes in SIZES.items() if peer.version() else ():
        data = getattr(pybia.datasets, f"load_{name}")().data
        for size in sizes:
            problem = Problem(name, "lca", size, "", np.nan, np.nan, data)
            theirs = np.mean([seconds for seconds, _ in peer.restarts(problem, arguments.seeds, 3)])
            fits = [
                timed(problem.estimator(random_state=seed).fit, data) for seed in range(arguments.seeds + 1)
            ]
            ours = np.mean([seconds for seconds, _ in fits[1:]])  # the first loads the compiled code
            row(problem.label, figure(1000 * theirs), figure(1000 * ours), f"{ours / theirs:.2f}")
    answers = planted.answers(2000, 12, 4)[0]
    with warnings.catch_warnings(action="ignore"):
        fitting, selection = timed(pybia.polca, None, answers, range(1, 7), random_state=0, n_jobs=2)
        testing, table = timed(selection.enumeration, "bootstrap", n_boot=100, n_jobs=2)
    print(
        f"\n2,000 rows by 12 items on two cores: 1 to 6 classes in {fitting:.1f} s, and five tests in {testing:.1f} s."
    )
    print(table)
