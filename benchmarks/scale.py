"""Default fits on large planted data: time, peak memory and recovery, over a tenfold range."""

import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from sklearn.metrics import adjusted_rand_score

import pybia
from benchmarks import planted
from benchmarks.output import figure, header, row, timed

CASES = {
    "Gaussian, 10 columns, VVV, G=5": (pybia.GaussianMixture(5), planted.measurements, 10**6, (10, 5)),
    "Latent classes, 30 items, G=5": (pybia.LatentClassAnalysis(5), planted.answers, 10**6, (30, 5)),
    "Network, 10 links a node, G=8": (pybia.StochasticBlockModel(8), planted.network, 10**5, (8,)),
}


def add_arguments(parser):
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--fractions", type=float, nargs="+", default=[0.1, 0.3, 1], help="of the full size")


def measure(name, fraction, seed):
    model, make, size, shape = CASES[name]
    data, groups = make(round(size * fraction), *shape)
    seconds, _ = timed(model.set_params(random_state=seed, progress=False).fit, data)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    smallest = groups == np.bincount(groups).argmin()
    found = f"{model.weights_[np.bincount(model.labels_[smallest]).argmax()]:.2%} for {smallest.mean():.2%}"
    agreement = f"{adjusted_rand_score(groups, model.labels_):.3f}"
    return name, f"{len(groups):,}", figure(seconds), figure(megabytes), agreement, found


def run(arguments):
    header("Model", "n", "Seconds", "Peak MB", "Adjusted Rand index", "Smallest group's share")
    for name in CASES:
        for fraction in arguments.fractions:
            # A new process each time, so that the peak is this fit's own, with its data and its libraries.
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                row(*pool.submit(measure, name, fraction, arguments.seed).result())
