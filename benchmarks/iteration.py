"""The time of one EM iteration, within a batch and for a single start, against every peer."""

import warnings

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks import planted
from benchmarks.output import figure, header, row, timed
from benchmarks.peers import installed_peers
from benchmarks.problems import Problem
from pybia.engine.starts import random_centres
from pybia.estimators.base import fitted_of, model_of

BATCH = 16
FEW = 2  # iterations, whose time is taken off a longer run's, to leave out a peer's set-up
SINGLE = 20


def add_arguments(parser):
    parser.add_argument("--repeats", type=int, default=3, help="the fastest of these counts, on both sides")


def make(family, n, d):
    """A problem, and a rough fit for everyone to start from."""
    contrast = min(1, 4 / d**0.5)  # many columns would otherwise settle every row in a few iterations
    rows, groups = (
        planted.measurements(n, d, 5, 3, contrast**3)
        if family == "gaussian"
        else planted.answers(n, d, 4, contrast)
    )
    size, structure = (5, "VVV") if family == "gaussian" else (4, "")
    problem = Problem(f"{family}, d={d},", family, size, structure, np.nan, np.nan, pd.DataFrame(rows))
    return problem, problem.estimator(init=0.3 * np.eye(size)[groups] + 0.7 / size, max_iter=1).fit(
        problem.data
    )


def fastest(repeats, function, *arguments):
    return min(tuple(function(*arguments)) for _ in range(repeats))


def own_run(problem, start, n_iter):
    """Seconds for a whole ``fit``, its objective, and its iterations, which are fewer if it stood still."""
    model = problem.estimator(init=start.predict_proba(problem.data), tol=0, max_iter=n_iter)
    return timed(model.fit, problem.data)[0], model.loglik_, model.n_iter_


def batched(start, repeats):
    """Seconds for one iteration of one start."""
    search = model_of(start).search(fitted_of(start).data, np.random.default_rng(0))
    batch = search.draw(random_centres, BATCH, "benchmark")
    return min(timed(search.iterate, batch)[0] for _ in range(5 * repeats)) / batch.size


def run(arguments):
    peers, repeats = installed_peers(), arguments.repeats
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        header("n=100,000", "pybia, ms", "Peer", "Its ms", "Ratio", "Relative difference")
        for family, d, n_iter in (("gaussian", 10, 22), ("lca", 16, 102)):
            problem, start = make(family, 100_000, d)
            ours, loglik = batched(start, repeats), own_run(problem, start, n_iter)[1]
            for peer in (peer for peer in peers if peer.supports(problem)):
                few, many = (fastest(repeats, peer.iterate, problem, start, count) for count in (FEW, n_iter))
                theirs = (many[0] - few[0]) / (n_iter - FEW)
                own = (problem.label, figure(1000 * ours))
                row(
                    *own,
                    peer.name,
                    figure(1000 * theirs),
                    figure(theirs / ours),
                    f"{many[1] / loglik - 1:.0e}",
                )
        print()
        header("n=20,000, one start", "Iterations", "pybia, ms", "Each peer's time, as a multiple")
        for family, d in ((family, d) for family in ("gaussian", "lca") for d in (2, 10, 50, 200)):
            problem, start = make(family, 20_000, d)
            ours, _, n_iter = fastest(repeats, own_run, problem, start, SINGLE)
            tries = repeats if d < 200 else 1  # mclust then takes a minute
            ratios = [
                f"{peer.name} {figure(fastest(tries, peer.iterate, problem, start, n_iter)[0] / ours)}"
                for peer in peers
                if peer.supports(problem)
            ]
            row(problem.label, n_iter, figure(1000 * ours), "; ".join(ratios))
