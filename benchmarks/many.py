"""Many components: the default against EM from the true labels, and against one start of scikit-learn."""

import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.mixture import GaussianMixture as PeerMixture
from threadpoolctl import threadpool_limits

import pybia
from benchmarks import many_problems
from benchmarks.output import figure, header, row
from benchmarks.problems import objective
from benchmarks.strategies import Planned
from pybia.engine.race import Plan

FIRST_SEED = 2000  # the search was tuned on lower ones
PEER_NAMES = {"VVI": "diag", "VVV": "full", "EEE": "tied"}
HIT = 1.0


def add_arguments(parser):
    parser.add_argument("--kinds", nargs="*", default=list(many_problems.KINDS), choices=many_problems.KINDS)
    parser.add_argument("--problems", type=int, default=12, help="of each kind")
    parser.add_argument("--files", nargs="+", type=Path, default=[], help="CSV files with a column 'group'")
    parser.add_argument("--seeds", type=int, default=1, help="runs on each problem")
    parser.add_argument("--averaging", action="store_true", help="also run without the average of optima")


def _from_file(path):
    table = pd.read_csv(path)
    groups = table.pop("group").to_numpy()
    return many_problems.Planted(
        path.name, pybia.GaussianMixture(len(set(groups))), table.astype(float), groups
    )


def _timed(estimator, data):
    """Processor seconds, and the fitted estimator."""
    start = time.process_time()
    estimator.fit(data)
    return time.process_time() - start, estimator


def _runs(problem, arguments):
    blank = problem.estimator.set_params(progress=False)
    truth = objective(clone(blank).set_params(init=problem.groups).fit(problem.data))
    for seed in range(arguments.seeds):
        seconds, model = _timed(clone(blank).set_params(random_state=seed), problem.data)
        run = {"short": truth - objective(model), "seconds": seconds, "ratio": np.nan, "without": np.nan}
        if type(blank) is pybia.GaussianMixture:
            peer = PeerMixture(blank.n_components, covariance_type=PEER_NAMES[blank.covariance_type])
            peer_seconds, peer = _timed(peer.set_params(random_state=seed), problem.data)
            run |= {
                "ratio": seconds / peer_seconds,
                "peer": truth - peer.score(problem.data) * len(problem.data),
            }
        if arguments.averaging:
            other = clone(blank).set_params(random_state=seed, init=Planned(Plan(averages=False)))
            run["without"] = truth - objective(other.fit(problem.data))
        yield run


def run(arguments):
    seeds = range(FIRST_SEED, FIRST_SEED + arguments.problems)
    kinds = {kind: map(many_problems.KINDS[kind], seeds) for kind in arguments.kinds}
    kinds |= {"files": map(_from_file, arguments.files)} if arguments.files else {}
    runs = []
    header(
        "Problem", "Short by", "Seconds", "scikit-learn is short by", "Times its seconds", "Without averaging"
    )
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for structure in PEER_NAMES:  # compile first
            pybia.GaussianMixture(12, structure).fit(np.random.default_rng(0).normal(size=(3000, 6)) ** 3)
        pybia.GaussianMixture(2).fit(np.random.default_rng(0).normal(size=(45_000, 1)) ** 3)
        for kind, problems in kinds.items():
            for problem in problems:
                own = pd.DataFrame(_runs(problem, arguments)).reindex(
                    columns=["short", "seconds", "peer", "ratio", "without"]
                )
                row(problem.label, *(f"{value:z,.2f}" if value == value else "" for value in own.median()))
                runs.append(own.assign(kind=kind))
    print()
    header(
        "Kind",
        "Within 1",
        "Median seconds",
        "scikit-learn within 1",
        "Median ratio",
        "Largest",
        "Without averaging",
    )
    for kind, own in pd.concat(runs).groupby("kind", sort=False):
        hits = [f"{(own[name] < HIT).sum()} of {own[name].count()}" for name in ("short", "peer", "without")]
        times = map(figure, (own["seconds"].median(), own["ratio"].median(), own["ratio"].max()))
        row(kind, hits[0], next(times), hits[1], *times, hits[2])
        if arguments.averaging:
            print(
                f"Averaging adds {(own['without'] - own['short']).mean():.2f} to the objective, on average."
            )
